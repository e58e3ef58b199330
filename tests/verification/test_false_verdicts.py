"""Claims that are wrong in one place only, and right ones that are hard to compute.

The oracle is a right formula times a factor of which it is known by hand where it is 1.
"""

import random

import flint
import mpmath
import pytest
import sympy as sp

import symdesign as sd
from symdesign.numerics.enclosures import enclosures
from symdesign.numerics.functions import FUNCTIONS
from symdesign.numerics.lambert import lambert_w_lower
from symdesign.numerics.precise import precise_value
from symdesign.symbolic.condition import Condition
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.equality import EqualityChecker

CONFIRMED = {"proved", "numerical"}
t, s = sp.symbols("t s", real=True)


@pytest.fixture(scope="module")
def brownian():
    """M is 2."""
    return sd.derive("t", kernel="brownian", interval=(1, 2))


@pytest.fixture(scope="module")
def line():
    return sd.derive("t", kernel="ou(k)", interval=(1, 2))


@pytest.fixture(scope="module")
def effect():
    """D* is g + 1/2."""
    return sd.derive(1, kernel="ou(1) + random_effect(1, g)", interval=(0, 2), assume="g >= 0")


@pytest.fixture(scope="module")
def two_effects():
    """D* is g + h + 1/2."""
    kernel = "ou(1) + random_effect(1, g) + random_effect(1, h)"
    return sd.derive(1, kernel=kernel, interval=(0, 2), assume="g >= 0, h >= 0")


@pytest.fixture(scope="module")
def smooth():
    """The density is k/4."""
    return sd.derive(1, kernel="matern32(k)", interval=(0, "1.58"))


def check(source, **claims):
    (found,) = sd.verify(source, **claims).checks.values()
    return found


@pytest.mark.parametrize(
    "one",
    [
        r"\int_{-1}^{1} |t|\,dt",
        "Integral(sqrt(s^2), (s, -1, 1))",
        "1 + Integral(sign(t), (t, -1, 1))",
        "b - 2 + Integral(abs(b), (b, -1, 1))",
        "Integral(abs(a)*b/2, (a, -a, a))",
        "Integral(Integral(abs(t), (t, -1, 1)), (t, 0, 1))",
        sp.Integral(2, (s, 0, t), (t, 0, 1)),
        sp.Subs(abs(t), t, -1),
        sp.Sum(abs(t), (t, -1, 0)),
        sp.Product(abs(t), (t, -1, 0)) + 1,
    ],
    ids=str,
)
def test_a_bound_variable_has_none_of_the_models_assumptions(brownian, one):
    right, wrong = (f"{k} + {one}" if isinstance(one, str) else k + one for k in (1, 2))
    assert check(brownian, M=right).status == "proved"
    assert check(brownian, M=wrong).counterexample["claimed"] == pytest.approx(3)


def test_an_integral_does_not_capture_a_parameter_of_f():
    model = sd.Model("exp(s*t)", kernel="brownian", interval=(1, 2))
    assert check(model, M=r"f(1)^2 + \int_1^2 f'(s)^2\,ds").status in CONFIRMED


@pytest.mark.parametrize(("cell", "ok"), [("1 + A", True), ("2 + A", False), ("4G(-1)", True)])
def test_a_table_keeps_bound_variables_apart(cell, ok):
    table = rf"""\begin{{table}}\caption{{With $A = \int_{{-1}}^1 |t|\,dt$ and $G(t) = \int_t^0 |t|\,dt$.}}
    \begin{{tabular}}{{ccc}} $u(t)$ & $v(t)$ & $M$ \\ $t$ & $1$ & ${cell}$ \end{{tabular}}\end{{table}}"""
    status = sd.verify_table("t", table, (1, 2)).rows[0].checks["M"].status
    assert status == ("proved" if ok else "refuted")


@pytest.mark.parametrize(
    "claim", ["Integral(Integral(exp(sin(s*t)), (s, 0, 1)), (t, 0, 1))", sp.Integral(t, t)], ids=str
)
def test_an_integral_that_has_no_value_here_is_undecided(brownian, claim):
    assert check(brownian, M=claim).status == "undecided"


@pytest.mark.parametrize(
    "half", ["sign(g)/2", "(g > 0)/2", "ceil(g/(1 + g))/2", "1/2 + 0^g", "1/2 + floor(exp(-g))"]
)
def test_a_claim_that_fails_at_a_closed_end_is_refuted_there(effect, half):
    example = check(effect, D_star=f"g + {half}").counterexample
    assert example["g"] == 0 and example["derived"] == pytest.approx(0.5)


@pytest.mark.parametrize(
    "claim", ["abs(g) + 1/2", "g*sign(g) + 1/2", "piecewise((1/2, g = 0), (g + 1/2, true))"]
)
def test_a_claim_that_holds_at_a_closed_end_is_proved(effect, claim):
    assert check(effect, D_star=claim).status == "proved"


@pytest.mark.parametrize(
    ("switch", "place"), [("g + h", (0, 0)), ("g^2 + h^2", (0, 0)), ("(g - 2)^2 + (h - 3)^2", (2, 3))]
)
def test_a_claim_that_fails_at_one_point_of_two_parameters_is_refuted_there(two_effects, switch, place):
    example = check(two_effects, D_star=f"g + h + sign({switch})/2").counterexample
    assert (example["g"], example["h"]) == place


def test_a_jump_to_no_value_is_not_confirmed(effect):
    assert check(effect, M="1/(g + sign(g)/2)").counterexample["g"] == 0
    assert check(effect, D_star="(g^2 + g*sign(g)/2)/g").status == "undecided"
    decay = sd.derive("exp(-k*t)", kernel="ou(1)", interval=(0, 1))
    assert check(decay, M=f"({decay.M})*sign(k)^2").status == "undecided"


def test_cases_of_two_parameters_are_met_together(two_effects):
    example = check(two_effects, D_star="g + h + 1/2 + (g > 50)*(g < 50.001)*max(h - 70, 0)").counterexample
    assert 50 < example["g"] < 50.001 and example["h"] > 70


def test_the_shared_constant_may_not_vanish_in_a_corner(two_effects):
    claims = {name: f"(g + h)*({getattr(two_effects, name)})" for name in ("P_a", "P_b", "p")}
    assert "never be zero" in sd.verify(two_effects, **claims).checks["p"].reason


def test_an_end_of_the_interval_may_lie_on_its_bound():
    model = sd.derive(1, kernel="ou(1)", interval=("a", "b"), assume="a >= 0")
    assert check(model, M="sign(a) + (b - a)/2").counterexample["a"] == 0
    assert check(model, M="sign(b) + (b - a)/2").status == "proved"


def test_a_value_that_the_general_formula_leaves_out_is_checked_by_itself():
    decay = sd.derive("exp(-k*t)", kernel="ou(1)", interval=(0, 1))
    result = sd.verify(decay, p="(1 - k^2)/2*sign(k)^2", scale=1)
    assert result.checks["p"].status == "refuted" and "k = 0" in result.notes[-1]


def test_single_values_of_t_count_in_a_function_but_not_in_a_density(smooth):
    square = sd.derive("t^2", kernel="brownian", interval=(1, 2))
    assert check(square, f_tilde="s^2*(s < 2)").counterexample["s"] == 2
    assert check(square, f_tilde="s^2*(s <= 2)").status == "proved"
    assert check(smooth, p="k/4*sign(t)", scale=1).status == "proved"


ONES = [
    "2*atanh(tanh({x}/2))/{x}",
    "log(exp({x}) + 1)/({x} + log(1 + exp(-{x})))",
    "acosh(cosh({x}))/{x}",
    "LambertW({x}*exp({x}))/{x}",
    "erf({x}) + erfc({x})",
    "(atan({x}) + atan(1/{x}))*2/pi",
    "({x}^2 - 1)/({x} - 1)/({x} + 1)",
    "sign(1 - tanh({x}))",
    "(log(-2*{x}) - log(-{x}))/log(2)",
    "({x} > 1) + ({x} <= 1)",
    "1 + ({x} > 3)*sqrt({x} - 3) - sqrt(max({x} - 3, 0))",
]
"""Each is 1 for all positive x."""

ONES_BELOW = [
    "asin(sin(pi/2*{x}/{c}))*2/pi*{c}/{x}",
    "atan(tan(pi/2*{x}/{c}))*2/pi*{c}/{x}",
    "acos(cos(pi*{x}/{c}))/pi*{c}/{x}",
    "sqrt({x}^2 - 2*{c}*{x} + {c}^2)/({c} - {x})",
    "(atan({c} - {x}) + atan(1/({c} - {x})))*2/pi",
    "sqrt(1/({c} - {x}))*sqrt({c} - {x})",
    "sign(log({c}) - log({x}))",
    "min(1, {c}/{x})",
    "1 + floor({x}/{c})",
    "1 + ({x}^2 > {c}^2)*({x}^2 < 1.0001*{c}^2)",
]
"""Each is 1 for 0 < x < c, and is not just past c."""


@pytest.mark.parametrize("one", ONES)
def test_no_right_rewriting_is_refuted(line, one):
    assert check(line, M=f"({line.M})*({one.format(x='k')})").status in CONFIRMED
    assert check(line, p=f"k/2*({one.format(x='t')})", scale=1).status in CONFIRMED


@pytest.mark.parametrize("seed", range(len(ONES_BELOW)))
def test_no_mutation_is_confirmed(line, seed):
    draw, factor = random.Random(seed), ONES_BELOW[seed]
    rate = sp.Rational(draw.randint(100, 999), 100) * sp.Integer(10) ** draw.choice([-6, 0, 5, 9])
    time = 2 - sp.Rational(draw.randint(1, 999), 10 ** draw.choice([3, 7]))
    disguise = draw.choice(ONES).format(x="k")
    mutated = f"({line.M})*({factor.format(x='k', c=f'({rate})')})"
    assert check(line, M=mutated).counterexample["k"] >= rate
    assert check(line, M=f"{mutated}*({disguise})").status not in CONFIRMED
    assert check(line, p=f"k/2*({factor.format(x='t', c=f'({time})')})", scale=1).counterexample["t"] >= time
    # With its branch point past the interval, the same factor is a right rewriting.
    assert check(line, p=f"k/2*({factor.format(x='t', c='2.01')})", scale=1).status in CONFIRMED


@pytest.mark.parametrize(
    "factor", ["sign(k^2 - 2)^2", "sign(3k - 1)^2", "sign(cos(k) - k)^2", "sign(50 - log(k))"]
)
def test_a_jump_is_found_wherever_it_is(line, factor):
    assert check(line, M=f"({line.M})*{factor}").status == "refuted"


def test_a_claim_that_fails_just_before_the_end_is_refuted_there(smooth):
    assert check(smooth, p="k/4*asin(sin(t))/t").counterexample["t"] > sp.pi / 2


def test_rounded_decimals_excuse_no_wrong_case(smooth, effect):
    assert check(smooth, p="0.25*k*asin(sin(t))/t", scale=1, rounded=True).status == "refuted"
    assert check(smooth, p="0.2500001*k*asin(sin(t/2))/t*2.0", scale=1, rounded=True).status == "rounded"
    assert check(effect, D_star="g + 0.5*sign(g)", rounded=True).status == "refuted"


@pytest.mark.parametrize(
    ("c", "ok"),
    [("1 - tanh(k)", True), ("1 + cos(k)", False), ("1 + sqrt(k - 1e-6)", False), ("sqrt(-1 - k)", False)],
)
def test_the_shared_constant_is_checked_by_enclosures(line, c, ok):
    assert sd.verify(line, P_a=f"(k - 1)({c})", P_b=f"(k + 1/2)({c})", p=f"k^2*({c})").ok == ok


@pytest.mark.parametrize("function", FUNCTIONS, ids=str)
def test_an_enclosure_holds_the_value_of_mpmath(function):
    in_other_domains = {sp.acosh: sp.Rational(13, 9), lambert_w_lower: sp.Rational(-2, 9)}
    x, precision = in_other_domains.get(function, sp.Rational(4, 9)), flint.ctx.prec
    call = function(t) if 1 in function.nargs else function(2, t, evaluate=False)
    (found,) = enclosures([call], {t: x}, 30)
    with mpmath.workdps(60):
        assert abs(found.centre - precise_value(call, {t: x}, 50)) <= found.radius < 1e-20
    assert flint.ctx.prec == precision


@pytest.mark.parametrize(
    "one",
    [
        "Integral(t^(-k/50), (t, 0, 1))*(1 - k/50)",
        "Integral(1/(t - 50)^2, (t, 0, k))*50*(50 - k)/k",
        "Integral(1/cos(t)^2, (t, 0, k/50))/tan(k/50)",
    ],
)
def test_an_integral_must_converge_for_all_admissible_values(one):
    """Each factor is 1 for k < 50, and its integral diverges for a large k."""
    claim = f"(1 + k)*{one}"
    everywhere = sd.Model(1, kernel="ou(k)", interval=(0, 2))
    narrowed = sd.Model(1, kernel="ou(k)", interval=(0, 2), assume="k < 10")
    assert check(everywhere, M=claim).status == "undecided"
    assert check(narrowed, M=claim).status in CONFIRMED


def test_a_whole_power_of_a_negative_number_is_not_positive():
    x, n = sp.Symbol("x", positive=True), sp.Symbol("n", integer=True)
    domain = Domain([x, n], [Condition(x)])
    assert EqualityChecker(domain).equal(sp.sqrt((-x) ** n), (-x) ** (n / 2)).status not in CONFIRMED
    assert domain.sign((-x) ** n + x**n / 2) is None
    assert domain.sign((-x) ** (2 * n) + x**n) == 1


def test_an_implied_condition_holds_in_the_corners():
    g, h = sp.symbols("g h", real=True)
    quadrant = Domain([g, h], [Condition(g, ">="), Condition(h, ">=")])
    assert not quadrant.implies(Condition(g + h))
    assert not quadrant.implies(Condition(g + h, "!="))
    assert quadrant.implies(Condition(g + h, ">="))
    assert quadrant.implies(Condition(g + h + 1))

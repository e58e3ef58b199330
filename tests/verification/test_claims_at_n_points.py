"""Claims about an `Exact`: formulas from the literature and from definitions, and faults put into them."""

import json

import pytest
import sympy as sp

import symdesign as sd
from tests import kernel_oracles as known
from tests.discrete import oracles as dense

TANH = "1 + (n - 1)*tanh(k/(2*(n - 1)))"
SLOPE = "12*(n - 1)*(1 - rho^2)/(T^2*(n^2*(1 - rho)^2 + n*(1 + 4*rho - 5*rho^2) + 6*rho*(1 + rho)))"
INNOVATIONS = "1 + Sum((f(i*d) - rho*f((i - 1)*d))^2, (i, 1, n - 1))/(1 - rho^2)"


def exact(f, kernel="ou(k)", interval=(0, 1), **keywords):
    return sd.exact(sd.Model(f, kernel=kernel, interval=interval), **keywords)


def check(result, rounded=False, **claim):
    (only,) = sd.verify(result, rounded=rounded, **claim).checks.values()
    return only


@pytest.fixture(scope="module")
def mean():
    return exact(1, n="n")


@pytest.mark.parametrize(
    "claim",
    [
        {"M": TANH},
        {"M": TANH + " + sin(pi*n)"},
        {"M": TANH + " + Sum(1, (i, 4, n)) - max(n - 3, 0)"},
        {"M": "1 + Sum((1 - rho)/(1 + rho), (k, 2, n))"},
        {"M": "1 + (n - 1)*(coth(k*d) - 1/sinh(k*d))"},
        {"M": "1 + (n - 1) Tanh[k/(2 (n - 1))]"},
        {"M": r"M_n = 1 + \sum_{i=2}^{n} \tanh\frac{k d}{2}"},
        {"M": r"\[ 1 + (n-1)\frac{1-x}{1+x} \] where $x = e^{-kh}$ and $h = \frac{1}{n-1}$."},
        {"M": r"1 + g\tanh(y), \qquad y = \frac{k}{2g}, \quad g = n - 1"},
        {"covariance": r"\operatorname{Var}(\hat\theta) = \frac{1 + \rho}{n - (n - 2)\rho}"},
        {"efficiency": f"eff = ({TANH})/(1 + k/2)"},
    ],
    ids=str,
)
def test_the_mean_under_ou_is_proved_in_any_form(mean, claim):
    assert check(mean, **claim).status == "proved"


@pytest.mark.parametrize(
    "claim",
    [
        "1 + k/2 - k^3/(24*(n - 1)^2)",
        "1 + n*tanh(k/(2*n))",
        TANH + " + n^-8",
        TANH + " + I(n == 2)",
        TANH + " + max(0, n - 10^6)",
        TANH + "*(-1)^n",
        TANH + " + Sum(1, (i, 4, n)) - (n - 3)",
        TANH + " + Sum(I(i > 50)/i, (i, 1, n))",
    ],
)
def test_a_counterexample_has_a_whole_n_and_the_right_value(mean, claim):
    refuted = check(mean, M=claim)
    at = refuted.counterexample
    assert at["n"].is_Integer
    assert at["n"] >= 2
    truth = sd.parse(TANH).subs({sd.parse(name): at[name] for name in ("n", "k")})
    assert float(at["derived"]) == pytest.approx(float(truth), rel=1e-12)
    assert refuted.correct == mean.M


def test_undefined_letters_are_read_as_in_the_report_and_a_definition_comes_first(mean):
    notes = sd.verify(mean, M="1 + (1 - rho)/(1 + rho)/d").notes
    assert "The claim does not define d, so it was read as 1/(n - 1)." in notes
    assert check(mean, M="1 + (1 - rho)/(1 + rho)/d, where d = 1/n").status == "refuted"
    assert check(exact(1, n=4), M="1 + (n - 1)*tanh(k*d/2)").status == "proved"
    assert check(exact("t", "brownian", (1, 2), n="n"), M="rho").status == "undecided"


@pytest.mark.parametrize(
    "keywords", [{"n": "n"}, {"points": [0, "d", 1]}, {"n": "n", "working": "ou(c)"}], ids=str
)
def test_a_formula_is_proved_as_the_report_prints_it(keywords):
    result = exact(1, **keywords)
    lines = str(result).splitlines()
    formula = next(line for line in lines if line.startswith(("M =", "covariance =")))
    definitions = [line for line in lines if line.startswith("where")]
    name = formula.split()[0]
    assert check(result, **{name: formula}).status == "proved"
    assert check(result, **{name: "\n".join([formula, *definitions])}).status == "proved"


def test_a_power_of_the_correlation_is_proved():
    claim = "1 + (n - 1)*(1 - r^(1/(n - 1)))/(1 + r^(1/(n - 1)))"
    assert check(exact(1, "ar1(r)", n="n"), M=claim).status == "proved"


@pytest.mark.slow
def test_the_matrix_and_the_efficiency_of_a_line_are_proved():
    line = exact([1, "t"], interval=(0, "T"), n="n")
    where = f", where V = {SLOPE}, W = (1 + rho)/(n - (n - 2)*rho)"
    assert check(line, covariance="[[W + T^2*V/4, -T*V/2], [-T*V/2, V]]" + where).status == "proved"
    assert check(line, covariance="[[W + T^2*V/4, -T*V/2], [-T*V/2, W]]" + where).counterexample["entry"] == (
        2,
        2,
    )
    root = "sqrt(48*k/(V*W*T*(2 + k*T)*(k^2*T^2 + 6*k*T + 12)))"
    assert check(line, efficiency=root + where).status == "proved"
    assert check(line, efficiency="-" + root + where).status == "refuted"


def test_listed_points_stay_in_order():
    listed = exact(1, points=["x", "y"])
    assert check(listed, M="1 + tanh(k*abs(x - y)/2)").status == "proved"
    at = check(listed, M="1 + tanh(k*(x - y)/2)").counterexample
    assert 0 <= at["x"] < at["y"] <= 1
    truth = dense.at_points("1", known.ou("k"), [at["x"], at["y"]], values={"k": at["k"]})
    assert float(at["derived"]) == pytest.approx(truth.M[0, 0])


def test_a_claim_that_fails_only_where_a_wave_is_aliased_is_refuted():
    wave = exact("cos(2*pi*t)", "ou(1)", n="n")
    general = "1 + ((n - 1)*((1 + rho^2)/2 - rho*cos(2*pi*d)))/(1 - rho^2)"
    assert check(wave, M=general).counterexample["n"] in (2, 3)
    assert check(wave, M=general + "*1.000", rounded=True).status == "refuted"
    assert check(wave, M=f"piecewise(({INNOVATIONS}, n <= 3), ({general}, True))").status == "proved"


@pytest.mark.parametrize("f", ["exp(-c*t)", "1 + t^2", "cos(2*pi*t)"])
def test_the_defining_sum_is_proved_equal_to_the_closed_form(f):
    assert check(exact(f, n="n"), M=INNOVATIONS).status == "proved"


def test_open_sums_are_proved_term_by_term_or_else_compared_by_numbers():
    result = exact("t/(1 + t)", "power(2, 1)", (1, 2), n="n")
    claim = "1/4 + Sum((1/(2 + j*d) - 1/(2 + (j - 1)*d))^2/d, (j, 1, n - 1))"
    assert check(result, M=claim).status == "proved"
    assert (
        check(result, M=claim.replace("j*d", "(n - j)*d").replace("(j - 1)", "(n - j - 1)")).status
        == "numerical"
    )
    assert check(result, M=claim.replace("1, n - 1", "1, n")).status == "refuted"


def test_least_squares_is_verified_on_the_grid_and_on_the_interval():
    on_grid = "1/n + 2/n^2*Sum((n - j)*rho^j, (j, 1, n - 1))"
    assert check(exact(1, n="n", estimator="ols"), covariance=on_grid).status == "proved"
    assert check(exact(1, estimator="ols"), covariance="2*(k - 1 + exp(-k))/k^2").status == "proved"


def test_rounded_decimals_must_fit_at_every_n():
    square = exact("t^2", "brownian", (1, 2), n="n")
    assert check(square, M="10.333 - c/(n - 1)^2, where c = 0.333", rounded=True).status == "rounded"
    assert check(square, M="10.333 - 0.334/(n - 1)^2", rounded=True).status == "refuted"


def test_a_sympy_claim_may_have_a_plain_symbol_for_n(mean):
    n, k, i = sp.symbols("n k i")
    assert check(mean, M=1 + sp.Sum(sp.tanh(k / (2 * n - 2)), (i, 2, n))).status == "proved"


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ({}, "nothing to verify"),
        ({"P_a": 1}, "P_a belongs to the continuous design"),
        ({"M": 1, "times_f": True}, "times_f belongs"),
        ({"efficiency": [1, 2]}, "must be one formula"),
        ({"covariance": "M_n = 1"}, "names M, not covariance"),
        ({"M": "x, where k = 2"}, "cannot define it"),
        ({"M": "x, where x = y, y = x"}, "defined by itself"),
        ({"M": "x, where x = 1, x = 2"}, "defined twice"),
        ({"M": "n, where n > 2"}, "only definitions"),
        ({"M": "n, where"}, "must follow"),
    ],
)
def test_claims_that_do_not_fit_are_refused(mean, claim, message):
    with pytest.raises(sd.SymdesignError, match=message):
        sd.verify(mean, **claim)


def test_a_model_takes_no_covariance(mean):
    with pytest.raises(sd.SymdesignError, match="result of exact"):
        sd.verify(mean.model, covariance=1)


MEAN = ("verify", 1, "--kernel", "ou(k)", "--interval", 0, 1)


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (("-n", "n", "--M", TANH), 0),
        (("-n", "n", "--subs", "k=2", "--M", "1 + tanh(d)/d"), 0),
        (("--points", 0, 1, "--estimator", "ols", "--covariance", "(1 + exp(-k))/2"), 0),
        (("-n", 2, "--working", "ou(3)", "--M", "1 + tanh(k/2)"), 0),
        (("--efficiency", 1), 0),
        (("--points", 0, "x", 1, "--efficiency", 1), 1),
        (("-n", "n"), 2),
        (("-n", "n", "--D-star", 1), 2),
        (("-n", "n", "--table", "paper.tex"), 2),
    ],
)
def test_the_exit_status_of_the_command(command, arguments, status):
    assert command(*MEAN, *arguments)[0] == status


def test_the_json_of_a_refutation_has_a_whole_n(command):
    _, out, _ = command(*MEAN, "-n", "n", "--M", "1 + k/2", "--format", "json")
    refuted = json.loads(out)["checks"]["M"]
    assert refuted["status"] == "refuted"
    assert int(refuted["counterexample"]["n"]) >= 2

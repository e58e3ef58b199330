"""The formulas of `exact` are as short as authors print them, and its report says what its attributes say."""

import json
import re

import pytest
import sympy as sp

import symdesign as sd
from symdesign.report.latex import document


def ou(f, interval=(0, 1), **keywords):
    return sd.exact(sd.Model(f, kernel="ou(k)", interval=interval), **keywords)


RESULTS = {
    "mean": lambda: ou(1, n="n"),
    "line": lambda: ou([1, "t"], (0, "T"), n="n"),
    "three points": lambda: ou([1, "t"], points=[0, "d", 1]),
    "any points": lambda: ou(1, None, points=["t1", "t2", "t3"]),
    "many gaps": lambda: ou(1, (0, 50), points=[i * i for i in range(8)]),
    "numbers": lambda: sd.exact(sd.Model([1, "t"], kernel="ou(1)", interval=(0, 1)), n=4),
    "least squares": lambda: ou(1, n="n", estimator="ols"),
    "trajectory": lambda: ou([1, "t"], estimator="ols"),
    "working": lambda: ou(1, n="N", working="ou(c)"),
    "open sum": lambda: ou("log(t)", (1, 2), n="n"),
    "nested sums": lambda: ou("sqrt(t)", (1, 2), n="n", estimator="ols"),
    "aliased": lambda: ou("cos(2 pi t)", n="n"),
    "growth": lambda: ou("exp(c t)", n="n"),
    "taken letters": lambda: sd.exact(sd.Model(1, kernel="ar1(rho)", interval=(0, "d")), n="n"),
    "slope": lambda: ou("t", n="n"),
    "taken tau and M": lambda: ou("M exp(-t/tau)", n="n"),
    "powers": lambda: sd.exact(sd.Model("t^2", kernel="brownian", interval=(1, 3)), ["t1", "t2", "t3"]),
    "rational": lambda: sd.exact(sd.Model("t/(c + t)", kernel="brownian", interval=(1, 3)), n="n"),
    "wrong path": lambda: sd.exact(sd.Model("t", kernel="brownian", interval=(1, 2)), working="ou(c)"),
    "nugget": lambda: sd.exact(sd.Model(1, kernel="ou(k) + nugget(c)", interval=(0, 1)), n=3),
    "singular": lambda: sd.exact(sd.Model([1, "t"], kernel="brownian", interval=(0, 1)), n="n"),
    "jump": lambda: ou("1 + (t > 1/2)", points=[0, "1/4", 1]),
}
VALUES = {"k": "4/5", "c": "1/3", "T": 2, "d": "2/5", "rho": "3/5", "n": 7, "N": 7, "a": 1, "b": 3}
VALUES |= {"t1": 1, "t2": "3/2", "t3": "11/4", "tau": "5/4", "M": 3}

PUBLISHED = [
    (lambda: ou(1, n="n").M, "1 + (n - 1)*tanh(k/(2*(n - 1)))"),
    (lambda: ou(1, points=[0, "d", 1]).M, "1 + tanh(k*d/2) + tanh(k*(1 - d)/2)"),
    (lambda: RESULTS["many gaps"]().M, "1 + " + " + ".join(f"tanh({2 * i + 1}*k/2)" for i in range(7))),
    (
        lambda: sd.exact(sd.Model("t^2", kernel="brownian", interval=(1, 2)), n="n").M,
        "31/3 - 1/(3*(n - 1)^2)",
    ),
    (
        lambda: RESULTS["line"]().covariance[1, 1],
        "12*(n - 1)*(1 - R^2)/(T^2*(n^2*(1 - R)^2 + n*(1 + 4*R - 5*R^2) + 6*R*(1 + R)))".replace(
            "R", "exp(-k*T/(n - 1))"
        ),
    ),
    (
        lambda: sd.exact(sd.Model("t^2", kernel="brownian", interval=(1, 2)), n="n").efficiency,
        "1 - 1/(31*(n - 1)^2)",
    ),
    (lambda: ou(1, estimator="ols").covariance, "2*(k - 1 + exp(-k))/k^2"),
    (
        lambda: RESULTS["trajectory"]().covariance[1, 1],
        "24*(k^3 - 3*k^2 + 12 - 3*(k + 2)^2*exp(-k))/k^4",
    ),
]


def value(formula, letters=None):
    """Evaluate a formula or its text by the names of its symbols, with SymPy alone."""
    formula = sd.parse(formula) if isinstance(formula, str) else formula
    numbers = {**VALUES, **(letters or {})}
    formula = formula.xreplace({x: sp.sympify(numbers[x.name]) for x in formula.free_symbols})
    return float(written_out(formula))


def written_out(formula):
    """Write each sum term by term, from the outside in."""
    if isinstance(formula, sp.Sum):
        *inner, (index, first, last) = formula.limits
        term = sp.Sum(formula.function, *inner) if inner else formula.function
        return sp.Add(*(written_out(term.subs(index, i)) for i in range(first, last + 1)))
    return formula.func(*map(written_out, formula.args)) if formula.has(sp.Sum) else formula


@pytest.mark.parametrize(("derive", "published"), PUBLISHED)
def test_a_formula_is_as_short_as_the_published_one(derive, published):
    formula = derive()
    assert value(formula) == pytest.approx(value(published), rel=1e-12)
    assert len(str(formula).replace("**", "^")) <= len(published) + 4


@pytest.mark.parametrize("name", sorted(set(RESULTS) - {"numbers", "singular"}))
def test_the_printed_lines_and_the_json_have_the_values_of_the_attributes(name):
    result = RESULTS[name]()
    text, saved = str(result), json.loads(json.dumps(result.to_dict()))
    letters = {}
    for line in re.findall(r"^where (.*)", text, re.M):
        parts = re.split(r"(?:^|, )(\w+) = ", line)[1:]
        waiting = dict(zip(parts[::2], map(sd.parse, parts[1::2]), strict=True))
        assert not set(waiting) & set(result.symbols)
        for letter, meaning in [*waiting.items()] * len(waiting):
            if all(x.name in letters or x.name in result.symbols for x in meaning.free_symbols):
                letters[letter] = value(meaning, letters)
    lines = re.findall(r"^(M|covariance|efficiency)(?:\[(\d),(\d)\])? = (?!M\^-1|cov|.*D\*)(.*)", text, re.M)
    assert lines
    for quantity, i, j, printed in lines:
        formula, stored = getattr(result, quantity), saved[quantity]
        if i:
            formula, stored = formula[int(i) - 1, int(j) - 1], stored[int(i) - 1][int(j) - 1]
        assert value(printed, letters) == pytest.approx(value(formula), rel=1e-10)
        assert value(stored) == pytest.approx(value(formula), rel=1e-10)
        if not i and quantity not in result.symbols:  # A later line may refer to this one.
            letters[quantity] = value(formula)


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("line", ["n equidistant", "k > 0, n >= 2", "where d = T/(n - 1), rho = exp(-d*k)", "D* is the"]),
        ("three points", ["Points: 0, d, 1", "0 < d < 1", "rho_2 = exp(-k*(1 - d))"]),
        ("three points", ["tau_1 + tau_2 + 1", "tau_1 = tanh(d*k/2), tau_2 = tanh(k*(1 - d)/2)"]),
        ("mean", ["M = (n - 1)*tanh(d*k/2) + 1", "covariance = M^-1", "efficiency = 2*M/(k + 2)"]),
        ("least squares", ["efficiency = 1/((k/2 + 1)*covariance)"]),
        ("powers", ["-t2/M"]),
        ("rational", ["c^2*d*Sum("]),
        ("wrong path", ["efficiency = 1/(2*covariance)"]),
        ("nugget", ["nugget(c)"]),
        ("any points", ["a <= t1 < t2 < t3 <= b"]),
        ("taken letters", ["where Delta = d/(n - 1), r = rho^Delta"]),
        ("working", ["working kernel K_0(s, t) = OU(c)", "N >= 2"]),
        ("trajectory", ["the whole interval", "ordinary least squares"]),
        ("aliased", ["at n = 2, M = ", "at n = 3, M = "]),
        ("numbers", ["1.263712947", "= 0.9982532796"]),
        ("jump", ["There is no efficiency"]),
    ],
)
def test_the_report_states_the_request_and_defines_its_letters(name, phrases):
    text = str(RESULTS[name]())
    assert [phrase for phrase in phrases if phrase not in text] == []


def test_d_is_never_the_length_of_the_interval_at_n_points():
    text = str(sd.exact(sd.Model([1, "t"], kernel="brownian"), n="n", estimator="ols"))
    assert "where w = b - a" in text


def test_the_note_on_a_missing_efficiency_does_not_send_the_user_to_exact():
    text = " ".join(str(sd.exact(sd.Model(1, kernel="ar1(-1/2)", interval=(0, 2)), n=3)).split())
    assert text.endswith("defined at whole times only. Compare designs by their covariance.")


def test_json_has_none_for_what_a_result_lacks():
    saved = RESULTS["singular"]().to_dict()
    assert (saved["n"], saved["estimator"], saved["conditions"]) == ("n", "blue", ["n >= 2"])
    assert saved["points"] is saved["efficiency"] is saved["coefficients"] is None


@pytest.mark.parametrize("name", ["mean", "open sum", "nested sums", "aliased"])
def test_the_latex_of_a_formula_reads_back(name):
    result = RESULTS[name]()
    assert value(f"${result.latex(only='covariance')}$") == pytest.approx(value(result.covariance))


@pytest.mark.slow
def test_reports_compile_and_fit(pdflatex):
    fragments = [derive().latex() for derive in RESULTS.values()]
    assert "Output written" in pdflatex(document("\n".join(fragments)))

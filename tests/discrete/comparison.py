"""The comparison of one call of `exact` with dense matrices, quadrature and `evaluate`."""

import mpmath
import numpy as np
import sympy as sp

import symdesign as sd
from tests import oracles
from tests.discrete import oracles as dense
from tests.discrete.formula_values import DIGITS, Point, parts_of

TOLERANCE = 1e-8
NO_VARIANCE = 1e-40  # a smaller variance is only the oracle's jitter
# M is fitted by a polynomial in 1/n at these multiples of a unit, which is small if M holds a sum.
FITTED_MULTIPLES = range(4, 13)
UNIT_FOR_OPEN_SUMS, UNIT_FOR_CLOSED_FORMS = 6, 600


def outcome(case, time_limit):
    """Return how a case ends: "closed", "open", "too large" or "refused".

    A wrong answer raises ``AssertionError``, and so does a refusal unless f is linearly dependent.
    """
    try:
        return _checked_outcome(case, time_limit)
    except sd.LimitError:
        return "too large"


def _checked_outcome(case, time_limit):
    model = sd.Model(case.f, kernel=case.kernel.name, interval=case.interval, time_limit=time_limit)
    working = case.working and case.working.name
    try:
        result = sd.exact(model, case.points, n=case.n, estimator=case.estimator, working=working)
    except sd.LimitError:
        raise
    except sd.SymdesignError as error:
        assert all(_expected(case, values) is None for values in _settings(case, case.values)), error
        return "refused"
    used = {name: oracles.exact(value) for name, value in case.values.items() if name in result.symbols}
    for values in _settings(case, used):
        _compare(case, result, values)
    if case.further_check == "M" and case.n == "n" and not case.kinks:
        _compare_expansion(result, used)
    return "open" if parts_of(result.covariance, sp.Sum, sp.Integral, sp.Float) else "closed"


def _settings(case, values):
    """Return the values of all symbols, once for each number of points that is checked."""
    if case.n == "n":
        return [values | {"n": count} for count in case.counts]
    return [values]


def _times(case, values):
    """Return the times of the observations as exact numbers, or None for the whole trajectory."""
    if case.points:
        return [oracles.at(oracles.exact(point), values) for point in case.points]
    return case.n and dense.grid(case.interval, values.get("n", case.n), values)


def _expected(case, values):
    """Return the oracle's estimator, or None if f is linearly dependent at the points."""
    options = {"estimator": case.estimator, "working": case.working, "values": values}
    times = _times(case, values)
    if not times:
        return dense.on_interval(case.f, case.kernel, case.interval, kinks=case.kinks, **options)
    try:
        return dense.at_points(case.f, case.kernel, times, **options)
    except ZeroDivisionError:
        return None


def _compare(case, general, values):
    """Compare the result with the oracle at given values, by way of `subs` if a condition fails there."""
    expected = _expected(case, values)
    point = Point(values)
    holds = point.holds(general.conditions)
    if expected is None:
        assert not holds, f"no condition excludes {values}, where f is linearly dependent"
        return
    result = general if holds else general.subs(values)
    _assert_close(point.floats(result.covariance), expected.covariance, f"covariance at {values}")
    if case.further_check == "lambdify":
        floats = {name: float(value) for name, value in values.items()}
        _assert_close(general.lambdify("covariance")(**floats), expected.covariance, f"lambdify at {values}")
    if np.abs(expected.M).max() > 1 / NO_VARIANCE:
        return  # M is infinite, and the coefficients need not be unique
    if case.further_check == "M":
        _assert_close(point.floats(result.M), expected.M, f"M at {values}")
    elif case.further_check == "efficiency":
        _compare_efficiency(result, point, expected)
    elif case.further_check == "evaluate":
        _compare_with_evaluate(case, result.model, values, expected)
        if result.points:
            found = point.floats(result.coefficients)
            np.testing.assert_allclose(found, expected.coefficients, atol=TOLERANCE * np.abs(found).max())


def _assert_close(found, expected, label):
    sizes = np.sqrt(np.abs(expected.diagonal()))
    allowed = TOLERANCE * np.outer(sizes, sizes) + TOLERANCE**2
    assert (np.abs(found - expected) <= allowed).all(), f"{label}: {found} is not {expected}"


def _compare_efficiency(result, point, expected):
    """Compare the efficiency with that against `derive`'s D*, which has a trial of its own."""
    try:
        limit = sd.derive(result.model)
        D_star = limit.D_star
    except sd.SymdesignError:
        return
    if point.holds(limit.conditions):
        best = dense.Estimator(point.floats(D_star), None)
        power = len(best.covariance)  # a root would magnify the rounding errors of a singular D*
        try:
            found = point.floats(result.efficiency).item()
        except sd.ModelError:
            assert np.linalg.matrix_rank(best.covariance) < power, "only det D* = 0 leaves no efficiency"
            return
        assert abs(found**power - dense.efficiency(best, expected) ** power) < 100 * TOLERANCE, found


def _compare_with_evaluate(case, model, values, expected):
    """Compare `evaluate` with the oracle, where it takes the model and rounding decides no jump."""
    times = _times(case, values)
    if not times or case.working or case.kinks:
        return
    valued = model.subs({x.name: values[x.name] for x in model.parameters}) if model.parameters else model
    try:
        found = sd.evaluate(valued, [float(time) for time in times]).covariance(case.estimator)
    except sd.SymdesignError:
        return
    _assert_close(found, expected.covariance, "evaluate")


def _compare_expansion(result, values):
    """Compare the expansion with a polynomial in 1/n that is fitted to the formula for M."""
    if not Point(values | {"n": UNIT_FOR_CLOSED_FORMS}).holds(result.conditions):
        return
    M = result.M
    sums = parts_of(M, sp.Sum)
    has_double_sum = any(len(total.limits) > 1 or total.function.has(sp.Sum) for total in sums)
    if has_double_sum or parts_of(M, type(sp.oo), type(sp.zoo)):
        return
    unit = UNIT_FOR_OPEN_SUMS if sums else UNIT_FOR_CLOSED_FORMS
    counts = [unit * multiple for multiple in FITTED_MULTIPLES]
    fitted = _coefficients_in_reciprocal(M, values, counts)
    found = _coefficients_in_reciprocal(result.expansion(), values, [1, 2, 3])
    np.testing.assert_allclose(found, fitted[:3], atol=1e-4 * np.abs(fitted[:3]).max(), err_msg="expansion")


def _coefficients_in_reciprocal(formula, values, counts):
    """Return the polynomial in 1/n through a formula's values at the counts, with a row for each power."""
    with mpmath.workdps(DIGITS):
        heights = mpmath.matrix([list(Point(values | {"n": n}).precise(formula)) for n in counts])
        powers = mpmath.matrix([[mpmath.mpf(n) ** -k for k in range(len(counts))] for n in counts])
        return np.array((powers**-1 * heights).tolist(), dtype=float)

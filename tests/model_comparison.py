"""How a random model is derived and compared with the oracles."""

import mpmath
import numpy as np
import sympy as sp

import symdesign as sd
from tests import kernel_oracles as known
from tests import oracles


def outcome(case, time_limit):
    """How a model ends: "closed", "numeric" or "refused". A wrong answer is an AssertionError."""
    try:
        kernel = case.kernel.name if case.kernel else (case.u, case.v)
        derivation = sd.derive(case.f, kernel=kernel, interval=(case.a, case.b), time_limit=time_limit)
    except sd.SymdesignError as error:
        assert case.fault and case.fault in str(error), error
        return "refused"
    assert not case.fault, "an invalid model was accepted"
    if case.kernel:
        return _outcome_under_a_kernel(case, derivation)
    f, u, v, cuts = case.valued()
    M, D = oracles.quadrature_information(f, u, v, cuts)
    if case.values:
        oracles.assert_covariance(derivation.lambdify("M")(k=float(oracles.exact(case.values["k"]))), M)
        derivation = derivation.subs(case.values)
    oracles.assert_covariance(_floats(derivation.M), M)
    oracles.assert_covariance(_floats(derivation.D_star), D)

    a, b = float(oracles.exact(case.a)), float(oracles.exact(case.b))
    for k, x in enumerate(f):
        atoms = {point: mass[k] for point, mass in derivation.mu.atoms.items()}
        heights = oracles.function(x)(points := a + (b - a) * np.array([0.23, 0.71]))
        images = [oracles.kernel_image(u, v, atoms, derivation.mu.density[k], y) for y in points]
        np.testing.assert_allclose(images, heights, atol=1e-7 * (1 + np.abs(heights).max()))
    return "numeric" if derivation.M.has(sp.Integral) else "closed"


def _floats(formula):
    """Return a constant or a matrix in numbers. A large inverse repeats its parts too often for evalf."""
    if formula.is_Matrix and formula.rows > 2:
        return known.floats(known.precise(formula))
    integrals = {x: sp.N(x, 25) for x in formula.atoms(sp.Integral)}
    return oracles.floats(formula.xreplace(integrals))


def _outcome_under_a_kernel(case, derivation):
    """Against the optimality condition, and at a few points against a dense matrix in high precision."""
    f, _, _, cuts = case.valued()
    kernel = case.kernel._replace(ordered=str(oracles.at(oracles.exact(case.kernel.ordered), case.values)))
    if case.values:
        general = derivation.lambdify("M")(k=float(oracles.exact(case.values["k"])))
        derivation = derivation.subs(case.values)
        oracles.assert_covariance(general, known.floats(known.precise(derivation.M)))
    M = known.precise(derivation.M)
    if _has_design(derivation):
        known.assert_optimal(derivation, f, kernel, cuts)
        with mpmath.workdps(50):
            D = M**-1
        oracles.assert_covariance(known.floats(known.precise(derivation.D_star)), known.floats(D))
    else:
        assert not case.needs_design, derivation.notes
        oracles.assert_covariance(known.floats(M), known.limit_of_dense(f, kernel, case.a, case.b), 1e-8)
    _compare_at_points(case, derivation, f, kernel, known.floats(M))
    if not _has_design(derivation) or derivation.M.has(sp.Integral):
        return "numeric"
    return "decimal roots" if derivation.M.has(sp.Float) else "closed"


def _has_design(derivation):
    try:
        return derivation.mu is not None
    except sd.SymdesignError:
        return False


def _compare_at_points(case, derivation, f, kernel, M):
    """Compare a design with the dense matrix, whose information the trajectory's M must not be below."""
    a = float(oracles.exact(case.a))
    b = a + 6 if case.b == "oo" else float(oracles.exact(case.b))
    points = np.sort([*np.linspace(a, b, 12)[1:-1] + (b - a) / 37, b - (b - a) * 1e-8, b])
    design, dense = sd.evaluate(derivation, points), known.Dense(f, kernel, points)
    oracles.assert_covariance(design.covariance(), dense.covariance(), 1e-6)
    assert 0 < design.efficiency() <= 1
    sizes = np.sqrt(M.diagonal())
    assert np.linalg.eigvalsh((M - known.floats(dense.M)) / np.outer(sizes, sizes)).min() > -1e-9

"""Nearly singular covariance matrices at a few points, against mpmath with hundreds of digits."""

import mpmath
import numpy as np
import pytest

import symdesign as sd

DIGITS = 250


def gaussian(s, t):
    return mpmath.exp(-((s - t) ** 2))


class Oracle:
    """The BLUE and the OLSE in mpmath, from Python functions for the kernel and for f."""

    def __init__(self, kernel, functions, points, nugget=0):
        with mpmath.workdps(DIGITS):
            times = [mpmath.mpf(repr(float(point))) for point in points]
            Sigma = mpmath.matrix([[kernel(s, t) for s in times] for t in times])
            Sigma += mpmath.eye(len(times)) * mpmath.mpf(nugget)
            X = mpmath.matrix([[f(t) for f in functions] for t in times])
            loadings = X.T * Sigma**-1
            M = loadings * X
            ols = (X.T * X) ** -1 * X.T
            self.M, self.D, self.L = floats(M), floats(M**-1), floats(M**-1 * loadings)
            self.ols = floats(ols * Sigma * ols.T)


def floats(matrix):
    return np.array(matrix.tolist(), dtype=float)


def one(t):
    return 1


def line(t):
    return t


CASES = {
    "floats have few digits left": ("gaussian(1)", gaussian, {"1": one, "t": line}, np.linspace(0, 1, 8)),
    "floats fail": (
        "gaussian(1)",
        gaussian,
        {"1": one, "sin(3t)": lambda t: mpmath.sin(3 * t)},
        np.linspace(0, 1, 26),
    ),
    "f has a kink": (
        "gaussian(1)",
        gaussian,
        {"1": one, "abs(t - 1/2)": lambda t: abs(t - 0.5)},
        np.linspace(0, 1, 16),
    ),
    "calendar years": (
        "gaussian(1)",
        gaussian,
        {"1": one, "t": line, "t^2": lambda t: t**2},
        np.linspace(2020, 2021, 14),
    ),
    "two times nearly coincide": ("gaussian(1)", gaussian, {"1": one, "t": line}, [0, 1e-12, 0.5, 1]),
    "Cauchy": (
        "1/(4 + (s-t)^2)",
        lambda s, t: 1 / (4 + (s - t) ** 2),
        {"exp(t)": mpmath.exp},
        np.linspace(0, 1, 18),
    ),
    "0/0 on the diagonal": (
        "sin(s-t)/(s-t)",
        lambda s, t: mpmath.sinc(s - t),
        {"1": one},
        np.linspace(0, 1, 12),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_all_estimators_agree_with_mpmath(case):
    text, kernel, functions, points = CASES[case]
    design = sd.evaluate(sd.Model(list(functions), kernel=text, interval=(points[0], points[-1])), points)
    oracle = Oracle(kernel, functions.values(), points)
    np.testing.assert_allclose(design.covariance().diagonal(), oracle.D.diagonal(), rtol=1e-10)
    np.testing.assert_allclose(design.covariance("weighted").diagonal(), oracle.D.diagonal(), rtol=1e-10)
    np.testing.assert_allclose(design.covariance("ols").diagonal(), oracle.ols.diagonal(), rtol=1e-9)
    np.testing.assert_allclose(design.M, oracle.M, rtol=1e-10)
    for row, expected in zip(design.coefficients(), oracle.L, strict=True):
        np.testing.assert_allclose(row, expected, atol=1e-10 * np.abs(expected).max())
    assert any("sensitive to any noise" in note for note in design.notes)


def test_weights_that_leave_out_a_zero_of_f_give_the_blue_on_the_other_points():
    points = np.linspace(0, 1, 20)
    design = sd.evaluate(sd.Model("t", kernel="gaussian(1)", interval=(0, 1)), points)
    np.testing.assert_allclose(design.covariance("weighted"), Oracle(gaussian, [line], points[1:]).D)


def test_a_tiny_nugget_is_not_shared_by_repeated_times():
    points = [0, 0.1, 0.2, 0.2, 0.3, 0.4, 1]
    design = sd.evaluate(sd.Model("1 + t", kernel="gaussian(1) + nugget(10^-20)", interval=(0, 1)), points)
    oracle = Oracle(gaussian, [lambda t: 1 + t], points, nugget="1e-20")
    np.testing.assert_allclose(design.coefficients(), oracle.L, rtol=1e-9)


def test_an_observation_without_noise_is_a_constraint():
    points = np.linspace(0, 1, 15)
    design = sd.evaluate(sd.Model([1, "t^2"], kernel="s*t*gaussian(1)", interval=(0, 1)), points)
    oracle = Oracle(lambda s, t: s * t * gaussian(s, t), [lambda t: t**2], points[1:])
    np.testing.assert_allclose(design.covariance(), [[0, 0], [0, oracle.D[0, 0]]], atol=1e-14)
    np.testing.assert_allclose(design.coefficients()[1, 1:], oracle.L[0], rtol=1e-9)


def test_a_column_of_the_kernel_is_estimated_from_one_observation():
    design = sd.evaluate(sd.Model("exp(-t^2)", kernel="gaussian(1)", interval=(0, 1)), np.linspace(0, 1, 30))
    np.testing.assert_allclose(design.coefficients()[0], np.eye(30)[0], atol=1e-14)
    np.testing.assert_allclose(design.weights.ravel(), np.eye(30)[0], atol=1e-14)


@pytest.mark.parametrize(
    ("kernel", "points"),
    [
        ("cos(s - t)", np.linspace(0, 2, 40)),
        ("(1 + s*t)^3", np.linspace(0, 2, 5)),
        ("exp(cos(2*pi*(s - t)))", [0.1, 0.5, 1.1]),
        ("gaussian(1) - 10^-12*ou(1)", np.linspace(0, 2, 30)),
        ("gaussian(1)", np.linspace(0, 2, 201)),
    ],
)
def test_a_singular_or_large_matrix_is_refused(kernel, points):
    with pytest.raises(sd.ModelError, match="not positive definite"):
        sd.evaluate(sd.Model(1, kernel=kernel, interval=(0, 2)), points)


def test_points_that_miss_a_parameter_are_refused():
    model = sd.Model([1, "max(t, 1)"], kernel="gaussian(1)", interval=(0, 2))
    with pytest.raises(sd.SymdesignError, match="do not determine"):
        sd.evaluate(model, np.linspace(0, 1, 20))


def test_a_well_conditioned_matrix_gets_no_note():
    assert sd.evaluate(sd.Model(1, kernel="gaussian(30)", interval=(0, 1)), np.linspace(0, 1, 6)).notes == ()

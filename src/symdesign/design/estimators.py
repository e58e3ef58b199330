"""Linear unbiased estimators at n given times (Sections 1 and 3.1 of the paper).

X is the n by m design matrix, with f at one time in each row, and Sigma is the covariance matrix of the
errors. Every linear unbiased estimator has the form::

    theta_hat = L y,    where L = inv(C X) C

for some m by n matrix C, and its covariance is L Sigma L'. The BLUE has C = X' inv(Sigma), and the OLSE has
C = X'. The entries of L are the estimator's *coefficients*, and those of the transpose C' its *loadings*.

The algebra is done with the design matrix G of a well-conditioned basis g (see ``basis.py``), so coefficients
and covariances here are for the parameters of g. `Design` converts them for the user.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from symdesign.aliases import EstimatorName
from symdesign.design.basis import SingularDesign, basis_for, describe_confounding, plain_basis
from symdesign.design.least_squares import LeastSquares, free_directions, require_full_rank
from symdesign.errors import SymdesignError
from symdesign.model.problem import Problem
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.tolerances import FULL_ACCURACY
from symdesign.process.arrays import KernelValues, Mask
from symdesign.process.choice import process_of
from symdesign.runtime.caches import cached_property

if TYPE_CHECKING:  # Importing symdesign must not load SciPy.
    from scipy.sparse import csr_array

ESTIMATOR_TITLES = {"blue": "BLUE", "ols": "OLSE", "signed": "SLSE", "weighted": "weighted"}
"""The name that users give for each estimator, and what reports and plots call it."""
NAMES = tuple(ESTIMATOR_TITLES)

# A value of f below this share of its largest may be a zero that was rounded.
_SUSPECT_SHARE = 1e-9
# At most so many times with such a value are examined, since each needs an evaluation of its own.
_MOST_SUSPECTS = 1000
# A zero of f counts as being at a time if it is within about so many units in the last place of that time.
_ROUNDING_UNITS = 4
# Any factor that is no power of two makes the same computation round differently.
_RESCALING = 0.7
# A larger relative error of the information, which would show in the digits of a report, gets a warning.
_VISIBLE_ERROR = 1e-5


class SparseMatrix(Protocol):
    """A SciPy sparse array or matrix, described without importing SciPy."""

    def tocsr(self) -> Any:
        """Return the matrix in the compressed sparse row format."""


WeightArray: TypeAlias = NDArray[Any] | list[Any] | tuple[Any, ...] | SparseMatrix
"""A user's own weights: n numbers, an n by n matrix, or n matrices of m by m."""

EstimatorLike: TypeAlias = EstimatorName | WeightArray
"""An estimator, by its name or by its weights. `Design.covariance` explains each choice."""


def coefficients_for_loadings(Ct: FloatArray, X: FloatArray) -> FloatArray:
    """Return the m by n coefficients L = inv(C X) C, given the loadings C' and the design matrix X.

    Only the span of the rows of C matters (Lemma 3.1), so they are first made orthonormal, for accuracy.
    """
    fault = (
        "this estimator does not exist on these points, because CX is singular. Use the BLUE, or more points."
    )
    require_full_rank(Ct, fault)
    Q, _ = np.linalg.qr(Ct / np.linalg.norm(Ct, axis=0))
    norms = np.linalg.norm(X, axis=0)
    CX = Q.T @ (X / norms)
    if np.linalg.svd(CX, compute_uv=False)[-1] < FULL_ACCURACY:
        raise SingularDesign(fault)
    return np.linalg.solve(CX, Q.T) / norms[:, None]


class Sample:
    """A model at n sorted times: its design matrix, its errors and its BLUE. It holds no responses.

    ``values`` are numbers for any free parameters of the kernel. Times that do not determine every
    parameter raise `SingularDesign`.

    Attributes
    ----------
    problem : Problem
        The model.
    points : ndarray, shape (n,)
        The times.
    basis : Basis
        The functions g, which are well conditioned at these times.
    G : ndarray, shape (n, m)
        The design matrix for g.
    errors : Errors
        The factorisation of Sigma.
    blue : LeastSquares
        The BLUE of the parameters for g, with its covariance.
    """

    def __init__(self, problem: Problem, points: FloatArray, values: KernelValues = ()) -> None:
        self.problem = problem
        self.points = points
        self.basis = basis_for(problem, points)
        self._kernel_values = values
        # The positions of the observations without noise: those where f is not zero, and those where it is.
        self._exact, self._blank = process_of(problem).noise_free(points)
        self.G = self.basis(points)
        self.G[self._blank] = 0
        self._known_covariances: list[tuple[FloatArray, FloatArray]] = []
        self._solve()

    def _solve(self) -> None:
        """Factorise Sigma, and find the BLUE."""
        self.errors = process_of(self.problem).at(self.points, self._kernel_values)
        self.blue = self._least_squares(self.errors.whiten_trend(self.G, self.basis.slopes))

    def _least_squares(self, whitened: FloatArray) -> LeastSquares:
        try:
            return LeastSquares(whitened, self.G[self._exact])
        except SingularDesign as fault:
            raise SingularDesign(f"{fault}{describe_confounding(self.problem, self.points)}") from None

    @cached_property
    def rounding_error(self) -> float:
        """An estimate of the relative error that tight steps cause in the information, or 0 without any.

        The information is computed a second time, from a multiple of G, which changes only the rounding.
        Whitened by the first result it would be the identity, and the estimate is its distance from that.
        """
        if not self.errors.has_tight_steps:
            return 0.0

        def rescaled_slopes(times: FloatArray, order: int) -> list[FloatArray]:
            return [_RESCALING * slope for slope in self.basis.slopes(times, order)]

        Z = self.errors.whiten_trend(_RESCALING * self.G, rescaled_slopes) / _RESCALING
        orthonormal = Z @ free_directions(self.G[self._exact]) @ np.linalg.inv(self.blue.R)
        return float(np.abs(orthonormal.T @ orthonormal - np.eye(len(self.blue.R))).max(initial=0))

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks for the user on how the estimators were computed."""
        if self.rounding_error <= _VISIBLE_ERROR:
            return ()
        return (
            "Warning: some points are so near that these smooth errors nearly determine each other, and "
            f"rounding may have changed the variances by {100 * min(self.rounding_error, 1):.2g}% or more. "
            "Move those points apart, or add a nugget.",
        )

    def precision(self) -> csr_array:
        """Return inv(Sigma) as a sparse array, under a triangular kernel."""
        return self.errors.precision()

    def without(self, is_left_out: Mask) -> Sample:
        """Return the sample at the other times."""
        return Sample(self.problem, self.points[~is_left_out], self._kernel_values)

    @cached_property
    def X(self) -> FloatArray:
        """The design matrix for the user's f, with an exact 0 where f is zero but for rounding.

        Weights are divided by f, so sin(pi) = 1e-16 would otherwise give a weight of 1e16.
        """
        f = plain_basis(self.problem)
        X = self.G.copy() if self.basis.is_plain else f(self.points)
        is_suspect = (np.abs(X) < _SUSPECT_SHARE * np.abs(X).max(axis=0)).any(axis=1)
        for row in np.flatnonzero(is_suspect)[:_MOST_SUSPECTS]:
            time = self.points[row]
            step = _ROUNDING_UNITS * np.spacing(abs(time))
            change_by_rounding = np.abs(f(np.array([time - step, time + step])) - X[row]).max(axis=0)
            X[row, np.abs(X[row]) <= change_by_rounding] = 0
        X[self._blank] = 0
        return X

    @cached_property
    def blue_coefficients(self) -> FloatArray:
        """The m by n coefficients L of the BLUE."""
        L = self.errors.whiten_transposed(self.blue.noisy_coefficients.T.copy()).T
        L[:, self._exact] += self.blue.exact_coefficients
        return L

    def blue_loadings(self) -> FloatArray:
        """Return the loadings inv(Sigma) X of the BLUE for the user's f, with 0 for what is mere rounding.

        With an exact observation Sigma has no inverse. The transposed coefficients then serve as loadings.
        """
        if self._exact.size:
            return self.blue_coefficients.T @ self.basis.T
        return self._noisy_loadings()

    def _noisy_loadings(self) -> FloatArray:
        whitened = self.errors.whiten_trend(self.X, plain_basis(self.problem).slopes)
        loadings = self.errors.whiten_transposed(whitened)
        return np.where(np.abs(loadings) <= self.errors.rounding_level(self.X), 0.0, loadings)

    def coefficients_of_part(self, part: Sample, is_left_out: Mask) -> FloatArray:
        """Return the coefficients L of the BLUE in ``part``, which is this sample `without` some times."""
        to_own_basis = np.linalg.solve(self.basis.T.T, part.basis.T.T)
        L = np.zeros_like(self.G.T)
        L[:, ~is_left_out] = to_own_basis @ part.blue_coefficients
        self._known_covariances.append((L, to_own_basis @ part.blue.covariance @ to_own_basis.T))
        return L

    def coefficients_for_weights(self, weights: WeightArray | str) -> FloatArray:
        """Return the coefficients L for n weights, an n by n weight matrix, or n matrix weights of m by m."""
        n, m = self.G.shape
        W: Any
        try:
            W = weights if hasattr(weights, "tocsr") else np.asarray(weights, dtype=float)
        except (TypeError, ValueError):
            W = np.zeros(0)  # This has none of the right shapes, and is refused below.
        if W.shape == (n,):
            loadings = W[:, None] * self.G
        elif W.shape == (n, n):
            loadings = np.asarray(W.T @ self.G)
        elif W.shape == (n, m, m):
            # Row j is W_j f(t_j). Unlike the others, this estimator depends on the basis, so it needs X.
            loadings = np.einsum("jkl,jl->jk", W, self.X)
        else:
            given = repr(weights) if isinstance(weights, str) else f"one of shape {W.shape}"
            raise SymdesignError(
                f"estimator must be one of {', '.join(NAMES)}, or an array of shape ({n},), ({n}, "
                f"{n}) or ({n}, {m}, {m}); not {given}."
            )
        if not np.isfinite(loadings).all():
            raise SymdesignError("the estimator's weights must be finite.")
        return coefficients_for_loadings(loadings, self.G)

    def covariance(self, L: FloatArray) -> FloatArray:
        """Return the covariance L Sigma L' of the estimator with the coefficients L."""
        # The BLUE's covariance is already known, and more accurately. Looking in __dict__ recognises the
        # BLUE's coefficients if they are cached, and does not compute them if they are not.
        if L is self.__dict__.get("blue_coefficients"):
            return self.blue.covariance
        for known, covariance in self._known_covariances:
            if L is known:
                return covariance
        return self._propagate(L)

    def _propagate(self, L: FloatArray) -> FloatArray:
        root = self.errors.colour(L.T)
        return root.T @ root

    def information(self) -> FloatArray:
        """Return the information X' inv(Sigma) X for the user's f, or its limit for exact observations.

        It is Z'Z for the whitened rows Z of f itself. To invert the covariance, or to come back from the
        basis g, would lose the digits of the smaller entries.
        """
        is_noisy = ~np.isin(self.points, self.points[self._exact])
        # An error of variance zero is uncorrelated with the others, so they are treated separately.
        M = self._noisy_information(is_noisy)
        # An exact observation adds f f' / variance. Infinities of opposite signs add up to nan: no limit.
        for signs in np.sign(self.X[self._exact]):
            products = np.outer(signs, signs)
            with np.errstate(invalid="ignore"):
                M[products != 0] += products[products != 0] * np.inf
        return M

    def _noisy_information(self, is_noisy: Mask) -> FloatArray:
        """Return the information in the observations that are not exact."""
        if not is_noisy.any():
            return np.zeros((self.problem.m, self.problem.m))
        errors = self.errors
        if not is_noisy.all():
            errors = process_of(self.problem).at(self.points[is_noisy], self._kernel_values)
        return _gram_matrix(errors.whiten_trend(self.X[is_noisy], plain_basis(self.problem).slopes))


def _gram_matrix(Z: FloatArray) -> FloatArray:
    """Return Z'Z. The columns are scaled by powers of two, so that only an entry beyond floats overflows."""
    _, exponents = np.frexp(np.abs(Z).max(axis=0))
    scaled = np.ldexp(Z, -exponents)
    with np.errstate(over="ignore"):
        return np.ldexp(scaled.T @ scaled, exponents[:, None] + exponents)

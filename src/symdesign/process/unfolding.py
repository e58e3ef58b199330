"""The information of every design on candidate times, as a least sum of squares over hidden states.

Let X hold the regression functions at the times, and let h = X r for some vector r. Then h' inv(Sigma) h is
the minimum, over all values of the hidden states and the random effects, of the sum of these squares, each
standardised by its covariance:

* the random effects;
* the state at the design's first time;
* the noise x(t) - A x(s) of the state x, from one time of the design to the next (see ``motion.py``);
* each observation's residual, which is h less the processes and the effects at its time.

So any values of the states give an upper bound on the information, and that bound adds up along the design.
The search uses it to rule out designs. To *unfold* a kernel is to write the terms of all designs as the rows
of one sparse matrix.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from symdesign.model.problem import Problem
from symdesign.numerics.compiled import FloatArray
from symdesign.process.arrays import Indices, factorise_covariances, matrix_products
from symdesign.process.choice import process_of
from symdesign.process.covariances import covariances_of
from symdesign.process.motion import Motion

if TYPE_CHECKING:  # Importing symdesign must not load SciPy.
    from scipy.sparse import csr_array

_VARIANCE_FLOOR = 1e-16  # This share of the largest variance stands in for a variance of zero.

# These are for a kernel that has no state, and are on the scale of its correlation matrix.
_LEAST_NUGGET = 1e-9  # With a smaller nugget there is no bound.
_EIGENVALUE_MARGIN = _LEAST_NUGGET / 100  # The least eigenvalue, less this, is moved into the nugget.
_NEGLIGIBLE_EIGENVALUE = 1e-14  # An eigenvalue below this share of the nugget is dropped, raising the bound.
_SPECTRUM_RANGE = 100  # For that test, the nugget counts as at least the largest eigenvalue over this.


class UnfoldedStates(NamedTuple):
    """The terms of the sum of squares, for n candidate times and k possible steps between them.

    Attributes
    ----------
    rows : scipy.sparse.csr_array
        Each row gives one term, before it is squared. The columns are for the states and the random effects,
        and lastly for r.
    owners : ndarray of int
        For each row, the part of a design that brings it into the sum. The numbers 0 to k - 1 are the steps,
        the next n are each time as the first of the design, the next n are an observation at each time, and
        k + 2n is for the rows that every design has.
    """

    rows: csr_array
    owners: Indices


class _KernelTerms(NamedTuple):
    """A kernel at n times, as a sum of processes, random effects and a nugget.

    ``effects`` is a matrix Z with a row for each time and a column for each effect. It adds Z Z' to Sigma.
    """

    motions: list[Motion]
    effects: FloatArray
    nugget: FloatArray


class _SparseRows:
    """A sparse matrix that is built up by blocks, with an owner for each row."""

    def __init__(self) -> None:
        self._values: list[FloatArray] = []
        self._rows: list[Indices] = []
        self._columns: list[Indices] = []
        self._owners: list[Indices] = []
        self.width = 0

    def new_columns(self, *shape: int) -> Indices:
        """Append a column for each entry of an array of unknowns, and return their numbers in its shape."""
        start = self.width
        self.width += int(np.prod(shape))
        return np.arange(start, self.width).reshape(shape)

    def add_rows(self, owners: Indices, *blocks: tuple[FloatArray, Indices]) -> None:
        """Append p rows for each of n owners.

        Each block is a pair: matrices of the shape (p, q, n), and the columns (q, n) on which they act.
        """
        start = sum(map(len, self._owners))
        height = len(blocks[0][0])
        row_numbers = start + np.arange(height * owners.size).reshape(height, 1, owners.size)
        self._owners.append(np.tile(owners, height))
        for matrices, column_numbers in blocks:
            values, rows, columns = np.broadcast_arrays(matrices, row_numbers, column_numbers)
            self._values.append(values.ravel())
            self._rows.append(rows.ravel())
            self._columns.append(columns.ravel())

    def build(self) -> UnfoldedStates:
        """Join the blocks into one matrix."""
        from scipy import sparse

        owners = np.concatenate(self._owners)
        positions = np.concatenate(self._rows), np.concatenate(self._columns)
        matrix = sparse.csr_array((np.concatenate(self._values), positions), shape=(owners.size, self.width))
        return UnfoldedStates(matrix, owners)


def unfold_states(
    problem: Problem, t: FloatArray, X: FloatArray, earlier: Indices, later: Indices, repeats: bool
) -> UnfoldedStates | None:
    """Write the terms of the sum of squares for all designs on some candidate times.

    Parameters
    ----------
    problem : Problem
        The model, with a value for every parameter of its kernel.
    t : ndarray, shape (n,)
        The sorted candidate times.
    X : ndarray, shape (n, m)
        The regression functions at those times.
    earlier, later : ndarray of int, shape (k,)
        The possible steps, each from ``t[earlier[i]]`` to ``t[later[i]]``.
    repeats : bool
        Whether a design may observe a time more than once.

    Returns
    -------
    UnfoldedStates or None
        None if the kernel has no state, and its matrix is too nearly singular to give a bound.
    """
    from scipy import sparse

    terms = _split_kernel(problem, t, repeats)
    if terms is None:
        return None
    motions, Z, nugget = terms
    step_owners = np.arange(earlier.size)
    start_owners = earlier.size + np.arange(t.size)
    observation_owners = start_owners + t.size
    common_owner = np.array([earlier.size + 2 * t.size])

    builder = _SparseRows()
    state_columns = [builder.new_columns(motion.rank, t.size) for motion in motions]
    for motion, state in zip(motions, state_columns, strict=True):
        P = motion.covariance(t, ())
        floor = _VARIANCE_FLOOR * P.diagonal().max(axis=0)[:, None]
        builder.add_rows(start_owners, (_whitening_matrices(P, floor), state))
        if earlier.size:
            change, noise = motion.transition(t[earlier], t[later], ())
            W = _whitening_matrices(noise, floor)
            minus_WA = -W - matrix_products(W, change)
            builder.add_rows(step_owners, (W, state[:, later]), (minus_WA, state[:, earlier]))
    effect_columns = builder.new_columns(Z.shape[1])
    builder.add_rows(common_owner, (np.eye(effect_columns.size)[..., None], effect_columns[:, None]))
    r_columns = builder.new_columns(X.shape[1])
    rows, owners = builder.build()

    residuals = np.zeros((t.size, builder.width))
    residuals[:, effect_columns] = -Z
    residuals[:, r_columns] = X
    for state in state_columns:
        residuals[np.arange(t.size), state[0]] = -1
    # Without a nugget the residual must be zero. That equation gives the first process in terms of the rest.
    is_forced = (nugget == 0) & bool(motions)
    variance = np.where(nugget > 0, nugget, _VARIANCE_FLOOR * (nugget.max() or 1))
    standardised = residuals[~is_forced] / np.sqrt(variance[~is_forced, None])
    rows = sparse.vstack([rows, sparse.csr_array(standardised)], format="csr")
    if is_forced.any():
        rows = _eliminate_unknowns(rows, state_columns[0][0, is_forced], residuals[is_forced])
    return UnfoldedStates(rows, np.append(owners, observation_owners[~is_forced]))


def _eliminate_unknowns(rows: csr_array, unknowns: Indices, equations: FloatArray) -> csr_array:
    """Remove the columns of some unknowns, by solving ``equations @ x = 0`` for them.

    Each equation has the coefficient -1 for its own unknown, and 0 for the others that are removed.
    """
    from scipy import sparse

    substitution = np.eye(rows.shape[1])
    substitution[unknowns] += equations
    return rows @ sparse.csr_array(np.delete(substitution, unknowns, axis=1))


def _split_kernel(problem: Problem, t: FloatArray, repeats: bool) -> _KernelTerms | None:
    """Split a kernel into processes, random effects and a nugget, or return None if that gives no bound.

    A kernel that has no state becomes a random effect for each eigenvector of its correlation matrix. Its
    least eigenvalue can pass for a nugget, unless a time may repeat: repeated observations would share it.
    """
    process, kernel = process_of(problem), covariances_of(problem)
    nugget = kernel.nugget(t)
    if process.motions or (nugget.any() and not problem.structure.opaque):
        return _KernelTerms(process.motions, process.standard_effects(t), nugget)
    K = kernel.between(t[:, None], t)
    deviations = np.sqrt(np.where(K.diagonal() > 0, K.diagonal(), 1))
    eigenvalues, eigenvectors = np.linalg.eigh(K / deviations / deviations[:, None])
    shift = 0 if repeats else max(eigenvalues[0] - _EIGENVALUE_MARGIN, 0)
    nugget = nugget + shift * deviations**2
    eigenvalues = eigenvalues - shift
    least_nugget = (nugget / deviations**2).min()
    if least_nugget < _LEAST_NUGGET:
        return None
    is_kept = eigenvalues > _NEGLIGIBLE_EIGENVALUE * max(least_nugget, eigenvalues[-1] / _SPECTRUM_RANGE)
    effects = deviations[:, None] * eigenvectors[:, is_kept] * np.sqrt(eigenvalues[is_kept])
    return _KernelTerms(motions=[], effects=effects, nugget=nugget)


def _whitening_matrices(Q: FloatArray, floor: FloatArray) -> FloatArray:
    """Return W with W Q W' = I at each time, for covariance matrices Q of the shape (p, p, n).

    With Q = G diag(q) G', it is inv(G) with row k divided by sqrt(q[k]). ``floor`` stands in for a q of zero.
    """
    G, q = np.zeros_like(Q), np.zeros(Q.shape[1:])
    factorise_covariances(Q, G, q)
    G_inverse = np.zeros_like(G)
    for k in range(len(G)):
        G_inverse[k, k] = 1
        G_inverse[k] -= np.einsum("jn,jkn->kn", G[k, :k], G_inverse[:k])
    positive_floor = np.where(floor > 0, floor, _VARIANCE_FLOOR)
    return G_inverse / np.sqrt(np.where(q > 0, q, positive_floor))[:, None]

"""Least squares and the BLUE of a kernel at listed points, each as an estimator R W y.

W y is a short list of weighted sums of the observations, and R solves the normal equations for theta.

Under a Markov kernel, the *innovations* e_i = y_i - phi_i y_(i-1) are independent, with variances d_i. So the
information is a sum over neighbours, J = Σ g_i g_i'/d_i with g_i = f_i - phi_i f_(i-1), whose cost is linear
in the number of points. Random effects join f as further functions, and their inverse variances are added to
J, as in the mixed model equations. Under any other kernel, the n equations of the BLUE are solved.

An observation without noise, as of Brownian motion at 0, is given a variance that tends to zero.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from symdesign.discrete.elimination import Quotients, schur_complement, solve, unit_rows
from symdesign.discrete.listed.sums import Sums, SumTerm
from symdesign.discrete.noise_free import SMALL_VARIANCE, without_noise
from symdesign.discrete.values import KernelValues
from symdesign.runtime.caches import cached_property, local_cache
from symdesign.symbolic.matrices import Rows
from symdesign.symbolic.normal_form.sums import ZERO, NormalForm, dot, normal_form


class Innovation(NamedTuple):
    """The part y_i - phi y_previous of observation i that the earlier ones do not predict."""

    i: int
    previous: int
    phi: NormalForm
    variance: NormalForm

    def applied_to(self, values: Sequence[NormalForm]) -> NormalForm:
        """Return the innovation of a function, given its values at all points."""
        return values[self.i] - self.phi * values[self.previous]


def innovations(kernel: KernelValues) -> list[Innovation]:
    """Return the innovations of a Markov kernel at its noisy points.

    The first is the observation itself. A later one has phi = K(r, t)/K(r, r) and the variance K(t, t) - phi
    K(r, t), where r is the noisy point before t.
    """
    found = [Innovation(i, i, ZERO, kernel.variances[i]) for i in kernel.noisy[:1]]
    for previous, i in itertools.pairwise(kernel.noisy):
        covariance = kernel.covariance(previous, i)
        phi = covariance / kernel.variances[previous]
        found.append(Innovation(i, previous, phi, (kernel.variances[i] - phi * covariance).cancelled()))
    return found


class ListedLeastSquares:
    """Ordinary least squares, for which W holds the values of f and R is the inverse of W W'."""

    def __init__(self, f: Rows, sums: Sums) -> None:
        self.W = f
        m = len(f)
        J = sums.matrix("J", m, lambda j, k: [SumTerm(x, y) for x, y in zip(f[j], f[k], strict=True)])
        self.R = solve(J, unit_rows(range(m), m))


class MarkovBlue:
    """The BLUE under a Markov kernel with any random effects.

    W has a row for each f and each z, and then one that picks each observation without noise.
    """

    def __init__(self, f: Rows, kernel: KernelValues, sums: Sums) -> None:
        """Set up the matrix J of the mixed model equations.

        It is Σ g_i g_i'/d_i, plus the reciprocal of the variance of each random effect on the diagonal, plus
        x x'/e for each observation without noise. There x holds its values of f and z, and e is the small
        variance.
        """
        self._m, self._n = len(f), len(f[0])
        self._innovations = innovations(kernel)
        self._noise_free = [i for i, variance in enumerate(kernel.variances) if not variance]
        functions = [*f, *kernel.z]
        self._g = [
            [innovation.applied_to(values) for innovation in self._innovations] for values in functions
        ]
        self._J = sums.matrix("S", len(functions), self._summands)
        for k, variance in enumerate(kernel.effect_variances, start=self._m):
            self._J[k][k] += variance**-1
        weight = normal_form(1 / SMALL_VARIANCE)
        self._noise_free_columns = [[values[i] * weight for values in functions] for i in self._noise_free]
        for i, weighted in zip(self._noise_free, self._noise_free_columns, strict=True):
            for j, k in itertools.product(range(len(functions)), repeat=2):
                self._J[j][k] += weighted[j] * functions[k][i]

    def _summands(self, j: int, k: int) -> list[SumTerm]:
        triples = zip(self._g[j], self._g[k], self._innovations, strict=True)
        return [SumTerm(x, y, innovation.variance) for x, y, innovation in triples]

    @cached_property
    def W(self) -> Rows:
        """The weights of the sums Σ g_i e_i/d_i, and of the observations without noise."""
        rows = []
        for g in self._g:
            row = [ZERO] * self._n
            for value, innovation in zip(g, self._innovations, strict=True):
                weight = value / innovation.variance
                row[innovation.i] += weight
                row[innovation.previous] -= innovation.phi * weight
            rows.append(row)
        return rows + unit_rows(self._noise_free, self._n)

    @cached_property
    def R(self) -> Quotients:
        """The matrix that turns W y into the estimate: the first m rows of inv(J) [I, x/e] as e -> 0."""
        size = len(self._J)
        columns, denominator = solve(
            self._J, [*unit_rows(range(size), size), *self._noise_free_columns], self._m
        )
        return without_noise(Quotients(_transposed(columns), denominator))

    def covariance(self) -> Quotients:
        """Return the covariance of the estimator under this kernel."""
        return Quotients([row[: self._m] for row in self.R.numerators], self.R.denominator)

    def information(self) -> Quotients:
        """Return the Schur complement that leaves the rows of f in J. It may hold the small variance."""
        return schur_complement(self._J, self._m)


class DenseBlue:
    """The BLUE under any kernel, for which W is the identity.

    Its coefficients L and its covariance D solve K L' = F D and F'L' = I, where F has a row for each point.
    """

    def __init__(self, f: Rows, kernel: KernelValues) -> None:
        self._f = f
        n = len(f[0])
        entry = local_cache(kernel.covariance)
        self.K = [[entry(min(i, j), max(i, j)) for j in range(n)] for i in range(n)]
        for i in range(n):
            self.K[i][i] = self.K[i][i] or normal_form(SMALL_VARIANCE)
        self.W = unit_rows(range(n), n)

    @cached_property
    def _system(self) -> tuple[Rows, Rows]:
        """The matrix [[0, F'], [F, K]] and the right sides [I; 0]. The solution is -D above L'."""
        m, n = len(self._f), len(self.K)
        top = [[ZERO] * m + list(values) for values in self._f]
        bottom = [[*values, *row] for values, row in zip(_transposed(self._f), self.K, strict=True)]
        return top + bottom, unit_rows(range(m), m + n)

    @cached_property
    def R(self) -> Quotients:
        """The coefficients L."""
        rows, denominator = solve(*self._system)
        return without_noise(Quotients([row[len(self._f) :] for row in rows], denominator))

    def covariance(self) -> Quotients:
        """Return the covariance of the estimator under this kernel."""
        rows, denominator = solve(*self._system, count=len(self._f))
        return without_noise(Quotients(rows, -denominator))

    def information(self) -> Quotients:
        """Return F' inv(K) F. It may hold the small variance."""
        rows, denominator = solve(self.K, self._f)
        return Quotients([[dot(row, values) for values in self._f] for row in rows], denominator)


def _transposed(rows: Rows) -> list[list[NormalForm]]:
    return [list(column) for column in zip(*rows, strict=True)]

"""A kernel in plain doubles, split into its random effects and the rest, for many parameter values at once.

The split is K(s, t) = z(s)' G z(t) + rest(s, t), where the functions z hold no parameter and the matrix G
holds no time. So z is computed once for the data, and the effects cost one matrix product for all values.
Effects whose functions have parameters, such as exp(-k t), stay in the rest.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
import sympy as sp

from symdesign.model.covariance.kernel import EARLIER, two_sided_kernel
from symdesign.model.problem import Problem, cached_per_problem
from symdesign.numerics.compiled import ArrayArithmetic, CompiledFormulas, FloatArray
from symdesign.numerics.program import Program, absolute_error

ParameterColumns = dict[sp.Symbol, FloatArray]
"""For each parameter of the kernel, its values at several points, in the shape (points, 1)."""

TimePairs = tuple[FloatArray, FloatArray]
"""The times s and t of several pairs of observations."""

_MAX_FORMULA_ERROR = 1e-8  # relative to the variance
_DOUBLES = ArrayArithmetic()


class _Product(NamedTuple):
    """A factor without times, a function of s alone, and a function of t alone."""

    constant: sp.Expr
    in_s: sp.Expr
    in_t: sp.Expr


class SplitKernel:
    """The two parts of a kernel. Each result has a row for each point, and nan where it failed.

    Attributes
    ----------
    G : sympy.Matrix
        The covariance matrix of the effects, which is empty if there are none.
    is_effects_plus_white_noise : bool
        Whether there are effects, and the rest is a nugget that does not change with time.
    """

    def __init__(self, problem: Problem) -> None:
        s, t = self._times = problem.names.inward(EARLIER), problem.t
        K = problem.K if problem.K is not None else two_sided_kernel(problem.u, problem.v, t)
        K = K.xreplace({EARLIER: s})
        products: list[_Product] = []
        other_terms = []
        for term in sp.Add.make_args(K):
            as_products = _as_products(term, s, t)
            if as_products:
                products += as_products
            else:
                other_terms.append(term)

        pairs = [(product.in_s.xreplace({s: t}), product.in_t) for product in products]
        z = sorted(set(itertools.chain(*pairs)), key=sp.default_sort_key)
        self._z = CompiledFormulas(z, [t], normwise=True)
        self.G = sp.zeros(len(z))
        for product, (first, second) in zip(products, pairs, strict=True):
            self.G[z.index(first), z.index(second)] += product.constant
        self._entries_of_G = Program(list(self.G), fold=True)

        rest = sp.Add(*other_terms)
        at_distinct_times = rest.xreplace({sp.Eq(s, t): sp.false, sp.Eq(t, s): sp.false})
        variance = rest.xreplace({s: t})
        self._covariance = Program([at_distinct_times], fold=True)
        self._variance = Program([variance], fold=True)
        self._covariance_at_one_time = Program([variance - problem.structure.nugget], fold=True)
        self._total_variance = Program([K.xreplace({s: t})], fold=True)
        self.is_effects_plus_white_noise = bool(z) and at_distinct_times == 0 and not variance.has(t)

    def orthogonal_effects(self, times: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return Z with orthogonal columns, and a triangular T such that the rows of Z T are z at the times.

        The effects in Z have the covariance T G T'. For random lines far from t = 0, digits then cancel in
        that one matrix, which is as if the parameters were rounded, and not in every covariance anew.
        """
        Z = np.array(self._z(times)).reshape(-1, times.size)
        T = np.eye(len(Z))
        for i, j in itertools.combinations(range(len(Z)), 2):  # modified Gram-Schmidt
            T[i, j] = Z[i] @ Z[j] / (Z[i] @ Z[i] or 1)
            Z[j] -= T[i, j] * Z[i]
        return Z.T, T

    def covariance_of_effects(self, values: ParameterColumns, count: int) -> FloatArray:
        """Return G at each of ``count`` points."""
        entries = np.empty((count, len(self.G)))
        for k, (entry, _) in enumerate(self._entries_of_G.run(_DOUBLES, values, track=False)):
            entries[:, k, None] = entry
        return entries.reshape(count, *self.G.shape)

    def variances_of_rest(self, times: FloatArray, values: ParameterColumns) -> FloatArray:
        """Return the variances at these times, with the nugget."""
        return self._run(self._variance, (times, times), values)

    def covariances_of_rest(self, pairs: TimePairs, values: ParameterColumns) -> FloatArray:
        """Return the covariances between observations at distinct times."""
        return self._run(self._covariance, pairs, values)

    def covariances_of_rest_at(self, times: FloatArray, values: ParameterColumns) -> FloatArray:
        """Return the covariances between two observations at each of these times."""
        return self._run(self._covariance_at_one_time, (times, times), values)

    def relative_errors(self, pairs: TimePairs, values: ParameterColumns) -> FloatArray:
        """Return the largest error of the rest at these pairs of times, relative to their whole variances.

        It is infinite if a variance overflows. It is nan if the formula cancels so badly that a `Process`
        must be asked, however poor the fit seems.
        """
        times, count = np.concatenate(pairs), len(pairs[0])
        (covariances,) = self._covariance.run(_DOUBLES, self._inputs(pairs, values))
        variances = self._run(self._total_variance, (times, times), values)
        variances = np.atleast_2d(variances + 0 * times)  # A constant variance gets an entry for each time.
        scales = np.maximum(variances[:, :count], variances[:, count:])
        largest = np.abs(absolute_error(_DOUBLES, covariances) / scales).max(axis=1)
        largest = np.where(largest < _MAX_FORMULA_ERROR, largest, np.nan)
        return np.where((variances == np.inf).any(axis=1), np.inf, largest)

    def _inputs(self, pairs: TimePairs, values: ParameterColumns) -> ParameterColumns:
        return dict(zip(self._times, pairs, strict=True)) | values

    def _run(self, formula: Program, pairs: TimePairs, values: ParameterColumns) -> FloatArray:
        ((result, _),) = formula.run(_DOUBLES, self._inputs(pairs, values), track=False)
        return result


@cached_per_problem
def split_kernel(problem: Problem) -> SplitKernel:
    """Return the split of a problem's kernel, which is compiled once and remembered."""
    return SplitKernel(problem)


def _as_products(term: sp.Expr, s: sp.Symbol, t: sp.Symbol) -> list[_Product]:
    """Multiply a term out into products, or return an empty list if some factor does not separate.

    A function of one time, such as t - 2000, stays whole, since its summands might cancel.
    """
    one, symbols = sp.S.One, term.free_symbols
    if not symbols & {s, t}:
        return [_Product(term, one, one)]
    if symbols == {s}:
        return [_Product(one, term, one)]
    if symbols == {t}:
        return [_Product(one, one, term)]
    if not (term.is_Add or term.is_Mul):
        return []
    parts = [_as_products(argument, s, t) for argument in term.args]
    if not all(parts):
        return []
    if term.is_Add:
        return list(itertools.chain(*parts))
    products = []
    for factors in itertools.product(*parts):  # one summand from each factor of the term
        constants, in_s, in_t = zip(*factors, strict=True)
        products.append(_Product(sp.Mul(*constants), sp.Mul(*in_s), sp.Mul(*in_t)))
    return products

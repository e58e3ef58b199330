"""What every kind of covariance offers: a `Process` for the kernel, and its `Errors` at given times.

Sigma is the covariance matrix of the errors at n sorted times, and Sigma = F F' with a lower triangular F.
The *innovation* of an observation is the part of it that the earlier ones do not predict. inv(F) y holds the
innovations of y, each over its standard deviation, so its entries are uncorrelated with the variance 1.
Multiplying by inv(F) is called *whitening*. X is any matrix with a row for each time.

An end of the interval is *noise-free* if the errors have no variance there, as Brownian motion has none at 0.
Sigma is then singular. Such a time gets a whitened row of zeros, and callers treat it apart.
"""

from __future__ import annotations

import abc
import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import sympy as sp

from symdesign.continuous.trend import noise_free_orders
from symdesign.errors import SymdesignError
from symdesign.model.covariance.kernel import EARLIER
from symdesign.model.problem import Problem, Segment
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.precise import precise_sign, precise_value
from symdesign.process.arrays import Indices, KernelValues, Mask
from symdesign.process.motion import Motion
from symdesign.report.text import as_text
from symdesign.symbolic.asymptotics.limits import growth
from symdesign.symbolic.integrals.definite import End

if TYPE_CHECKING:  # Importing symdesign must not load SciPy.
    from scipy.sparse import csr_array

Columns = Callable[[slice], list[FloatArray]]
"""A function that returns the columns of X at a slice of the times, so that X need never be whole."""

Slopes = Callable[[FloatArray, int], list[FloatArray]]
"""A function ``slopes(t, order)`` that returns a derivative of the leading columns of X, at any times t.

Between near times, smooth errors change by less than a rounding of X. Its derivatives still resolve that.
"""

# A long series is handled in chunks of this many observations, divided by the size of the errors' state, so
# that they fit in the processor's cache. With a power of two, the columns would evict each other from it.
CHUNK = 60_000

_NO_INDICES: Indices = np.zeros(0, dtype=np.intp)


class Errors(abc.ABC):
    """The errors at n given times, as operations with the factor F. Each maps a shape (n, m) to (n, m)."""

    condition_number = 1.0
    """By how much the factorisation magnifies rounding. It is 1 for those that never form Sigma."""

    has_tight_steps = False
    """Whether smooth errors hardly change between some times, so that even a filter may lose digits."""

    @property
    @abc.abstractmethod
    def variance(self) -> FloatArray:
        """The variance of each error given those before it, which is the squared diagonal of F."""

    @abc.abstractmethod
    def whiten(self, X: FloatArray) -> FloatArray:
        """Return inv(F) X, with a row of zeros for a noise-free time."""

    def whiten_trend(self, X: FloatArray, slopes: Slopes) -> FloatArray:
        """Return inv(F) X for columns with known derivatives, which keep it accurate at very near times."""
        return self.whiten(X)

    @abc.abstractmethod
    def whiten_transposed(self, Z: FloatArray) -> FloatArray:
        """Return inv(F)' Z. For Z = inv(F) X that is inv(Sigma) X."""

    @abc.abstractmethod
    def colour(self, Lt: FloatArray) -> FloatArray:
        """Return C = F' L', given ``Lt``, the transpose of any L.

        Then C'C = L Sigma L' is the covariance of L y. To *colour* is the opposite of whitening.
        """

    def rounding_level(self, X: FloatArray) -> FloatArray:
        """Return the size below which each entry of inv(Sigma) X is mere rounding, or 0 if it is unknown."""
        return np.zeros_like(X)

    def precision(self) -> csr_array:
        """Return inv(Sigma) as a sparse array. Only a triangular kernel has one, and the others raise."""
        raise not_triangular_error()


class Whitened(NamedTuple):
    """Consecutive ``rows`` of inv(F) X, and the ``variance`` of the innovation at each of their times."""

    rows: FloatArray
    variance: FloatArray

    @property
    def noisy_variance(self) -> FloatArray:
        """The variances without the zeros of noise-free times."""
        return self.variance if self.variance.min(initial=1) > 0 else self.variance[self.variance > 0]

    @property
    def log_determinant(self) -> float:
        """The share of these times in log det Sigma. Noise-free times are left out."""
        return float(np.log(self.noisy_variance).sum())


class NoiseFree(NamedTuple):
    """The positions of the noise-free times among given times.

    Attributes
    ----------
    exact : ndarray of int
        Those where f is not zero, so that a combination of the parameters is observed without error.
    blank : ndarray of int
        Those where f is zero too, so that the observation tells nothing.
    """

    exact: Indices = _NO_INDICES
    blank: Indices = _NO_INDICES


class SeriesLayout(NamedTuple):
    """How observations form independent series, such as subjects, each with its own sorted times.

    Attributes
    ----------
    starts : ndarray of bool, shape (n,), or None
        It marks the first observation of each series. None means that there is one series.
    known_variances : ndarray, shape (n,), or None
        A known variance for each observation, which adds to the nugget.
    """

    starts: Mask | None = None
    known_variances: FloatArray | None = None

    def select(self, part: slice | Indices) -> SeriesLayout:
        """Return the entries of both arrays for some of the observations."""
        starts = None if self.starts is None else self.starts[part]
        known = None if self.known_variances is None else self.known_variances[part]
        return SeriesLayout(starts, known)

    @property
    def restarts(self) -> Mask | None:
        """Whether each of the n - 1 steps between observations leads into another series."""
        return None if self.starts is None else self.starts[1:]


ONE_SERIES = SeriesLayout()


class Process(abc.ABC):
    """A kernel, compiled once for all times and all values of its parameters.

    A subclass must define `at`. It may define `whiten_in_chunks`, to save memory on long series.

    Attributes
    ----------
    problem : Problem
        The model whose kernel this is.
    parameters : list of sympy.Symbol
        The kernel's symbols that have no value. Methods take numbers for them as ``values``.
    motions : list of Motion
        One for each Gauss-Markov process in the kernel. There is none if the kernel has no known state.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        formulas = problem.structure.triangular_factors if problem.triangular else [problem.K]
        self.parameters = []
        for symbol in problem.domain.symbols:
            if any(formula.has(symbol) for formula in formulas):
                self.parameters.append(symbol)
        self._noise_free_ends = _find_noise_free_ends(problem)
        self.motions: list[Motion] = []

    @abc.abstractmethod
    def at(self, times: FloatArray, values: KernelValues = (), layout: SeriesLayout = ONE_SERIES) -> Errors:
        """Return the errors at times that are sorted within each series."""

    def whiten_in_chunks(
        self,
        times: FloatArray,
        columns: Columns,
        slopes: Slopes | None,
        values: KernelValues = (),
        layout: SeriesLayout = ONE_SERIES,
    ) -> Iterator[Whitened]:
        """Yield the rows of inv(F) X in consecutive blocks. This default yields them all in one."""
        errors = self.at(times, values, layout)
        X = np.column_stack(columns(slice(None)))
        yield Whitened(errors.whiten(X), errors.variance)

    def noise_free(self, times: FloatArray, layout: SeriesLayout = ONE_SERIES) -> NoiseFree:
        """Find the times that are at a noise-free end, and have no known variance of their own."""
        if not self._noise_free_ends:
            return NoiseFree()
        # Only the first and the last time of a series can be at an end.
        is_candidate = np.zeros(times.size, dtype=bool)
        if layout.starts is not None:
            is_candidate = layout.starts | np.roll(layout.starts, -1)
        is_candidate[[0, -1]] = True
        if layout.known_variances is not None:
            is_candidate &= layout.known_variances == 0
        candidates = np.flatnonzero(is_candidate)
        positions = candidates[self._is_noise_free_end(times[candidates])]
        exact_ends = [time for time, has_signal in self._noise_free_ends.items() if has_signal]
        is_exact = np.isin(times[positions], exact_ends)
        return NoiseFree(exact=positions[is_exact], blank=positions[~is_exact])

    def expect_many_calls(self) -> None:  # noqa: B027
        """Prepare for hundreds of whitenings of a long series. Most processes need no preparation."""

    def standard_effects(self, times: FloatArray) -> FloatArray:
        """Return Z such that the random effects in the state add Z Z' to Sigma. Most processes have none."""
        return np.zeros((times.size, 0))

    def formulas_to_resolve(self, segment: Segment) -> list[sp.Expr]:
        """Return the formulas in t that a grid on a segment must resolve.

        They are the variance, the rates of each process and the functions of the random effects. The factors
        u and v are not among them: under OU errors these grow exponentially, although nothing changes.
        """
        if not segment.processes:
            return []
        features = [segment.state.pivots[0]]
        for dynamics in segment.processes:
            features.append(dynamics.w / dynamics.state.pivots[-1])
            features += dynamics.forward.c[:-1]
        return [feature.expr for feature in (*features, *segment.z)]

    def require_noise(self, times: FloatArray, variance: FloatArray) -> None:
        """Raise unless each innovation has a positive and finite variance, or is at a noise-free end."""
        if variance.min() > 0 and np.isfinite(variance.max()):
            return
        is_allowed = ((variance > 0) & np.isfinite(variance)) | self._is_noise_free_end(times)
        if not is_allowed.all():
            raise no_noise_error(self.problem, times[~is_allowed][0])

    def _is_noise_free_end(self, times: FloatArray) -> Mask:
        return np.isin(times, list(self._noise_free_ends))


def no_noise_error(problem: Problem, time: float) -> SymdesignError:
    """Return the error to raise if the observation at a time makes Sigma singular."""
    return SymdesignError(
        f"the observation at {as_text(problem.t)} = {time:.15g} has no noise of its own, or a variance "
        "outside the range of floating point. Leave it out, rescale the kernel, or add a nugget."
    )


def not_triangular_error() -> SymdesignError:
    """Return the error to raise if inv(Sigma) is asked for, but is not sparse."""
    return SymdesignError("the kernel is not triangular, so the inverse of Sigma is not tridiagonal.")


def overlapping_chunks(count: int, state_size: int = 1) -> Iterator[slice]:
    """Cut the indices into slices. Each starts on the last one of the slice before, so no step is lost."""
    length = math.ceil(CHUNK / state_size)
    for start in range(0, max(count - 1, 1), length):
        yield slice(start, start + length + 1)


def _find_noise_free_ends(problem: Problem) -> dict[float, bool]:
    """Return the ends at which no term of the kernel has a variance, each with whether f is nonzero there."""
    ends: dict[float, bool] = {}
    if not problem.segments or problem.structure.opaque:
        return _ends_without_variance(problem)
    for end in End:
        segment = end.pick(problem.segments)
        time = end.pick((problem.a, problem.b))
        if not time.is_number or time.is_infinite:
            continue
        if problem.structure.processes and 0 not in noise_free_orders(problem, end):
            continue  # A process has a variance there.
        effects_vanish = all(growth(z, segment.stretch.approach(end)).vanishes for z in segment.z)
        if effects_vanish and not _has_nugget_at(problem, time):
            f_vanishes = all(growth(f, segment.stretch.approach(end)).vanishes for f in segment.f)
            ends[float(precise_value(time))] = not f_vanishes
    return ends


def _ends_without_variance(problem: Problem) -> dict[float, bool]:
    """Find the noise-free ends from the value of K there, for a kernel of no known structure."""
    ends: dict[float, bool] = {}
    if problem.K is None:
        return ends
    s = problem.names.inward(EARLIER)
    for time in (problem.a, problem.b):
        if not time.is_number:
            continue
        variance = problem.K.xreplace({s: problem.t}).xreplace({problem.t: time})
        if variance.is_zero:
            signs = [precise_sign(f, problem.point) for f in problem.f_at(time)]
            ends[float(precise_value(time))] = any(signs)
    return ends


def _has_nugget_at(problem: Problem, time: sp.Expr) -> bool:
    nugget = problem.structure.nugget
    return nugget != 0 and precise_sign(nugget, {**problem.point, problem.t: time}) != 0

"""A quick test, at samples, of whether components can be a covariance.

It only steers the search of ``recognition.py``. What that finds is then checked exactly.
"""

from __future__ import annotations

import itertools

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.model.covariance.factorise import OrderedTimes
from symdesign.model.covariance.structure import KernelStructure
from symdesign.model.likely_values import narrow_domain
from symdesign.numerics.half_line import time_at_share
from symdesign.numerics.precise import Point, precise_sign
from symdesign.runtime.caches import cached_property
from symdesign.symbolic.condition import Condition

_PARAMETER_SAMPLES = 8  # values of the parameters, at one of which the components must be a covariance
# Where their variances are tested, as fractions of the interval: near each end, and inside.
_TEST_FRACTIONS = [sp.Rational(k, 1009) for k in (1, 433, 1008)]


class SampledValidity:
    """The test, for kernels on one interval and one domain of the parameters."""

    def __init__(self, times: OrderedTimes) -> None:
        self._times = times

    @cached_property
    def likely_points(self) -> list[dict[sp.Symbol, sp.Expr]]:
        """Admissible values of the parameters, which are positive where they can be."""
        domain = self._times.domain
        all_positive = [Condition(symbol) for symbol in domain.symbols]
        return narrow_domain(domain, all_positive).samples(_PARAMETER_SAMPLES)

    def is_possible(self, structure: KernelStructure) -> bool:
        """Say whether all components of a structure are covariances at one of the sampled values."""
        variances = self._variances(structure)
        if any(variance.has(AppliedUndef) for variance in variances):
            return True  # There are no numbers to test.
        spectra = [process.spectrum for process in structure.processes if process.spectrum]

        def is_valid_at(point: Point) -> bool:
            are_positive = all(precise_sign(variance, point) == 1 for variance in variances)
            return are_positive and not any(spectrum.fault_at(point) for spectrum in spectra)

        if any(is_valid_at(point) for point in self.likely_points):
            return True
        # A spectral density may be positive in a narrow region only, so a point is sought there.
        positives: list[Condition] = []
        for spectrum in spectra:
            positives += [Condition(formula) for formula in spectrum.likely_positives if formula.free_symbols]
        if not positives:
            return False
        positives += [Condition(variance) for variance in dict.fromkeys(variances) if variance.free_symbols]
        return any(is_valid_at(point) for point in self._times.domain.with_conditions(positives).samples(1))

    def _variances(self, structure: KernelStructure) -> list[sp.Expr]:
        """Return the variances of the random effects and the single processes, at a few times."""
        t, a, b = self._times.t, self._times.a, self._times.b
        # How far a pinned process reaches may depend on the parameters. That is left to the checks.
        may_be_pinned = bool(structure.effects and self._times.domain.symbols)
        variances = [effect.variance for effect in structure.effects]
        for process in structure.processes:
            if process.is_single_process:
                dynamics = process.dynamics(t)
                variances.append(dynamics.w.expr)
                if not may_be_pinned:
                    variances += [pivot.expr for pivot in dynamics.state.pivots]
        times = [time_at_share(a, b, fraction) for fraction in _TEST_FRACTIONS]
        return [variance.xreplace({t: time}) for variance, time in itertools.product(variances, times)]

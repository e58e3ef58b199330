"""The motion of a process of order 1, whose kernel is triangular: K(s, t) = u(s) v(t) for s <= t.

With q = u/v, a step is eps(t) = rho eps(s) + an independent innovation, where::

    rho = v(t)/v(s),    and the innovation has the variance    Q = u(t) v(t) (1 - q(s)/q(t)).

The *decay* is rho - 1. Both ratios are close to 1 over a short step. So their logarithms are worked out
symbolically in terms of the gap t - s, and expm1 gives the differences from 1 without cancellation.
"""

from __future__ import annotations

import numpy as np
import sympy as sp
from sympy.codegen.cfunctions import expm1

from symdesign.model.problem import Problem
from symdesign.numerics.compiled import CompiledFormulas, FloatArray
from symdesign.process.arrays import KernelValues
from symdesign.process.motion import STEP_ACCURACY, Motion
from symdesign.symbolic.increments import BEFORE, GAP, log_ratio
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.tidy.forms import tidy_as_product


class FirstOrder(Motion):
    """A motion whose matrices are 1 by 1: P = u v, A - I = rho - 1, and Q."""

    def __init__(self, problem: Problem, index: int, parameters: list[sp.Symbol]) -> None:
        super().__init__(problem, index)
        t = problem.t
        (u_formula,), (v_formula,), _ = problem.structure.processes[index]
        u, v = normal_form(u_formula), normal_form(v_formula)
        variance = tidy_as_product(u * v)
        q = u.factored() * v.factored() ** -1
        decay = expm1(log_ratio(v, t))
        noise = -variance * expm1(-log_ratio(q, t))
        # If the variance is constant, then Q = u v (1 - rho^2), which spares an exponential for each step.
        self._has_constant_variance = not variance.has(t)
        formulas = [decay, variance] if self._has_constant_variance else [decay, noise]
        self._step = CompiledFormulas(formulas, [BEFORE, t, GAP, *parameters], STEP_ACCURACY)
        self._variance = CompiledFormulas([variance], [t, *parameters], STEP_ACCURACY)

    def _covariance(self, t: FloatArray, values: KernelValues) -> FloatArray:
        return self._variance(t, *values)[0][None, None]

    def _transition(
        self, s: FloatArray, t: FloatArray, values: KernelValues
    ) -> tuple[FloatArray, FloatArray]:
        """Return rho - 1 and Q. Raise if a step of positive length has no positive and finite Q."""
        earlier, later = s, t
        if self.has_singular_end:
            earlier, later = self._problem.clip_to_interval(s), self._problem.clip_to_interval(t)
        if self._has_constant_variance:
            decay, variance = self._step(earlier, later, t - s, *values)
            # This is Q = variance (1 - rho^2), with rho = 1 + decay, computed in place.
            noise = -2 - decay
            noise *= decay
            noise *= variance
        else:
            decay, noise = self._step(earlier, later, t - s, *values)
        if noise.size and not (noise.min() > 0 and np.isfinite(noise.max() + decay.max())):
            # Nothing moves between two observations at the same time.
            decay = np.where(s == t, 0.0, decay)
            noise = np.where(s == t, 0.0, noise)
            is_faulty = (s < t) & ~((noise > 0) & np.isfinite(noise + decay))
            if is_faulty.any():
                raise self._out_of_range_error(t[is_faulty].flat[0])
        return decay[None, None], noise[None, None]

"""A checked model, cut into smooth segments. This is what the other folders compute with."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ParamSpec, TypeVar

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.errors import ModelError
from symdesign.model.covariance.dynamics import Dynamics, Operator, State, operator_and_state_of_sum
from symdesign.model.statement import Statement
from symdesign.model.values import typical_time
from symdesign.numerics.compiled import FloatArray
from symdesign.numerics.precise import Point, precise_sign, precise_value
from symdesign.report.text import as_text
from symdesign.runtime.caches import cached, cached_property
from symdesign.symbolic.caveats import Caveat
from symdesign.symbolic.integrals.definite import Stretch
from symdesign.symbolic.normal_form.sums import NormalForm
from symdesign.symbolic.tidy.style import Style, style_for

P = ParamSpec("P")
T = TypeVar("T")

_REMEMBERED_PROBLEMS = 32  # how many results a function under `cached_per_problem` keeps

FAR_END = sp.Symbol("far end", positive=True)
"""The b of a half-line that is cut off at b, before the limit is taken. No user's name has a space."""


@dataclass(frozen=True)
class Segment:
    """A part of the interval inside which all formulas of the model are smooth.

    Attributes
    ----------
    stretch : Stretch
        Its ends, and whether the formulas have only limits there.
    f, z : tuple of NormalForm
        The regression functions and the functions of the random effects, each in its branch for this segment.
    processes : tuple of Dynamics
        The independent Gauss-Markov processes in the errors, in rising order.
    """

    stretch: Stretch
    f: tuple[NormalForm, ...]
    z: tuple[NormalForm, ...]
    processes: tuple[Dynamics, ...]

    @cached_property
    def _operator_and_state(self) -> tuple[Operator, State]:
        return operator_and_state_of_sum(self.processes)

    @property
    def operator(self) -> Operator:
        """The operator L of the process, or for several processes one that is as rough as their sum."""
        return self._operator_and_state[0]

    @property
    def state(self) -> State:
        """The state of the sum of the processes: its value, and the derivatives that its paths have."""
        return self._operator_and_state[1]

    @property
    def u(self) -> NormalForm:
        """The factor u of the first process, which must have the order 1."""
        return self.processes[0].u[0]

    @property
    def v(self) -> NormalForm:
        """The factor v of the first process, which must have the order 1."""
        return self.processes[0].v[0]

    @property
    def W(self) -> NormalForm:
        """The noise rate of the first process. For the order 1 it is the Wronskian u'v - uv'."""
        return self.processes[0].w


@dataclass(frozen=True, eq=False)
class Problem(Statement):
    """A model in the inner symbols (a `Statement`) that has passed the checks.

    They were made at one point of the parameters, and their outcome holds wherever its conditions are met.

    Attributes
    ----------
    point : Point
        The reference point: the values of the parameters at which the checks were made.
    segments : tuple of Segment
        The smooth parts of the interval, from left to right. There are none if a kink could not be located.
    jumps : tuple of sympy.Expr
        The times at which f is not continuous.
    notes : tuple of str
        Remarks for reports.
    caveats : frozenset of Caveat
        The ways in which the checks rest on numbers and not on proof.
    """

    point: Point
    segments: tuple[Segment, ...]
    jumps: tuple[sp.Expr, ...]
    notes: tuple[str, ...]
    caveats: frozenset[Caveat]

    @property
    def is_in_numbers(self) -> bool:
        """Whether the model has no free parameter and no undefined function."""
        return not self.domain.symbols and not self.has_undefined_functions

    @property
    def order(self) -> int:
        """The order p of the roughest process, whose paths have p - 1 derivatives; 0 if there is none."""
        return min((process.order for process in self.structure.processes), default=0)

    @property
    def segment_ends(self) -> list[sp.Expr]:
        """The ends of the segments, from a to b."""
        return [self.a, *(segment.stretch.hi for segment in self.segments)]

    @cached_property
    def typical_point(self) -> Point:
        """The reference point with a time inside the interval, at which the signs of formulas can be read.

        A formula with an undefined function that is known to be positive has the value 1 there.
        """
        point = {**self.point, self.t: typical_time(self.a, self.b, self.point)}
        for condition in self.domain.conditions:
            if condition.op == ">" and condition.expr.has(AppliedUndef):
                point[condition.expr] = sp.S.One
        return point

    @cached_property
    def style(self) -> Style:
        """The way in which the user wrote the model's formulas, which results follow when they are tidied."""
        places = [self.a, *(segment.stretch.hi for segment in self.segments[:-1]), self.b]
        formulas = list(self.formulas)
        if self.K is not None:
            formulas.append(self.K)
        return style_for(formulas, self.t, places, self.typical_point)

    @cached_property
    def float_ends(self) -> tuple[float, float]:
        """The ends a and b in floating point. They must be numbers, and b may be infinite."""
        return float(precise_value(self.a)), float(precise_value(self.b))

    @property
    def span(self) -> tuple[float, float]:
        """The `float_ends`, for work that covers the whole interval, and so refuses a half-line."""
        self.require_finite_end("work on the whole interval in numbers")
        return self.float_ends

    @cached_property
    def _inner_span(self) -> tuple[float, float]:
        """The floats that are nearest to a and b without lying outside [a, b]."""
        lo, hi = self.float_ends
        if precise_sign(self.a - sp.Rational(lo)) == 1:
            lo = np.nextafter(lo, np.inf)
        if not self.is_half_line and precise_sign(self.b - sp.Rational(hi)) == -1:
            hi = np.nextafter(hi, -np.inf)
        return lo, hi

    def require_finite_end(self, what: str) -> None:
        """Refuse a half-line. ``what`` names the verb or the result that was asked for."""
        if self.is_half_line:
            raise ModelError(
                f"{what} needs a finite end, but the interval is [{as_text(self.a)}, oo). Give the latest "
                "time at which you can observe as its end."
            )

    def clip_to_interval(self, times: FloatArray) -> FloatArray:
        """Return the times clipped to the interval, since rounding may put an end just outside it."""
        if not (times.size and self.a.is_number and self.b.is_number):
            return times
        lo, hi = self._inner_span
        return times if lo <= times.min() <= times.max() <= hi else np.clip(times, lo, hi)


def cached_per_problem(function: Callable[P, T]) -> Callable[P, T]:
    """Decorate a function of a `Problem`, so that its results for the most recent problems are reused."""
    return cached(function, size=_REMEMBERED_PROBLEMS)

"""Whether f and the kernel make a model when the parameters have given values, and where they do not.

The interval is first cut into *pieces*, inside which each formula of the model is smooth. The ``exprs`` of a
piece are the model's ``formulas`` in their branches for that piece. Then these must hold:

* Each formula is bounded, and all but f are continuous (``continuity.py``).
* For each triangular term of the kernel, the variance u v is positive and u/v increases. The latter says
  that the Wronskian W = u'v - uv' is positive.
* The other terms of the kernel are covariances (``covariance/validity.py``).
* The regression functions are linearly independent (``independence.py``).

A check that fails raises a `ModelError` that names the place.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.errors import ModelError
from symdesign.model.continuity import JumpFinder
from symdesign.model.covariance.dynamics import Dynamics, dynamics_of, wronskian
from symdesign.model.covariance.kernel import EARLIER
from symdesign.model.covariance.validity import (
    check_nugget,
    check_smooth_process,
    describe_piece,
    describe_place,
    find_fault_on_grid,
    is_regular_at,
)
from symdesign.model.independence import check_independence
from symdesign.model.problem import Segment
from symdesign.model.statement import Statement
from symdesign.numerics.compiled import CompiledFormulas
from symdesign.numerics.precise import Point, precise_sign, precise_value
from symdesign.numerics.tolerances import SIGN_ONLY
from symdesign.report.text import as_text, interval_as_text
from symdesign.runtime.caches import cached_property, local_cache
from symdesign.symbolic.asymptotics.limits import growth
from symdesign.symbolic.asymptotics.orders import Approach
from symdesign.symbolic.caveats import Caveat, record_caveat
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.guards import KINKS, Guard, guards, subformulas
from symdesign.symbolic.integrals.definite import Stretch
from symdesign.symbolic.normal_form.sums import normal_form
from symdesign.symbolic.pieces import Piece, UndefinedOnPiece, cut_at_zeros, smooth_pieces

_GRID_SIZE = 4001  # equidistant times, ends included, for a model whose exact checks are too much work


class ModelChecker:
    """The checks of a model at one point of its parameters.

    Attributes
    ----------
    model : Statement
        The model.
    point : Point
        A value for each of its parameters.
    jumps : JumpFinder
        After a check, it holds the jumps of f.
    needs_end_jumps : bool
        After a check, whether the regression functions are independent only by a jump at an end.
    """

    def __init__(self, model: Statement, point: Point) -> None:
        self.model = model
        self.point = point
        self.jumps = JumpFinder(model, point)
        self.needs_end_jumps = False
        # This is remembered, since the segments are made again, with the same ends, when the domain narrows.
        self._is_singular_at = local_cache(self._find_if_singular_at)

    def check_exactly(self) -> list[Piece]:
        """Run the checks by exact roots and interval arithmetic, and return the smooth pieces."""
        model = self.model
        # Nothing can be checked of a formula with an undefined function, so 1 stands in for it.
        formulas = [sp.S.One if formula.has(AppliedUndef) else formula for formula in model.formulas]
        try:
            pieces = smooth_pieces(formulas, model.t, model.a, model.b, self.point)
        except UndefinedOnPiece as fault:
            raise ModelError(
                f"{model.describe_formula(fault.index)} is not real, or not defined, "
                f"{describe_piece(model.t, fault.piece)}. Choose an interval on which it is."
            ) from None
        self.jumps.examine(pieces)
        for u_index in self._known_pairs:
            pieces = self._check_positive_variance(pieces, u_index)
            pieces = self._check_increasing_ratio(pieces, u_index)
        self._check_other_components()
        if not any(function.has(AppliedUndef) for function in model.f):
            self._check_independence(pieces)
        return pieces

    def check_on_grid(self) -> list[Piece]:
        """Run the checks on a grid, for a model without kinks, and return the interval as one piece."""
        model = self.model
        if any(formula.has(AppliedUndef, *KINKS) for formula in model.formulas):
            raise ModelError("the model's kinks take too many steps to locate. Raise time_limit.")
        if model.is_half_line:
            raise ModelError("the checks on the whole half-line take too many steps. Raise time_limit.")
        record_caveat(Caveat.SAMPLED)
        named_guards = []
        for index, formula in enumerate(model.formulas):
            for node in subformulas(formula, set()):
                named_guards += [(model.describe_formula(index), guard) for guard in guards(node)]
        interval = Piece(model.a, model.b, model.formulas, tuple(guard for _, guard in named_guards))
        for u_index in self._known_pairs:
            u, v = model.formulas[u_index : u_index + 2]
            for positive in (u * v, wronskian(u, v, model.t).expr):
                named_guards.append(("the kernel", Guard(positive, "radicand")))
        self._check_guards_on_grid(named_guards)
        self.jumps.examine([interval])
        self._check_other_components()
        self._check_independence([interval])
        return [interval]

    def _check_guards_on_grid(self, named_guards: list[tuple[str, Guard]]) -> None:
        """Check that each divisor keeps its sign on the grid, and that each other guard is positive."""
        model, point = self.model, self.point
        start, end = float(precise_value(model.a, point)), float(precise_value(model.b, point))
        grid = np.linspace(start, end, _GRID_SIZE)[1:-1]  # a guard may vanish at an end, where limits decide
        formulas = [guard.expr.xreplace(point) for _, guard in named_guards]
        all_values = CompiledFormulas(formulas, [model.t], SIGN_ONLY)(grid)
        for (name, guard), values in zip(named_guards, all_values, strict=True):
            expected_sign = np.sign(values[0]) if guard.role == "divisor" else 1
            is_faulty = ~(values * expected_sign > 0)
            if is_faulty.any():
                raise ModelError(
                    f"{name} is singular or invalid near {as_text(model.t)} = {grid[is_faulty][0]:.6g}. "
                    "For the exact checks, raise time_limit."
                )

    def _check_independence(self, pieces: list[Piece]) -> None:
        """Check that the regression functions are independent, and set `needs_end_jumps`."""
        last_needed_time = check_independence(self.model, self.point, pieces, self.jumps.at_ends)
        self.needs_end_jumps = last_needed_time in self.jumps.at_ends

    @cached_property
    def _known_pairs(self) -> list[int]:
        """The index in the model's formulas of each u for which u and v have no undefined function."""
        formulas = self.model.formulas
        return [k for k in self.model.pair_indices if not sp.Tuple(*formulas[k : k + 2]).has(AppliedUndef)]

    def factors_and_wronskians(self, piece: Piece) -> list[sp.Expr]:
        """Return u, v and W of each triangular term on a piece. None of them has a zero inside it."""
        formulas = []
        for u_index in self._known_pairs:
            u, v = piece.exprs[u_index : u_index + 2]
            formulas += [u, v, wronskian(u, v, self.model.t).expr]
        return formulas

    def _check_positive_variance(self, pieces: list[Piece], u_index: int) -> list[Piece]:
        """Check that u v > 0 inside the interval. Return the pieces, cut at any zeros of u and v."""
        t, point = self.model.t, self.point
        for index in (u_index, u_index + 1):
            parts: list[Piece] = []
            for piece in pieces:
                parts += cut_at_zeros(piece, piece.exprs[index], t, point)
            pieces = parts
        for piece in pieces:
            u, v = piece.exprs[u_index : u_index + 2]
            sign = (piece.sign(u, t, point) or 0) * (piece.sign(v, t, point) or 0)
            if sign <= 0:
                fault = "negative" if sign else "zero"
                raise ModelError(
                    f"the variance u*v is {fault} {describe_piece(t, piece)}, "
                    "so this is not a covariance there."
                )
        for piece in pieces[1:]:
            for factor in piece.exprs[u_index : u_index + 2]:
                if growth(normal_form(factor), Approach(t, piece.lo, side=1, point=point)).vanishes:
                    raise ModelError(
                        f"the variance u*v is zero at {describe_place(t, piece.lo)}. "
                        "It may vanish only at an end of the interval."
                    )
        return pieces

    def _check_increasing_ratio(self, pieces: list[Piece], u_index: int) -> list[Piece]:
        """Check that u/v increases, which is that W > 0. Return the pieces, cut at any zeros of W."""
        t, point = self.model.t, self.point
        parts: list[Piece] = []
        signs = []
        for piece in pieces:
            W = wronskian(piece.exprs[u_index], piece.exprs[u_index + 1], t).expr
            cut = cut_at_zeros(piece, W, t, point) if piece.sign(W, t, point) else [piece]
            parts += cut
            signs += [part.sign(W, t, point) for part in cut]
        if any(sign != 1 for sign in signs):
            raise ModelError(self._explain_ratio_fault(parts, signs))
        return parts

    def _explain_ratio_fault(self, pieces: list[Piece], signs: list[int | None]) -> str:
        """Return the message for a u/v that does not increase, from the sign of its slope on each piece."""
        model, t = self.model, self.model.t
        demand = f"u/v must increase on {interval_as_text(model.a, model.b)}, but it"
        faulty = [k for k, sign in enumerate(signs) if sign != 1]
        piece, sign = pieces[faulty[0]], signs[faulty[0]]
        if len(faulty) < len(pieces):
            lead = f"stops increasing at {describe_place(t, piece.lo)} and " if faulty[0] > 0 else ""
            behaviour = "decreases" if sign else "is constant"
            return f"{demand} {lead}{behaviour} {describe_piece(t, piece)}."
        if sign:
            return f"{demand} decreases there. Are u and v swapped?"
        if any(formula.has(t) for formula in model.formulas):
            return f"{demand} is constant."
        return f"{demand} is constant. No formula holds {as_text(t)}: name the variable with variable=."

    @cached_property
    def smooth_processes(self) -> dict[Dynamics, Piece]:
        """The processes of a higher rank, each with the interval as a piece that holds its guards."""
        model = self.model
        higher = [factors for factors in model.structure.processes if factors.rank > 1]
        if any(sp.Tuple(*factors.u, *factors.v).has(AppliedUndef) for factors in higher):
            raise ModelError("a kernel of a higher order cannot hold an undefined function.")
        pieces = {}
        for factors in higher:
            process = factors.dynamics(model.t)
            pieces[process] = check_smooth_process(process, model.a, model.b, self.point)
        return pieces

    def _check_other_components(self) -> None:
        """Check all of the kernel but its triangular terms."""
        model, structure = self.model, self.model.structure
        self.smooth_processes  # noqa: B018 (finding them checks them)
        for z, variance in structure.effects:
            if precise_sign(variance, self.point) == -1:
                raise ModelError(
                    f"the kernel is not a covariance: the random effect {as_text(z)} has a negative variance."
                )
        if structure.nugget != 0 and not structure.nugget.has(AppliedUndef):
            check_nugget(structure.nugget, model.t, model.a, model.b, self.point)
        if structure.opaque:
            fault = self.kernel_fault_on_grid()
            if fault:
                raise ModelError(f"the kernel is not a covariance: {fault}.")

    def kernel_fault_on_grid(self) -> str | None:
        """Return what a grid shows to be wrong with a kernel that is given as a formula, or None."""
        model = self.model
        if model.K.has(AppliedUndef):
            return None
        s = model.names.inward(EARLIER)
        return find_fault_on_grid(model.K, s=s, t=model.t, a=model.a, b=model.b, point=self.point)

    def _find_if_singular_at(self, piece: Piece, end: sp.Expr) -> bool:
        """Say whether the design's formulas must be taken as limits at an end of a piece.

        That is so if a formula is not smooth up to that end, or if a variance or noise rate is zero there.
        """
        t, point = self.model.t, self.point
        if piece.is_singular_at(end, t, point):
            return True
        at_end = {**point, t: end.xreplace(point)}
        if not all(precise_sign(formula, at_end) for formula in self.factors_and_wronskians(piece)):
            return True
        processes = self.smooth_processes.items()
        return not all(is_regular_at(process, interval, end, point) for process, interval in processes)

    def segments(self, pieces: list[Piece], domain: Domain) -> tuple[Segment, ...]:
        """Turn checked pieces into segments. Neighbours with the same formulas and no singularity join."""
        joined: list[Piece] = []
        for piece in pieces:
            if joined and joined[-1].exprs == piece.exprs and not self._is_singular_at(piece, piece.lo):
                joined[-1] = replace(piece, lo=joined[-1].lo)
            else:
                joined.append(piece)
        return tuple(self._segment(piece, domain) for piece in joined)

    def _segment(self, piece: Piece, domain: Domain) -> Segment:
        """Return the segment of one piece, with the undefined functions for which the checks had put 1."""
        model = self.model
        formulas = []
        for formula, branch in zip(model.formulas, piece.exprs, strict=True):
            formulas.append(formula if formula.has(AppliedUndef) else branch)
        f = tuple(normal_form(formula) for formula in formulas[: model.m])
        z = tuple(normal_form(formula) for formula in formulas[model.m : model.m + len(model.z)])
        triangular = [dynamics_of((formulas[k],), (formulas[k + 1],), model.t) for k in model.pair_indices]
        processes = (*triangular, *self.smooth_processes)
        singular = self._is_singular_at(piece, piece.lo), self._is_singular_at(piece, piece.hi)
        stretch = Stretch(model.t, piece.lo, piece.hi, singular, domain, self.point)
        return Segment(stretch=stretch, f=f, z=z, processes=processes)

"""A claimed formula beside the derived one, entry by entry and segment by segment."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symdesign.continuous.formulas import Optimum
from symdesign.continuous.time_change import qinv
from symdesign.errors import SymdesignError
from symdesign.model.inputs import array
from symdesign.model.names import Names
from symdesign.numerics.precise import sign
from symdesign.runtime.failures import GaveUp
from symdesign.symbolic.domain import Domain
from symdesign.symbolic.equality import Judge, Verdict, weakest
from symdesign.symbolic.integrals.definite import Stretch
from symdesign.symbolic.normal_form.sums import of
from symdesign.symbolic.normal_form.waves import shortest
from symdesign.symbolic.tidy.forms import as_product


class Part(NamedTuple):
    """One entry of a claim, on one segment if it is a function of t."""

    entry: int
    claimed: sp.Expr
    derived: sp.Expr
    stretch: Stretch | None


def read_claim(given: Any, name: str, m: int) -> sp.ImmutableMatrix:
    """A claim as a matrix of the derived shape. Diagonal weights may come as a diagonal matrix."""
    found = array(given, name)
    matrix = found if found.is_Matrix else sp.ImmutableMatrix([found])
    shape = (m, m) if name == "D_star" else (m, 1)
    if shape == (m, 1) and matrix.shape == (m, m) and matrix.is_diagonal():
        matrix = matrix.diagonal()
    if matrix.shape != shape and not (shape[1] == 1 and matrix.shape == (1, m)):
        wanted = (
            "one formula"
            if m == 1
            else f"a {m} by {m} matrix"
            if name == "D_star"
            else f"a list of {m} formulas"
        )
        raise SymdesignError(f"{name} must be {wanted} for this model, not {matrix.rows} by {matrix.cols}.")
    return sp.ImmutableMatrix(matrix.reshape(*shape))


def judge_for(optimum: Optimum, names: Names, exprs: list[sp.Basic]) -> Judge:
    """A judge over the model's domain. Symbols that only the claims hold range over all real numbers."""
    problem = optimum.problem
    extra = [x for x in names.outer if x not in problem.names.outer]
    defined = [c for c in optimum.conditions if c.op == "!=" and not c.over]
    domain = Domain(
        [*problem.domain.symbols, *extra], [*problem.domain.conditions, *optimum.information.signs, *defined]
    )
    functions = sorted(
        {node.func for x in (*problem.formulas, *exprs) for node in x.atoms(AppliedUndef)} - {qinv}, key=str
    )
    x = sp.Symbol("x")
    bodies = (sp.exp(x / 3) + x**2, 1 + sp.exp(-x / 2), 2 + x / 5 + sp.sin(x) / 7, sp.exp(2 * x) + 1)
    for chosen in itertools.permutations(bodies, len(functions)) if functions else ():
        judge = Judge(
            domain, {function: sp.Lambda(x, body) for function, body in zip(functions, chosen, strict=True)}
        )
        if all(sign(judge.concrete(c.expr), problem.typical) == 1 for c in problem.conditions if c.over):
            return judge
    return Judge(domain)


@dataclass
class Claim:
    name: str
    claimed: sp.ImmutableMatrix
    derived: sp.ImmutableMatrix
    parts: list[Part]
    judge: Judge

    @staticmethod
    def against(
        optimum: Optimum, name: str, claimed: sp.ImmutableMatrix, times_f: bool, judge: Judge
    ) -> Claim:
        problem, change = optimum.problem, optimum.time_change
        derived = optimum.formula(name, times_f)
        stretches = [segment.stretch for segment in problem.segments]
        if name == "p":
            pairs = zip(claimed, optimum.densities(times_f=times_f), strict=True)
            parts = [
                Part(k, x, y, stretch)
                for k, (x, ys) in enumerate(pairs)
                for y, stretch in zip(ys, stretches, strict=True)
            ]
        elif name == "f_tilde":
            # f-tilde(q(t)) = h(t), which needs no inverse of q.
            parts = [
                Part(
                    k, x.xreplace({qinv(problem.s): problem.t}).xreplace({problem.s: q.expr}), h.expr, stretch
                )
                for k, x in enumerate(claimed)
                for q, h, stretch in zip(change.q, change.h[k], stretches, strict=True)
            ]
        else:
            entries = derived.as_explicit() if isinstance(derived, sp.Inverse) else derived
            moving = stretches[0] if claimed.has(problem.t) else None
            parts = [Part(k, x, y, moving) for k, (x, y) in enumerate(zip(claimed, entries, strict=True))]
        return Claim(name, claimed, derived, parts, judge)

    @property
    def vanishes(self) -> bool:
        """Whether the right formula is zero, so that no constant matters."""
        return all(part.derived == 0 for part in self.parts)

    @property
    def is_zero(self) -> bool:
        return all(part.claimed == 0 for part in self.parts)

    @property
    def is_infinite(self) -> bool:
        return any(part.derived.is_infinite for part in self.parts)

    @property
    def has_shape(self) -> bool:
        """Whether it says anything once its constant is free."""
        return self.name == "p" or len(self.parts) > 1

    def at_scale(self, scale: sp.Expr) -> tuple[Verdict, Part]:
        """The weakest verdict on a part, with that part."""
        found = []
        for part in self.parts:
            if part.derived.is_infinite:
                found.append((Verdict("undecided", reason="the derived mass is infinite"), part))
                continue
            found.append((self.judge.equal(part.claimed, scale * part.derived, part.stretch), part))
            if found[-1][0].status == "refuted":
                break
        worst = weakest([verdict for verdict, _ in found])
        return next(pair for pair in found if pair[0] is worst)

    def ratios(self) -> Iterator[sp.Expr]:
        """For each part that is not zero, the constant that would make it right at one value of t."""
        for part in self.parts:
            if part.derived == 0 or part.derived.is_infinite:
                continue
            for fraction in (sp.S.Half, sp.Rational(2, 7), sp.Rational(9, 11)):
                with contextlib.suppress(ZeroDivisionError, GaveUp):
                    ratio = shortest(of(part.claimed) / of(part.derived))
                    if part.stretch is not None and ratio.has(part.stretch.t):
                        t, lo, hi = part.stretch.t, part.stretch.lo, part.stretch.hi
                        ratio = of(part.claimed).at(t, lo + (hi - lo) * fraction) / of(part.derived).at(
                            t, lo + (hi - lo) * fraction
                        )
                    constant = as_product(ratio)
                    witness = self.judge.equal(constant, sp.S.Zero).witness
                    if witness and not constant.has(sp.I):
                        yield constant
                        break

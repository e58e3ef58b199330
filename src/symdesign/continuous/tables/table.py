"""``table``: the designs of one regression function over many kernels."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor, Future, as_completed
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from symdesign.continuous.derivation import Derivation, derive, optimum_of
from symdesign.continuous.formulas import FORMULAS, WEIGHTS
from symdesign.continuous.measure import or_none
from symdesign.continuous.reporting import label
from symdesign.continuous.weights import UndefinedWeight, weight_conditions
from symdesign.errors import SymdesignError
from symdesign.model.catalogue import Kernel
from symdesign.model.inputs import assumptions
from symdesign.model.model import model_from_spec
from symdesign.model.names import real, symbols_of
from symdesign.model.plain_conditions import plain_conditions
from symdesign.model.spec import read_interval, read_spec, read_trend, read_variable, seconds
from symdesign.report.blocks import Block, Formula, Grid, Label, Line, Report, in_interval, of_variable, word
from symdesign.report.result import FrozenMap, Result
from symdesign.report.text import plural, text
from symdesign.runtime import limits
from symdesign.runtime.deadline import budget
from symdesign.runtime.state import shielded
from symdesign.symbolic.evidence import Doubt, reasons

_VECTORS = (*WEIGHTS, "f_tilde")
_UNDEFINED = "undefined: f is zero"


@dataclass(frozen=True)
class Plan:
    """A table whose arguments are checked and whose rows are still to be derived."""

    f: Any
    kernels: tuple[Any, ...]
    interval: Any
    columns: tuple[str, ...]
    times_f: bool
    assume: Any
    variable: Any
    time_limit: float
    caption: str | None
    label: str | None

    def __post_init__(self) -> None:
        read_trend(self.f)
        read_interval(self.interval)
        read_variable(self.variable)
        assumptions(self.assume)
        seconds(self.time_limit)
        if not self.kernels:
            raise SymdesignError(
                "kernels must be a list of at least one kernel, such as ['brownian', ('t^2', 't')]."
            )
        limits.within(len(self.kernels), limits.TABLE_ROWS, "the number of kernels")
        if not self.columns or not all(name in FORMULAS for name in self.columns):
            raise SymdesignError(
                f"columns must be chosen from {', '.join(FORMULAS)}, not {list(self.columns)}."
            )
        if not all(isinstance(x, str | None) for x in (self.caption, self.label)):
            raise SymdesignError("caption and label must be text.")

    @shielded
    def row(self) -> Derivation | SymdesignError:
        """The first row, with all that the table shows of it worked out; or why it has none."""
        try:
            with budget(seconds(self.time_limit)):
                arguments = (self.f, None, None, self.interval, self.kernels[0], self.variable)
                spec = read_spec(*arguments, None, self.time_limit)
                # An assumption applies to the rows that have its parameters.
                known = {x.name for x in spec.parameters}
                own = [
                    sp.Rel(c.expr, 0, c.op, evaluate=False)
                    for c in assumptions(self.assume)
                    if all(x.name in known for x in symbols_of([c.expr]))
                ]
                derivation = derive(
                    model_from_spec(read_spec(*arguments, own, self.time_limit) if own else spec)
                )
                for name in (*self.columns, "conditions"):
                    with contextlib.suppress(SymdesignError):
                        getattr(derivation, name)
                return derivation
        except SymdesignError as error:
            return error.with_traceback(None)
        except Exception as error:  # even a fault of ours must not cost the other rows
            return SymdesignError(f"internal error: {error!r}")


def _listed(items: Any) -> tuple[Any, ...]:
    return (
        (items,)
        if isinstance(items, str | Kernel | sp.Basic) or not isinstance(items, Iterable)
        else tuple(items)
    )


@shielded
def table(
    f: Any,
    kernels: Iterable[Any],
    interval: Any = None,
    *,
    columns: Sequence[str] = WEIGHTS,
    times_f: bool = False,
    assume: Any = None,
    time_limit: float = 10,
    executor: Executor | None = None,
    variable: Any = None,
    caption: str | None = None,
    label: str | None = None,
) -> Table:
    """The optimal designs for f over several kernels, in the layout of the paper's Tables 1-4.

    A kernel is a ``Kernel``, text or a pair (u, v). ``columns`` are chosen from P_a, P_b, p, q, f_tilde,
    M and D_star. ``time_limit`` is for each row, and rows are derived through ``executor`` if given.
    A row that fails is reported in its place; only if all fail is that an error.

    >>> import symdesign as sd
    >>> print(sd.table("t", ["brownian", "ou(1)"], (1, 2), columns=["P_a", "P_b", "p", "D_star"]))
    Optimal designs for: f(t) = t, t in [1, 2]
    <BLANKLINE>
    u(t)     v(t)      P_a   P_b   p(t)   D*
    ------------------------------------------
    t        1         0     1/2   0      1/2
    exp(t)   exp(-t)   0     3/4   1/2    6/25
    """
    plan = Plan(
        f, _listed(kernels), interval, _listed(columns), times_f, assume, variable, time_limit, caption, label
    )
    (result,) = run([plan], executor)
    known = {x.name for row in result.rows if isinstance(row, Derivation) for x in row.model.parameters}
    strangers = [x for x in symbols_of(c.expr for c in assumptions(assume)) if x.name not in known]
    if strangers and not result.errors:
        raise SymdesignError(f"assume speaks of {text(strangers[0])}, which is not a parameter of any row.")
    if len(result.errors) == len(result.rows):
        raise result.errors[0]
    return result


def run(
    plans: Sequence[Plan],
    executor: Executor | None,
    progress: Callable[[], None] = lambda: None,
    row: Callable[[Plan], Derivation | SymdesignError] = Plan.row,
) -> list[Table]:
    """The tables of several plans. Whatever happens to a row costs only that row."""
    if executor is not None and not hasattr(executor, "submit"):
        raise SymdesignError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}."
        )
    rows: list[list[Any]] = [[None] * len(plan.kernels) for plan in plans]
    jobs = [(k, index) for k, plan in enumerate(plans) for index in range(len(plan.kernels))]

    def single(k: int, index: int) -> Plan:
        return replace(plans[k], kernels=plans[k].kernels[index : index + 1])

    if executor is None:
        for k, index in jobs:
            rows[k][index] = row(single(k, index))
            progress()
        return list(map(Table, plans, rows))
    futures: dict[Future[Any], tuple[int, int]] = {}
    try:
        for k, index in jobs:
            futures[executor.submit(row, single(k, index))] = k, index
        for future in as_completed(futures):
            k, index = futures[future]
            error = future.exception()
            rows[k][index] = (
                SymdesignError(f"the row's worker failed: {error!r}") if error else future.result()
            )
            progress()
    finally:
        for future in futures:
            future.cancel()
    return list(map(Table, plans, rows))


class Table(Result):
    """``rows`` are derivations, in the order of the kernels.

    A row that failed holds its ``SymdesignError`` instead, and ``errors`` maps its index to that error.

    >>> import symdesign as sd
    >>> designs = sd.table("t^2", ["brownian", ("1", "t")], (1, 2))
    >>> designs.rows[0].D_star, list(designs.errors)
    (3/31, [1])
    """

    f: Any
    interval: tuple[sp.Expr, sp.Expr]
    rows: tuple[Any, ...]
    errors: Mapping[int, SymdesignError]
    columns: tuple[str, ...]
    times_f: bool
    caption: str | None
    label: str | None
    _plan: Plan

    def __init__(self, plan: Plan, rows: Sequence[Derivation | SymdesignError]) -> None:
        errors = FrozenMap((k, row) for k, row in enumerate(rows) if isinstance(row, SymdesignError))
        self._set(rows=tuple(rows), errors=errors, _plan=plan, columns=plan.columns, times_f=plan.times_f)
        trend, scalar = read_trend(plan.f)
        self._set(f=trend[0] if scalar else sp.ImmutableMatrix(trend), interval=read_interval(plan.interval))
        self._set(caption=plan.caption, label=plan.label)

    def latex(
        self,
        standalone: bool = False,
        *,
        only: str | None = None,
        caption: str | None = None,
        label: str | None = None,
    ) -> str:
        """The table in booktabs, as a fragment or a whole document. The caption is text, and is escaped."""
        plan = replace(self._plan, caption=caption or self.caption, label=label or self.label)
        return Result.latex(Table(plan, self.rows), standalone, only=only)

    def _cell(self, row: Derivation, name: str) -> Any:
        """A formula, or None where a zero of f leaves it undefined."""
        optimum = optimum_of(row)
        with contextlib.suppress(UndefinedWeight):
            return (
                optimum.public(optimum.formula(name, times_f=True))
                if self.times_f and name in WEIGHTS
                else getattr(row, name)
            )
        return None

    def _facts(self, row: Derivation) -> dict[str, Any]:
        optimum = optimum_of(row)
        notes = list(optimum.information.notes) if {"M", "D_star"} & set(self.columns) else []
        if "f_tilde" in self.columns and optimum.time_change.needs_qinv:
            notes.append("qinv stands for the inverse of q, for which no closed form was found.")
        if doubts := {x for name in self.columns for x in optimum.doubts(name)} - {Doubt.SEARCHED}:
            notes.append(f"The formulas are numerical, not proved: {reasons(doubts)}.")
        atoms = or_none(optimum.inner_weights(self.times_f))
        cells = {name: self._cell(row, name) for name in self.columns}
        if {"M", "D_star"} & set(self.columns) and row.M.has(sp.Integral):
            cells["D_star_value"] = row.D_star_value
        return {
            "u": row.model.u,
            "v": row.model.v,
            **cells,
            "atoms": atoms,
            "conditions": row.conditions,
            "notes": notes,
        }

    def _needs(self, row: Derivation) -> tuple[list[Any], list[Any]]:
        """What is assumed of the ends, which all rows share, and what else this row's formulas need."""
        optimum = optimum_of(row)
        problem = optimum.problem
        ends = [
            c
            for c in problem.assumed
            if c.expr.free_symbols <= problem.a.free_symbols | problem.b.free_symbols
        ]
        needed = weight_conditions(optimum.solution, self.times_f)
        needed += optimum.information.conditions if {"M", "D_star"} & set(self.columns) else []
        own = [c for c in problem.assumed if c not in ends] + plain_conditions(needed, problem)
        return list(map(optimum.names.shown, ends)), list(map(optimum.names.shown, dict.fromkeys(own)))

    def _report(self) -> Report:
        plan = self._plan
        derived = [row for row in self.rows if isinstance(row, Derivation)]
        t, s = (derived[0].t, derived[0].s) if derived else (read_variable(plan.variable), real("s"))
        f, interval = self.f, self.interval
        has_atoms = any(row.atoms for row in derived)
        headers = [
            of_variable("u", t),
            of_variable("v", t),
            *(label(name, t, s, self.times_f) for name in self.columns),
        ]
        cells: list[list[Any]] = []
        data: list[Any] = []
        below: list[Block] = []
        notes: dict[str, list[str]] = {}
        ends: list[Any] = []
        for k, (row, kernel) in enumerate(zip(self.rows, plan.kernels, strict=True), 1):
            if isinstance(row, Derivation):
                facts = self._facts(row)
                shown = [
                    _UNDEFINED if facts[name] is None else facts[name] for name in ("u", "v", *self.columns)
                ]
                cells.append([*shown, _atoms(facts["atoms"])] if has_atoms else shown)
                data.append(
                    facts
                    | {
                        name: list(facts[name])
                        for name in _VECTORS
                        if getattr(facts.get(name), "is_Matrix", False)
                    }
                )
                ends, needs = self._needs(row)
                if needs:
                    below.append(Line(f"Row {k} needs", needs))
                if (variance := facts.get("D_star_value")) is not None:
                    below.append(Line(f"Row {k} in decimals", [Formula(label("D_star", t, s), variance)]))
                for note in facts["notes"]:
                    notes.setdefault(note, []).append(str(k))
            else:
                pair = isinstance(kernel, list | tuple) and len(kernel) == 2
                given = [str(x)[:60] for x in kernel] if pair else [str(kernel)[:60], ""]
                cells.append([*given, f"failed: {str(row).splitlines()[0]}"])
                data.append({"kernel": given if pair else given[0], "error": str(row)})
        below += [f"{plural('Row', len(ks))} {', '.join(ks)}: {note}" for note, ks in notes.items()]
        head = Line(
            "Optimal designs for",
            [
                Formula(of_variable("f", t), f),
                in_interval(t, *interval),
                *ends,
            ],
            apart=True,
        )
        grid = Grid([*headers, word("atoms")] if has_atoms else headers, cells, 2, self.caption, self.label)
        about = {name: getattr(self, name) for name in ("columns", "times_f", "caption", "label")}
        return Report(
            [head, grid, *below],
            {"f": list(f) if f.is_Matrix else f, "interval": interval, **about, "rows": data},
        )


def _atoms(atoms: Mapping[sp.Expr, Any]) -> Label | str:
    """The inner weights in one cell."""
    parts = tuple(
        part for point, weight in atoms.items() for part in ("undefined" if weight is None else weight, point)
    )
    places = range(0, len(parts), 2)
    tex = r";\ \allowbreak ".join(rf"#{k}\ \text{{at}}\ #{k + 1}" for k in places)
    return Label("; ".join(f"#{k} at #{k + 1}" for k in places), tex, parts) if parts else "none"

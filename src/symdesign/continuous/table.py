"""``table``: the designs of one regression function over many kernels."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor, Future, as_completed
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symdesign import _limits
from symdesign.algebra.deadline import budget
from symdesign.continuous.derivation import Derivation, derive, label
from symdesign.errors import SymdesignError
from symdesign.model.catalogue import Kernel
from symdesign.model.inputs import assumptions
from symdesign.model.model import Model, of_variable
from symdesign.model.names import real, symbols_of
from symdesign.model.spec import read_interval, read_spec, read_trend, read_variable, seconds
from symdesign.report.blocks import Block, Formula, Grid, Label, Line, Report, word
from symdesign.report.result import FrozenMap, Result
from symdesign.report.text import text

DEFAULT_COLUMNS = ("P_a", "P_b", "p")
COLUMNS = (*DEFAULT_COLUMNS, "q", "f_tilde", "M", "D_star")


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
            raise SymdesignError("kernels must be a list of at least one kernel, such as ['brownian', ('t^2', 't')].")
        _limits.within(len(self.kernels), _limits.TABLE_ROWS, "the number of kernels")
        if not self.columns or not all(name in COLUMNS for name in self.columns):
            raise SymdesignError(f"columns must be chosen from {', '.join(COLUMNS)}, not {list(self.columns)}.")
        if not all(isinstance(x, str | None) for x in (self.caption, self.label)):
            raise SymdesignError("caption and label must be text.")

    def row(self, index: int) -> Derivation | SymdesignError:
        """One row, with all that the table shows of it worked out; or why it has none."""
        try:
            with budget(seconds(self.time_limit)):
                arguments = (self.f, None, None, self.interval, self.kernels[index], self.variable)
                spec = read_spec(*arguments, None, self.time_limit)
                # An assumption applies to the rows that have its parameters.
                known = {x.name for x in spec.parameters}
                own = [sp.Rel(c.expr, 0, c.op, evaluate=False) for c in assumptions(self.assume) if all(x.name in known for x in symbols_of([c.expr]))]
                derivation = derive(Model._of(read_spec(*arguments, own, self.time_limit) if own else spec))
                for name in (*self.columns, "conditions"):
                    with contextlib.suppress(SymdesignError):
                        getattr(derivation, name)
                return derivation
        except SymdesignError as error:
            return error.with_traceback(None)


def _listed(items: Any) -> tuple[Any, ...]:
    return (items,) if isinstance(items, str | Kernel | sp.Basic) or not isinstance(items, Iterable) else tuple(items)


def table(
    f: Any,
    kernels: Iterable[Any],
    interval: Any = None,
    *,
    columns: Sequence[str] = DEFAULT_COLUMNS,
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
    plan = Plan(f, _listed(kernels), interval, _listed(columns), times_f, assume, variable, time_limit, caption, label)
    (result,) = run([plan], executor)
    if len(result.errors) == len(result.rows):
        raise result.errors[0]
    return result


def run(
    plans: Sequence[Plan],
    executor: Executor | None,
    progress: Callable[[], None] = lambda: None,
    row: Callable[[Plan, int], Derivation | SymdesignError] = Plan.row,
) -> list[Table]:
    """The tables of several plans. Whatever happens to a row costs only that row."""
    if executor is not None and not hasattr(executor, "submit"):
        raise SymdesignError(f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}.")
    rows: list[list[Any]] = [[None] * len(plan.kernels) for plan in plans]
    jobs = [(k, index) for k, plan in enumerate(plans) for index in range(len(plan.kernels))]
    if executor is None:
        for k, index in jobs:
            rows[k][index] = row(plans[k], index)
            progress()
        return list(map(Table, plans, rows))
    futures: dict[Future[Any], tuple[int, int]] = {}
    try:
        for k, index in jobs:
            futures[executor.submit(row, plans[k], index)] = k, index
        for future in as_completed(futures):
            k, index = futures[future]
            error = future.exception()
            rows[k][index] = SymdesignError(f"the row's worker failed: {error!r}") if error else future.result()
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
        self._set(caption=plan.caption, label=plan.label)

    def latex(self, standalone: bool = False, *, only: str | None = None, caption: str | None = None, label: str | None = None) -> str:
        """The table in booktabs, as a fragment or a whole document. The caption is text, and is escaped."""
        plan = Plan(**{**vars(self._plan), "caption": caption or self.caption, "label": label or self.label})
        return Result.latex(Table(plan, self.rows), standalone, only=only)

    def _cell(self, row: Derivation, name: str) -> Any:
        try:
            if name == "atoms":
                atoms = {x: row.mu.atoms[x] for x in row.atoms} if self.times_f else dict(row.atoms)
                pairs = [part for pair in atoms.items() for part in pair]
                marks = [(f"#{k + 1} at #{k}", rf"#{k + 1}\ \text{{at}}\ #{k}") for k in range(0, len(pairs), 2)]
                return Label("; ".join(m[0] for m in marks), r";\ \allowbreak ".join(m[1] for m in marks), tuple(pairs)) if pairs else "none"
            return row._public(row._inner(name, times_f=True)) if self.times_f and name in DEFAULT_COLUMNS else getattr(row, name)
        except SymdesignError:
            return "undefined: f is zero"

    def _report(self) -> Report:
        plan = self._plan
        derived = [row for row in self.rows if isinstance(row, Derivation)]
        t = derived[0].t if derived else read_variable(plan.variable)
        s = derived[0].s if derived else real("s")
        trend, scalar = read_trend(plan.f)
        f, interval = trend[0] if scalar else sp.ImmutableMatrix(trend), read_interval(plan.interval)
        names = [*self.columns, *["atoms"] * any(row.atoms for row in derived)]
        headers = [of_variable("u", t), of_variable("v", t), *(word(n) if n == "atoms" else label(n, t, s, self.times_f) for n in names)]
        cells: list[list[Any]] = []
        data: list[Any] = []
        below: list[Block] = []
        for k, (row, kernel) in enumerate(zip(self.rows, plan.kernels, strict=True), 1):
            if not isinstance(row, Derivation):
                given = [text(x) for x in kernel] if isinstance(kernel, list | tuple) and len(kernel) == 2 else [str(kernel), ""]
                cells.append([*given, f"failed: {row}"])
                data.append({"kernel": given if given[1] else given[0], "error": str(row)})
                continue
            found = {name: self._cell(row, name) for name in names}
            cells.append([row.model.u, row.model.v, *found.values()])
            notes = [*row._optimum.information.notes, *(row.notes[-1:] if "f_tilde" in names and row._optimum.needs_qinv else ())]
            needs = [c for c in row.model._problem.assumed if c.expr.free_symbols - row.model._problem.a.free_symbols - row.model._problem.b.free_symbols]
            needs += row._optimum.conditions if {"M", "D_star"} & set(names) else row._optimum.weight_conditions
            below += [Line(f"Row {k} needs", list(map(row._names.shown, needs)))] * bool(needs) + [f"Row {k}: {note}" for note in notes]
            entries = {name: None if isinstance(x, str) else list(x) if name not in ("M", "D_star") and isinstance(x, sp.MatrixBase) else x for name, x in found.items() if name != "atoms"}
            atoms = {x: row.mu.atoms[x] for x in row.atoms} if self.times_f else row._defined_atoms()
            data.append({"u": row.model.u, "v": row.model.v, **entries, "atoms": atoms, "conditions": row.conditions, "notes": notes})
        ends = [row._names.shown(c) for row in derived[:1] for c in row.model._problem.assumed if c.expr.free_symbols <= row.model._problem.a.free_symbols | row.model._problem.b.free_symbols]
        head = Line("Optimal designs for", [Formula(of_variable("f", t), f), Label("#0 in [#1, #2]", r"#0 \in [#1, #2]", (t, *interval)), *ends])
        grid = Grid(headers, cells, 2, self.caption, self.label)
        facts = {name: getattr(self, name) for name in ("columns", "times_f", "caption", "label")}
        return Report([head, grid, *below], {"f": f if scalar else list(f), "interval": interval, **facts, "rows": data})

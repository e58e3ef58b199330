"""`table` and its result, `Table`: the optimal designs for one regression function over many kernels."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import sympy as sp

from symdesign.aliases import Assumptions, Formulas, Interval, SympyObject
from symdesign.continuous.derivation import Derivation
from symdesign.continuous.formulas import WEIGHTS
from symdesign.errors import SymdesignError
from symdesign.model.arguments import read_interval, read_regression_functions
from symdesign.model.covariance.kernel import Kernel, KernelLike
from symdesign.report.blocks import Report
from symdesign.report.result import FrozenMap, Result
from symdesign.runtime.entry_points import entry_point
from symdesign.tables.formulas.plan import TablePlan
from symdesign.tables.formulas.reporting import table_report
from symdesign.tables.running import interrupt_with_table, run_plans


@entry_point
def table(
    f: Formulas,
    kernels: Iterable[KernelLike] | KernelLike,
    interval: Interval | None = None,
    *,
    columns: Sequence[str] = WEIGHTS,
    times_f: bool = False,
    assume: Assumptions | None = None,
    time_limit: float | None = 10,
    executor: Executor | None = None,
    variable: str | SympyObject | None = None,
    caption: str | None = None,
    label: str | None = None,
) -> Table:
    """Derive the optimal design for one regression function under each of several kernels, as a table.

    Each row is the result of `derive` for one kernel. The table prints as text, Markdown or LaTeX, in the
    layout of the paper's Tables 1-4. A row that fails is reported in its place, and costs no other row.

    Parameters
    ----------
    f : Formulas
        The regression function, such as ``"t^2"``, or a list of them.
    kernels : iterable of KernelLike
        One kernel for each row: a `Kernel`, text such as ``"ou(k)"``, a formula in s and t, or a pair (u, v).
        A single kernel needs no list, unless it is a pair.
    interval : Interval, optional
        The ends (a, b), as numbers or formulas. By default they are the symbols a and b.
    columns : sequence of str, default ("P_a", "P_b", "p")
        The attributes of `Derivation` to show, chosen from ``"P_a"``, ``"P_b"``, ``"p"``, ``"q"``,
        ``"f_tilde"``, ``"M"`` and ``"D_star"``.
    times_f : bool, default False
        Show the products P_a f(a), P_b f(b) and p(t) f(t) in place of the weights. The table does so in any
        case, with a note, if a zero of f leaves a weight undefined.
    assume : Assumptions, optional
        Inequalities in the parameters, such as ``"k > 1"``. Each applies to the rows that have its
        parameters.
    time_limit : float or None, default 10
        The seconds allowed for each row's search for closed forms. None sets no limit.
    executor : concurrent.futures.Executor, optional
        Derives the rows in parallel, for example a ``ProcessPoolExecutor``. By default they are derived in
        this process, one after the other.
    variable : str or sympy.Symbol, optional
        The variable of the formulas. By default it is t.
    caption : str, optional
        The caption in LaTeX. It may hold mathematics between dollar signs.
    label : str, optional
        The label by which LaTeX refers to the table.

    Returns
    -------
    Table
        The derivations in the order of the kernels, with the weights at the scale c = 1.

    Raises
    ------
    ParseError
        If f, the interval or an assumption cannot be read.
    SymdesignError
        If there is no kernel, a column is unknown, or an assumption fits no row. If every row fails, the
        error of the first is raised.

    See Also
    --------
    derive : Derive one row, and read about its formulas.
    verify_table : Check a table that was printed elsewhere.

    Examples
    --------
    >>> import symdesign as sd
    >>> print(sd.table("t", ["brownian", "ou(1)"], (1, 2), columns=["P_a", "P_b", "p", "D_star"]))
    Optimal designs for: f(t) = t, t in [1, 2]
    <BLANKLINE>
    u(t)     v(t)      P_a   P_b   p(t)   D*
    ------------------------------------------
    t        1         0     1/2   0      1/2
    exp(t)   exp(-t)   0     3/4   1/2    6/25
    """
    plan = TablePlan(
        f=f,
        kernels=_as_tuple(kernels),
        interval=interval,
        columns=_as_tuple(columns),
        times_f=times_f,
        assume=assume,
        variable=variable,
        time_limit=time_limit,
        caption=caption,
        label=label,
    )
    run = run_plans([plan], executor)
    result = Table(plan, run.rows[0])
    if run.interrupted:
        raise interrupt_with_table(result)
    if not result.errors:  # the parameters of a row that failed are not known
        plan.require_assumptions_apply(row.model for row in result.rows)
    if len(result.errors) == len(result.rows):
        raise result.errors[0]
    return result


def _as_tuple(items: object) -> tuple[Any, ...]:
    """Return the items of a collection, or a tuple of one item if a single kernel or name was given."""
    if isinstance(items, str | Kernel | sp.Basic) or not isinstance(items, Iterable):
        return (items,)
    return tuple(items)


class Table(Result):
    """The optimal designs for one regression function under several kernels.

    You get one from `table`. Print it, or export it with `latex`, `markdown` or `to_dict`.

    Attributes
    ----------
    f : sympy.Expr or sympy.ImmutableMatrix
        The regression function, or the column of them.
    interval : tuple of sympy.Expr
        The ends (a, b).
    rows : tuple of Derivation
        The derivation for each kernel, in order. A row that failed holds its `SymdesignError` instead.
    errors : mapping
        Maps the index of each row that failed, from 0, to its error.
    columns : tuple of str
        The names of the formulas that are shown.
    times_f : bool
        Whether the weights were asked for as products with f.
    caption, label : str or None
        The caption and the label in LaTeX.

    See Also
    --------
    table : Make a table.

    Examples
    --------
    The second kernel is no covariance, so its row fails:

    >>> import symdesign as sd
    >>> designs = sd.table("t^2", ["brownian", ("1", "t")], (1, 2))
    >>> designs.rows[0].D_star, list(designs.errors)
    (3/31, [1])
    """

    f: sp.Expr | sp.ImmutableMatrix
    interval: tuple[sp.Expr, sp.Expr]
    # Any stands for the error of a failed row, so that users need not rule that out before each use of a row.
    rows: tuple[Derivation | Any, ...]
    errors: Mapping[int, SymdesignError]
    columns: tuple[str, ...]
    times_f: bool
    caption: str | None
    label: str | None
    _plan: TablePlan

    def __init__(self, plan: TablePlan, rows: Sequence[Derivation | SymdesignError]) -> None:
        """Store the derived rows of a plan. Users do not call this: `table` does.

        Parameters
        ----------
        plan : TablePlan
            The arguments of the table.
        rows : sequence of Derivation or SymdesignError
            The outcome for each of the plan's kernels.
        """
        functions, is_scalar = read_regression_functions(plan.f)
        self._set(
            f=functions[0] if is_scalar else sp.ImmutableMatrix(functions),
            interval=read_interval(plan.interval),
            rows=tuple(rows),
            errors=FrozenMap((k, row) for k, row in enumerate(rows) if isinstance(row, SymdesignError)),
            columns=plan.columns,
            times_f=plan.times_f,
            caption=plan.caption,
            label=plan.label,
            _plan=plan,
        )

    def latex(
        self,
        standalone: bool = False,
        *,
        only: str | None = None,
        caption: str | None = None,
        label: str | None = None,
    ) -> str:
        r"""Return the table as LaTeX, ready for a manuscript.

        Parameters
        ----------
        standalone : bool, default False
            Return a whole document. By default the result is a fragment, which needs the packages amsmath,
            amssymb and booktabs.
        only : str, optional
            Return just the formula of this attribute, which for a table is ``"f"``, for use in math mode.
        caption : str, optional
            A caption in place of the table's own. It may hold mathematics between dollar signs.
        label : str, optional
            A label in place of the table's own.

        Returns
        -------
        str
            The LaTeX source, with the conditions and notes below the table.

        Examples
        --------
        >>> import symdesign as sd
        >>> source = sd.table("t", ["brownian", "ou(1)"], (1, 2)).latex(caption="A line", label="tab:line")
        >>> r"\caption{A line}" in source, r"\label{tab:line}" in source
        (True, True)
        """
        plan = replace(self._plan, caption=caption or self.caption, label=label or self.label)
        return Result.latex(Table(plan, self.rows), standalone, only=only)

    def _report(self) -> Report:
        return table_report(self._plan, self.f, self.interval, self.rows)

"""`table` and its result, `Table`: designs as formulas over kernels, or in numbers over parameters and n."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Literal

import sympy as sp
from numpy.typing import ArrayLike

from symdesign.aliases import (
    Assumptions,
    CriterionName,
    Formula,
    Formulas,
    Interest,
    Interval,
    RuleName,
    SympyObject,
)
from symdesign.continuous.derivation import Derivation
from symdesign.continuous.formulas import WEIGHTS
from symdesign.errors import SymdesignError
from symdesign.model.covariance.kernel import KernelLike
from symdesign.model.model import Model
from symdesign.report import files
from symdesign.report.blocks import Report
from symdesign.report.result import FrozenMap, Result
from symdesign.runtime.entry_points import entry_point
from symdesign.tables.formulas.plan import FormulaPlan
from symdesign.tables.formulas.reporting import formula_table_report
from symdesign.tables.numbers.plan import NumberPlan
from symdesign.tables.numbers.records import csv_text, records
from symdesign.tables.numbers.reporting import number_table_report
from symdesign.tables.numbers.rows import NumberRow
from symdesign.tables.planning import AnyPlan, plan_table
from symdesign.tables.running import interrupt_with_table, run_plans


@entry_point
def table(
    f: Formulas | Model | Derivation,
    kernels: Iterable[KernelLike] | KernelLike | None = None,
    interval: Interval | None = None,
    *,
    n: int | Iterable[int] | None = None,
    over: Mapping[Any, ArrayLike | Formulas] | None = None,
    rule: Literal["optimal"] | RuleName = "optimal",
    compare: Iterable[str] | str = (),
    digits: int = 3,
    criterion: CriterionName = "D",
    c: ArrayLike | Formulas | None = None,
    region: Interval | None = None,
    interest: Interest | None = None,
    candidates: ArrayLike | Formulas | None = None,
    windows: Interval | Sequence[Interval] | None = None,
    fixed: ArrayLike | Formulas | None = (),
    min_gap: Formula = 0,
    replicates: int | None = None,
    columns: Sequence[str] = WEIGHTS,
    times_f: bool = False,
    assume: Assumptions | None = None,
    time_limit: float | None = 10,
    executor: Executor | None = None,
    variable: str | SympyObject | None = None,
    caption: str | None = None,
    label: str | None = None,
) -> Table:
    """Make a table of optimal designs: in numbers if ``n`` is given, and otherwise as formulas.

    A table in numbers has a row for each kernel, each combination of the values in ``over`` and each n. It
    holds the times that `optimize` or `discretize` finds, and their efficiency. A table of formulas has a row
    for each kernel, with the result of `derive`, in the layout of the paper's Tables 1-4.

    Both print as text, Markdown or LaTeX. A row that fails is reported in its place, and costs no other row.

    Parameters
    ----------
    f : Formulas, Model or Derivation
        The regression function, such as ``"t^2"``, or a list of them. Or a model, also one from
        `Model.local`: then its kernel, interval, variable, assumptions and time limit are the defaults.
    kernels : iterable of KernelLike, optional
        Each is a `Kernel`, text such as ``"ou(k)"``, a formula in s and t, or a pair (u, v). A single kernel
        needs no list, unless it is a pair. They can be left out only if f is a model.
    interval : Interval, optional
        The ends (a, b), as numbers or formulas. By default they are the model's, or the symbols a and b.
    n : int or iterable of int, optional
        The numbers of observations. The arguments from here to ``replicates`` need it.
    over : dict, optional
        A list of values for each free parameter, such as ``{"k": [0.1, 1, 10]}``. It may also vary the
        guesses of `Model.local`. Each combination has its own designs, unlike the scenarios of `optimize`.
    rule : {"optimal", "quantile", "sacks-ylvisaker", "equidistant", "q-uniform"}, default "optimal"
        How the times are chosen: by the search of `optimize`, or by a rule of `discretize`.
    compare : iterable of str, default ()
        Rules, and estimators such as ``"ols"``. Each gets a column with its efficiency against the row's own
        design and BLUE: a rule's times are used with the BLUE, and an estimator with the row's times.
    digits : int, default 3
        The decimals that are printed. The rows, records, CSV and JSON keep every digit.
    criterion : {"D", "A", "c", "I", "Ds"}, default "D"
        What the search minimises, and what every efficiency is measured by. See `optimize`.
    c, region, interest : optional
        What the criteria ``"c"``, ``"I"`` and ``"Ds"`` are about, as for `optimize`.
    candidates, windows, fixed, min_gap, replicates : optional
        The constraints on the search, as for `optimize`. A rule in ``compare`` is not bound by them.
    columns : sequence of str, default ("P_a", "P_b", "p")
        Without n, the attributes of `Derivation` to show, chosen from ``"P_a"``, ``"P_b"``, ``"p"``,
        ``"q"``, ``"f_tilde"``, ``"M"`` and ``"D_star"``.
    times_f : bool, default False
        Without n, show the products P_a f(a), P_b f(b) and p(t) f(t) in place of the weights. The table does
        so in any case, with a note, if a zero of f leaves a weight undefined.
    assume : Assumptions, optional
        Inequalities in the parameters, such as ``"k > 1"``. Each applies to the rows that have its
        parameters.
    time_limit : float or None, default 10
        The seconds allowed for each row's search for closed forms. None sets no limit.
    executor : concurrent.futures.Executor, optional
        Computes the rows in parallel, for example a ``ProcessPoolExecutor``. By default they are computed in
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
        Its ``rows`` are designs, with n changing fastest, or derivations with the weights at the scale c = 1.

    Raises
    ------
    ParseError
        If f, the interval or an assumption cannot be read.
    SymdesignError
        If there is no kernel, an argument is invalid or belongs to the other kind of table, a name in
        ``over`` or an assumption fits no row, or a table in numbers has a parameter with no value. If every
        row fails, the error of the first is raised.
    LimitError
        If there are more than 10,000 rows.

    See Also
    --------
    optimize : Find one row of a table in numbers, and read about its certificate.
    derive : Derive one row, and read about its formulas.
    verify_table : Check a table that was printed elsewhere.

    Notes
    -----
    Where the mirror image of a best design about the midpoint is allowed and as good, every row holds the
    one of the two whose times are earlier on average. So a row may be the mirror image of what `optimize`
    returns.

    Examples
    --------
    The best three and four times for a parabola, under strong and weak correlation:

    >>> import symdesign as sd
    >>> designs = sd.table([1, "t", "t^2"], "ou(k)", (-1, 1), n=[3, 4], over={"k": [1, 10]}, compare="ols")
    >>> [(record["k"], record["n"], round(record["efficiency"], 3)) for record in designs.records()]
    [(1.0, 3, 0.887), (1.0, 4, 0.951), (10.0, 3, 0.386), (10.0, 4, 0.477)]

    Without n, the rows are formulas:

    >>> print(sd.table("t", ["brownian", "ou(1)"], (1, 2), columns=["P_a", "P_b", "p", "D_star"]))
    Optimal designs for: f(t) = t, t in [1, 2]
    <BLANKLINE>
    K(s, t)    P_a   P_b   p(t)   D*
    ----------------------------------
    Brownian   0     1/2   0      1/2
    OU(1)      0     3/4   1/2    6/25
    <BLANKLINE>
    Brownian = min(s, t)
    OU(1) = exp(-abs(s - t))
    """
    plan = plan_table(
        f,
        kernels,
        interval,
        n=n,
        over=over,
        rule=rule,
        compare=compare,
        digits=digits,
        criterion=criterion,
        c=c,
        region=region,
        interest=interest,
        candidates=candidates,
        windows=windows,
        fixed=fixed,
        min_gap=min_gap,
        replicates=replicates,
        columns=columns,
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
    if isinstance(plan, FormulaPlan) and not result.errors:  # The parameters of a failed row are not known.
        plan.source.require_assumptions_apply(row.model for row in result.rows)
    if len(result.errors) == len(result.rows):
        raise result.errors[0]
    return result


class Table(Result):
    """A table of designs, in numbers or as formulas.

    You get one from `table`. Print it, or export it with `latex`, `markdown` or `to_dict`. A table in
    numbers also has `records` and `to_csv`.

    Attributes
    ----------
    f : sympy.Expr or sympy.ImmutableMatrix
        The regression function, or the column of them.
    interval : tuple of sympy.Expr
        The ends (a, b).
    rows : tuple of Design or of Derivation
        In numbers, the design for each kernel, each combination of values and each n, the last changing
        fastest. Otherwise the derivation for each kernel. A row that failed holds its `SymdesignError`.
    errors : mapping
        Maps the index of each row that failed, from 0, to its error.
    columns : tuple of str
        The names of the formulas that are shown. A table in numbers has none.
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
    # Any stands for a Design, a Derivation or an error, so that users need not tell them apart at each use.
    rows: tuple[Any, ...]
    errors: Mapping[int, SymdesignError]
    columns: tuple[str, ...]
    times_f: bool
    caption: str | None
    label: str | None
    _plan: AnyPlan
    _outcomes: tuple[Any, ...]

    def __init__(self, plan: AnyPlan, rows: Sequence[Derivation | NumberRow | SymdesignError]) -> None:
        """Store the computed rows of a plan. Users do not call this: `table` does.

        Parameters
        ----------
        plan : FormulaPlan or NumberPlan
            The arguments of the table.
        rows : sequence of Derivation, NumberRow or SymdesignError
            The outcome for each row of the plan.
        """
        self._set(
            f=plan.source.functions,
            interval=plan.source.ends,
            rows=tuple(row.design if isinstance(row, NumberRow) else row for row in rows),
            errors=FrozenMap((k, row) for k, row in enumerate(rows) if isinstance(row, SymdesignError)),
            columns=plan.columns if isinstance(plan, FormulaPlan) else (),
            times_f=isinstance(plan, FormulaPlan) and plan.times_f,
            caption=plan.caption,
            label=plan.label,
            _plan=plan,
            _outcomes=tuple(rows),
        )

    def records(self) -> list[dict[str, Any]]:
        """Return a table in numbers as a flat dict for each row, as ``pandas.DataFrame`` takes them.

        Returns
        -------
        list of dict
            Plain Python values with every digit, under these keys:

            - ``kernel``, as text, each name in ``over``, and ``n``.
            - ``points``, the list of the times. A replicated time is repeated.
            - ``efficiency``, against the whole trajectory and by the table's criterion.
            - ``certificate``, as for `optimize`.
            - Each name in ``compare``: its efficiency against the row's own design and BLUE.

            A number that is not available is None. So are all results of a row that failed, whose record
            has the reason under the further key ``error``.

        Raises
        ------
        SymdesignError
            If the table holds formulas.

        Examples
        --------
        >>> import symdesign as sd
        >>> (record,) = sd.table("t^2", "brownian", (1, 2), n=2, rule="equidistant").records()
        >>> list(record)
        ['kernel', 'n', 'points', 'efficiency', 'certificate']
        >>> record["points"], round(record["efficiency"], 4)
        ([1.0, 2.0], 0.9677)
        """
        return records(self._plan_in_numbers("records"), self._outcomes)

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """Write the `records` of a table in numbers as CSV, with every digit.

        Parameters
        ----------
        path : str or path-like, optional
            A file to write the text to. If that fails, an earlier file of this name stays whole.

        Returns
        -------
        str
            A line of headings, and a line for each row. The points are one cell, which ``json.loads``
            reads. None is an empty cell. Text that a spreadsheet would run as a formula gets an apostrophe
            in front.

        Raises
        ------
        SymdesignError
            If the table holds formulas, or the file cannot be written.

        Examples
        --------
        >>> import symdesign as sd
        >>> print(sd.table("t", "brownian", (1, 2), n=2, rule="equidistant").to_csv(), end="")
        kernel,n,points,efficiency,certificate
        brownian,2,"[1.0, 2.0]",1.0,
        """
        text = csv_text(records(self._plan_in_numbers("to_csv"), self._outcomes))
        if path is not None:
            files.write(path, text)
        return text

    def _plan_in_numbers(self, method: str) -> NumberPlan:
        """Return the plan, or refuse a method that a table of formulas does not have."""
        if not isinstance(self._plan, NumberPlan):
            raise SymdesignError(
                f"{method} needs a table in numbers, which n gives. For a table of formulas, use to_dict."
            )
        return self._plan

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
        return Result.latex(Table(plan, self._outcomes), standalone, only=only)

    def _report(self) -> Report:
        if isinstance(self._plan, NumberPlan):
            return number_table_report(self._plan, self._outcomes)
        return formula_table_report(self._plan, self._outcomes)


def plan_of(result: Table) -> AnyPlan:
    """Return the plan of a table, for other parts of the package."""
    return result._plan


def outcomes_of(result: Table) -> tuple[Any, ...]:
    """Return the outcome of each row, which in numbers is a `NumberRow` or an error."""
    return result._outcomes

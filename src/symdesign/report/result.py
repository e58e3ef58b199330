"""The base classes of everything that the public functions return.

A result is immutable (`Frozen`), and it can be shown in every output format (`Result`). A subclass
describes itself once, as the `Report` that its method ``_report`` returns. Text, Markdown, LaTeX and JSON
are all made from that report, so that they cannot disagree.
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import Any, NoReturn, TypeVar

import numpy as np
import sympy as sp

from symdesign.errors import SymdesignError
from symdesign.report import latex, markdown, text_layout
from symdesign.report.blocks import Report
from symdesign.report.tex.math_printer import MathPrinter
from symdesign.report.text import as_text
from symdesign.runtime.entry_points import mark_entry_points
from symdesign.runtime.progress import activity

FORMATS = ("text", "markdown", "latex", "json")
"""The output formats that every result has."""


class Frozen:
    """The base of public objects, whose attributes cannot be changed.

    A constructor stores the attributes through ``_set``. Each public method of a subclass is made an entry
    point, which means that it runs with the package's own NumPy and SymPy settings.
    """

    def __init_subclass__(cls) -> None:
        mark_entry_points(cls)

    def _set(self, **attributes: Any) -> None:
        """Store attributes, and make the arrays among them read-only."""
        for value in attributes.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(attributes)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable")

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays come out of a pickle writeable.
        self._set(**state)


class FrozenMap(dict[Any, Any]):
    """A dict that cannot be changed. Unlike ``types.MappingProxyType``, it can be pickled."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("results are immutable; copy this mapping with dict() first")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


FrozenT = TypeVar("FrozenT", bound=Frozen)


def copy_with(result: FrozenT, **attributes: Any) -> FrozenT:
    """Return a copy of a result in which some attributes are replaced.

    The copy keeps all that the original has cached, so no cached value may depend on those attributes.
    """
    copy = object.__new__(type(result))
    copy._set(**(vars(result) | attributes))
    return copy


class Result(Frozen):
    """An immutable result that prints as text, and exports itself as Markdown, LaTeX and JSON."""

    def _report(self) -> Report:
        """Return the content of all the output formats. Each subclass defines this."""
        raise NotImplementedError

    def _data(self) -> Mapping[str, Any]:
        """Return the data of the report. A subclass whose blocks are costly can give them without those."""
        return self._report().data

    @activity("preparing the report")
    def __str__(self) -> str:
        return text_layout.render(self._report())

    __repr__ = __str__

    def _repr_markdown_(self) -> str:
        """Return what a Jupyter notebook shows."""
        return self.markdown()

    @activity("preparing the report")
    def markdown(self) -> str:
        r"""Write the result as Markdown, with its formulas in LaTeX between dollar signs.

        This is what a Jupyter notebook shows. It says the same as ``print(result)``.

        Returns
        -------
        str
            Paragraphs, displayed formulas and pipe tables. Your own text, such as a caption, is escaped.

        See Also
        --------
        latex : The same content for a manuscript.
        to_dict : The same facts for a program.

        Examples
        --------
        >>> import symdesign as sd
        >>> d = sd.derive("t", kernel="ou(lambda)", interval=(1, 2))
        >>> r"$$P_a = \frac{\lambda - 1}{2 \lambda}$$" in d.markdown()
        True
        """
        return markdown.render(self._report())

    @activity("preparing the report")
    def latex(self, standalone: bool = False, *, only: str | None = None) -> str:
        r"""Write the result, or one of its formulas, as LaTeX.

        The output compiles with pdflatex, and needs only the packages amsmath, amssymb and booktabs. It fits
        the page of the article class: long formulas break across lines, and large tables are split.

        Parameters
        ----------
        standalone : bool, default False
            If False, return a fragment to paste into a manuscript. If True, return a whole document, with
            its preamble.
        only : str, optional
            The name of an attribute that holds a formula, a matrix or a number, such as ``"P_a"`` or
            ``"D_star"`` of a derivation. Then only its value is written, without a label or dollar signs,
            for use in math mode. By default the whole result is written.

        Returns
        -------
        str
            The LaTeX source. To save it, use ``pathlib.Path("result.tex").write_text(...)``.

        Raises
        ------
        SymdesignError
            If ``only`` does not name a single formula of this result. The message lists the choices.

        See Also
        --------
        markdown : The same content for a notebook or a web page.
        to_dict : The same facts for a program. ``only`` is one of its keys.

        Examples
        --------
        >>> import symdesign as sd
        >>> d = sd.derive("t", kernel="ou(lambda)", interval=(1, 2))
        >>> print(d.latex(only="P_a"))
        \frac{\lambda - 1}{2 \lambda}
        >>> print(d.latex(standalone=True).splitlines()[1])
        \usepackage{amsmath,amssymb,booktabs}
        """
        if isinstance(standalone, str):
            raise SymdesignError(f"for a single formula write latex(only={standalone!r}).")
        report = self._report()
        if only is None:
            body = latex.render(report)
            return latex.document(body) if standalone else body
        formula = self._formula_named(only, report)
        printer = MathPrinter(report.symbols())
        if standalone:
            return latex.formula_document(formula, printer)
        return printer.tex(formula)

    def _formula_named(self, name: str, report: Report) -> sp.Basic | np.ndarray | float:
        """Return the formula, array or number that ``latex(only=name)`` asks for."""
        formulas = {}
        for key, value in report.data.items():
            if isinstance(value, sp.Basic | np.ndarray):
                formulas[key] = value
        if name in formulas:
            return formulas[name]
        choices = ", ".join(formulas)
        if name not in report.data:
            raise SymdesignError(f"only must be one of {choices}, not {name!r}.")
        # The data may hold a list, or None, where the attribute itself is a matrix.
        attribute = getattr(self, name, None)
        if not isinstance(attribute, sp.Basic | np.ndarray | float):
            raise SymdesignError(f"{name} is not a single formula; choose from {choices}.")
        return attribute

    @activity("preparing the report")
    def to_dict(self) -> dict[str, Any]:
        """Return the result as a dict that ``json.dumps`` can write.

        Use this to store a result, or to pass it to another program.

        Returns
        -------
        dict
            The keys are the names of the attributes. A formula becomes text, a vector a list, a matrix a
            list of rows, and a result inside this one a dict of its own. What is undefined or not finite
            becomes None.

        See Also
        --------
        symdesign.parse : Read the text of a closed form back into SymPy.
        latex : The result for a manuscript.

        Examples
        --------
        >>> import symdesign as sd
        >>> d = sd.derive("t", kernel="ou(lambda)", interval=(1, 2))
        >>> saved = d.to_dict()
        >>> saved["P_a"]
        '(lambda - 1)/(2*lambda)'
        >>> sd.parse(saved["P_a"]) == d.P_a
        True
        """
        return _to_json_types(self._data())


def _to_json_types(value: Any) -> Any:
    """Convert a value to dicts, lists, text, finite numbers and None."""
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {as_text(key): _to_json_types(item) for key, item in value.items()}
    if isinstance(value, sp.MatrixBase):
        is_vector = value.cols == 1 and value.rows > 1
        return _to_json_types(list(value) if is_vector else value.tolist())
    if isinstance(value, np.ndarray):
        if np.isfinite(value).all():  # no entry needs to be looked at, which saves time
            return value.tolist()
        return _to_json_types(value.tolist())
    if isinstance(value, list | tuple):
        return [_to_json_types(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, sp.Basic):
        return as_text(value)
    return value


def format_result(result: Result, style: str, standalone: bool = False) -> str:
    """Write a result in the ``style`` that is one of `FORMATS`. Only LaTeX heeds ``standalone``."""
    if style == "json":
        return json.dumps(result.to_dict(), indent=2)
    if style == "latex":
        return result.latex(standalone)
    if style == "markdown":
        return result.markdown()
    return str(result)


def report_of(result: Result) -> Report:
    """Return the report of a result, so that another result can include it in its own."""
    return result._report()

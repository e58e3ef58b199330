"""A kernel in the terms in which it was written, such as ``2*ou(k) + nugget(g)``, which reports show.

Nothing is computed from this record. The kernel's mathematics is in its terms (``kernel.py``).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import sympy as sp

SUM = "sum"
PRODUCT = "product"
FORMULA = "formula"
FACTORS = "factors"


@dataclass(frozen=True)
class WrittenKernel:
    """A node in the tree of sums and products by which a kernel was built.

    Attributes
    ----------
    kind : str
        The name of an entry of the catalogue, or one of `SUM`, `PRODUCT`, `FORMULA` and `FACTORS`.
    arguments : tuple of sympy.Expr or sympy.ImmutableMatrix
        The entry's arguments, the one formula in s and t, or the factors u and v. Until the kernel meets its
        model, they hold the markers that ``kernel.py`` describes.
    parts : tuple of WrittenKernel
        The operands of a sum or a product.
    """

    kind: str
    arguments: tuple[sp.Basic, ...] = ()
    parts: tuple[WrittenKernel, ...] = ()

    def mapped(self, change: Callable[[sp.Expr], sp.Expr]) -> WrittenKernel:
        """Return the tree with a function applied to each formula, and to each entry of a matrix."""
        arguments = []
        for argument in self.arguments:
            arguments.append(argument.applyfunc(change) if argument.is_Matrix else change(argument))
        parts = tuple(part.mapped(change) for part in self.parts)
        return WrittenKernel(self.kind, tuple(arguments), parts)

    def named_kernels(self) -> Iterator[WrittenKernel]:
        """Yield the entries of the catalogue in the tree, from left to right."""
        if self.kind not in (SUM, PRODUCT, FORMULA, FACTORS):
            yield self
        for part in self.parts:
            yield from part.named_kernels()


def written_formula(formula: sp.Expr) -> WrittenKernel:
    """Return the record of a number or of a formula in s and t."""
    return WrittenKernel(FORMULA, (formula,))


def combined(kind: str, *operands: WrittenKernel) -> WrittenKernel:
    """Return a `SUM` or a `PRODUCT`. An operand of the same kind is merged into it."""
    parts: list[WrittenKernel] = []
    for operand in operands:
        parts += operand.parts if operand.kind == kind else [operand]
    return WrittenKernel(kind, parts=tuple(parts))


def scaled(written: WrittenKernel, factor: sp.Expr) -> WrittenKernel:
    """Return a constant multiple of a kernel. If that was given by u and v, the factor becomes part of u."""
    if written.kind == FACTORS:
        u, v = written.arguments
        return WrittenKernel(FACTORS, (factor * u, v))
    return combined(PRODUCT, written_formula(factor), written)

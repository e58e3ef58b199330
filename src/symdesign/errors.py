"""The exceptions that bad input raises."""

__all__ = ["LimitError", "ModelError", "ParseError", "SymdesignError"]


class SymdesignError(ValueError):
    """Bad input. The message names the argument, the cause and the remedy.

    >>> import symdesign as sd
    >>> try:
    ...     sd.derive("t", "1", "t", (1, 2))
    ... except sd.SymdesignError as error:
    ...     print(error)
    u/v must increase on [1, 2], but it decreases there. Are u and v swapped?
    """


class ParseError(SymdesignError):
    """Text that is not a formula, or that can be read in two ways.

    >>> import symdesign as sd
    >>> sd.parse("sinn(t)")
    Traceback (most recent call last):
    symdesign.errors.ParseError: unknown function 'sinn'. Did you mean sin(...), or sinn*(...)?...
    """


class ModelError(SymdesignError):
    """A regression function, kernel or interval that does not make a valid model.

    >>> import symdesign as sd
    >>> sd.Model("tan(t)", kernel="brownian", interval=(1, 2))
    Traceback (most recent call last):
    symdesign.errors.ModelError: f is unbounded at t = pi/2...
    """


class LimitError(SymdesignError):
    """Input past one of the stated limits.

    >>> import symdesign as sd
    >>> sd.parse("9^9^9")
    Traceback (most recent call last):
    symdesign.errors.LimitError: a numeric exponent is past the limit of 1,000...
    """

"""Triangular kernels K(s, t) = u(s) v(t) for s <= t, by name."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symdesign.errors import ModelError, SymdesignError
from symdesign.model.inputs import formula
from symdesign.model.names import real
from symdesign.notation.sizes import checked_power
from symdesign.report.text import text
from symdesign.runtime.state import shielded
from symdesign.symbolic.domain import Condition

t = real("t")


@dataclass(frozen=True, init=False, repr=False)
class Kernel:
    """The covariance K(s, t) = u(s) v(t) for s <= t, where u and v are formulas in t.

    >>> import symdesign as sd
    >>> sd.derive("t", kernel=sd.Kernel("t^2", "t"), interval=(1, 2)).D_star
    1
    """

    u: sp.Expr
    v: sp.Expr
    name: str | None
    _needs: tuple[Condition, ...]

    @shielded
    def __init__(self, u: Any, v: Any) -> None:
        self.__dict__.update(u=formula(u, "u"), v=formula(v, "v"), name=None, _needs=())

    @shielded
    def __repr__(self) -> str:
        return self.name or f"Kernel({text(self.u)!r}, {text(self.v)!r})"


def named_kernel(u: sp.Expr, v: sp.Expr, name: str | None, needs: tuple[Condition, ...]) -> Kernel:
    kernel = Kernel(u, v)
    kernel.__dict__.update(name=name, _needs=needs)
    return kernel


def needs_of(kernel: Kernel) -> tuple[Condition, ...]:
    """What the kernel's parameters must satisfy."""
    return kernel._needs


def _entry(name: str, arguments: list[sp.Expr], u: sp.Expr, v: sp.Expr, needs: dict[str, sp.Expr]) -> Kernel:
    """``needs`` maps each requirement, in words, to the formula that it makes positive."""
    title = f"{name}({', '.join(map(text, arguments))})" if arguments else name
    if any(x.name == "t" for argument in arguments for x in argument.free_symbols):
        raise ModelError(f"the arguments of the kernel {title} must not depend on t.")
    for words, expr in needs.items():
        if expr.is_nonpositive:
            raise ModelError(f"the kernel {title} needs {words}.")
    return named_kernel(u, v, title, tuple(Condition(expr) for expr in needs.values() if not expr.is_number))


@shielded
def brownian() -> Kernel:
    """Brownian motion: K = min(s, t), with u = t and v = 1, for t >= 0.

    >>> brownian().u
    t
    """
    return _entry("brownian", [], t, sp.S.One, {})


@shielded
def ou(rate: Any) -> Kernel:
    """The Ornstein-Uhlenbeck process: K = exp(-rate |s - t|), for rate > 0.

    >>> ou("1/2").v
    exp(-t/2)
    """
    rate = formula(rate, "rate")
    return _entry("ou", [rate], sp.exp(rate * t), sp.exp(-rate * t), {"rate > 0": rate})


@shielded
def ar1(rho: Any) -> Kernel:
    """Autoregression in continuous time: K = rho^|s - t|, for 0 < rho < 1.

    >>> ar1("rho").v
    rho**t
    """
    rho = formula(rho, "rho")
    return _entry("ar1", [rho], rho**-t, rho**t, {"rho > 0": rho, "rho < 1": 1 - rho})


@shielded
def bridge(start: Any = 0, end: Any = 1) -> Kernel:
    """The Brownian bridge that is tied down at ``start`` and ``end``, for t between them.

    >>> bridge().v
    1 - t
    """
    start, end = formula(start, "start"), formula(end, "end")
    v = (end - t) / (end - start) if end != start else sp.S.One
    return _entry("bridge", [start, end], t - start, v, {"start < end": end - start})


@shielded
def power(gamma: Any, omega: Any) -> Kernel:
    """u = t^gamma and v = t^omega, for gamma > omega and t > 0.

    >>> power(2, 1).u
    t**2
    """
    gamma, omega = formula(gamma, "gamma"), formula(omega, "omega")
    return _entry(
        "power",
        [gamma, omega],
        checked_power(t, gamma),
        checked_power(t, omega),
        {"gamma > omega": gamma - omega},
    )


@shielded
def linear(c1: Any, c2: Any, sign: Any = 1) -> Kernel:
    """u = c1 + t and v = c2 + sign t, for c2 > sign c1, where u and v are positive.

    >>> linear(1, 5, sign=-1).v
    5 - t
    """
    c1, c2, sign = formula(c1, "c1"), formula(c2, "c2"), formula(sign, "sign")
    if sign not in (1, -1):
        raise ModelError(f"the sign of the kernel linear must be 1 or -1, not {text(sign)}.")
    return _entry("linear", [c1, c2, sign], c1 + t, c2 + sign * t, {"c2 > sign*c1": c2 - sign * c1})


@shielded
def exponential(lam: Any, gamma: Any) -> Kernel:
    """u = exp(lam t) and v = exp(-gamma t), for lam + gamma > 0.

    >>> exponential(2, 0).u
    exp(2*t)
    """
    lam, gamma = formula(lam, "lam"), formula(gamma, "gamma")
    return _entry(
        "exponential", [lam, gamma], sp.exp(lam * t), sp.exp(-gamma * t), {"lam + gamma > 0": lam + gamma}
    )


CATALOGUE: dict[str, Callable[..., Kernel]] = {
    entry.__name__: entry for entry in (brownian, ou, ar1, bridge, power, linear, exponential)
}


def usage(name: str) -> str:
    return f"{name}({', '.join(inspect.signature(CATALOGUE[name]).parameters)})"


def split_arguments(source: str) -> list[str] | None:
    """Text cut at the commas outside brackets; None if it closes a bracket that it did not open."""
    parts, depth = [""], 0
    for char in source:
        depth += (char in "([{") - (char in ")]}")
        if depth < 0:
            return None
        if char == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += char
    return parts


def named(source: str) -> Kernel | None:
    """The catalogue's kernel for text such as ``ou(1/2)`` or ``linear(1, 5, sign=-1)``, if it is one."""
    match = re.fullmatch(r"\s*(\w+)\s*(?:\((.*)\)\s*)?", source, re.DOTALL)
    if not match or match[1].lower() not in CATALOGUE:
        return None
    name, parts = match[1].lower(), split_arguments(match[2] or "")
    if parts is None:
        return None
    pairs = [re.fullmatch(r"\s*(?:(\w+)\s*=)?(.*)", part, re.DOTALL) for part in parts if part.strip()]
    positional = [pair[2] for pair in pairs if pair and not pair[1]]
    keywords = {pair[1]: pair[2] for pair in pairs if pair and pair[1]}
    try:
        inspect.signature(CATALOGUE[name]).bind(*positional, **keywords)
    except TypeError as error:
        raise SymdesignError(
            f"kernel: write {usage(name)}; {source.strip()!r} does not fit ({error})."
        ) from None
    return CATALOGUE[name](*positional, **keywords)

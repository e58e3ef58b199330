"""Bounds on our own loops. Work is counted, not timed, so a busy machine gives the same result.

A step is about one operation in high precision, or one product of two terms. Steps are counted where no
cache hides them, or through ``cached``, so that the count does not depend on what ran before.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Hashable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

from symdesign.runtime.deadline import budget
from symdesign.runtime.failures import GaveUp, TooMuchWork

T = TypeVar("T")

_STEPS_PER_SECOND = 100_000  # on an idle laptop, roughly
_LEAST_SECONDS = 5  # so that the rules and quadrature work under time_limit=0


@dataclass
class _Account:
    allowed: float
    spent: float = 0
    paid: set[Hashable] = field(default_factory=set)

    def charge(self, steps: float) -> None:
        self.spent += steps
        if self.spent > self.allowed:
            raise TooMuchWork


_ACCOUNT: ContextVar[_Account | None] = ContextVar("effort", default=None)
_TERMS: ContextVar[_Account | None] = ContextVar("terms", default=None)


@contextlib.contextmanager
def allowance(steps: float) -> Iterator[_Account]:
    """Give the enclosed work steps of its own, whatever came before it."""
    account = _Account(steps)
    token = _ACCOUNT.set(account)
    try:
        yield account
    finally:
        _ACCOUNT.reset(token)


@contextlib.contextmanager
def stage(time_limit: float) -> Iterator[None]:
    """One stage of a call: the seconds go to SymPy, and the steps that they stand for to our own work."""
    with budget(time_limit), allowance(max(time_limit, _LEAST_SECONDS) * _STEPS_PER_SECOND):
        yield


def spend(steps: float) -> None:
    """Count steps that are about to be taken. Outside an allowance they are free."""
    if (account := _ACCOUNT.get()) is not None:
        account.charge(steps)


@contextlib.contextmanager
def at_most_terms(count: int) -> Iterator[None]:
    """Bound multiplying out, for work that has another way if that is too much. Elsewhere it is free."""
    token = _TERMS.set(_Account(count))
    try:
        yield
    finally:
        _TERMS.reset(token)


def count_terms(count: int) -> None:
    if (account := _TERMS.get()) is not None:
        account.charge(count)


def cached(function: Callable[..., T]) -> Callable[..., T]:
    """Remember results, and charge each allowance for one as if it were the first to need it."""

    @functools.lru_cache(maxsize=4096)
    def measured(*args: Hashable) -> tuple[T, float]:
        outer = _ACCOUNT.get() or _Account(math.inf)
        with allowance(outer.allowed - outer.spent) as own:
            try:
                return function(*args), own.spent
            except GaveUp:
                outer.spent += own.spent
                raise

    @functools.wraps(function)
    def call(*args: Hashable) -> T:
        result, steps = measured(*args)
        if (account := _ACCOUNT.get()) is not None and (function, args) not in account.paid:
            spend(steps)
            account.paid.add((function, args))
        return result

    return call

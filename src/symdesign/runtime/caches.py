"""The one mechanism for remembering results. A cache may change the time of a call, but never its answer.

Work is bounded by counting steps (``runtime/effort.py``). An ordinary cache would hide steps from that
count, so a proof that is given up at first could succeed when it is asked for again. Here every caller
is charged the same, whether the result was known or not:

* `cached` stores the work with the result, and charges it to each allowance that uses the result.
* `cached` with ``free=True``, and `cached_property`, charge no caller. The work has an allowance of its own.
* `cached_during_call` is for a bulky helper object, which is dropped when the public call returns.
* `local_cache` is for the table of one computation, which no later call can see.

Whatever outlives a call is bounded in size. The linter bans the caches of ``functools`` and SymPy elsewhere.
"""

from __future__ import annotations

import contextlib
import functools
import math
import weakref
from collections.abc import Callable, Hashable, Iterator
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar, cast, overload

from symdesign.runtime.effort import ACCOUNT, Account, stage_steps
from symdesign.runtime.failures import TooMuchWork

P = ParamSpec("P")
T = TypeVar("T")

_USUAL_SIZE = 4096
_NOT_PAID = object()
_CACHES: weakref.WeakSet[Any] = weakref.WeakSet()
_LATEST_IN_CALL: ContextVar[dict[Hashable, Any] | None] = ContextVar("latest results", default=None)


@overload
def cached(function: Callable[P, T], /, *, size: int = ..., free: bool = ...) -> Callable[P, T]: ...


@overload
def cached(*, size: int = ..., free: bool = ...) -> Callable[[Callable[P, T]], Callable[P, T]]: ...


def cached(
    function: Callable[..., Any] | None = None, /, *, size: int = _USUAL_SIZE, free: bool = False
) -> Callable[..., Any]:
    """Remember the latest results of a function of hashable arguments, which are given by position.

    Parameters
    ----------
    function : callable
        The function. Leave it out to write the decorator with options, as in ``@cached(size=32)``.
    size : int
        How many results are kept.
    free : bool
        Charge no caller for the work. That is quicker, and suits a function whose work is small or is
        bounded by its own rules.
    """
    if function is None:
        return functools.partial(cached, size=size, free=free)
    if free:
        return _bounded_cache(_with_own_allowance(function), size)
    return _charging_cache(function, size)


class cached_property(functools.cached_property[T]):
    """An attribute that is worked out when it is first read. No reader is charged for the work."""

    def __init__(self, function: Callable[[Any], T]) -> None:
        super().__init__(_with_own_allowance(function))


def local_cache(function: Callable[P, T]) -> Callable[P, T]:
    """Remember every result of a function that lives no longer than the computation that made it."""
    return cast("Callable[P, T]", functools.cache(function))


def cached_during_call(function: Callable[..., T]) -> Callable[..., T]:
    """Remember the latest result of a function that spends no steps, until the public call returns.

    Whatever outlives a call is searched by the garbage collector at least twice. For a result that holds
    thousands of objects, that takes longer than a later call would save.
    """

    @functools.wraps(function)
    def call(*args: Hashable) -> T:
        latest = _LATEST_IN_CALL.get()
        if latest is None:
            return function(*args)
        if function in latest:
            latest_args, result = latest[function]
            if latest_args == args:
                return result
        result = function(*args)
        latest[function] = (args, result)
        return result

    return call


@contextlib.contextmanager
def caches_of_one_call() -> Iterator[None]:
    """Keep the results of `cached_during_call` for the enclosed work."""
    token = _LATEST_IN_CALL.set({})
    try:
        yield
    finally:
        _LATEST_IN_CALL.reset(token)


def clear_caches() -> None:
    """Forget what every `cached` function remembers, so that a test or a benchmark starts cold."""
    for cache in list(_CACHES):
        cache.cache_clear()


def _bounded_cache(function: Callable[..., T], size: int) -> Callable[..., T]:
    cache = functools.lru_cache(maxsize=size, typed=True)(function)
    _CACHES.add(cache)
    return cache


def _with_own_allowance(function: Callable[P, T]) -> Callable[P, T]:
    """Make a function run with as many steps as a whole stage has, none of them the caller's."""

    @functools.wraps(function)
    def call(*args: P.args, **keywords: P.kwargs) -> T:
        steps = stage_steps()
        token = ACCOUNT.set(Account(steps, steps))
        try:
            return function(*args, **keywords)
        finally:
            ACCOUNT.reset(token)

    return call


def _charging_cache(function: Callable[..., T], size: int) -> Callable[..., T]:
    """Make a cache that charges each allowance for a result once, as if it were the first to need it."""
    result_and_cost = _bounded_cache(functools.partial(_run_and_count, function), size)

    @functools.wraps(function)
    def call(*args: Hashable) -> T:
        account = ACCOUNT.get()
        if account is None:
            return result_and_cost(*args)[0]
        key = (function, args)
        result = account.paid.get(key, _NOT_PAID)
        if result is _NOT_PAID:
            result, steps, terms = result_and_cost(*args)
            account.charge(steps, terms)
            account.paid[key] = result
        return result

    return call


def _run_and_count(function: Callable[..., T], *args: Hashable) -> tuple[T, float, float]:
    """Return a function's result, with the steps and the products of terms that it took.

    The work is counted in a new account, which has paid for nothing, so the count depends on the arguments
    alone. It may use what the caller has left.
    """
    caller = ACCOUNT.get() or Account(math.inf, math.inf)
    own = Account(caller.left, caller.stage_steps, caller.counts_terms)
    token = ACCOUNT.set(own)
    try:
        result = function(*args)
        if own.refused:  # The function fell back on a poorer result, which must not be stored.
            raise TooMuchWork
    except Exception:
        caller.charge(own.steps, own.terms)
        raise
    finally:
        ACCOUNT.reset(token)
    return result, own.steps, own.terms

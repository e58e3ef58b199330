"""The way into the package: a public call uses our own settings, and restores the caller's afterwards.

A user may have told NumPy to raise on underflow, or SymPy not to evaluate. Neither may change a result. So
every public function carries the decorator `entry_point`, and so does every method of a public class.
"""

from __future__ import annotations

import contextlib
import decimal
import functools
import gc
import inspect
import sys
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

import numpy as np
from sympy.core.parameters import distribute, evaluate

from symdesign.errors import SymdesignError
from symdesign.runtime import progress
from symdesign.runtime.caches import cached, cached_property, caches_of_one_call
from symdesign.runtime.failures import GaveUp

P = ParamSpec("P")
T = TypeVar("T")

# SymPy takes some twenty frames for each level of a formula, and 100 levels are allowed.
_RECURSION_LIMIT = 6_000
# Allocations between garbage collections. At Python's own 700, collecting takes a fifth of a derivation.
_COLLECTION_THRESHOLD = 20_000
# Python's default context, spelt out, since a user can change the default too.
_DECIMAL_CONTEXT = decimal.Context(
    prec=28,
    rounding=decimal.ROUND_HALF_EVEN,
    Emin=-999_999,
    Emax=999_999,
    capitals=1,
    clamp=0,
    flags=[],
    traps=[decimal.InvalidOperation],
)
_IS_INSIDE: ContextVar[bool] = ContextVar("inside a public call", default=False)


class _ProcessWideSetting:
    """A setting of the whole process: the first thread in changes it, and the last out restores it."""

    def __init__(self, change: Callable[[], contextlib.AbstractContextManager[object]]) -> None:
        self._change = change
        self._lock = threading.Lock()
        self._open_blocks = 0
        self._changed = contextlib.ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._open_blocks:
                self._changed.enter_context(self._change())
            self._open_blocks += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._open_blocks -= 1
            if not self._open_blocks:
                self._changed.close()


@contextlib.contextmanager
def _roomy_interpreter() -> Iterator[None]:
    """Allow deep recursion, and collect garbage seldom, within the enclosed work."""
    recursion_limit = sys.getrecursionlimit()
    threshold = gc.get_threshold()[0]
    sys.setrecursionlimit(max(recursion_limit, _RECURSION_LIMIT))
    if threshold:  # At 0 the caller has turned collection off.
        gc.set_threshold(max(threshold, _COLLECTION_THRESHOLD))
    try:
        yield
    finally:
        sys.setrecursionlimit(recursion_limit)
        gc.set_threshold(threshold)


@cached(free=True)
def _thread_pools() -> Any:
    """Return the controller of the threads in NumPy's and SciPy's numerical libraries."""
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


_INTERPRETER = _ProcessWideSetting(_roomy_interpreter)
ONE_THREAD = _ProcessWideSetting(lambda: _thread_pools().limit(limits=1, user_api="blas"))
"""Holds BLAS to one thread. On small matrices its threads wait for each other, and change the rounding."""


@contextlib.contextmanager
def own_settings() -> Iterator[None]:
    """Run the enclosed work with the settings that the package expects.

    Public calls inside it count as inner ones, so they start no line of progress of their own.
    """
    token = _IS_INSIDE.set(True)
    try:
        with (
            _INTERPRETER,
            caches_of_one_call(),
            np.errstate(all="warn", under="ignore"),
            decimal.localcontext(_DECIMAL_CONTEXT),
            evaluate(True),
            distribute(True),
        ):
            yield
    finally:
        _IS_INSIDE.reset(token)


def entry_point(function: Callable[P, T]) -> Callable[P, T]:
    """Make a public function use our own settings, show its progress, and raise no bare `GaveUp`."""

    @functools.wraps(function)
    def call(*args: P.args, **keywords: P.kwargs) -> T:
        try:
            if _IS_INSIDE.get():
                return function(*args, **keywords)
            with own_settings(), progress.watched(function.__qualname__, progress.QUIET_SECONDS):
                return function(*args, **keywords)
        except GaveUp as reason:
            raise SymdesignError(f"{function.__name__} could not be worked out: {reason}.") from None

    return call


def mark_entry_points(cls: type) -> None:
    """Apply `entry_point` to each method and property that a class defines, unless it is private."""
    for name, member in list(vars(cls).items()):
        if name.startswith("_") and not name.endswith("__"):
            continue
        if inspect.isfunction(member):
            setattr(cls, name, entry_point(member))
        elif isinstance(member, classmethod):
            setattr(cls, name, classmethod(entry_point(member.__func__)))
        elif isinstance(member, property) and member.fget:
            setattr(cls, name, member.getter(entry_point(member.fget)))
        elif isinstance(member, cached_property):
            member.func = entry_point(member.func)

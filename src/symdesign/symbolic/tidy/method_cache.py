"""A cache for a method, of which each object has its own.

Tidying meets the same subformulas again and again, and the answers depend on the style. So each `Tidier`
remembers its own, and they are dropped together with it.

Unlike the caches of ``runtime/caches.py``, this one keeps no account of work, which would take longer than
most of these methods do. So it is only for work that spends no steps, or has an allowance of its own.
"""

from __future__ import annotations

import types
import weakref
from collections.abc import Callable
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from symdesign.runtime.caches import local_cache

P = ParamSpec("P")
T = TypeVar("T")


class cached_method(Generic[P, T]):
    """Make each object remember the results of a method, whose arguments are hashable."""

    def __init__(self, method: Callable[Concatenate[Any, P], T]) -> None:
        self._method = method
        self.__doc__ = method.__doc__

    def __get__(self, owner: object, _: type | None = None) -> Callable[P, T]:
        if owner is None:
            return self._method  # type: ignore[return-value]
        # Without a cycle of references, all results are freed with their owner and cost no collection.
        cache = local_cache(types.MethodType(self._method, weakref.proxy(owner)))
        vars(owner)[self._method.__name__] = cache  # From now on, Python finds the cache first.
        return cache

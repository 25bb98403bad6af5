"""Attributes that are worked out on first use."""

from collections.abc import Callable
from typing import Any


class lazy[T]:
    """Like `cached_property`, but threads that race all get the value that was stored first."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        value: T = vars(instance).setdefault(self._compute.__name__, self._compute(instance))
        return value

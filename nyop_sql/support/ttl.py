"""cachetools' TTL cache, for several threads."""

import threading
from collections.abc import Callable, Hashable

from cachetools import TTLCache


class SharedTTLCache[T]:
    def __init__(self, seconds: float, size: int) -> None:
        self._entries: TTLCache[Hashable, T] = TTLCache(size, seconds)
        self._lock = threading.Lock()

    def peek(self, key: Hashable) -> T | None:
        with self._lock:
            return self._entries.get(key)

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        """None is never kept."""
        if (known := self.peek(key)) is not None:
            return known
        if (value := compute()) is not None:
            with self._lock:
                self._entries[key] = value
        return value

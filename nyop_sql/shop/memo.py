"""Results that are reused for a short time."""

import threading
import time
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class Memo(Generic[T]):
    def __init__(self, seconds: float, size: int) -> None:
        self._seconds, self._size = seconds, size
        self._entries: dict[Hashable, tuple[float, T]] = {}
        self._lock = threading.Lock()

    def peek(self, key: Hashable) -> T | None:
        made = self._entries.get(key)
        return made[1] if made and time.monotonic() - made[0] < self._seconds else None

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        if (known := self.peek(key)) is not None:
            return known
        now, value = time.monotonic(), compute()
        with self._lock:
            fresh = [(k, e) for k, e in self._entries.items() if now - e[0] < self._seconds]
            self._entries = {**dict(fresh[1 - self._size :]), key: (now, value)}
        return value

"""Keeping one buyer, or very many, from taking the whole shop."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from nyop_sql.errors import NyopError
from nyop_sql.shop.settings import RUNNING_JOBS, WAITING_JOBS


class Rate:
    """Requests counted in windows of a minute."""

    def __init__(self, per_minute: int) -> None:
        self._per_minute, self._ends = per_minute, 0.0
        self._counts: dict[str, int] = {}
        self._lock = threading.Lock()

    def count(self, caller: str) -> None:
        with self._lock:
            now = time.monotonic()
            if now >= self._ends:
                self._ends, self._counts = now + 60, {}
            used = self._counts[caller] = self._counts.get(caller, 0) + 1
            wait = math.ceil(self._ends - now)
        if used > self._per_minute:
            detail = f"That is over {self._per_minute:,} requests a minute. Wait {wait} s."
            raise NyopError(detail, code="too_many_requests", public=True, retry_after=wait)


class Queue:
    """Heavy jobs take turns on threads of their own, so that quotes go on meanwhile."""

    def __init__(self) -> None:
        self._threads = ThreadPoolExecutor(RUNNING_JOBS)
        self._places = threading.Semaphore(RUNNING_JOBS + WAITING_JOBS)

    def run[T](self, job: Callable[[], T]) -> T:
        if not self._places.acquire(blocking=False):
            detail = "The shop is busy. Nothing was charged. Try again in a moment."
            raise NyopError(detail, code="busy", public=True, retry_after=2)
        try:
            return self._threads.submit(job).result()
        finally:
            self._places.release()

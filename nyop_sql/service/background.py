"""Work that a shop repeats on a thread of its own."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from nyop_sql.errors import NyopError

_STOP_SECONDS = 5


class Repeated:
    def __init__(self, name: str, work: Callable[[], object], pause_seconds: float) -> None:
        self._name, self._work, self._pause = name, work, pause_seconds
        self._woken, self._is_stopped = threading.Event(), False

    def wake(self) -> None:
        """Ends the pause, or the next one."""
        self._woken.set()

    @contextmanager
    def running(self) -> Iterator[None]:
        thread = threading.Thread(target=self._repeat, name=self._name, daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._is_stopped = True
            self.wake()
            thread.join(_STOP_SECONDS)

    def _repeat(self) -> None:
        told = ""
        while not self._is_stopped:
            self._woken.clear()
            try:
                self._work()
                told = ""
            except Exception as error:  # Nobody would start the thread again.
                if str(error) != told:
                    told, is_fault = str(error), not isinstance(error, NyopError | OSError)
                    log = logging.getLogger("nyop_sql.shop")
                    log.error("The %s must wait: %s", self._name, error, exc_info=is_fault)
            if not self._is_stopped:
                self._woken.wait(self._pause)

"""Doing two things at once."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager


@contextmanager
def in_background[T](work: Callable[[], T]) -> Iterator[Future[T]]:
    """Do `work` while the block runs, and wait for it at the end.

    An executor would refuse it once the main thread has ended, though others may still be selling.
    """
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run)
    try:
        thread.start()
    except RuntimeError:  # The system, or a Python that is ending, has no thread to spare.
        outcome.set_result(work())
    try:
        yield outcome
    finally:
        if thread.is_alive():
            thread.join()

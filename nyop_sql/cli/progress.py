"""A line of progress on a terminal, for work that takes more than a moment."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from nyop_sql.cli.output import ASKING, CLEAR_LINE

_QUIET_SECONDS = 0.7
_REFRESH_SECONDS = 0.2
_BAR_WIDTH = 24


@contextmanager
def progress(con: Any, activity: str) -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    done = threading.Event()
    reporter = threading.Thread(target=_report, args=(con, activity, done), daemon=True)
    reporter.start()
    try:
        yield
    finally:
        done.set()
        reporter.join()


def _report(con: Any, activity: str, done: threading.Event) -> None:
    start = time.monotonic()
    if done.wait(_QUIET_SECONDS):
        return
    while True:
        line = f"{activity}, {time.monotonic() - start:.0f} s {_bar(con)}"
        with ASKING:
            print(CLEAR_LINE + line, end="", file=sys.stderr, flush=True)
        if done.wait(_REFRESH_SECONDS):
            print(CLEAR_LINE, end="", file=sys.stderr, flush=True)
            return


def _bar(con: Any) -> str:
    """How far the running query is, where the engine can tell."""
    with suppress(Exception):
        if (percent := con.query_progress()) >= 0:
            done = "#" * round(percent / 100 * _BAR_WIDTH)
            return f"[{done:<{_BAR_WIDTH}}] {percent:.0f}% of this pass"
    return ""

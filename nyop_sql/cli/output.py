"""Results go to stdout, and everything said about them to stderr."""

import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from nyop_sql.display.result import Result
from nyop_sql.display.terminal import printable

CLEAR_LINE = "\r\x1b[K"
ASKING = threading.Lock()
"""Held while a question waits for its answer, which a line of progress must not overwrite."""


def tell(message: str) -> None:
    print(CLEAR_LINE * sys.stderr.isatty() + printable(message), file=sys.stderr)


def confirm(question: str) -> bool:
    """True where nobody is there to ask."""
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        return True
    with ASKING:
        print(f"{CLEAR_LINE}{printable(question)} [y/N] ", end="", file=sys.stderr, flush=True)
        return sys.stdin.readline().strip().casefold() in ("y", "yes")


def show(result: Result, as_json: bool = False, stream: IO[str] | None = None) -> None:
    if as_json:
        print(result.to_json(), file=stream)
    else:
        result.show(stream)


def show_or_save(
    result: Result, as_json: bool, output: Path | None, save: Callable[[Path], object]
) -> None:
    """A file takes the place of the text, but not of JSON."""
    if output:
        save(output)
        tell(f"Wrote {output}.")
    if as_json or not output:
        show(result, as_json)


@contextmanager
def without_notes() -> Iterator[None]:
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


@contextmanager
def stopping_quietly() -> Iterator[None]:
    """A reader that has all it wants, such as `head`, is no failure."""
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:
        # Or Python would complain as it flushes on the way out.
        for stream in (sys.stdout, sys.stderr):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())

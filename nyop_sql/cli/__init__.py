"""The terminal: thin commands over `Market`."""

import logging
import sys
from typing import NoReturn

from nyop_sql.cli.output import tell
from nyop_sql.cli.signals import stop_cleanly_on_signals
from nyop_sql.errors import NyopError

_INTERRUPTED = 130


def main() -> None:
    stop_cleanly_on_signals()
    try:
        from nyop_sql.cli.app import run

        logging.getLogger("nyop_sql").addHandler(_Notes())
        run()
    except KeyboardInterrupt:
        _fail("Interrupted.", _INTERRUPTED)
    except NyopError as error:
        _fail(f"Error: {error}", error.exit_status)
    except OSError as error:
        _fail(
            f"Error: {error.strerror or error}{f': {error.filename}' if error.filename else ''}.", 1
        )


def _fail(message: str, status: int) -> NoReturn:
    tell(message)
    sys.exit(status)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(f"Note: {record.getMessage()}")

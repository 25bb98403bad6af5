"""The terminal: thin commands over `Market`."""

import gc
import io
import logging
import sys
from typing import NoReturn

from nyop_sql.cli.output import tell
from nyop_sql.cli.signals import stop_cleanly_on_signals
from nyop_sql.errors import NyopError, check_text

_INTERRUPTED = 130
# Imports make many objects and no garbage, and looking for it took a tenth of a small query.
_OBJECTS_BETWEEN_COLLECTIONS = 500_000


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    stop_cleanly_on_signals()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # For names that the locale lacks.
    logging.getLogger("nyop_sql").addHandler(_Notes())
    try:
        from nyop_sql.cli.app import COMMANDS, build_app

        for argument in sys.argv[1:]:
            check_text(argument, f"The argument {argument!r}")
        called = [name for name in sys.argv[1:2] if name in COMMANDS]
        build_app(called or COMMANDS)(prog_name="nyop-sql")
    except (KeyboardInterrupt, SystemExit) as end:
        if isinstance(end, SystemExit) and end.code != _INTERRUPTED:  # Typer exits so on Ctrl-C.
            raise
        _fail("Interrupted.", _INTERRUPTED)
    except NyopError as error:
        _fail(f"Error: {error}", error.exit_status)
    except OSError as error:
        place = f": {error.filename}" if error.filename else ""
        _fail(f"Error: {error.strerror or error}{place}.", 1)
    finally:
        gc.freeze()  # Or Python looks once more as it ends.


def _fail(message: str, status: int) -> NoReturn:
    tell(message)
    sys.exit(status)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(f"Note: {record.getMessage()}")

"""DuckDB connections of our own, and DuckDB's errors as ours."""

import logging
import re
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import duckdb

from nyop_sql.errors import InputError, NyopError

_SIZE = re.compile(r"(?i)\s*\d+(\.\d+)?\s*[kmgt]i?b?\s*")
_OUR_CONNECTIONS: weakref.WeakSet[duckdb.DuckDBPyConnection] = weakref.WeakSet()
_SETTINGS = (
    "SET TimeZone = 'UTC'; SET Calendar = 'gregorian'; SET python_enable_replacements = false; "
    "SET enable_progress_bar = true; SET enable_progress_bar_print = false; "
    # With more rows waiting, spreading a large table over files spills and takes twice as long.
    "SET partitioned_write_flush_threshold = 122880"
)
_BAD_DATA = (duckdb.ConversionException, duckdb.BinderException, duckdb.InvalidInputException)


def first_line(error: Exception) -> str:
    """DuckDB goes on to quote the query, which may hold secret constants."""
    return str(error).strip().partition("\n")[0].rstrip(".")


@contextmanager
def explained() -> Iterator[None]:
    """Turn DuckDB's errors into ours."""
    try:
        yield
    except (duckdb.Error, RuntimeError) as error:
        problem = first_line(error)
        if isinstance(error, duckdb.InterruptException) or problem == "Query interrupted":
            raise KeyboardInterrupt from None
        if isinstance(error, duckdb.OutOfMemoryException):
            raise NyopError(f"{problem}. Raise --memory-limit or lower --threads.") from None
        if isinstance(error, _BAD_DATA):
            raise InputError(f"DuckDB can't use the data as given: {problem}.") from None
        raise NyopError(f"DuckDB failed: {problem}.") from None


def connect(
    threads: int | None = None, memory_limit: str | None = None
) -> duckdb.DuckDBPyConnection:
    """A private connection that downloads nothing, works in UTC and spills to a private folder."""
    if threads is not None and not 1 <= threads <= 1024:
        raise InputError(f"--threads is {threads}. Use a number from 1 to 1024.")
    if memory_limit and not _SIZE.fullmatch(memory_limit):
        raise InputError(f"--memory-limit must be a size such as 2GB, not {memory_limit!r}.")
    spill = tempfile.mkdtemp(prefix="nyop-spill-")
    config: dict[str, Any] = {"autoinstall_known_extensions": False, "temp_directory": spill}
    if threads:
        config["threads"] = threads
    if memory_limit:
        config["memory_limit"] = re.sub(r"(?i)b?\s*$", "B", memory_limit.strip(), count=1)
    with explained():
        con = own(duckdb.connect(config=config))
        weakref.finalize(con, shutil.rmtree, spill, ignore_errors=True)
        con.execute(_SETTINGS)
    return con


def cursor(con: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyConnection:
    """Another connection to a database of ours, which can run queries at the same time."""
    with explained():
        other = own(con.cursor())
        other.execute(_SETTINGS)
    return other


def use_gregorian(con: duckdb.DuckDBPyConnection) -> None:
    """DuckDB 1 takes its calendar from the locale, so that in Thailand 2024 is 2567."""
    if is_ours(con):
        return
    with explained():
        ((calendar,),) = con.execute("SELECT current_setting('Calendar')").fetchall()
        if calendar != "gregorian":
            con.execute("SET Calendar = 'gregorian'")
            logging.getLogger("nyop_sql").warning(
                "The connection's calendar was %s, and is now gregorian, as sales need.", calendar
            )


def own(con: duckdb.DuckDBPyConnection) -> duckdb.DuckDBPyConnection:
    """Mark a connection or cursor as opened by this package, and not by the user."""
    _OUR_CONNECTIONS.add(con)
    return con


def is_ours(con: duckdb.DuckDBPyConnection) -> bool:
    return con in _OUR_CONNECTIONS


def limits(con: duckdb.DuckDBPyConnection) -> tuple[int, str | None]:
    """The arguments of `connect` for a connection with the same threads and memory."""
    settings = "SELECT current_setting('threads'), current_setting('memory_limit')"
    with explained():
        threads, memory = con.execute(settings).fetchall()[0]
    return threads, memory if _SIZE.fullmatch(memory) else None


def column_types(relation: duckdb.DuckDBPyRelation) -> dict[str, str]:
    return dict(zip(relation.columns, map(str, relation.types), strict=True))


def interrupt_all() -> None:
    """Stop whatever runs on our own connections. Any thread may call this."""
    for con in list(_OUR_CONNECTIONS):
        with suppress(duckdb.Error):
            con.interrupt()

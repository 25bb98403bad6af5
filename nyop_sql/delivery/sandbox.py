"""A buyer's SQL, run in a database that holds the product and nothing else.

Locking the seller's connection would not do: inside it, any table and view can still be read.
"""

import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

import duckdb
from sqlglot import exp

from nyop_sql.delivery import type_mapping
from nyop_sql.delivery.writers import load_product, write_query
from nyop_sql.engines.base import Engine
from nyop_sql.errors import InputError
from nyop_sql.spec.values import parse_duration
from nyop_sql.support.connections import column_types, connect, explained, first_line

Timeout = str | float | timedelta
"""A duration such as "30s", or a number of seconds."""
DEFAULT_TIMEOUT = "10min"

_LEAST_SPILL = 2**30
_SPILL_PER_BYTE = 20
_LOCK = (
    "SET autoload_known_extensions = false; SET enable_external_access = false; "
    "SET lock_configuration = true"
)


class Sandbox:
    def __init__(
        self,
        sql: str,
        store_product: Callable[[Path], Mapping[str, str]],
        engine: Engine,
        timeout: Timeout,
    ) -> None:
        seconds = _seconds(timeout)
        engine.require("run --sql. Write the product to Parquet, and query that")
        self._limits = engine.limits()
        self._con = connect(*self._limits)
        try:
            statements = self._con.extract_statements(sql)
        except duckdb.Error as error:
            raise _sql_error(error) from None
        if not _is_one_query(statements):
            raise InputError('--sql must be one SELECT, such as "SELECT count(*) FROM product".')
        with tempfile.TemporaryDirectory(prefix="nyop-") as folder:
            file = Path(folder) / "product.parquet"
            columns = store_product(file)
            with explained():
                load_product(self._con, file, columns)
            spill = _most_spill(file)
        self._con.execute(f"SET max_temp_directory_size = '{spill}B'")
        self._con.execute(_LOCK)
        with explained(), _time_limit(self._con, seconds):
            try:
                # Run now, so that an error shows here and not halfway through a file.
                self._con.sql(sql).create("nyop_result")
            except duckdb.InterruptException:
                raise
            except duckdb.OutOfMemoryException:
                raise InputError(
                    f"--sql needs more than its memory and {spill / 2**20:,.0f} MiB of disk. "
                    "Ask for less, or raise --memory-limit."
                ) from None
            except duckdb.Error as error:
                raise _sql_error(error) from None

    def result(self) -> duckdb.DuckDBPyRelation:
        return self._con.table("nyop_result")

    def write(self, path: Path, escape_formulas: bool) -> None:
        """The sandbox can't touch files, so its result streams to a connection that can."""
        import pyarrow

        result = self.result()
        with connect(*self._limits) as writer, explained():
            batches = pyarrow.RecordBatchReader.from_stream(
                type_mapping.fit(result, type_mapping.STREAM)
            )
            type_mapping.projected(writer.from_arrow(batches), column_types(result)).create(
                "result"
            )
            everything = exp.select("*").from_("result")
            write_query(writer, everything, path, escape_formulas=escape_formulas)


def _seconds(timeout: Timeout) -> float:
    is_number = isinstance(timeout, int | float) or str(timeout).replace(".", "", 1).isdecimal()
    micros = parse_duration(f"{timeout}s" if is_number else timeout, "--sql-timeout")
    if micros <= 0:
        raise InputError('--sql-timeout must be more than 0, such as "30s".')
    return min(micros / 10**6, threading.TIMEOUT_MAX)


def _most_spill(product: Path) -> int:
    """Enough to sort or join the product, and never more than half of what is free."""
    wanted = max(_LEAST_SPILL, _SPILL_PER_BYTE * product.stat().st_size)
    return min(wanted, shutil.disk_usage(product).free // 2)


@contextmanager
def _time_limit(con: duckdb.DuckDBPyConnection, seconds: float) -> Iterator[None]:
    done, is_late = threading.Event(), threading.Event()

    def watch() -> None:
        # Again and again, as an interrupt between two statements is forgotten.
        while not done.wait(0.05 if is_late.is_set() else seconds):
            is_late.set()
            con.interrupt()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    except duckdb.Error, InputError:
        if not is_late.is_set():
            raise
        raise InputError(
            f"--sql was stopped after {seconds:g} s. Ask for less, or raise --sql-timeout."
        ) from None
    finally:
        done.set()
        watcher.join()


def _is_one_query(statements: list[duckdb.Statement]) -> bool:
    # A PIVOT is one MULTI in DuckDB 2, and before that several statements without text.
    is_one = len(statements) == 1 or not any(statement.query for statement in statements)
    return bool(statements) and is_one and statements[-1].type.name in ("SELECT", "MULTI")


def _sql_error(error: duckdb.Error) -> InputError:
    return InputError(f"--sql failed: {first_line(error)}. It can read the table `product` only.")

"""A buyer's SQL, run in a database that holds the product and nothing else.

Locking the seller's connection would not do: inside it, any table and view can still be read.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path

import duckdb
from sqlglot import exp

from nyop_sql.delivery.writers import load_product, write_query
from nyop_sql.engines.base import Engine
from nyop_sql.errors import InputError
from nyop_sql.support.connections import connect, explained, first_line

_LOCK = (
    "SET autoload_known_extensions = false; SET enable_external_access = false; "
    "SET lock_configuration = true"
)


class Sandbox:
    def __init__(self, sql: str, write_product: Callable[[Path], None], engine: Engine) -> None:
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
            write_product(file)
            with explained():
                load_product(self._con, file)
        self._con.execute(_LOCK)
        with explained():
            try:
                # Run now, so that an error shows here and not halfway through a file.
                self._con.sql(sql).create("nyop_result")
            except (duckdb.InterruptException, duckdb.OutOfMemoryException):
                raise
            except duckdb.Error as error:
                raise _sql_error(error) from None

    def result(self) -> duckdb.DuckDBPyRelation:
        return self._con.table("nyop_result")

    def write(self, path: Path, escape_formulas: bool) -> None:
        """The sandbox can't touch files, so its result streams to a connection that can."""
        import pyarrow

        with connect(*self._limits) as writer, explained():
            batches = pyarrow.RecordBatchReader.from_stream(self.result())
            writer.from_arrow(batches).create("result")
            everything = exp.select("*").from_("result")
            write_query(writer, everything, path, escape_formulas=escape_formulas)


def _is_one_query(statements: list[duckdb.Statement]) -> bool:
    # A PIVOT is one MULTI in DuckDB 2, and before that several statements without text.
    is_one = len(statements) == 1 or not any(statement.query for statement in statements)
    return bool(statements) and is_one and statements[-1].type.name in ("SELECT", "MULTI")


def _sql_error(error: duckdb.Error) -> InputError:
    return InputError(f"--sql failed: {first_line(error)}. It can read the table `product` only.")

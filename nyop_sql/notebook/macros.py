"""The macros of sql/, on a connection from Python."""

from typing import Any

from nyop_sql.engines import jupysql
from nyop_sql.engines.duckdb import mend_calendar
from nyop_sql.engines.formulas import sql_folder
from nyop_sql.engines.wrappers import native_connection
from nyop_sql.errors import InputError
from nyop_sql.support.connections import explained


def install(con: Any = None) -> None:
    """Add `nyop_offer`, `nyop_product` and the other macros, for as long as `con` is open.

    They are temporary, so nothing is written to the database, and it may be read-only. `con` is a
    connection of DuckDB, jupysql or SQLAlchemy, and by default the one that `%%sql` uses.

    >>> import duckdb
    >>> con = duckdb.connect()
    >>> install(con)
    >>> con.execute("SELECT criterion, level FROM nyop_quote(500, 200)").fetchall()
    [('columns', 6.0), ('completeness', 6.0)]
    """
    native = native_connection(con)
    if native is None:
        given = "and %sql has none open" if con is None else f"not a {type(con).__name__}"
        raise InputError(
            f"install needs a DuckDB connection, {given}. "
            "Pass duckdb.connect() or market.con, or run `%sql duckdb://` first."
        )
    mend_calendar(native)
    with explained():
        native.execute((sql_folder() / "install.sql").read_text(encoding="utf-8"))
    jupysql.share(native)
    jupysql.commit(native)

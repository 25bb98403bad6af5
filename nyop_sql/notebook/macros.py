"""The macros of sql/, on a connection from Python."""

import re

import duckdb

from nyop_sql.engines.formulas import sql_folder
from nyop_sql.errors import InputError
from nyop_sql.support.connections import explained

_INCLUDE = re.compile(r"^\.read sql/(\S+)$", re.MULTILINE)


def install(con: duckdb.DuckDBPyConnection) -> None:
    """Add `nyop_scores`, `nyop_quote` and the other macros, for as long as `con` is open.

    They are temporary, so nothing is written to the database, and it may be read-only.

    >>> con = duckdb.connect()
    >>> install(con)
    >>> con.execute("SELECT criterion, level FROM nyop_quote(500, 200)").fetchall()
    [('columns', 6.0), ('completeness', 6.0)]
    """
    if not isinstance(con, duckdb.DuckDBPyConnection):
        raise InputError(
            f"install needs a DuckDB connection, not a {type(con).__name__}. "
            "Pass duckdb.connect(), market.con or duckdb.default_connection()."
        )
    folder = sql_folder()
    names = _INCLUDE.findall((folder / "install.sql").read_text(encoding="utf-8"))
    scripts = [(folder / name).read_text(encoding="utf-8") for name in names]
    with explained():
        con.execute("\n".join(scripts))

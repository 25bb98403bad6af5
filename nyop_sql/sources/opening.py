"""Which kind of source a path or an object is, on each engine."""

from pathlib import Path
from typing import Any

from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.sources import connected
from nyop_sql.sources.files import Files
from nyop_sql.sources.stores.finding import in_store
from nyop_sql.sources.table import Source
from nyop_sql.support.cache import Cache
from nyop_sql.support.passwords import check_no_password


def adopt(engine: Any, source: object) -> Source | None:
    """A table, view or frame that the user passed in, or None if `source` is a path."""
    if isinstance(engine, DuckDBEngine):
        return connected.adopt(engine, source)
    from nyop_sql.sources import spark

    return spark.adopt(engine, source)


def at_path(engine: Any, path: str, base: Path, cache: Cache, table: str | None = None) -> Source:
    """`path` is an address, or relative to `base`. `table` is the one to take from a database."""
    check_no_password(path, "A table's path")
    if isinstance(engine, DuckDBEngine):
        return in_store(engine, path, base, cache, table) or Files(engine, path, base, cache)
    from nyop_sql.sources import spark

    return spark.at_path(engine, path, base, cache, table)

"""Which kind of source a path or an object is, on each engine."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.sources import connected
from nyop_sql.sources.files import Files
from nyop_sql.sources.stores.finding import Stores
from nyop_sql.sources.table import Source
from nyop_sql.support.cache import Cache
from nyop_sql.support.passwords import check_no_password


def adopt(engine: Any, source: object) -> Source | None:
    """A table, view or frame that the user passed in, or None if `source` is a path."""
    if isinstance(engine, DuckDBEngine):
        return connected.adopt(engine, source)
    from nyop_sql.sources import spark

    return spark.adopt(engine, source)


def at_path(engine: Any, path: str, base: Path, cache: Cache) -> Source:
    """`path` is an address, or relative to `base`."""
    return at_paths(engine, [(path, None)], base, cache)[0]


def at_paths(
    engine: Any, places: Sequence[tuple[str, str | None]], base: Path, cache: Cache
) -> list[Source]:
    """Each place is a path and its `table` option. Those in one database are read at one moment."""
    for path, _ in places:
        check_no_password(path, "A table's path")
    if isinstance(engine, DuckDBEngine):
        stores = Stores(engine, base, cache)
        return [
            stores.find(path, table) or Files(engine, path, base, cache) for path, table in places
        ]
    from nyop_sql.sources import spark

    return spark.at_paths(engine, places, base, cache)

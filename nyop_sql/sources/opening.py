"""Which kind of source a path or an object is, on each engine."""

from pathlib import Path
from typing import Any

from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.sources import connected
from nyop_sql.sources.files import Files
from nyop_sql.sources.table import Source
from nyop_sql.support.cache import Cache


def adopt(engine: Any, source: object) -> Source | None:
    """A table, view or frame that the user passed in, or None if `source` is a path."""
    if isinstance(engine, DuckDBEngine):
        return connected.adopt(engine, source)
    from nyop_sql.sources import spark

    return spark.adopt(engine, source)


def at_path(engine: Any, path: str, base: Path, cache: Cache) -> Source:
    """`path` is relative to `base`."""
    if isinstance(engine, DuckDBEngine):
        return Files(engine, path, base, cache)
    from nyop_sql.sources import spark

    return spark.SparkFiles(engine, path, base, cache)

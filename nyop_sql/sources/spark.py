"""Tables, frames and files as Spark reads them."""

import functools
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec
from py4j.protocol import Py4JError
from pyspark import errors
from pyspark.sql import DataFrame, functions
from pyspark.sql import types as spark_types
from sqlglot import exp

from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.engines.spark import SparkEngine, explained
from nyop_sql.engines.spark_sql import unsupported
from nyop_sql.sources.adjust import apply_options
from nyop_sql.sources.files import Files
from nyop_sql.sources.formats.signatures import is_parquet
from nyop_sql.sources.option_values import refuse_file_options
from nyop_sql.sources.paths import find_files
from nyop_sql.sources.spark_paths import folders_above, hadoop_path, local_paths, parquet_table
from nyop_sql.sources.stores.copied import Copied
from nyop_sql.sources.stores.finding import Stores, is_database
from nyop_sql.sources.stores.lakes import MARKS
from nyop_sql.sources.table import Source, SourceTable
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support import nodes
from nyop_sql.support.cache import Cache, digest, fingerprint
from nyop_sql.support.connections import connect

_TYPES = {
    "byte": "TINYINT",
    "short": "SMALLINT",
    "integer": "INTEGER",
    "long": "BIGINT",
    "float": "FLOAT",
    "double": "DOUBLE",
    "boolean": "BOOLEAN",
    "date": "DATE",
    "time": "TIME",
    "timestamp": "TIMESTAMP WITH TIME ZONE",
    "timestamp_ntz": "TIMESTAMP",
    "binary": "BLOB",
    **dict.fromkeys(["string", "char", "varchar", "void"], "VARCHAR"),
    **dict.fromkeys(["array", "map", "struct", "variant"], "STRUCT"),
}


@dataclass(frozen=True)
class SparkTable(Source):
    engine: SparkEngine
    view: str
    """A table's name as Spark reads it, or that of the temporary view of a frame."""
    is_temporary: bool

    def state(self) -> str:
        session = self.engine.connection
        with explained():
            frame = session.table(self.view)
            is_table = session.catalog.getTable(self.view).tableType in ("MANAGED", "EXTERNAL")
            # A lakehouse table gets new files for new rows, so their names say enough.
            files = sorted(frame.inputFiles()) if is_table else None
            return digest(frame.schema.json(), files or _checksum(frame))

    def open(self, name: str, options: TableOptions) -> SourceTable:
        with explained():
            fields = self.engine.connection.table(self.view).schema.fields
        columns = {field.name: _type_name(field) for field in fields}
        query = nodes.select(map(nodes.column, columns), exp.to_table(self.view, dialect="spark"))
        if options.types or options.null_values is not None:
            raise unsupported(f"apply types or null_values to {name!r}. Do so in a view of it")
        refuse_file_options(name, options)
        table = SourceTable(name, query, columns, is_staged=self.is_temporary)
        return apply_options(table, options)


def adopt(engine: SparkEngine, source: object) -> SparkTable | None:
    if isinstance(source, DataFrame):
        return SparkTable(engine, engine.register(source, uuid.uuid4().hex), is_temporary=True)
    if not isinstance(source, str | Path):
        raise unsupported(
            f"take a {type(source).__name__} as a table. "
            "Pass a Spark DataFrame, a table's name or a Parquet path"
        )
    with suppress(errors.PySparkException):  # A path is no valid name.
        if isinstance(source, str) and engine.connection.catalog.tableExists(source):
            found = engine.connection.catalog.getTable(source)
            parts = [*filter(None, [found.catalog]), *(found.namespace or ()), found.name]
            name = ".".join(nodes.name(part).sql("spark") for part in parts)
            return SparkTable(engine, name, found.isTemporary)
    return None


def at_paths(
    engine: SparkEngine, places: Sequence[tuple[str, str | None]], base: Path, cache: Cache
) -> list[Source]:
    stores = Stores(_converter(), base, cache)

    def source(path: str, table: str | None) -> Source:
        is_sparks_own = "://" in path and not is_database(path)
        if is_sparks_own or not (copied := stores.find(path, table)):
            return SparkFiles(engine, path, base, cache)
        _check_is_local(engine, path)
        return SparkCopy(engine, copied)

    return [source(*place) for place in places]


@functools.cache
def _converter() -> DuckDBEngine:
    return DuckDBEngine(None)


@dataclass(frozen=True)
class SparkCopy(Source):
    """A lake or a database, from a copy that only this machine has."""

    engine: SparkEngine
    source: Copied

    def state(self) -> str:
        return self.source.state()

    def open(self, name: str, options: TableOptions) -> SourceTable:
        read, settings = self.source.open(name, options), msgspec.to_builtins(options)

        def write(target: Path) -> None:
            self.source.engine.run(nodes.copy_to(read.query.copy(), target, format="parquet"))

        copy = self.source.cache.file(("spark", settings), self.state(), ".parquet", write)
        table = _open_parquet(self.engine, name, [hadoop_path(copy)], TableOptions())
        return replace(table, notes=read.notes, copy=copy)


@dataclass(frozen=True)
class SparkFiles(Source):
    engine: SparkEngine
    path: str
    base: Path
    cache: Cache
    is_cheap_to_check = True

    def state(self) -> str:
        if "://" not in self.path:
            return fingerprint(find_files(self.path, self.base))
        with explained():
            reader = self.engine.connection.read
            found = reader.load(self.path, "binaryFile", recursiveFileLookup=True)
            return digest(_checksum(found.drop("content")))

    def open(self, name: str, options: TableOptions) -> SourceTable:
        files = () if "://" in self.path else find_files(self.path, self.base)
        if not files:
            self._check_outside_lakes()
        if files and (options.file_options or not all(map(is_parquet, files))):
            return self._open_converted(name, options)
        paths = local_paths(self.path, self.base) if files else [self.path]
        table = _open_parquet(self.engine, name, paths, options)
        direct = table.query.copy()
        for source in list(direct.find_all(exp.Table)):
            source.replace(parquet_table(paths))
        return replace(table, files=files, direct_query=direct)

    def _open_converted(self, name: str, options: TableOptions) -> SourceTable:
        """Other files go through DuckDB's readers, into a copy that only this machine has."""
        _check_is_local(self.engine, self.path)
        with connect() as con:
            read = Files(DuckDBEngine(con), self.path, self.base, self.cache).open(name, options)

            def write(target: Path) -> None:
                DuckDBEngine(con).run(nodes.copy_to(read.query.copy(), target, format="parquet"))

            slot = "spark", msgspec.to_builtins(options)
            copy = read.copy or self.cache.file(slot, (slot, self.state()), ".parquet", write)
        table = _open_parquet(self.engine, name, [hadoop_path(copy)], TableOptions())
        return replace(table, files=read.files, notes=read.notes, copy=copy)

    def _check_outside_lakes(self) -> None:
        """Spark would read a lake's folder as plain Parquet too."""
        reader = self.engine.connection.read
        with explained():
            files = reader.load(self.path, "binaryFile", recursiveFileLookup=True).inputFiles()
        for folder in folders_above(files):
            for kind, mark in MARKS.items():
                with suppress(errors.PySparkException, Py4JError):  # Not there, or not ours to see.
                    if self.engine.connection.read.load(
                        f"{folder}/{mark}", "binaryFile"
                    ).inputFiles():
                        raise unsupported(
                            f"read {self.path} as plain files, since the {kind} table {folder} "
                            "also holds deleted rows. Pass its name in the catalog, or a DataFrame"
                        )


def _check_is_local(engine: SparkEngine, path: str) -> None:
    if not (engine.connection.conf.get("spark.master", None) or "").startswith("local"):
        raise unsupported(f"read {path} on a cluster. Save it as Parquet, or pass it as a table")


def _open_parquet(
    engine: SparkEngine, name: str, paths: list[str], options: TableOptions
) -> SourceTable:
    with explained():
        frame = engine.connection.read.parquet(*paths, mergeSchema=True)
    view = engine.register(frame, digest(paths))
    return SparkTable(engine, view, is_temporary=True).open(name, options)


def _type_name(field: spark_types.StructField) -> str:
    """DuckDB's name for it, which is what every later step goes by."""
    data_type = field.dataType
    if isinstance(data_type, spark_types.DecimalType):
        return f"DECIMAL({data_type.precision},{data_type.scale})"
    if data_type.typeName() not in _TYPES:
        raise unsupported(
            f"sell the column {field.name!r} of type {data_type.simpleString()}. "
            "Cast it to a number or text"
        )
    return _TYPES[data_type.typeName()]


def _checksum(frame: DataFrame) -> list[str]:
    parts = []
    for field in frame.schema.fields:
        column = functions.col(nodes.name(field.name).sql("spark"))
        # xxhash64 takes no maps or variants, and skips NULLs.
        is_nested = _type_name(field) == "STRUCT"
        parts += [functions.to_json(column) if is_nested else column, column.isNull()]
    total = functions.sum(functions.xxhash64(*parts).cast("decimal(20,0)"))
    return [str(value) for value in frame.agg(functions.count("*"), total).collect()[0]]

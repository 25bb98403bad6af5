"""Spark, on the user's session. Only aggregates come back to the driver."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import msgspec
from py4j.protocol import Py4JError
from pyspark import errors
from pyspark.sql import DataFrame, SparkSession, functions
from pyspark.sql import types as spark_types
from sqlglot import exp

from nyop_sql.cache import Cache, digest, fingerprint
from nyop_sql.compiler import nodes
from nyop_sql.connections import connect, first_line
from nyop_sql.engines import spark_sql
from nyop_sql.engines.base import VIEW_MARK, Engine
from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.engines.spark_sql import to_spark_sql, unsupported
from nyop_sql.errors import InputError, NyopError
from nyop_sql.sources.files import apply_options, find_files
from nyop_sql.sources.formats.detect import is_parquet
from nyop_sql.sources.options import TableOptions
from nyop_sql.sources.table import Rows, SourceTable

if TYPE_CHECKING:
    from nyop_sql.data.stock import Stock
    from nyop_sql.results.quote import Quote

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
# Spark keeps no comment on a temporary view, by which we could know our own.
_TEMPORARY_PRODUCTS: WeakKeyDictionary[SparkSession, set[str]] = WeakKeyDictionary()
_BAD_DATA = (errors.AnalysisException, errors.NumberFormatException, errors.DateTimeException)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except _BAD_DATA as error:
        raise InputError(f"Spark can't use the data as given: {_cause(error)}.") from None
    except (errors.PySparkException, Py4JError) as error:
        raise NyopError(f"Spark failed: {_cause(error)}.") from None


def _cause(error: Exception) -> str:
    java_error = getattr(error, "java_exception", None)
    message = first_line(Exception(java_error.getMessage()) if java_error else error)
    return message.partition(" SQLSTATE")[0].rstrip(".")


@dataclass(frozen=True)
class _Adopted:
    view: str
    """A table's name as Spark reads it, or that of the temporary view of a frame."""
    is_temporary: bool


class SparkEngine(Engine):
    dialect = "spark"
    formats = (".parquet",)
    most_collected_ranks = 10_000

    def __init__(self, session: SparkSession) -> None:
        self._session = session
        self._views: set[str] = set()

    @property
    def connection(self) -> SparkSession:
        return self._session

    def sql(self, tree: exp.Expr, *, pretty: bool = False) -> str:
        return to_spark_sql(tree, pretty=pretty)

    def check(self, stock: "Stock") -> None:
        spark_sql.check_key(stock)

    def require(self, feature: str) -> None:
        raise unsupported(feature)

    def _register(self, frame: DataFrame, identity: str) -> _Adopted:
        view = f"nyop_{identity}"
        frame.createOrReplaceTempView(view)
        self._views.add(view)
        return _Adopted(view, is_temporary=True)

    def adopt(self, source: object) -> _Adopted | None:
        if isinstance(source, DataFrame):
            return self._register(source, uuid.uuid4().hex)
        if not isinstance(source, str | Path):
            raise unsupported(
                f"take a {type(source).__name__} as a table. "
                "Pass a Spark DataFrame, a table's name or a Parquet path"
            )
        with suppress(errors.PySparkException):  # A path is no valid name.
            if isinstance(source, str) and self._session.catalog.tableExists(source):
                found = self._session.catalog.getTable(source)
                parts = [*filter(None, [found.catalog]), *(found.namespace or ()), found.name]
                name = ".".join(nodes.name(part).sql("spark") for part in parts)
                return _Adopted(name, found.isTemporary)
        return None

    def adopted_state(self, handle: _Adopted) -> str:
        with _explained():
            frame = self._session.table(handle.view)
            is_table = self._session.catalog.getTable(handle.view).tableType in (
                "MANAGED",
                "EXTERNAL",
            )
            # A lakehouse table gets new files for new rows, so their names say enough.
            files = sorted(frame.inputFiles()) if is_table else None
            return digest(frame.schema.json(), files or _checksum(frame))

    def open_adopted(self, name: str, handle: _Adopted, options: TableOptions) -> SourceTable:
        with _explained():
            fields = self._session.table(handle.view).schema.fields
        columns = {field.name: _type_name(field) for field in fields}
        source = exp.to_table(handle.view, dialect="spark")
        query = exp.select(*map(nodes.column, columns)).from_(source)
        if options.types or options.null_values is not None:
            raise unsupported(f"apply types or null_values to {name!r}. Do so in a view of it")
        table = SourceTable(name, query, columns, is_staged=handle.is_temporary)
        return apply_options(table, options)

    def files_state(self, path: str, base: Path) -> str:
        if "://" not in path:
            return super().files_state(path, base)
        with _explained():
            listing = self._session.read.load(path, "binaryFile", recursiveFileLookup=True)
            return digest(_checksum(listing.drop("content")))

    def open_files(self, name: str, options: TableOptions, base: Path, cache: Cache) -> SourceTable:
        written = options.path or ""
        files = () if "://" in written else find_files(written, base)
        if not all(map(is_parquet, files)):
            return self._open_converted(name, options, base, cache)
        paths = spark_sql.local_paths(written, base) if files else [written]
        table = self._open_parquet(name, paths, options)
        direct = table.query.copy()
        for source in list(direct.find_all(exp.Table)):
            source.replace(spark_sql.parquet_table(paths))
        return replace(table, files=files, direct_query=direct)

    def _open_parquet(self, name: str, paths: list[str], options: TableOptions) -> SourceTable:
        with _explained():
            frame = self._session.read.parquet(*paths, mergeSchema=True)
        return self.open_adopted(name, self._register(frame, digest(paths)), options)

    def _open_converted(
        self, name: str, options: TableOptions, base: Path, cache: Cache
    ) -> SourceTable:
        """Other files go through DuckDB's readers, into a copy that only this machine has."""
        if not (self._session.conf.get("spark.master", None) or "").startswith("local"):
            raise unsupported(f"read {options.path} on a cluster. Save it as Parquet or a table")
        with connect() as con:
            reader = DuckDBEngine(con)
            read = reader.open_files(name, options, base, cache)
            settings = msgspec.to_builtins(options)
            copy = cache.file(
                ("spark", base, settings),
                (fingerprint(read.files), settings),
                ".parquet",
                lambda target: reader.write(read.query.copy(), target),
            )
        table = self._open_parquet(name, [spark_sql.hadoop_path(copy)], TableOptions())
        return replace(table, files=read.files, notes=read.notes)

    def fetch(self, sql: str) -> Rows:
        with _explained():
            return [list(row) for row in self._session.sql(sql).collect()]

    def relation(self, query: exp.Query) -> DataFrame:
        with _explained():
            return self._session.sql(to_spark_sql(query))

    def create_view(self, name: str, query: exp.Query, *, temporary: bool) -> None:
        view, catalog = nodes.table(name), self._session.catalog
        made_here = _TEMPORARY_PRODUCTS.setdefault(self._session, set())
        if catalog.tableExists(view.sql("spark")):
            existing = catalog.getTable(view.sql("spark"))
            is_ours = existing.description == VIEW_MARK
            if not (name.lower() in made_here if existing.isTemporary else is_ours):
                raise InputError(f"{name!r} already exists. Drop it, or pick another name.")
            temporary = temporary or existing.isTemporary  # Or the old view would hide the new.
        properties: list[exp.Expr] = [exp.SchemaCommentProperty(this=nodes.text(VIEW_MARK))]
        if temporary:
            properties.append(exp.TemporaryProperty())
        create = exp.Create(this=view, kind="VIEW", replace=True, expression=query)
        create.set("properties", exp.Properties(expressions=properties))
        self.fetch(to_spark_sql(create))
        if temporary:
            made_here.add(name.lower())

    def write(self, query: exp.Query, path: Path, *, escape_formulas: bool = False) -> None:
        frame = self.relation(query)
        with _explained():
            frame.write.parquet(f"file:{path.as_posix()}")

    def close(self) -> None:
        while self._views:
            self._session.catalog.dropTempView(self._views.pop())


def write_to_cluster(quote: "Quote", uri: str) -> None:
    """Spark refuses a path that exists, and marks a finished one with _SUCCESS."""
    frame: DataFrame = quote.relation()  # type: ignore[assignment]
    with _explained():
        frame.write.parquet(uri)
    quote._stock.check_unchanged()


def _type_name(field: spark_types.StructField) -> str:
    """DuckDB's name for it, which is what the compiler goes by."""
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

"""Spark, on the user's session. Only aggregates come back to the driver."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from weakref import WeakKeyDictionary

from pyspark import errors
from pyspark.sql import DataFrame, SparkSession
from sqlglot import exp

from nyop_sql.engines import spark_sql
from nyop_sql.engines.base import VIEW_MARK, Engine, Rows
from nyop_sql.engines.spark_sql import to_spark_sql, unsupported
from nyop_sql.errors import InputError, NyopError
from nyop_sql.support import nodes
from nyop_sql.support.connections import first_line

_FAILURES: tuple[type[Exception], ...] = (errors.PySparkException,)
with suppress(ImportError):  # pyspark-client has no Java beside it, and so no py4j.
    from py4j.protocol import Py4JError

    _FAILURES += (Py4JError,)

# Spark keeps no comment on a temporary view, by which we could know our own.
_TEMPORARY_PRODUCTS: WeakKeyDictionary[SparkSession, set[str]] = WeakKeyDictionary()
_BAD_DATA = (errors.AnalysisException, errors.NumberFormatException, errors.DateTimeException)


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except _BAD_DATA as error:
        raise InputError(f"Spark can't use the data as given: {_cause(error)}.") from None
    except _FAILURES as error:
        raise NyopError(f"Spark failed: {_cause(error)}.") from None


def _cause(error: Exception) -> str:
    java_error = getattr(error, "java_exception", None)
    message = first_line(Exception(java_error.getMessage()) if java_error else error)
    return message.partition(" SQLSTATE")[0].rstrip(".")


class SparkEngine(Engine):
    dialect = "spark"
    sql = staticmethod(to_spark_sql)
    check_key = staticmethod(spark_sql.check_key)
    most_collected_ranks = 10_000

    def __init__(self, session: SparkSession) -> None:
        self._session = session
        self._views: set[str] = set()

    @property
    def connection(self) -> SparkSession:
        return self._session

    def require(self, feature: str) -> None:
        raise unsupported(feature)

    def register(self, frame: DataFrame, identity: str) -> str:
        """The name of a temporary view of the frame."""
        view = f"nyop_{identity}"
        frame.createOrReplaceTempView(view)
        self._views.add(view)
        return view

    def fetch(self, sql: str) -> Rows:
        with explained():
            return [list(row) for row in self._session.sql(sql).collect()]

    def relation(self, query: exp.Query) -> DataFrame:
        with explained():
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
        self.run(create)
        if temporary:
            made_here.add(name.lower())

    def write_parquet(self, query: exp.Query, uri: str) -> None:
        """Spark refuses a path that exists, and marks a finished one with _SUCCESS."""
        frame = self.relation(query)
        with explained():
            frame.write.parquet(uri)

    def close(self) -> None:
        while self._views:
            self._session.catalog.dropTempView(self._views.pop())

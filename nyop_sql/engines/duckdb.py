"""DuckDB, on a connection of our own or on the user's."""

import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import duckdb
from sqlglot import exp

from nyop_sql.engines import formulas, jupysql
from nyop_sql.engines.base import VIEW_MARK, Engine, Rows
from nyop_sql.engines.layout import readable
from nyop_sql.errors import InputError, NyopError
from nyop_sql.support import nodes
from nyop_sql.support.connections import connect, cursor, explained, is_ours, limits, use_gregorian


def to_sql(tree: exp.Expr, *, pretty: bool = False) -> str:
    formulas.expand(tree)
    steps = list(tree.find_all(exp.CTE))
    for place, step in enumerate(steps):
        # DuckDB would keep the rows of a step that is read twice in memory.
        for earlier in steps[:place] if step.this.meta_get(nodes.REREADS) else ():
            earlier.set("materialized", False)
    return readable(tree, "duckdb") if pretty else tree.sql("duckdb", copy=False)


def mend_calendar(con: duckdb.DuckDBPyConnection) -> None:
    """Another calendar would shift times that have a zone. Locked settings stay as they are."""
    with explained():
        ((is_locked,),) = con.execute("SELECT current_setting('lock_configuration')").fetchall()
    if not is_locked:
        use_gregorian(con)


@dataclass
class _Session:
    """A connection, with the temporary objects that only it can see."""

    con: duckdb.DuckDBPyConnection
    lock: threading.RLock = field(default_factory=threading.RLock)
    frames: set[str] = field(default_factory=set)
    scratch_identity: str | None = None


class DuckDBEngine(Engine):
    """On a database of ours, each thread has its own connection. On the user's, they take turns."""

    dialect = "duckdb"
    sql = staticmethod(to_sql)
    most_collected_ranks = 200_000

    def __init__(self, con: duckdb.DuckDBPyConnection | None) -> None:
        self._first = _Session(connect() if con is None else con)
        self._opened_it = con is None
        if con is not None:
            mend_calendar(con)
        self._only = None if is_ours(self._first.con) else self._first
        self._of_thread = threading.local()
        self._of_thread.session = self._first
        self._frames: dict[str, object] = {}
        self._scratch = nodes.table(f"nyop_{uuid.uuid4().hex}")

    @property
    def _session(self) -> _Session:
        if not self._only and not hasattr(self._of_thread, "session"):
            self._of_thread.session = _Session(cursor(self._first.con))
        return self._only or self._of_thread.session

    @property
    def connection(self) -> duckdb.DuckDBPyConnection:
        return self._session.con

    @contextmanager
    def connected(self) -> Iterator[duckdb.DuckDBPyConnection]:
        """The connection, with every frame on it and no other thread."""
        session = self._session
        with session.lock, explained():
            for name in self._frames.keys() - session.frames:
                self.register(name, self._frames[name])
            yield session.con

    def register(self, name: str, frame: object) -> None:
        """Make a frame a view for every thread, or show this one the frame's latest edits."""
        session = self._session
        with session.lock:
            # DuckDB 2 registers nothing while a result is half read, and only a query ends one.
            session.con.execute("SELECT 1").fetchall()
            session.con.register(name, frame)
            session.frames.add(name)
            self._frames[name] = frame
            if isinstance(frame, duckdb.DuckDBPyRelation):
                self._only = session  # A relation belongs to its connection.

    def share(self, table: exp.Table) -> None:
        """Let every thread read a table. If it is temporary, they must all use this connection."""
        if not self._only:
            try:
                with cursor(self._first.con) as other:
                    other.sql(to_sql(nodes.select_all(table.copy())))
            except duckdb.Error:
                self._only = self._session

    def fetch(self, sql: str) -> Rows:
        with self.connected() as con:
            return [list(row) for row in con.execute(sql).fetchall()]

    @contextmanager
    def scratch(
        self, identity: str, query: exp.Query, *, build: bool
    ) -> Iterator[exp.Table | None]:
        session = self._session
        with session.lock:
            if build and identity != session.scratch_identity and is_ours(session.con):
                temporary = exp.Properties(expressions=[exp.TemporaryProperty()])
                create = exp.Create(this=self._scratch.copy(), kind="TABLE", expression=query)
                create.args.update(replace=True, properties=temporary)
                session.scratch_identity = None
                self.run(create)
                session.scratch_identity = identity
            yield self._scratch.copy() if identity == session.scratch_identity else None

    def relation(self, query: exp.Query) -> duckdb.DuckDBPyRelation:
        with self.connected() as con:
            con.execute("SELECT 1").fetchall()  # Ends a result that is half read.
            return con.sql(to_sql(query))

    def create_view(self, name: str, query: exp.Query, *, temporary: bool) -> None:
        view = self._replaceable_view(name, temporary)
        create = exp.Create(this=view, kind="VIEW", replace=True, expression=query)
        if view.catalog == "temp":
            create.set("properties", exp.Properties(expressions=[exp.TemporaryProperty()]))
            jupysql.share(self.connection)
        self.run(create)
        self.run(exp.Comment(this=view, kind="VIEW", expression=nodes.text(VIEW_MARK)))
        jupysql.commit(self.connection)

    def _replaceable_view(self, name: str, temporary: bool) -> exp.Table:
        existing = self.fetch(
            "SELECT table_catalog, table_name, table_comment FROM information_schema.tables "
            "WHERE table_catalog IN ('temp', current_database()) "
            "AND table_schema IN ('main', current_schema())"
        )
        for catalog, other, comment in existing:
            if other.casefold() == name.casefold():
                if comment != VIEW_MARK:
                    raise InputError(f"{other!r} already exists. Drop it, or pick another name.")
                temporary = temporary or catalog == "temp"  # Or the old view would hide the new.
        ((is_read_only,),) = self.fetch(
            "SELECT readonly FROM duckdb_databases() WHERE database_name = current_database()"
        )
        if temporary or is_read_only:
            return nodes.table("temp", "main", name)
        return nodes.table(name)

    def limits(self) -> tuple[int | None, str | None]:
        with self.connected() as con:
            return limits(con)

    def close(self) -> None:
        self._frames.clear()
        with suppress(duckdb.Error, NyopError):
            self.fetch("SELECT 1")
            while self._session.frames:
                self.connection.unregister(self._session.frames.pop())
        if self._opened_it:
            self._first.con.close()

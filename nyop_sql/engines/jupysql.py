"""Living beside jupysql, the `%%sql` magic of notebooks.

On a native connection it runs each statement in a new cursor. To DuckDB that is another session,
without the temporary macros, views and variables. It has no setting for this, so for the
connections passed to `share`, statements that need the session are led back to it.
"""

import functools
import re
import sys
import weakref
from typing import Any

import duckdb

_SHARED: weakref.WeakSet[duckdb.DuckDBPyConnection] = weakref.WeakSet()
_SESSION_WORDS = re.compile(r"(?i)\b(temp|temporary|variable|getvariable)\b|nyop_")
_TEMPORARY_NAMES = (
    "SELECT view_name FROM duckdb_views() WHERE temporary AND NOT internal "
    "UNION ALL SELECT table_name FROM duckdb_tables() WHERE temporary"
)


def connections() -> dict[str | None, Any]:
    """What jupysql has open, by alias or URL. None stands for the current one."""
    manager = getattr(sys.modules.get("sql.connection"), "ConnectionManager", None)
    if manager is None or manager.current is None:
        return {}
    return {None: manager.current, **manager.connections}


def held_by(connection: Any) -> Any:
    """The SQLAlchemy or native connection inside one of jupysql's."""
    held = connection._connection  # noqa: SLF001
    return held.con if isinstance(held, _Shared) else held


def share(con: duckdb.DuckDBPyConnection) -> None:
    """Let `%%sql` see the temporary objects of `con`, whether it connects before or after."""
    ipython = sys.modules.get("IPython")
    if shell := ipython and ipython.get_ipython():
        _SHARED.add(con)
        _patch_when_loaded(shell.extension_manager)
        _patch_if_loaded()


def commit(con: duckdb.DuckDBPyConnection) -> None:
    """Commit if jupysql would after a CREATE of its own.

    Through SQLAlchemy it leaves a transaction open after each SELECT, and the ROLLBACK that an
    error then calls for would take our macros and views with it.
    """
    for one in connections().values():
        if not one.is_dbapi_connection and one.dialect == "duckdb":
            held = one.connection_sqlalchemy
            if getattr(one, "_requires_manual_commit", False) and unwrapped(held.connection) is con:
                held.commit()


def unwrapped(wrapper: Any) -> Any:
    """The connection to which a wrapper of SQLAlchemy or duckdb-engine passes every call."""
    return getattr(getattr(wrapper, "execute", None), "__self__", None)


@functools.cache
def _patch_when_loaded(extensions: Any) -> None:
    """Importing jupysql ourselves would cost seconds in notebooks that never use it."""
    original = extensions.load_extension

    @functools.wraps(original)
    def load_extension(*arguments: Any, **options: Any) -> Any:
        result = original(*arguments, **options)
        _patch_if_loaded()
        return result

    extensions.load_extension = load_extension


def _patch_if_loaded() -> None:
    if native := getattr(sys.modules.get("sql.connection"), "DBAPIConnection", None):
        _patch(native)


@functools.cache
def _patch(native: Any) -> None:
    original = native.raw_execute

    @functools.wraps(original)
    def raw_execute(self: Any, *arguments: Any, **options: Any) -> Any:
        if self._connection in _SHARED:
            self._connection = _Shared(self._connection)
        return original(self, *arguments, **options)

    native.raw_execute = raw_execute


class _Shared:
    """A connection as jupysql sees it."""

    def __init__(self, con: duckdb.DuckDBPyConnection) -> None:
        self.con = con

    def cursor(self) -> _Cursor:
        return _Cursor(self.con)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.con, name)


class _Cursor:
    """Runs a statement in the session if it needs that, and else in a cursor, which streams."""

    def __init__(self, con: duckdb.DuckDBPyConnection) -> None:
        self._con, self._cursor = con, con.cursor()
        self._result: Any = self._cursor

    def execute(self, statement: str) -> None:
        if not self._needs_session(statement):
            self._result = self._cursor.execute(statement)
            return
        # jupysql lets a statement name any frame of the notebook.
        setting = "SELECT current_setting('python_scan_all_frames')"
        ((scanned_all,),) = self._con.execute(setting).fetchall()
        self._con.execute("SET python_scan_all_frames = true")
        try:
            self._result = _kept(self._con.sql(statement)) or self._cursor.execute(
                "SELECT true AS Success LIMIT 0"
            )
        finally:
            self._con.execute("SET python_scan_all_frames = ?", [scanned_all])

    def _needs_session(self, statement: str) -> bool:
        if _SESSION_WORDS.search(statement):
            return True
        names = (name.lower() for (name,) in self._con.execute(_TEMPORARY_NAMES).fetchall())
        return any(re.search(rf"(?<!\w){re.escape(n)}(?!\w)", statement.lower()) for n in names)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._result, name)


def _kept(relation: Any) -> _Rows | None:
    """Run a query to its end, as the session's next one would end a result that is half read."""
    if relation is None:
        return None
    return _Rows(relation.materialize() if hasattr(type(relation), "materialize") else relation)


class _Rows:
    """A finished query, to be read like a cursor."""

    def __init__(self, relation: Any) -> None:
        self._relation, self._read = relation, 0
        self._is_cursor = hasattr(type(relation), "fetchmany")  # Before DuckDB 2.
        if self._is_cursor:
            relation.execute()

    def fetchmany(self, size: int) -> Any:
        if self._is_cursor:
            return self._relation.fetchmany(size)
        rows = self._relation.limit(size, self._read).fetchall()
        self._read += len(rows)
        return rows

    def fetchall(self) -> Any:
        return self._relation.fetchall() if self._is_cursor else self.fetchmany(2**61)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._relation, name)

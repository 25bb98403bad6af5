"""A table or view in PostgreSQL, copied in one transaction whenever its checksum has changed."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.errors import InputError
from nyop_sql.sources.names import column_names
from nyop_sql.sources.stores.copied import (
    TABLE_FILE,
    Copied,
    failing_as,
    from_extra,
    keep_notes,
    write_batches,
)
from nyop_sql.sources.stores.postgres_types import Column, quoted
from nyop_sql.sources.table import SourceTable
from nyop_sql.sources.workspace import Host, blaming, choose
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support import nodes
from nyop_sql.support.cache import Cache
from nyop_sql.support.lazy import lazy

_ADVICE = "Check that the server is up, and its address, user and PGPASSWORD or ~/.pgpass."
# Without these, a server that vanishes is waited for over two hours.
_PATIENCE = {"keepalives_idle": 30, "keepalives_interval": 10, "keepalives_count": 3}
_SETTINGS = (
    "client_encoding = 'UTF8'",
    "extra_float_digits = 3",
    "DateStyle = 'ISO'",
    "TimeZone = 'UTC'",
    "IntervalStyle = 'postgres'",
    "bytea_output = 'hex'",
    "lock_timeout = '60s'",
)
_RELATIONS = """
SELECT n.nspname::text, c.relname::text, c.oid::int8, pg_table_is_visible(c.oid),
    c.relkind IN ('r', 'p', 'v') AND has_table_privilege(c.oid, 'SELECT'),
    c.relkind IN ('r', 'm') AND NOT (c.relhassubclass OR c.relrowsecurity OR pg_is_in_recovery())
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND n.nspname !~ '^(pg_|information_schema$)'
    AND has_any_column_privilege(c.oid, 'SELECT')
ORDER BY 1, 2
"""
_COLUMNS = """
WITH RECURSIVE typed AS (
    SELECT attnum, attname, atttypid AS type, atttypmod AS size FROM pg_attribute
    WHERE attrelid = $1::int8::oid AND attnum > 0 AND NOT attisdropped
        AND has_column_privilege(attrelid, attnum, 'SELECT')
    UNION ALL
    SELECT attnum, attname, typbasetype, typtypmod
    FROM typed JOIN pg_type ON pg_type.oid = type AND typtype = 'd'
)
SELECT attnum, attname::text, CASE typtype WHEN 'e' THEN 'text' ELSE typname::text END,
    format_type(type, size)
FROM typed JOIN pg_type ON pg_type.oid = type AND typtype <> 'd' ORDER BY attnum
"""
# It stays the same only for as long as no transaction on the whole server commits a write.
_MOMENT = """
SELECT txid_current_snapshot()::text, pg_postmaster_start_time()::text, current_database()::text
"""


@dataclass(frozen=True)
class _Relation:
    schema: str
    name: str
    oid: int
    is_visible: bool
    can_be_locked: bool
    changes_only_by_commits: bool
    """Unlike a view, which may depend on the time or on another server."""

    @property
    def sql(self) -> str:
        return f"{quoted(self.schema)}.{quoted(self.name)}"


@dataclass(frozen=True)
class Database:
    """Reads all of a provider's tables in one transaction, so that they fit together."""

    engine: DuckDBEngine
    cache: Cache
    address: str
    _tables: list[str | None] = field(default_factory=list)

    def table(self, name: str | None) -> PostgresTable:
        """Ask for every table before opening any."""
        self._tables.append(name)
        return PostgresTable(self.engine, self.cache, self.address, self, name)

    @lazy
    def copies(self) -> dict[str | None, Path]:
        with self._cursor() as cursor:
            known = [_Relation(*row) for row in _rows(cursor, _RELATIONS)]
            relations = {name: self._choose(name, known) for name in self._tables}
            cursor.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
            for relation in relations.values():
                if relation.can_be_locked:
                    # Before the first query: a TRUNCATE after it would show us an empty table.
                    cursor.execute(f"LOCK TABLE {relation.sql} IN ACCESS SHARE MODE")
            return {name: self._copy(cursor, relation) for name, relation in relations.items()}

    def _copy(self, cursor: Any, relation: _Relation) -> Path:
        columns = [Column(*row) for row in _rows(cursor, _COLUMNS, relation.oid)]
        return self.cache.directory(
            (self.address, relation.sql),
            (columns, self._checksum(cursor, relation, columns)),
            lambda folder: self._save(cursor, relation, columns, folder),
        )

    @contextmanager
    def _cursor(self) -> Iterator[Any]:
        driver = from_extra("adbc_driver_postgresql.dbapi", "postgres", "PostgreSQL")
        defaults = _PATIENCE | (
            {} if "PGCONNECT_TIMEOUT" in os.environ else {"connect_timeout": 10}
        )
        place, _, own = self.address.partition("?")
        settings = "&".join([*(f"{name}={value}" for name, value in defaults.items()), own])
        with failing_as(self.address, _ADVICE):
            connection = driver.connect(f"{place}?{settings.rstrip('&')}", autocommit=True)
        try:
            with failing_as(self.address, "Nothing of it was kept. Check it, and try again."):
                cursor = connection.cursor()
                for setting in _SETTINGS:
                    cursor.execute(f"SET {setting}")
                yield cursor
        finally:
            with suppress(driver.Error, RuntimeError):
                connection.close()

    def _choose(self, wanted: str | None, relations: list[_Relation]) -> _Relation:
        full = {f"{one.schema}.{one.name}": one for one in relations}
        short = {one.name if one.is_visible else name: one for name, one in full.items()}
        if not relations:
            raise InputError(f"{self.address} has no table that this user may read. Grant SELECT.")
        if wanted and wanted not in short:
            wanted = wanted.replace('"', "")
        known = short | full if wanted and "." in wanted else short
        with blaming(self.address):
            return known[choose("table", "table", wanted, list(known))]

    def _checksum(self, cursor: Any, relation: _Relation, columns: list[Column]) -> object:
        """Of every value, worked out on the server. The order of the rows doesn't matter."""
        row = f"ROW({', '.join(quoted(column.name) for column in columns)})::text"
        query = (
            f'SELECT count(*), sum(hashtextextended({row} COLLATE "C", 0))::text '
            f"FROM {relation.sql}"
        )
        if not relation.changes_only_by_commits:
            return _rows(cursor, query)
        moment = self.address, relation, columns, _rows(cursor, _MOMENT)
        return self.cache.result(moment, lambda: _rows(cursor, query))

    def _save(self, cursor: Any, relation: _Relation, columns: list[Column], folder: Path) -> None:
        target = folder / TABLE_FILE
        target.parent.mkdir()
        with (
            self.engine.connected() as con,
            Host(con, folder, is_plain=True).workspace(TableOptions()) as work,
        ):
            cells = ", ".join(cell for column in columns for cell in column.sent())
            cursor.execute(f"SELECT {cells} FROM {relation.sql}")
            write_batches(cursor.fetch_record_batch(), file := work.new_file())
            names, _ = column_names([column.name for column in columns], work.notes)
            sent = nodes.parquet(file)
            values = {n: c.received(work, sent, n) for n, c in zip(names, columns, strict=True)}
            work.write_parquet(nodes.select(values, sent), target)
            keep_notes(folder, work.notes.lines())


@dataclass(frozen=True)
class PostgresTable(Copied):
    database: Database
    table: str | None

    def current_copy(self) -> Path:
        return self.database.copies[self.table]

    def open(self, name: str, options: TableOptions) -> SourceTable:
        if options.table == self.table:
            return super().open(name, options)
        other = Database(self.engine, self.cache, self.address).table(options.table)
        return other.open(name, options)


def _rows(cursor: Any, sql: str, *parameters: object) -> list[list[Any]]:
    cursor.execute(sql, parameters or None)
    return [list(row) for row in cursor.fetchall()]

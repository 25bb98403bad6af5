"""A private connection and scratch folder, in which one table is examined and staged."""

import itertools
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb
from sqlglot import exp

from nyop_sql.engines.base import Rows
from nyop_sql.errors import InputError, NyopError, is_disk_full, resolve
from nyop_sql.sources.notes import AmbiguousError, Notes
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support import nodes
from nyop_sql.support.connections import column_types, connect, cursor, is_ours, limits


def _sql(query: exp.Expr) -> str:
    return query.sql("duckdb", copy=False)  # Our nodes need no rewriting, so none is changed.


class Workspace:
    def __init__(
        self, con: duckdb.DuckDBPyConnection, folder: Path, options: TableOptions, base: Path
    ) -> None:
        self.con = con
        self.options = options
        self.base = base
        self.notes = Notes()
        self._folder = folder
        self._numbers = itertools.count()

    def new_name(self) -> str:
        return f"scratch_{next(self._numbers)}"

    def new_file(self) -> Path:
        return self._folder / self.new_name()

    def fetch(self, query: exp.Expr) -> Rows:
        return [list(row) for row in self.con.execute(_sql(query)).fetchall()]

    def define(self, view: str, query: exp.Query) -> None:
        self.con.execute(f"CREATE OR REPLACE TEMP VIEW {view} AS {_sql(query)}")

    def describe(self, query: exp.Query) -> dict[str, str]:
        return column_types(self.con.sql(_sql(query)))

    def write_parquet(self, query: exp.Query, target: Path) -> int:
        """Write the query's rows, and return their number."""
        return int(self.fetch(nodes.copy_to(query, target, format="parquet"))[0][0])

    def examples(self, source: nodes.Node, cells: Sequence[nodes.Node]) -> list[str | None]:
        """For each expression, one of its values that isn't NULL. All share one scan."""
        if not cells:
            return []
        smallest = [exp.Min(this=cell) for cell in cells]
        return self.fetch(exp.Select(expressions=smallest).from_(source.copy(), copy=False))[0]


@dataclass(frozen=True)
class Host:
    """The caller's connection, and the folder that scratch files may go to."""

    con: duckdb.DuckDBPyConnection
    folder: Path
    is_plain: bool = False
    """Reading the files attaches no database, so a cursor of our own connection will do."""
    base: Path = Path()
    """The folder that the table's path is relative to."""

    @contextmanager
    def workspace(self, options: TableOptions) -> Iterator[Workspace]:
        may_share = self.is_plain and is_ours(self.con)  # A new database takes some 25 ms.
        with (
            tempfile.TemporaryDirectory(prefix=".nyop-partial-", dir=self.folder) as folder,
            cursor(self.con) if may_share else connect(*limits(self.con)) as con,
        ):
            con.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
            yield Workspace(con, Path(folder), options, self.base)


@contextmanager
def blaming(culprit: str) -> Iterator[None]:
    """Turn whatever goes wrong into one message that starts with the file or table at fault."""
    try:
        yield
    except InputError as error:
        if not getattr(error, "__notes__", None):
            error.args = (f"{culprit}: {error}",)
            error.add_note(f"while reading {culprit}")
        raise
    except duckdb.OutOfMemoryException, duckdb.InterruptException:
        raise
    except (OSError, duckdb.Error) as error:
        reason = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        if is_disk_full(reason):
            raise NyopError(f"The disk is too full to stage {culprit}. Free some space.") from error
        raise InputError(f"{culprit}: {reason.rstrip('.')}.") from error


def choose(noun: str, option: str, wanted: str | None, names: Sequence[str]) -> str:
    """The one of a file's tables, sheets or members that the seller means."""
    if not names:
        raise InputError(f"It holds no {noun}. Check that it is the right file.")
    if wanted is not None:
        return resolve(noun, wanted, names)
    if len(names) > 1:
        raise AmbiguousError(f"It holds {len(names)} {noun}s.", option, names)
    return names[0]

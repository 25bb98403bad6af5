"""A source that is sold from a local copy of one version."""

import importlib
import json
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec

from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.errors import InputError, NyopError, is_disk_full
from nyop_sql.sources.files import Files
from nyop_sql.sources.option_values import refuse_file_options
from nyop_sql.sources.table import Source, SourceTable
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support.cache import Cache
from nyop_sql.support.lazy import lazy
from nyop_sql.support.passwords import without_secrets

DATA = "nyop-copy"
"""The folder within a copy that the file readers are pointed at."""
TABLE_FILE = f"{DATA}/table.parquet"
_NOTES_FILE = "notes.json"


@dataclass(frozen=True)
class Copied(Source):
    """Each instance asks for the current version once, and then stays with it.

    Every request makes its own. So a sale gets the version that was current when it began, whole,
    however often the table changes meanwhile.
    """

    engine: DuckDBEngine
    cache: Cache
    address: str

    @abstractmethod
    def current_copy(self) -> Path:
        """A folder of the cache that is named by the version that it holds."""

    @lazy
    def copy(self) -> Path:
        return self.current_copy()

    def state(self) -> str:
        return self.copy.name

    def reading(self, options: TableOptions) -> TableOptions:
        """The options for the file readers, with a path within the copy."""
        # A lake or database has no files to name, and no order of rows to tell times apart by.
        refuse_file_options(self.address, msgspec.structs.replace(options, times={}))
        return msgspec.structs.replace(options, path=TABLE_FILE, table=None)

    def open(self, name: str, options: TableOptions) -> SourceTable:
        folder, options = self.copy, self.reading(options)
        # Staged files go beside the copy, so that they are retired with it.
        files = Files(self.engine, options.path or "", folder, Cache(lambda: folder / "staged"))
        try:
            table = files.open(name, options)
        except InputError as error:
            message = str(error).replace(f"{folder / DATA}/", "")
            error.args = (message.replace(files.path, self.address, 1),)
            raise
        notes_file = folder / _NOTES_FILE
        notes = json.loads(notes_file.read_text()) if notes_file.exists() else []
        return replace(
            table,
            files=(),
            notes=(*(f"{name}: {line}" for line in notes), *table.notes),
            direct_query=None,
            is_staged=True,
            copy=table.copy or table.files[0],
        )


def keep_notes(folder: Path, lines: Iterable[str]) -> None:
    (folder / _NOTES_FILE).write_text(json.dumps(list(lines)))


def write_batches(stream: object, target: Path) -> None:
    """Save an Arrow stream as Parquet. An error in the stream is raised as it is."""
    import pyarrow
    from pyarrow import parquet

    target.parent.mkdir(exist_ok=True)
    source: Any = stream
    reader = pyarrow.RecordBatchReader.from_stream(source)
    with parquet.ParquetWriter(target, reader.schema) as writer:
        waiting, rows, size = [], 0, 0
        for batch in reader:  # Batches can be tiny, and each write makes a row group.
            waiting.append(batch)
            rows, size = rows + batch.num_rows, size + batch.get_total_buffer_size()
            if rows >= 122_880 or size >= 2**28:
                writer.write_table(pyarrow.Table.from_batches(waiting))
                waiting, rows, size = [], 0, 0
        writer.write_table(pyarrow.Table.from_batches(waiting, reader.schema))


def from_extra(module: str, extra: str, what: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"Reading {what} needs the {extra} extra. Run `pip install 'nyop-sql[{extra}]'`."
        ) from None


@contextmanager
def failing_as(what: str, advice: str) -> Iterator[None]:
    """The clients share no class of errors, and one in Rust may even panic."""
    try:
        yield
    except NyopError, KeyboardInterrupt, SystemExit, GeneratorExit:
        raise
    except BaseException as error:
        reason = (
            " ".join(without_secrets(str(error)).split())[:400].rstrip(".") or type(error).__name__
        )
        if is_disk_full(reason):
            raise NyopError(f"The disk is too full to copy {what}. Free some space.") from None
        raise NyopError(f"Can't read {what}: {reason}. {advice}") from None

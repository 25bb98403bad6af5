"""A Delta table at its latest commit."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import unquote

from nyop_sql.errors import InputError
from nyop_sql.sources.stores.commits import Lake
from nyop_sql.sources.stores.copied import TABLE_FILE, failing_as, from_extra, write_batches
from nyop_sql.sources.stores.folders import Folders
from nyop_sql.sources.stores.lakes import DELTA_LOG
from nyop_sql.support.lazy import lazy

_COMMIT = re.compile(r"\d{20}\.json")
_UNSUPPORTED = re.compile(r"(?i)unsupported table features[^[]*\[(.*?)]")
# A shallow clone names files of another table, which lie outside this one's folder.
_ELSEWHERE = re.compile(r"/|\w+:/")
# Unless told, the client goes on trying a server that is down for three minutes.
_PATIENCE = {"max_retries": "3", "retry_timeout": "60s", "connect_timeout": "10s"}
_S3 = {
    "AWS_ACCESS_KEY_ID": "access_key",
    "AWS_SECRET_ACCESS_KEY": "secret_key",
    "AWS_SESSION_TOKEN": "session_token",
    "AWS_REGION": "region",
    "AWS_ENDPOINT_URL": "endpoint_override",
}


@dataclass(frozen=True)
class DeltaTable(Lake):
    folders: Folders
    root: PurePath

    @lazy
    def _version(self) -> tuple[int, str]:
        log = self.root / DELTA_LOG
        commit = max(filter(_COMMIT.fullmatch, self.folders.names(log)), default=None)
        if commit is None:
            raise InputError(f"The Delta table {self.address} has no commit. Write to it first.")
        # The number alone would miss a table that was dropped and written again.
        return int(commit.removesuffix(".json")), self.folders.tag(log / commit)

    def revision(self) -> str:
        return repr(self._version)

    def current_copy(self) -> Path:
        return self.cache.directory(self.address, self._version, self._save)

    def contents(self) -> tuple[str, list[str]] | None:
        with self._opened() as (table, _):
            paths, features = _paths(table), table.protocol().reader_features or ()
            is_whole = "deletionVectors" not in features and not any(map(_ELSEWHERE.match, paths))
            return (table.schema().to_json(), paths) if is_whole and not _is_mapped(table) else None

    def save_files(self, names: Collection[str], folder: Path) -> None:
        with self._opened() as (table, settings):
            write_batches(self._by_file(table, settings, names), folder / TABLE_FILE)

    def _save(self, folder: Path) -> None:
        with self._opened() as (table, settings):
            rows = table.scan()
            if self._has_other_spellings(table, settings):
                rows = self._by_file(table, settings, _paths(table))
            write_batches(rows, folder / TABLE_FILE)

    @contextmanager
    def _opened(self) -> Iterator[tuple[Any, dict[str, str]]]:
        what = f"the Delta table {self.address}"
        deltalake = from_extra("deltalake", "delta", what)
        with failing_as(what, "Check that all its files can be read, and try again."):
            settings = self.folders.access()
            if settings:
                is_plain = settings.get("AWS_ENDPOINT_URL", "").startswith("http:")
                settings |= {"AWS_ALLOW_HTTP": str(is_plain).lower(), **_PATIENCE}
            is_local = isinstance(self.root, Path)
            location = Path(self.root).as_uri() if is_local else self.address
            try:
                yield deltalake.DeltaTable(location, self._version[0], settings or None), settings
            except Exception as error:
                if not (features := _UNSUPPORTED.search(str(error))):
                    raise
                raise InputError(
                    f"The Delta table {self.address} uses the feature {features[1]}, which the "
                    "deltalake package can't read. Remove it with ALTER TABLE ... DROP FEATURE, "
                    "or sell a copy of the table that is written without it."
                ) from None

    def _has_other_spellings(self, table: Any, settings: dict[str, str]) -> bool:
        """Whether a file spells a name in another letter case than the schema does.

        To Delta that is the same column, but the client's own scan would leave it empty.
        """
        import pyarrow
        from pyarrow import parquet

        if _is_mapped(table):
            return False
        files = self._file_system(settings)
        schema = pyarrow.schema(table.schema().to_arrow())
        own = (path for path in _paths(table) if not _ELSEWHERE.match(path))
        spellings = (_as_in(schema, parquet.read_schema(path, filesystem=files)) for path in own)
        if all(spelled == schema for spelled in spellings):
            return False
        if "deletionVectors" in (table.protocol().reader_features or ()):
            raise InputError(
                f"Files of the Delta table {self.address} spell a column in another letter case "
                "than its schema, which can't be read beside deletion vectors. Rewrite the table."
            )
        return True

    def _by_file(self, table: Any, settings: dict[str, str], paths: Collection[str]) -> Any:
        import pyarrow

        schema, wanted = pyarrow.schema(table.schema().to_arrow()), set(paths)
        dataset = table.to_pyarrow_dataset(filesystem=self._file_system(settings))
        parts = [part for part in dataset.get_fragments() if part.path in wanted]
        if len(parts) != len(wanted):
            raise InputError(f"The files of the Delta table {self.address} can't be told apart.")

        def batches() -> Iterator[Any]:
            for part in parts:
                for batch in part.to_batches(schema=_as_in(schema, part.physical_schema)):
                    columns = zip(batch.columns, schema.types, strict=True)
                    yield pyarrow.record_batch([c.view(kind) for c, kind in columns], schema=schema)

        return pyarrow.RecordBatchReader.from_batches(schema, batches())

    def _file_system(self, settings: dict[str, str]) -> Any:
        """The table's folder. deltalake's own stops every thread while it waits for a server."""
        from pyarrow import fs

        if isinstance(self.root, Path):
            return fs.SubTreeFileSystem(self.root.as_posix(), fs.LocalFileSystem())
        given: dict[str, Any] = {_S3[name]: settings[name] for name in _S3.keys() & settings}
        folder = self.folders.address(self.root).partition("://")[2]
        return fs.SubTreeFileSystem(folder, fs.S3FileSystem(**given))


def _paths(table: Any) -> list[str]:
    import pyarrow

    written: list[Any] = pyarrow.table(table.get_add_actions())["path"].to_pylist()
    return list(map(unquote, written))


def _is_mapped(table: Any) -> bool:
    return bool(table.metadata().configuration.get("delta.columnMapping.mode", "none") != "none")


def _as_in(wanted: Any, found: Any) -> Any:
    """A schema or type, with its names at any depth as a file's own schema or type spells them."""
    import pyarrow

    kinds = pyarrow.types
    is_schema = isinstance(wanted, pyarrow.Schema)
    if is_schema or (kinds.is_struct(wanted) and kinds.is_struct(found)):
        known = {field.name.casefold(): field for field in found}
        pairs = ((field, known.get(field.name.casefold(), field)) for field in wanted)
        fields = [a.with_name(b.name).with_type(_as_in(a.type, b.type)) for a, b in pairs]
        return pyarrow.schema(fields) if is_schema else pyarrow.struct(fields)
    if kinds.is_map(wanted) and kinds.is_map(found):
        items = wanted.item_field.with_type(_as_in(wanted.item_type, found.item_type))
        return pyarrow.map_(wanted.key_field, items)
    if kinds.is_list(wanted) and hasattr(found, "value_field"):
        inner = _as_in(wanted.value_type, found.value_type)
        return pyarrow.list_(wanted.value_field.with_type(inner))
    return wanted

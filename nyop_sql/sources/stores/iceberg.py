"""An Iceberg table at its current snapshot, found without a catalog."""

import time
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePath
from typing import Any

from nyop_sql.errors import InputError
from nyop_sql.sources.paths import is_hidden
from nyop_sql.sources.stores.commits import Lake
from nyop_sql.sources.stores.copied import TABLE_FILE, failing_as, from_extra, write_batches
from nyop_sql.sources.stores.folders import Folders
from nyop_sql.sources.stores.lakes import METADATA_NAME
from nyop_sql.sources.table import SourceTable
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support.lazy import lazy

_LONGEST_WRITE = 3_600
"""In seconds."""
_DOUBT = (
    "data files that are newer than any metadata in its folder. If write.metadata.path has moved "
    "the metadata, give the .metadata.json file that your catalog names as the path, or an old "
    "snapshot would be sold."
)
_PROPERTIES = {
    "AWS_ACCESS_KEY_ID": "s3.access-key-id",
    "AWS_SECRET_ACCESS_KEY": "s3.secret-access-key",
    "AWS_SESSION_TOKEN": "s3.session-token",
    "AWS_REGION": "s3.region",
    "AWS_ENDPOINT_URL": "s3.endpoint",
}


@dataclass(frozen=True)
class IcebergTable(Lake):
    folders: Folders
    root: PurePath | None
    """None if only a metadata file is known, which then tells where the rest is."""
    named_file: PurePath | None = None
    """The metadata file, if the seller's path is one."""

    def revision(self) -> str:
        file, rivals = self._newest_file
        if self._uncommitted and time.time() - self._written[self._uncommitted] > _LONGEST_WRITE:
            raise InputError(
                f"The Iceberg table {self.address} has {_DOUBT} If a write failed instead, "
                "remove its files, as with Spark's remove_orphan_files."
            )
        return repr((file.name, self.folders.tag(file), [rival.name for rival in rivals]))

    def current_copy(self) -> Path:
        return self.cache.directory(self.address, self.revision(), partial(self.save_files, None))

    def contents(self) -> tuple[str, list[str]] | None:
        with self._current() as table:
            return repr(table.schema()), list(map(_name_of, table.scan().plan_files()))

    def save_files(self, names: Collection[str] | None, folder: Path) -> None:
        with self._current() as table:
            scan = table.scan()
            if names is not None:
                tasks = [task for task in scan.plan_files() if _name_of(task) in names]
                scan.plan_files = lambda: tasks
            write_batches(scan.to_arrow_batch_reader(), folder / TABLE_FILE)

    def open(self, name: str, options: TableOptions) -> SourceTable:
        table = super().open(name, options)
        if not self._uncommitted:
            return table
        note = f"{name}: a write may be under way, as it has {_DOUBT}"
        return replace(table, notes=(*table.notes, note))

    @lazy
    def _written(self) -> dict[PurePath, float]:
        return {} if self.named_file or self.root is None else self.folders.times(self.root)

    @lazy
    def _newest_file(self) -> tuple[PurePath, list[PurePath]]:
        """Also files that may be another table's: those that share a number, or lie apart.

        It is sought at any depth, as write.metadata.path may name another folder.
        """
        if self.named_file:
            return self.named_file, []
        matches = {file: METADATA_NAME.fullmatch(file.name) for file in sorted(self._written)}
        numbers = {file: int(match[1] or match[2]) for file, match in matches.items() if match}
        copies = Counter(numbers.values())
        newest = max(numbers, key=numbers.__getitem__, default=None)
        if newest is None or copies[numbers[newest]] > 1:
            raise self._ambiguous()
        in_folders = {file.parent: file for file in numbers if file.parent != newest.parent}
        return newest, [*(f for f, n in numbers.items() if copies[n] > 1), *in_folders.values()]

    @lazy
    def _uncommitted(self) -> PurePath | None:
        """The oldest data file that came after the metadata, and that none of its snapshots has.

        Metadata that moves out of the table's folder leaves no other trace there.
        """
        file, written = self._newest_file[0], self._written
        later = [
            path
            for path in written
            if written[path] > written[file] and path.suffix == ".parquet"
            if not is_hidden(PurePath(*path.parts[len((self.root or path).parts) :]))
        ]
        if not later:
            return None
        inputs = "files", self.address, file.name, self.folders.tag(file)
        known = set(self.cache.result(inputs, lambda: self._data_files(file)))
        return min((p for p in later if p.name not in known), key=written.__getitem__, default=None)

    def _data_files(self, file: PurePath) -> list[str]:
        with self._opened(file) as table:
            manifests = {
                m.manifest_path: m for s in table.snapshots() for m in s.manifests(table.io)
            }
            entries = (
                e for m in manifests.values() for e in m.fetch_manifest_entry(table.io, False)
            )
            return [entry.data_file.file_path.rpartition("/")[2] for entry in entries]

    def _ambiguous(self) -> InputError:
        return InputError(
            f"Several metadata files of the Iceberg table {self.address} could be the current one. "
            "Give the .metadata.json file that your catalog names as the path."
        )

    @contextmanager
    def _opened(self, file: PurePath) -> Iterator[Any]:
        what = f"the Iceberg table {self.address}"
        tables, arrow, serializers = (
            from_extra(f"pyiceberg.{module}", "iceberg", what)
            for module in ("table", "io.pyarrow", "serializers")
        )
        with failing_as(what, "Check that all its files can be read, and try again."):
            access, address = self.folders.access().items(), self.folders.address(file)
            io = arrow.PyArrowFileIO({_PROPERTIES[name]: value for name, value in access})
            metadata = serializers.FromInputFile.table_metadata(io.new_input(address))
            if self.root is not None:
                io = _MovedFiles(io, metadata.location.rstrip("/"), self.folders.address(self.root))
            yield tables.StaticTable(("table",), metadata, address, io, None)

    @contextmanager
    def _current(self) -> Iterator[Any]:
        file, rivals = self._newest_file
        with self._opened(file) as table:
            for rival in rivals:
                with self._opened(rival) as other:
                    if other.metadata.table_uuid != table.metadata.table_uuid:
                        raise self._ambiguous()
            elsewhere = table.properties.get("write.metadata.path", "").rstrip("/")
            if (
                elsewhere
                and not self.named_file
                and not f"{elsewhere}/".startswith(f"{table.location().rstrip('/')}/")
            ):
                raise InputError(
                    f"The Iceberg table {self.address} writes its metadata to {elsewhere}. "
                    "Give the .metadata.json file that your catalog names as the path."
                )
            try:
                yield table
            except ValueError as error:
                if "equality deletes" not in str(error):
                    raise
                raise InputError(
                    f"The Iceberg table {self.address} has equality deletes, which can't be "
                    "applied here. Compact it, as with Spark's rewrite_data_files."
                ) from None


def _name_of(task: Any) -> str:
    deletions = sorted(file.file_path for file in task.delete_files)
    return " ".join([task.file.file_path, *deletions])


@dataclass(frozen=True)
class _MovedFiles:
    """Metadata names files by where they were written, but the folder may be a copy."""

    io: Any
    written_at: str
    found_at: str

    @property
    def properties(self) -> Any:
        return self.io.properties

    def new_input(self, location: str) -> Any:
        if location.startswith(f"{self.written_at}/"):
            location = self.found_at + location.removeprefix(self.written_at)
        return self.io.new_input(location)

"""An Iceberg table at its current snapshot, found without a catalog."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from nyop_sql.errors import InputError
from nyop_sql.sources.stores.copied import TABLE_FILE, Copied, failing_as, from_extra, write_batches
from nyop_sql.sources.stores.folders import Folders
from nyop_sql.sources.stores.lakes import ICEBERG_METADATA, METADATA_NAME

_PROPERTIES = {
    "AWS_ACCESS_KEY_ID": "s3.access-key-id",
    "AWS_SECRET_ACCESS_KEY": "s3.secret-access-key",
    "AWS_SESSION_TOKEN": "s3.session-token",
    "AWS_REGION": "s3.region",
    "AWS_ENDPOINT_URL": "s3.endpoint",
}


@dataclass(frozen=True)
class IcebergTable(Copied):
    folders: Folders
    root: PurePath
    named_file: PurePath | None = None
    """The metadata file, if the seller's path is one."""

    def current_copy(self) -> Path:
        file, rivals = (self.named_file, []) if self.named_file else self._newest_file()
        version = file.name, self.folders.tag(file), [rival.name for rival in rivals]
        return self.cache.directory(self.address, version, lambda to: self._save(file, rivals, to))

    def _newest_file(self) -> tuple[PurePath, list[PurePath]]:
        """Also the files that share a number, which failed commits or an earlier table left."""
        folder = self.root / ICEBERG_METADATA
        matches = filter(None, map(METADATA_NAME.fullmatch, sorted(self.folders.names(folder))))
        numbers = {folder / match[0]: int(match[1] or match[2]) for match in matches}
        copies = Counter(numbers.values())
        newest = max(numbers, key=numbers.__getitem__, default=None)
        if newest is None or copies[numbers[newest]] > 1:
            raise self._ambiguous()
        return newest, [file for file, number in numbers.items() if copies[number] > 1]

    def _ambiguous(self) -> InputError:
        return InputError(
            f"Several metadata files of the Iceberg table {self.address} could be the current one. "
            "Give the .metadata.json file that your catalog names as the path."
        )

    def _save(self, file: PurePath, rivals: list[PurePath], folder: Path) -> None:
        what = f"the Iceberg table {self.address}"
        tables, arrow, serializers = (
            from_extra(f"pyiceberg.{module}", "iceberg", what)
            for module in ("table", "io.pyarrow", "serializers")
        )
        with failing_as(what, "Check that all its files can be read, and try again."):
            access = self.folders.access().items()
            io = arrow.PyArrowFileIO({_PROPERTIES[name]: value for name, value in access})

            def read(path: PurePath) -> Any:
                source = io.new_input(self.folders.address(path))
                return serializers.FromInputFile.table_metadata(source)

            metadata = read(file)
            if any(read(rival).table_uuid != metadata.table_uuid for rival in rivals):
                raise self._ambiguous()
            moved = _MovedFiles(io, metadata.location.rstrip("/"), self.folders.address(self.root))
            table = tables.StaticTable(
                ("table",), metadata, self.folders.address(file), moved, None
            )
            try:
                write_batches(table.scan().to_arrow_batch_reader(), folder / TABLE_FILE)
            except ValueError as error:
                if "equality deletes" not in str(error):
                    raise
                raise InputError(
                    f"The Iceberg table {self.address} has equality deletes, which can't be "
                    "applied here. Compact it, as with Spark's rewrite_data_files."
                ) from None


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

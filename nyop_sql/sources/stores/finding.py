"""Which store a path leads to."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePath, PurePosixPath

from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.errors import InputError
from nyop_sql.sources.paths import find_files
from nyop_sql.sources.stores import lakes
from nyop_sql.sources.stores.bucket import Bucket
from nyop_sql.sources.stores.copied import Copied
from nyop_sql.sources.stores.delta import DeltaTable
from nyop_sql.sources.stores.folders import Folders, LocalFolders
from nyop_sql.sources.stores.iceberg import IcebergTable
from nyop_sql.sources.stores.postgres import Database
from nyop_sql.sources.stores.s3 import WILDCARD, S3Files
from nyop_sql.support.cache import Cache

_ADDRESS = re.compile(r"(?:jdbc:)?([a-z][\w.-]*)(?:\+\w+)?://(.*)", re.IGNORECASE | re.DOTALL)
_POSTGRES = ("postgresql", "postgres")


def _scheme(path: str) -> str:
    address = _ADDRESS.fullmatch(path.strip())
    return address[1].lower() if address else ""


def is_database(path: str) -> bool:
    return _scheme(path) in _POSTGRES


@dataclass(frozen=True)
class Stores:
    """Finds the tables of one provider, for one request."""

    engine: DuckDBEngine
    base: Path
    cache: Cache
    _databases: dict[str, Database] = field(default_factory=dict)

    def find(self, path: str, table: str | None) -> Copied | None:
        """None for plain local files, once it is clear that they are no part of a lake."""
        if "://" not in path:
            return self._local_lake(path)
        scheme, rest = _scheme(path), path.strip().partition("://")[2]
        if scheme in _POSTGRES:
            database = Database(self.engine, self.cache, f"postgresql://{rest}")
            return self._databases.setdefault(rest, database).table(table)
        if scheme in ("s3", "s3a"):
            return self._on_s3(rest)
        if scheme == "file":
            raise InputError("A local path is written without file://. Take that off.")
        # Only the scheme is shown, as the rest may hold a token.
        raise InputError(
            f"{scheme}://... is not a local file, s3:// or postgresql://. "
            "Download it, and give the copy's path."
        )

    def _on_s3(self, place: str) -> Copied:
        name, _, key = place.partition("/")
        if not re.fullmatch(r"[\w.-]+", name):
            raise InputError("An address on S3 starts with its bucket's name: s3://bucket/a.csv.")
        bucket = Bucket(name)
        lake = None if WILDCARD.search(key) else self._lake(bucket, PurePosixPath(key))
        return lake or S3Files(self.engine, self.cache, f"s3://{place}", bucket, key)

    def _local_lake(self, path: str) -> Copied | None:
        folders = LocalFolders()
        for spelling in dict.fromkeys([path, path.strip().replace("\\", "/")]):
            target = self.base.absolute() / os.path.expanduser(spelling)
            if spelling.strip() and os.path.exists(target):
                if lake := self._lake(folders, target.resolve()):
                    return lake
                break
        files: tuple[Path, ...] = ()
        with suppress(InputError):  # The readers will say so.
            files = find_files(path, self.base)
        lakes.check_outside_lakes(folders, (file.resolve() for file in files), path)
        return None

    def _lake(self, folders: Folders, path: PurePath) -> Copied | None:
        address, is_metadata = folders.address(path), path.name.endswith(lakes.METADATA_ENDINGS)
        if (
            is_metadata
            and path.parent.name == lakes.ICEBERG_METADATA
            and lakes.lake_kind(folders, root := path.parent.parent)
        ):
            return IcebergTable(self.engine, self.cache, address, folders, root, path)
        if lakes.METADATA_NAME.fullmatch(path.name):
            return IcebergTable(self.engine, self.cache, address, folders, None, path)
        kind = lakes.lake_kind(folders, path)
        if kind == lakes.HUDI:
            raise lakes.inside_lake(kind, address, address)
        if kind == lakes.DELTA:
            return DeltaTable(self.engine, self.cache, address, folders, path)
        return IcebergTable(self.engine, self.cache, address, folders, path) if kind else None

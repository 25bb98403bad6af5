"""Which store a path leads to."""

import os
import re
from contextlib import suppress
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
from nyop_sql.sources.stores.postgres import PostgresTable
from nyop_sql.sources.stores.s3 import WILDCARD, S3Files
from nyop_sql.support.cache import Cache

_ADDRESS = re.compile(r"(?:jdbc:)?([a-z][\w.-]*)(?:\+\w+)?://(.*)", re.IGNORECASE | re.DOTALL)
_POSTGRES = ("postgresql", "postgres")


def scheme_of(path: str) -> str | None:
    address = _ADDRESS.fullmatch(path.strip())
    return address[1].lower() if address else None


def is_database(path: str) -> bool:
    return scheme_of(path) in _POSTGRES


def in_store(
    engine: DuckDBEngine, path: str, base: Path, cache: Cache, table: str | None
) -> Copied | None:
    """None for plain local files, once it is clear that they are no part of a lake."""
    if "://" not in path:
        return _local_lake(engine, path, base, cache)
    scheme, rest = scheme_of(path), path.strip().partition("://")[2]
    if scheme in _POSTGRES:
        return PostgresTable(engine, cache, f"postgresql://{rest}", table)
    if scheme not in ("s3", "s3a"):
        # Only the scheme is shown, as the rest may hold a token.
        raise InputError(
            f"{scheme or ''}://... is not a local file, s3:// or postgresql://. "
            "Download it, and give the copy's path."
        )
    name, _, key = rest.partition("/")
    if not re.fullmatch(r"[\w.-]+", name):
        raise InputError("An address on S3 starts with its bucket's name: s3://bucket/file.csv.")
    bucket = Bucket(name)
    lake = None if WILDCARD.search(key) else _lake(engine, cache, bucket, PurePosixPath(key))
    return lake or S3Files(engine, cache, f"s3://{rest}", bucket, key)


def _local_lake(engine: DuckDBEngine, path: str, base: Path, cache: Cache) -> Copied | None:
    folders = LocalFolders()
    for spelling in dict.fromkeys([path, path.strip().replace("\\", "/")]):
        target = base.absolute() / os.path.expanduser(spelling)
        if spelling.strip() and os.path.exists(target):
            if lake := _lake(engine, cache, folders, target.resolve()):
                return lake
            break
    files: tuple[Path, ...] = ()
    with suppress(InputError):  # The readers will say so.
        files = find_files(path, base)
    lakes.check_outside_lakes(folders, (file.resolve() for file in files), path)
    return None


def _lake(engine: DuckDBEngine, cache: Cache, folders: Folders, path: PurePath) -> Copied | None:
    address = folders.address(path)
    if lakes.METADATA_NAME.fullmatch(path.name):
        return IcebergTable(engine, cache, address, folders, path.parent.parent, path)
    kind = lakes.lake_kind(folders, path)
    if kind == lakes.HUDI:
        raise lakes.inside_lake(kind, address, address)
    if kind == lakes.DELTA:
        return DeltaTable(engine, cache, address, folders, path)
    return IcebergTable(engine, cache, address, folders, path) if kind else None

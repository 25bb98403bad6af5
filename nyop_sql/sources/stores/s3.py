"""Files on S3, named by a key, a prefix or a glob. Each is downloaded once for each ETag."""

import glob
import os
import re
import shutil
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import Any

import msgspec

from nyop_sql.errors import InputError
from nyop_sql.sources.endings import Endings
from nyop_sql.sources.formats.signatures import is_parquet
from nyop_sql.sources.paths import PARQUET_SUFFIXES, is_hidden, lacks_suffix
from nyop_sql.sources.stores.bucket import Bucket, changed
from nyop_sql.sources.stores.copied import DATA, Copied, failing_as
from nyop_sql.sources.stores.lakes import check_outside_lakes
from nyop_sql.sources.table import Progress
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support.cache import digest
from nyop_sql.support.lazy import lazy

WILDCARD = re.compile(r"[*?\[]")
_BY_ETAG = "objects"
_DOWNLOADS_AT_ONCE = 8


@dataclass(frozen=True)
class _Listing:
    folder: str
    """The start of every key, which the seller's path spells out."""
    etags: dict[str, str]


@dataclass(frozen=True)
class S3Files(Copied):
    bucket: Bucket
    pattern: str

    @lazy
    def _listing(self) -> _Listing:
        return self._list()

    def current_copy(self) -> Path:
        etags = self._listing.etags
        check_outside_lakes(self.bucket, map(PurePosixPath, etags), self.address)
        return self.cache.directory(self.address, etags, self._download)

    def since(self, mark: Any) -> Progress:
        folder = self.copy / DATA
        files = (file for file in folder.rglob("*") if file.is_file())
        return Endings({str(file.relative_to(folder)): file for file in files}, mark)

    def reading(self, options: TableOptions) -> TableOptions:
        is_one_file = self.pattern in self._listing.etags
        files = self.pattern.removeprefix(self._listing.folder) if is_one_file else "**/*"
        if not is_one_file and not WILDCARD.search(self.pattern):
            copies = (file for file in (self.copy / DATA).rglob("*") if file.is_file())
            if any(map(is_parquet, copies)):
                return msgspec.structs.replace(options, path=DATA)
        return msgspec.structs.replace(options, path=f"{DATA}/{files}")

    def _list(self) -> _Listing:
        pattern = self.pattern
        start = WILDCARD.split(pattern)[0]
        if pattern[-1:] not in ("", "/") and (etag := self.bucket.etag(pattern)):
            return _Listing(pattern[: pattern.rfind("/") + 1], {pattern: etag})
        if start == pattern:
            folder = f"{pattern.rstrip('/')}/".lstrip("/")
            etags = _parts(self.bucket.objects(folder, is_deep=True), folder)
        else:
            folder, wanted = start[: start.rfind("/") + 1], pattern.split("/")
            is_deep = "/" in pattern.removeprefix(start) or "**" in pattern
            listed = self.bucket.objects(start, is_deep=is_deep).items()
            etags = {key: etag for key, etag in listed if _matches(key.split("/"), wanted)}
        if not etags:
            raise InputError(f"No file is at {self.address}. Check the key, prefix or pattern.")
        return _Listing(folder, etags)

    def _download(self, folder: Path) -> None:
        listing, earlier = self._listing, self.cache.directories(self.address)

        def fetch(key: str) -> None:
            etag, parts = listing.etags[key], key.removeprefix(listing.folder).split("/")
            if any(part in ("", ".", "..") or "\\" in part for part in parts):
                raise InputError(f"The key {key!r} can't be a file's name here. Rename it.")
            name, target = Path(_BY_ETAG, digest(key, etag)), folder.joinpath(DATA, *parts)
            if not any(_link(copy / name, folder / name) for copy in earlier):
                self.bucket.download(key, etag, folder / name)
            target.parent.mkdir(parents=True, exist_ok=True)
            if not _link(folder / name, target):
                shutil.move(folder / name, target)

        with failing_as(self.address, "Try again."):
            (folder / _BY_ETAG).mkdir()
            with ThreadPoolExecutor(_DOWNLOADS_AT_ONCE) as pool:
                list(pool.map(fetch, listing.etags))
        # Files that are replaced one by one could otherwise give a mix of two versions.
        if len(listing.etags) > 1 and self._list() != listing:
            raise changed(self.address)


def _link(source: Path, target: Path) -> bool:
    with suppress(OSError):
        os.link(source, target)
        return True
    return False


def _parts(etags: dict[str, str], folder: str) -> dict[str, str]:
    """The files under a prefix. If some are named as Parquet, only those that may be."""
    paths = {key: PurePosixPath(key.removeprefix(folder)) for key in etags}
    shown = [key for key, path in paths.items() if not is_hidden(path)]
    if named := {key for key in shown if paths[key].suffix.lower() in PARQUET_SUFFIXES}:
        shown = [key for key in shown if key in named or lacks_suffix(paths[key])]
    return {key: etags[key] for key in shown}


def _matches(parts: Sequence[str], pattern: Sequence[str]) -> bool:
    """As a local glob does: a wildcard takes no slash and no leading dot, and ** any folders.

    >>> [_matches(key.split("/"), ["**", "*.csv"]) for key in ("a.csv", "b/c/a.csv", "b/.a.csv")]
    [True, True, False]
    """
    if not parts or not pattern:
        return not parts and list(pattern) in ([], ["**"])
    if parts[0].startswith(".") and glob.has_magic(pattern[0]):
        return False
    if pattern[0] == "**":
        return _matches(parts, pattern[1:]) or _matches(parts[1:], pattern)
    return fnmatchcase(parts[0], pattern[0]) and _matches(parts[1:], pattern[1:])

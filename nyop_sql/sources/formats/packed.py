"""Compressed files and zip archives into the plain file inside."""

import importlib
import re
import zipfile
from pathlib import Path, PurePosixPath
from typing import NamedTuple, Protocol

from nyop_sql.errors import InputError, NyopError
from nyop_sql.sources import limits
from nyop_sql.sources.formats.signatures import first_bytes
from nyop_sql.sources.workspace import Workspace, choose

_ZIP = b"PK\x03\x04"
_CODECS = {
    ".gz": rb"\x1f\x8b",
    ".zst": rb"\x28\xb5\x2f\xfd",
    ".bz2": rb"BZh\d1AY&SY",
    ".xz": rb"\xfd7zXZ\0",
}
_READ_BY_DUCKDB = (".gz", ".zst")


class Unpacked(NamedTuple):
    file: Path
    suffix: str
    is_direct: bool
    """Whether DuckDB finds the same bytes when it is given the packed file."""


class _Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


def is_workbook(file: Path, head: bytes) -> bool:
    if not head.startswith(_ZIP):
        return False
    try:
        with zipfile.ZipFile(file) as archive:
            return any(name.startswith("xl/workbook") for name in archive.namelist())
    except zipfile.BadZipFile:
        return False


def unpack(work: Workspace, file: Path) -> Unpacked:
    head = first_bytes(file)
    codec = next((suffix for suffix, start in _CODECS.items() if re.match(start, head)), None)
    if codec is None and (not head.startswith(_ZIP) or is_workbook(file, head)):
        if file.suffix.lower() not in _READ_BY_DUCKDB:
            return Unpacked(file, file.suffix.lower(), True)
        # A browser unpacked it and kept the name, and DuckDB goes by the name.
        with file.open("rb") as stream:
            return Unpacked(_copy(work, stream, file), Path(file.stem).suffix.lower(), False)
    try:
        if codec is None:
            return _unzip(work, file)
        plain = _decompress(work, file, codec)
    except NyopError:
        raise
    except Exception as error:  # Each codec has errors of its own.
        raise InputError(f"It can't be unpacked ({error}). Get a fresh, whole copy.") from error
    inner = Path(file.stem) if file.suffix.lower() in _CODECS else file
    return Unpacked(plain, inner.suffix.lower(), codec in _READ_BY_DUCKDB and file.suffix == codec)


def _decompress(work: Workspace, file: Path, codec: str) -> Path:
    if codec == ".zst":
        import pyarrow

        with pyarrow.input_stream(file, compression="zstd") as frames:
            return _copy(work, frames, file)
    module = importlib.import_module({".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}[codec])
    with module.open(file) as stream:
        return _copy(work, stream, file)


def _unzip(work: Workspace, file: Path) -> Unpacked:
    with zipfile.ZipFile(file) as archive:
        names = archive.namelist()
        if "mimetype" in names or "[Content_Types].xml" in names:
            raise InputError("It is an office document, but not .xlsx. Save it as .xlsx or CSV.")
        members = [name for name in names if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
        if work.options.table is None:
            papers = r"(?i)(^|/)(readme|licen[cs]e)[^/]*$|\.(md|pdf|html?)$"
            members = [name for name in members if not re.search(papers, name)]
        member = choose("file", "table", work.options.table, members)
        limits.check_unpacked(archive.getinfo(member).file_size, file.stat().st_size)
        with archive.open(member) as stream:
            return Unpacked(_copy(work, stream, file), PurePosixPath(member).suffix.lower(), False)


def _copy(work: Workspace, stream: _Readable, packed: Path) -> Path:
    target, packed_size = work.new_file(), packed.stat().st_size
    with target.open("wb") as out:
        while chunk := stream.read(limits.MEGABYTE):
            out.write(chunk)
            limits.check_unpacked(out.tell(), packed_size)
    return target

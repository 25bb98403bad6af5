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
_DOCUMENTS = {
    r"xl/workbook\.bin": "a binary .xlsb workbook",
    r"Index/Document\.iwa": "an Apple Numbers document",
    r"word/document\.xml": "a Word document",
    r"mimetype|\[Content_Types]\.xml": "an office document, but no workbook",
}


class Unpacked(NamedTuple):
    file: Path
    suffix: str
    is_direct: bool
    """Whether DuckDB finds the same bytes when it is given the packed file."""


class _Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


def workbook_kind(file: Path, head: bytes) -> str | None:
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        return "xls"
    if not head.startswith(_ZIP):
        return None
    try:
        with zipfile.ZipFile(file) as archive:
            names = archive.namelist()
            if "mimetype" in names and b"opendocument.spreadsheet" in archive.read("mimetype"):
                return "ods"
            return "xlsx" if any(re.fullmatch(r"xl/workbook.*\.xml", n) for n in names) else None
    except zipfile.BadZipFile:
        return None


def unpack(work: Workspace, file: Path) -> Unpacked:
    head = first_bytes(file)
    codec = next((suffix for suffix, start in _CODECS.items() if re.match(start, head)), None)
    if codec is None and (not head.startswith(_ZIP) or workbook_kind(file, head)):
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
        for pattern, kind in _DOCUMENTS.items():
            if any(re.fullmatch(pattern, name) for name in names):
                raise InputError(f"It is {kind}. Save the table as .xlsx or CSV.")
        members = [name for name in names if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
        if work.options.table is None:
            papers = r"(?i)(^|/)(readme|licen[cs]e)[^/]*$|\.(md|pdf|html?)$"
            members = [name for name in members if not re.search(papers, name)]
        wanted = work.options.table
        if len(members) == 1 and not re.search(r"\.(csv|tsv|txt|json|xlsx)$", wanted or "", re.I):
            wanted = None  # It names a table within the file.
        member = choose("file", "table", wanted, members)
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

"""Which reader a file needs. Its first bytes decide, since extensions often lie."""

import re
from pathlib import Path

from nyop_sql.errors import InputError
from nyop_sql.sources.formats.delimited import read_delimited
from nyop_sql.sources.formats.encoding import as_utf8
from nyop_sql.sources.formats.json_records import read_json
from nyop_sql.sources.formats.packed import is_workbook, unpack
from nyop_sql.sources.formats.signatures import first_bytes, starts_duckdb, starts_parquet
from nyop_sql.sources.formats.sqlite import read_sqlite
from nyop_sql.sources.formats.typed import read_arrow, read_duckdb, read_parquet
from nyop_sql.sources.formats.workbook import read_workbook
from nyop_sql.sources.parts import TextPart, TypedPart
from nyop_sql.sources.workspace import Workspace

_SQLITE = b"SQLite format 3\0"
_JSON_LINES = (".jsonl", ".ndjson")
_BINARY_SUFFIXES = (".parquet", ".xlsx", ".arrow", ".feather", ".duckdb", ".sqlite")
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as plain .xlsx",
    b"%PDF-": "a PDF document. Export the table as CSV",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it",
    b"Rar!\x1a": "a RAR archive. Unpack it",
    b"FEA1": "in the first version of Feather. Save it as Arrow or Parquet",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the data with git lfs pull",
}


def read_file(work: Workspace, original: Path) -> TextPart | TypedPart | None:
    """The file's table, or None if the file is empty."""
    file, suffix, is_direct = unpack(work, original)
    head = first_bytes(file)
    if not head:
        return None
    if head.startswith(_SQLITE):
        return read_sqlite(work, file)
    if is_workbook(file, head):
        return read_workbook(work, file)
    if starts_parquet(head):
        return read_parquet(work, file)
    if starts_duckdb(head):
        return read_duckdb(work, file)
    if head.startswith((b"ARROW1\0", b"\xff\xff\xff\xff")):
        return read_arrow(work, file)
    _refuse_other_formats(head, suffix)
    return _read_text(work, file, suffix, original if is_direct else None)


def _read_text(work: Workspace, file: Path, suffix: str, original: Path | None) -> TextPart | None:
    text = as_utf8(work, file)
    if text != file:
        original = None
    head = first_bytes(text).removeprefix(b"\xef\xbb\xbf")
    if suffix in (".json", ".geojson", *_JSON_LINES) or re.match(rb'\s*(\[\s*)?\{\s*"', head):
        return read_json(work, text, original, is_lines=suffix in _JSON_LINES)
    return read_delimited(work, text, original)


def _refuse_other_formats(head: bytes, suffix: str) -> None:
    for start, advice in _UNREADABLE.items():
        if head.startswith(start):
            raise InputError(f"It is {advice}.")
    if head[257:262] == b"ustar":
        raise InputError("It is a tar archive. Unpack it.")
    if re.match(rb"(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)", head, re.IGNORECASE):
        raise InputError("It is a web page or XML, as a failed download leaves. Export it as CSV.")
    if suffix in _BINARY_SUFFIXES:
        raise InputError(f"It is not a real {suffix} file. Export it again, or correct its name.")

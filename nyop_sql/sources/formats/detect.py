"""Which reader a file needs. Its first bytes decide, since extensions often lie."""

import re
from pathlib import Path

from nyop_sql.sources.formats.delimited import read_delimited
from nyop_sql.sources.formats.encoding import as_utf8
from nyop_sql.sources.formats.foreign import refuse_other_formats
from nyop_sql.sources.formats.json_records import read_json
from nyop_sql.sources.formats.packed import unpack, workbook_kind
from nyop_sql.sources.formats.signatures import first_bytes, starts_duckdb, starts_parquet
from nyop_sql.sources.formats.sqlite import read_sqlite
from nyop_sql.sources.formats.typed import read_arrow, read_duckdb, read_parquet
from nyop_sql.sources.formats.workbook import read_workbook
from nyop_sql.sources.parts import TextPart, TypedPart
from nyop_sql.sources.workspace import Workspace

_SQLITE = b"SQLite format 3\0"
_JSON_LINES = (".jsonl", ".ndjson")


def read_file(work: Workspace, original: Path) -> TextPart | TypedPart | None:
    """The file's table, or None if the file is empty."""
    file, suffix, is_direct = unpack(work, original)
    head = first_bytes(file)
    if not head:
        return None
    if head.startswith(_SQLITE):
        return read_sqlite(work, file)
    if kind := workbook_kind(file, head):
        return read_workbook(work, file, kind)
    if starts_parquet(head):
        return read_parquet(work, file)
    if starts_duckdb(head):
        return read_duckdb(work, file)
    if head.startswith((b"ARROW1\0", b"\xff\xff\xff\xff")):
        return read_arrow(work, file, "Arrow")
    if re.match(rb"ORC.{0,16}[\0-\x08]", head, re.DOTALL):
        return read_arrow(work, file, "ORC")
    refuse_other_formats(head, suffix)
    return _read_text(work, file, suffix, original if is_direct else None)


def _read_text(work: Workspace, file: Path, suffix: str, original: Path | None) -> TextPart | None:
    text = as_utf8(work, file)
    if text != file:
        original = None
    head = first_bytes(text).removeprefix(b"\xef\xbb\xbf")
    if suffix in (".json", ".geojson", *_JSON_LINES) or re.match(rb'\s*(\[\s*)?\{\s*"', head):
        return read_json(work, text, original, is_lines=suffix in _JSON_LINES)
    return read_delimited(work, text, original)

"""Text in any encoding into UTF-8, the only one that DuckDB reads without an extension."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from nyop_sql.errors import InputError
from nyop_sql.sources.formats.signatures import first_bytes
from nyop_sql.sources.limits import MEGABYTE
from nyop_sql.sources.notes import AmbiguousError, excerpt
from nyop_sql.sources.workspace import Workspace

# The mark of UTF-32 starts with that of UTF-16, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_CODE_PAGES = ("cp1251", "shift_jis", "gbk", "cp949", "big5", "cp1250", "cp1252")


class _UndecodableError(InputError):
    def __init__(self, encoding: str, line: int, error: UnicodeDecodeError) -> None:
        near = error.object[max(0, error.start - 16) : error.end + 16].decode(encoding, "replace")
        self.place = f"line {line:,}, near {excerpt(near)}"
        super().__init__(f"It is not {encoding} at {self.place}. Set the table's encoding.")


def as_utf8(work: Workspace, file: Path) -> Path:
    """The file itself if it is UTF-8, or else a copy that is."""
    head = first_bytes(file, 4096)
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    encoding = marked or work.options.encoding or _unmarked_utf16(head)
    if encoding is None and len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > len(head) / 20:
        raise InputError("It is not text, nor a format that can be read. Export it as CSV.")
    if encoding not in (None, "utf-8"):
        if encoding != work.options.encoding:
            work.notes.guess(f"read as {encoding}")
        return _transcode(work, file, encoding)
    try:
        for _ in _decode(file, "utf-8"):
            pass
    except _UndecodableError as error:
        if work.options.encoding and not marked:
            raise
        return _from_code_page(work, file, error.place)
    return file


def _unmarked_utf16(head: bytes) -> str | None:
    """Mostly Latin text in UTF-16 has a zero in every other byte."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) < len(head) / 4 or min(even, odd) > len(head) / 20:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _from_code_page(work: Workspace, file: Path, place: str) -> Path:
    """Take the text as Western European, unless it looks like anything else."""
    high = clustered = as_utf8 = 0
    word = b""
    with file.open("rb") as stream:
        while high < 10_000 and (chunk := stream.read(MEGABYTE)):
            if chunk.isascii():
                continue
            word = word or re.findall(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]*", chunk)[0]
            for run in re.findall(rb"[\x80-\xff]+", chunk):
                high += len(run)
                if run.decode("utf-8", "ignore").encode() == run:
                    as_utf8 += len(run)
                elif len(run) > 2 or re.search(rb"[\x81\x8d\x8f\x90\x9d]", run):
                    clustered += len(run)
    if clustered > high / 5:
        cause = f"It is neither UTF-8 nor Western European text ({place})."
        raise AmbiguousError(cause, "encoding", _OTHER_CODE_PAGES)
    if as_utf8 > high / 20:
        raise InputError(
            f"It mixes UTF-8 with another encoding at {place}. "
            "Retype that character, or set the table's encoding."
        )
    copy = _transcode(work, file, "cp1252")
    sample = excerpt(word.decode("cp1252", "replace"))
    work.notes.guess(f"read as cp1252 (if {sample} looks wrong, set encoding)")
    return copy


def _transcode(work: Workspace, file: Path, encoding: str) -> Path:
    target = work.new_file()
    with target.open("w", encoding="utf-8", newline="") as out:
        out.writelines(_decode(file, encoding))
    return target


def _decode(file: Path, encoding: str) -> Iterator[str]:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    with file.open("rb") as stream:
        try:
            while chunk := stream.read(MEGABYTE):
                text = decoder.decode(chunk)
                line += text.count("\n")
                yield text
            yield decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            line += error.object[: error.start].count(b"\n")
            raise _UndecodableError(encoding, line, error) from None
        except UnicodeError as error:
            raise InputError(f"It is not {encoding} ({error}). Set another encoding.") from None

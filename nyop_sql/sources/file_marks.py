"""Whether a file is as it was, or has only grown. Unless nothing has touched it, its bytes tell."""

import hashlib
import os
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from nyop_sql.support.cache import digest

SETTLE_SECONDS = 2.0
"""Coarse file system clocks give two writes within this time the same stamp."""
_BLOCK, _CHUNK = 2**25, 2**20


class FileMark(NamedTuple):
    size: int
    stamp: str
    """Empty if it was too fresh to go by."""
    content: str


def stamp_of(status: os.stat_result) -> str:
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"


def compared(file: Path, before: FileMark | None) -> tuple[FileMark, bool]:
    """Its mark now, and whether it still starts with all that it held `before`."""
    status = file.stat()
    size, stamp = status.st_size, stamp_of(status)
    if before and before.stamp == stamp:
        return before, True
    is_settled = time.time() - status.st_ctime > SETTLE_SECONDS
    ends = {size, *([before.size] if before and before.size <= size else [])}
    blocks = {end: [(at, min(end, at + _BLOCK)) for at in range(0, end, _BLOCK)] for end in ends}
    spans = sorted({span for own in blocks.values() for span in own})
    with ThreadPoolExecutor(min(8, os.cpu_count() or 1)) as threads:
        hashes = dict(zip(spans, threads.map(partial(_sha256, file), spans), strict=True))
    contents = {end: digest([hashes[span] for span in own]) for end, own in blocks.items()}
    is_kept = before is not None and contents.get(before.size) == before.content
    return FileMark(size, stamp * is_settled, contents[size]), is_kept


def _sha256(file: Path, span: tuple[int, int]) -> str:
    (start, end), content, buffer = span, hashlib.sha256(), memoryview(bytearray(_CHUNK))
    with file.open("rb", buffering=0) as stream:
        stream.seek(start)
        while count := stream.readinto(buffer[: end - start]):
            content.update(buffer[:count])
            start += count
    return content.hexdigest()

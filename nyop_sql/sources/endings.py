"""Text files that end inside a row, as the export of one does when it is cut short."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nyop_sql.sources.formats.signatures import first_bytes, is_parquet, is_plain
from nyop_sql.sources.table import Progress, SourceTable

_LINE_BREAK, _WHOLE_ROW, _SHORT_ROW = range(3)
_TAIL_BYTES = 2**16


def is_text(file: Path) -> bool:
    return is_plain(file) and not is_parquet(file)


class Endings(Progress):
    """Some programs never write a last line break, so a file must end worse than they used to."""

    def __init__(self, files: Mapping[str, Path], before: Any) -> None:
        found = {name: _ending(file) for name, file in files.items() if _has_lines(file)}
        odd = {name: files[name].stat().st_size for name, ending in found.items() if ending}
        usual = Counter(found.values()).most_common(1)[0][0] if found else _SHORT_ROW
        self._mark = {"usual": usual, "odd": odd}
        self.cut_short = [
            Path(name).name
            for name in odd
            if before and found[name] > before["usual"] and before["odd"].get(name) != odd[name]
        ]

    def mark(self, whole: SourceTable | None) -> Any:
        return self._mark


def _has_lines(file: Path) -> bool:
    return is_text(file) and not first_bytes(file).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"[")


def _ending(file: Path) -> int:
    with file.open("rb") as stream:
        stream.seek(max(0, file.stat().st_size - _TAIL_BYTES))
        tail = stream.read()
    if tail.endswith((b"\n", b"\r")) or not tail:
        return _LINE_BREAK
    *earlier, last = (re.sub(rb'"[^"]*"', b"", line) for line in tail.splitlines()[-2:])
    above = earlier[0] if earlier else last
    delimiter = max((b",", b";", b"\t", b"|"), key=above.count)
    return (
        _SHORT_ROW if b'"' in last or last.count(delimiter) < above.count(delimiter) else _WHOLE_ROW
    )

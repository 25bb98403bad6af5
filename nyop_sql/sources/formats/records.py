"""Records of Python values, from formats that DuckDB can't read, into a part."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from nyop_sql.sources.names import column_names
from nyop_sql.sources.parts import Stored, TextPart, write_rows
from nyop_sql.sources.workspace import Workspace

Spell = Callable[[object], tuple[str, Stored]]


def write_records(
    work: Workspace, header: Sequence[str], records: Iterable[Sequence[object]], spell: Spell
) -> TextPart:
    names, unnamed = column_names(header, work.notes)
    stored: list[set[Stored]] = [set() for _ in names]

    def spelled(record: Sequence[object]) -> Iterator[str]:
        for value, ways in zip(record, stored, strict=True):
            if value is None:
                yield ""
            else:
                text, way = spell(value)
                ways.add(way)
                yield text

    part = write_rows(work.new_file(), (list(spelled(record)) for record in records), names)
    return replace(part, unnamed=unnamed, stored=stored)

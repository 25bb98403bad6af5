"""What a reader makes of one file."""

import csv
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from pathlib import Path

from sqlglot import exp

from nyop_sql.errors import InputError
from nyop_sql.sources import limits
from nyop_sql.support import nodes
from nyop_sql.support.types import TEXT

_FILE_INDEX = "file_index"


class Stored(Enum):
    """How a format that has types of its own stored a cell."""

    NUMBER = "number"
    TEXT = "text"
    NESTED = "nested"
    BYTES = "bytes"
    OTHER = "other"


@dataclass
class TypedPart:
    query: exp.Query
    names: list[str]

    @property
    def given_names(self) -> list[str]:
        return self.names

    def rows(self) -> exp.Query:
        return self.query.copy()


@dataclass
class TextPart:
    """A file that one of DuckDB's table functions reads as columns of text."""

    function: str
    file: Path
    settings: dict[str, nodes.Value]
    names: list[str]
    unnamed: Collection[str] = ()
    stored: Sequence[set[Stored]] = ()
    """For each column, how its cells were stored. Empty for formats without types."""
    keys: list[str] = field(default_factory=list)
    """The file's own names for the columns, where the function finds columns by name."""
    delimiter: str | None = None
    original: Path | None = None
    """The seller's file, if the function reads the same cells from it as from `file`."""
    header: tuple[int, Sequence[str]] | None = None
    """Where columns are read by position: how many rows are above the header, and its cells."""
    doubt: str | None = None
    """Where the file seems to have no header, the warning that says so."""
    folders: dict[str, str] = field(default_factory=dict)
    """More columns, with the values that the file's name and key=value folders give them."""

    @property
    def given_names(self) -> list[str]:
        return [name for name in self.names if name not in self.unnamed]

    def scan(self, files: Iterable[Path]) -> exp.Table:
        columns = dict.fromkeys(self.keys or self.names, TEXT)
        table = nodes.scan(self.function, files, **self.settings, columns=columns)
        if self.keys and self.keys != self.names:
            names = [exp.to_identifier(name, quoted=True) for name in self.names]
            table.set("alias", exp.TableAlias(this=exp.to_identifier("records"), columns=names))
        return table

    def rows(self) -> exp.Query:
        return nodes.select_all(self.scan([self.file]))

    def header_check(self, files: Sequence[Path]) -> exp.Expr | None:
        """A condition that fails once a header has changed.

        Without it a saved view would deliver a moved column under another's name, unmasked.
        """
        if self.header is None:
            return None
        above, cells = self.header
        names = [
            nodes.call("contains", nodes.call("concat", nodes.column(name), ""), cell.strip())
            for name, cell in zip(self.names, cells, strict=False)
            if cell.strip()
        ]
        lenient = {"skip": above, "ignore_errors": True, "null_padding": True, "parallel": False}
        rows = replace(self, settings={**self.settings, **lenient}).scan(files)
        is_header = nodes.call("list_bool_and", exp.Array(expressions=names))
        found = nodes.select([nodes.number(1)], rows, is_header).limit(len(files), copy=False)
        count = nodes.select([nodes.count_rows()], found.subquery("headers", copy=False))
        failure = nodes.call("error", f"The columns of {files[0].name} changed. Compile again.")
        is_same = exp.EQ(this=count.subquery(copy=False), expression=nodes.number(len(files)))
        return nodes.when(is_same, True, failure)


def rows_of(alike: Sequence[TextPart], files: Sequence[Path]) -> exp.Table | exp.Subquery:
    """One scan of parts with the same layout, with the columns that their paths give."""
    scan = alike[0].scan(files)
    values = [
        nodes.named(by_file([part.folders[key] for part in alike]), key) for key in alike[0].folders
    ]
    return (
        nodes.select([exp.Star(), *values], scan).subquery("part", copy=False) if values else scan
    )


def by_file(values: Sequence[str]) -> nodes.Node:
    """In a scan of as many files as there are values, that of the row's file."""
    if len(set(values)) == 1:
        return nodes.text(values[0])
    return nodes.call("list_extract", values, nodes.cast(nodes.column(_FILE_INDEX), "BIGINT") + 1)


def hides_file_index(names: Iterable[str]) -> bool:
    """Whether a column has the name of DuckDB's own, which `by_file` needs."""
    return _FILE_INDEX in map(str.casefold, names)


def csv_settings(delimiter: str, **more: nodes.Value) -> dict[str, nodes.Value]:
    """A dialect spelled out in full, since DuckDB's own guesses can lose rows."""
    fixed: dict[str, nodes.Value] = {"auto_detect": False, "header": False, "delim": delimiter}
    return {**fixed, "quote": '"', "escape": '"', **more}


def write_rows(file: Path, rows: Iterable[Sequence[str]], names: list[str]) -> TextPart:
    """A part from rows that had to pass through Python. Each has a cell for every name."""
    with file.open("w", encoding="utf-8", errors="strict", newline="") as out:
        writer = csv.writer(out, quoting=csv.QUOTE_ALL, lineterminator="\n")
        longest = max(map(writer.writerow, rows), default=0)
    if longest > limits.LINE_BYTES:
        raise InputError(
            f"A row is longer than the limit of {limits.LINE_BYTES // limits.MEGABYTE} MB. "
            "Leave its largest values out."
        )
    settings = csv_settings(",", new_line="\\n")
    if longest * 4 > limits.MEGABYTE:  # A character takes up to four bytes.
        settings |= {"max_line_size": longest * 4, "buffer_size": longest * 8, "parallel": False}
    return TextPart("read_csv", file, settings, names)


def no_rows() -> InputError:
    return InputError("It has no rows of data. Check that the export finished.")

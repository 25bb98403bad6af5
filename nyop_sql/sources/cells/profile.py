"""One scan that sorts every cell of every column by its shape.

A shape is a cell with each digit replaced by 9, so a million numbers have a few dozen shapes.
Cells of one shape are spelled alike, and one example tells how to read them all.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

from sqlglot import exp

from nyop_sql.sources.cells import markers
from nyop_sql.sources.cells.number_forms import LONGEST_VALUE
from nyop_sql.sources.cells.time_formats import ODD_SPACES, WORDS
from nyop_sql.sources.parts import Stored
from nyop_sql.sources.workspace import Workspace
from nyop_sql.support.nodes import Node, call, column, node, null_if, select, when
from nyop_sql.support.types import SPACES

WITH_UNIT = r"[-+]?(?:[$€£¥] ?-?\d[\d.,]*|\d[\d.,]* ?[%$€£°][CF]?|\d[\d.,]* [A-Za-zµ°/²³]{1,5})"
TINY_BYTES = 3_000
_MOST_SHAPES = 2_000
_OF_VALUES = (
    rf"(?:[-+\d.,:/()_ '\x{{a0}}\x{{2009}}\x{{202f}}\x{{2013}}\x{{2019}}\x{{2212}}etz]|{WORDS})+"
)
_SHAPELY = (
    rf"(?i){_OF_VALUES}(?::\d\d(?: ?[ap]m)? ?\(?(?-i:[A-Z]{{2,5}})\)?)?"
    rf"|{markers.PATTERN}|true|false|[-+]?inf(?:inity)?|x|"
    rf"(?:[-+]?[\d.,]+|:){markers.FLAG}|"
)
_COMBINING = "[\u0300-\u036f\u1160-\u11ff\u3099\u309a]"
"""What DuckDB's trim removes."""
_NINES = reduce(lambda text, digit: f"replace({text}, '{digit}', '9')", "012345678", "text")
_ALL_CELLS = "(UNPIVOT cells ON COLUMNS(*) INTO NAME place VALUE cell)"
# Values repeat, so looking at each once is far quicker, as long as they all fit in memory.
_DISTINCT_CELLS = f"SELECT place, cell, count(*) AS copies FROM {_ALL_CELLS} GROUP BY ALL"
_STREAMED_CELLS = f"SELECT place, cell, 1 AS copies FROM {_ALL_CELLS}"
_DISTINCT_BYTES = range(2**16, 2**27)
_PROFILE = rf"""
SELECT place, min(text), max(text), sum(copies) AS size, bool_or(is_padded), bool_or(
    CASE WHEN shape = 'words' AND strlen(text) > length(text)
    THEN regexp_matches(text, '{_COMBINING}') AND text <> nfc_normalize(text) END
), bool_or(suffix(text, '0'))
FROM (
    SELECT *, CASE
        WHEN strlen(text) > {LONGEST_VALUE} THEN 'words'
        -- A shortcut for the commonest cells: these three numbers fix their shape.
        WHEN regexp_full_match(text, '-?\d+(?:\.\d+)?')
            THEN (strlen(text) * 10000 + strpos(text, '.') * 100 + 90 + (text ^@ '-')::INT)::TEXT
        WHEN regexp_full_match(text, {node(_SHAPELY).sql("duckdb")}) THEN {_NINES}
        WHEN strlen(text) = 2 AND regexp_full_match(text, '[A-Z]+') THEN 'code'
        WHEN regexp_full_match(text, '{WITH_UNIT}') THEN 'unit'
        ELSE 'words'
    END AS shape
    FROM (SELECT *, trim(cell) AS text, strlen(cell) > strlen(text) AS is_padded FROM counted)
)
GROUP BY place, shape, prefix(text, '0') OR (ascii(text) NOT BETWEEN 48 AND 57 AND text LIKE '_0%')
QUALIFY row_number() OVER (PARTITION BY place ORDER BY contains(shape, '9'), size DESC)
    <= {_MOST_SHAPES}
ORDER BY size DESC, min(text)
"""


@dataclass(frozen=True)
class Shape:
    first: str
    last: str
    count: int
    ends_in_zero: bool = False
    """Whether any of its cells does."""


@dataclass
class Column:
    name: str
    stored: set[Stored]
    null_values: list[str]
    shapes: list[Shape] = field(default_factory=list)
    """The shapes of the cells that are neither blank nor markers, commonest first."""
    markers: dict[str, int] = field(default_factory=dict)
    is_padded: bool = False
    has_blanks: bool = False
    is_decomposed: bool = False
    has_flags: bool = False
    has_odd_spaces: bool = False
    zeros: list[str] = field(default_factory=list)
    """Dashes that stand for 0."""
    edit: tuple[str, str] | None = None
    """A pattern and its replacement, which every cell goes through first."""

    def cell(self) -> Node:
        cell: Node = column(self.name)
        if self.has_odd_spaces:
            cell = call("regexp_replace", cell, ODD_SPACES, " ", "g")
        return call("regexp_replace", call("trim", cell), *self.edit) if self.edit else cell

    @property
    def examples(self) -> list[str]:
        return [shape.first for shape in self.shapes]

    @property
    def is_fully_seen(self) -> bool:
        return len(self.shapes) + len(self.markers) + self.has_blanks < _MOST_SHAPES

    def text(self, missing: list[str] | None = None) -> Node:
        """The cell unpadded, or NULL if it is blank or in `missing`: by default, any marker."""
        cell = call("trim", self.cell()) if self.is_padded else self.cell()
        missing = sorted(self.markers) if missing is None else missing
        cell = _without(null_if(cell, [""] * self.has_blanks + missing), self.null_values)
        if self.has_flags:
            cell = call("regexp_replace", cell, f"{markers.FLAG}$", "")
        return when(cell.isin(*map(node, self.zeros)), "0", cell) if self.zeros else cell


def _without(cell: Node, null_values: list[str]) -> Node:
    if not null_values:
        return cell
    pattern = "|".join(map(_pattern_of, null_values))
    return when(call("regexp_full_match", call("trim", cell), pattern), exp.null(), cell)


def _pattern_of(value: str) -> str:
    """-999 also stands for -999.0 and -999,00. Three zeros could be thousands after a comma."""
    if number := re.fullmatch(r"(-?\d+)(?:\.(\d*?)0*)?", value, re.ASCII):
        return f"{number[1]}[.,]{number[2]}0*" if number[2] else rf"{number[1]}(\.0*|,0{{1,2}})?"
    return re.sub(r"[][\\.^$|?*+(){}]", r"\\\g<0>", value)


def is_blank_row(names: list[str]) -> Node:
    return call("trim", call("concat", *map(column, names))).eq(node(""))


def profile(work: Workspace, source: Node, columns: list[Column], size: int, own: list[str]) -> int:
    """Fill in what the columns hold, and count the rows that are blank in the files' `own` columns.

    `size` is in bytes.
    """
    cells = {
        str(place): _without(entry.cell(), entry.null_values) for place, entry in enumerate(columns)
    }
    cells["blank"] = when(is_blank_row(own), "row")
    query = select(cells, source.copy())
    groups = _each_text(work, query) if size <= TINY_BYTES else _each_shape(work, query, size)
    blank_rows = 0
    for place, first, last, count, is_padded, is_decomposed, ends_in_zero in groups:
        if place == "blank":
            blank_rows = count
            continue
        entry = columns[int(place)]
        entry.is_padded |= is_padded
        entry.is_decomposed |= bool(is_decomposed)
        if not first:
            entry.has_blanks = True
        elif first == last and markers.is_marker(first):
            entry.markers[first] = count
        else:
            entry.shapes.append(Shape(first, last, count, ends_in_zero))
    return blank_rows


def _each_shape(work: Workspace, query: exp.Select, size: int) -> Sequence[Sequence[Any]]:
    work.define("cells", query)
    counted = _DISTINCT_CELLS if size in _DISTINCT_BYTES else _STREAMED_CELLS
    return work.con.execute(f"WITH counted AS ({counted}) {_PROFILE}").fetchall()


def _each_text(work: Workspace, query: exp.Select) -> Iterator[Sequence[Any]]:
    """Each distinct cell as a shape of its own: for a few rows, planning the scan takes longer."""
    for place, cells in zip(
        query.named_selects, zip(*work.fetch(query), strict=True), strict=False
    ):
        filled = [cell for cell in cells if cell is not None]
        is_padded = any(cell != cell.strip(SPACES) for cell in filled)
        for text, count in Counter(sorted(cell.strip(SPACES) for cell in filled)).most_common():
            is_decomposed = re.search(_COMBINING, text) and not unicodedata.is_normalized(
                "NFC", text
            )
            yield place, text, text, count, is_padded, is_decomposed, text.endswith("0")

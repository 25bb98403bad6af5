"""What a table's columns hold, as far as proposals of keys and joins need to know."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlglot import exp

from nyop_sql.advice.proposal import naming
from nyop_sql.engines.base import Fetch
from nyop_sql.sources.cells.time_formats import is_period
from nyop_sql.sources.table import SourceTable
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node

_CLOCK = re.compile(r"(?i)\d\d?:\d\d(:\d\d)?( ?[ap]m| ?- ?\d\d?:\d\d)?")
_MOST_COLUMNS = 40
_FIRST_COLUMNS = 6
_HEAD_ROWS = 20_000
_LONGEST_LABEL = 80
_MOST_BLANKS_IN_A_LABEL = 3


@dataclass(frozen=True)
class Column:
    """A column that could identify something."""

    name: str
    type: str
    place: int
    words: str
    """Its name, less a prefix that all of the table's columns have."""
    is_namesake: bool
    """It is named after the table, as `flight` or `flight_id` is in `flights`."""
    filled: int
    distinct: int
    span: int | None
    """How many whole numbers lie from its least to its greatest."""
    ends: tuple[str, str]
    """Its least and greatest value, as text."""
    is_file_name: bool

    @property
    def is_unique(self) -> bool:
        return self.filled == self.distinct

    @property
    def is_id(self) -> bool:
        return self.is_file_name or naming.is_id(self.words)

    @property
    def is_text(self) -> bool:
        return types.is_text(self.type)

    @property
    def tells_time(self) -> bool:
        return types.is_time(self.type) or self.is_clock or naming.is_period(self.words)

    @property
    def is_clock(self) -> bool:
        return all(map(_CLOCK.fullmatch, self.ends))


class Survey:
    """A table's size and the columns that could identify something: no fractions and no prose."""

    def __init__(self, table: SourceTable, fetch: Fetch, filename: str | None = None) -> None:
        self.table, self.fetch = table, fetch
        self.rows: int = self._totals([nodes.count_rows()])[0]
        self.head_rows = min(self.rows, _HEAD_ROWS)
        words, places = naming.without_prefix(table.columns), list(table.columns)

        def is_likely(name: str) -> tuple[bool, bool]:
            is_time = types.is_time(table.columns[name]) or naming.is_period(name)
            return name in (*places[:_FIRST_COLUMNS], filename), is_time or naming.is_id(name)

        labels = sorted(self._labels(), key=is_likely, reverse=True)
        times = [name for name in labels if types.is_time(table.columns[name])][:_FIRST_COLUMNS]
        names = list(dict.fromkeys([*times, *labels]))[:_MOST_COLUMNS]
        row_names = naming.row_names(table.name)
        self.columns: dict[str, Column] = {}
        for name in sorted(names, key=places.index):
            type_name, cell = table.columns[name], nodes.column(name)
            ends = [nodes.cast(end(this=cell.copy()), types.TEXT) for end in (exp.Min, exp.Max)]
            filled, distinct, low, high = self._totals(
                [exp.Count(this=cell), _distinct(cell), *ends]
            )
            if filled:
                span = int(high) - int(low) + 1 if _is_whole(type_name) else None
                is_namesake = naming.subject(words[name]).replace(" ", "") in row_names
                named = places.index(name), words[name], is_namesake
                self.columns[name] = Column(
                    name, type_name, *named, filled, distinct, span, (low, high), name == filename
                )

    def _labels(self) -> list[str]:
        kinds = self.table.columns
        texts = [name for name, kind in kinds.items() if types.is_text(kind)]
        facts = [
            fact
            for n in texts
            for fact in (_is_prose(n), exp.Min(this=nodes.cast(nodes.column(n), types.TEXT)))
        ]
        found = self._totals(facts, head=True) if texts else []
        short = {
            name
            for name, is_prose, example in zip(texts, found[::2], found[1::2], strict=True)
            if not is_prose or is_period(example)
        }
        return [
            n
            for n, kind in kinds.items()
            if n in short or types.is_time(kind) or kind == "TIME" or _is_whole(kind)
        ]

    def source(self, *, head: bool = False) -> Node:
        rows = self.table.query.subquery("surveyed")
        return nodes.select_all(rows).limit(_HEAD_ROWS).subquery("head") if head else rows

    def _totals(self, cells: Sequence[Node], *, head: bool = False) -> list[Any]:
        return self.fetch(nodes.select((cell.copy() for cell in cells), self.source(head=head)))[0]

    def repeats(self, groups: Sequence[Sequence[str]], *, head: bool = False) -> list[int]:
        """For each group of columns, the rows that repeat an earlier one. NULLs repeat nothing.

        `head` looks at the first rows only, which rules most groups out at little cost.
        """
        cells = []
        for group in groups:
            is_whole = nodes.all_of(nodes.is_filled(nodes.column(name)) for name in group)
            record = nodes.call("hash" if head else "row", *map(nodes.column, group))
            record = nodes.when(is_whole, record)
            cells.append(exp.Sub(this=exp.Count(this=record), expression=_distinct(record)))
        return self._totals(cells, head=head)

    def is_unique(self, names: Sequence[str]) -> bool:
        if len(names) == 1 and names[0] in self.columns:
            return self.columns[names[0]].is_unique
        return self.repeats([names], head=True) == [0] and self.repeats([names]) == [0]


def _is_whole(type_name: str) -> bool:
    """Some databases keep their ids as decimals without places."""
    is_decimal = types.kind_of(type_name) is types.Kind.DECIMAL
    return types.is_integer(type_name) or (is_decimal and not types.decimal_places(type_name))


def _distinct(cell: Node) -> Node:
    return exp.Count(this=exp.Distinct(expressions=[cell.copy()]))


def _is_prose(name: str) -> Node:
    text = nodes.call("trim", nodes.cast(nodes.column(name), "VARCHAR"))
    length = nodes.call("avg", nodes.call("length", text))
    solid = nodes.call("replace", text.copy(), nodes.text(" "), nodes.text(""))
    blanks = length - nodes.call("avg", nodes.call("length", solid))
    return nodes.any_of([length > _LONGEST_LABEL, blanks > _MOST_BLANKS_IN_A_LABEL])

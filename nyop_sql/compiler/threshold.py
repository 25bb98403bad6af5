"""The lowest-ranked cells of a draft: the queries that find them, and the SQL that keeps them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from sqlglot import exp

from nyop_sql.compiler import nodes, ranks
from nyop_sql.compiler.draft import Draft
from nyop_sql.compiler.nodes import Node
from nyop_sql.compiler.ranks import WHOLE_ROWS
from nyop_sql.compiler.search import find_threshold
from nyop_sql.sources.table import Rows


@dataclass(frozen=True)
class _Cut:
    """Keeps the ranks below `rank`, and of those equal to it, all up to a column and tiebreak."""

    rank: int
    column: str | None = None
    tiebreak: str | None = None


@dataclass(frozen=True)
class Selection:
    """The `keep` lowest-ranked of a draft's non-null cells. `cells` counts them by column.

    Cells that the buyer holds rank below 0, and `keep` must cover them.
    """

    draft: Draft
    purpose: str
    cells: Mapping[str, int]
    keep: int

    def includes(self, column: str = WHOLE_ROWS) -> Node:
        """SQL that tells whether a row's cell in `column` is selected."""
        cut = self._cut
        limit = cut.rank + (cut.column is not None and column.lower() < cut.column.lower())
        below: Node = exp.LT(this=self._rank(column), expression=nodes.number(limit))
        if column == cut.column and cut.tiebreak:
            tied = exp.EQ(this=self._rank(column), expression=nodes.number(cut.rank))
            early = exp.LTE(this=self._tiebreak(), expression=nodes.text(cut.tiebreak))
            below = nodes.any_of([below, exp.Paren(this=nodes.all_of([tied, early]))])
        return below

    def _rank(self, column: str) -> Node:
        data = self.draft.data
        rank = data.stock.ranks.rank(self.purpose, column)
        if data.held and (flag := data.held.flag(column)):
            head_start = nodes.when(
                nodes.column(flag), nodes.number(ranks.RANK_LIMIT), nodes.number(0)
            )
            return exp.Sub(this=rank, expression=head_start)
        return rank

    def _tiebreak(self) -> Node:
        return ranks.tiebreak(by_version=WHOLE_ROWS not in self.cells)

    @cached_property
    def _columns(self) -> list[str]:
        return sorted((name for name, count in self.cells.items() if count), key=str.lower)

    @cached_property
    def _cut(self) -> _Cut:
        if not self.keep:
            return _Cut(0)
        stock = self.draft.data.stock
        everything = stock.workshop.engine.sql(self._query([exp.Star()]))
        return _Cut(*stock.remember((everything, self.keep), self._search))

    def _search(self) -> tuple[int, str | None, str | None]:
        found = find_threshold(
            self,
            self.keep,
            total=sum(self.cells.values()),
            held=self.draft.held_cells(self.cells),
            most_collected=self.draft.data.stock.workshop.engine.most_collected_ranks,
        )
        if found.tied:
            return found.rank, *self._last_of_tie(found.rank, found.tied)
        return found.rank, None, None

    def band(self, start: int, stop: int) -> tuple[int, list[int]]:
        cells = [nodes.column(self._alias(index)) for index in range(len(self._columns))]
        counts = [exp.CountIf(this=exp.LT(this=c, expression=nodes.number(start))) for c in cells]
        bands = [nodes.formula("ranks_between", cell.copy(), start, stop - 1) for cell in cells]
        (row,) = self._fetch(self._query([*counts, *bands]))
        below = sum(count or 0 for count in row[: len(counts)])
        return below, sorted(
            int(r) for found in row[len(counts) :] if found for r in found.split(",")
        )

    def buckets(self, start: int, stop: int, bits: int) -> dict[int, int]:
        cells = [nodes.column(self._alias(index)) for index in range(len(self._columns))]
        each = nodes.formula("each", exp.Array(expressions=cells))
        rank = nodes.column("rank")
        inside = exp.LT(this=rank, expression=nodes.number(stop))
        bucket = nodes.named(nodes.formula("bucket", rank.copy(), start, bits), "bucket")
        counts = nodes.select([bucket, nodes.count_rows()], "all_ranks", inside)
        counts.group_by(nodes.column("bucket"), copy=False)
        query = nodes.after(self._query([nodes.named(each, "rank")]), "all_ranks", counts)
        return {row[0]: row[1] for row in self._fetch(query)}

    def _last_of_tie(self, rank: int, wanted: int) -> tuple[str, str]:
        """The column and tiebreak of the last of the `wanted` cells to keep at `rank`."""
        cells = [nodes.column(self._alias(index)) for index in range(len(self._columns))]
        tied = [exp.EQ(this=cell, expression=nodes.number(rank)) for cell in cells]
        query = self._query([self._tiebreak(), *tied], nodes.any_of(t.copy() for t in tied))
        order = sorted(
            (index, tiebreak)
            for tiebreak, *is_tied in self._fetch(query)
            for index in range(len(cells))
            if is_tied[index]
        )
        index, tiebreak = order[wanted - 1]
        return self._columns[index], tiebreak

    @staticmethod
    def _alias(index: int) -> str:
        return f"rank_{index + 1}"

    def _query(self, values: list[Node], where: Node | None = None) -> exp.Select:
        """A query on the ranks, which has one column of them for each of the draft's."""
        draft = self.draft.counted.with_ranks()
        selected: list[Node] = [nodes.column(word) for word in ranks.WORDS]
        for index, column in enumerate(self._columns):
            rank = self._rank(column)
            if column != WHOLE_ROWS and self.cells[column] < draft.rows:
                rank = nodes.when(nodes.is_filled(nodes.column(column)), rank)
            selected.append(nodes.named(rank, self._alias(index)))
        if WHOLE_ROWS not in self.cells:
            selected.append(nodes.column(ranks.VERSION))
        ranked = draft.select(selected)
        if WHOLE_ROWS in self.cells and draft.history:
            ranked.distinct(copy=False)
        return nodes.after(ranked, "cell_ranks", nodes.select(values, "cell_ranks", where))

    def _fetch(self, query: exp.Select) -> Rows:
        is_last_search = self.purpose == "completeness"
        return self.draft.counted.with_ranks().measure(query, again=not is_last_search)

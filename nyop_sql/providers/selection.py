"""The lowest-ranked cells of a draft: the queries that find them, and the SQL that keeps them."""

from collections.abc import Mapping
from dataclasses import dataclass

from sqlglot import exp

from nyop_sql.adaptation import ranks
from nyop_sql.adaptation.ranks import WHOLE_ROWS
from nyop_sql.engines.base import Rows
from nyop_sql.providers.draft import Draft
from nyop_sql.providers.search import find_threshold
from nyop_sql.support import nodes
from nyop_sql.support.lazy import lazy
from nyop_sql.support.nodes import Node

_STACKED = "all_ranks"
_Cut = tuple[int, str | None, str]
"""Keeps the ranks below the first, and of those equal to it, all up to a column and tiebreak."""


@dataclass(frozen=True)
class _Cell:
    """What a search knows of a row's cell in one column."""

    name: str
    may_be_left_out: bool

    def rank(self) -> Node:
        return nodes.column(self.name)

    def is_left_out(self) -> Node:
        return nodes.column(f"{self.name}_left_out")

    def meets(self, condition: Node) -> Node:
        if not self.may_be_left_out:
            return condition
        return nodes.all_of([condition, self.is_left_out().not_()])

    def count_below(self, start: int) -> Node:
        is_below: Node = self.rank() < start
        if self.may_be_left_out:  # The same as AND NOT, which is slow where it can go either way.
            is_below = exp.Paren(this=is_below) > self.is_left_out()
        return exp.CountIf(this=is_below)

    def between(self, start: int, stop: int) -> Node:
        is_inside = self.meets(self.rank().between(start, stop - 1))
        return nodes.formula("ranks_where", self.rank(), is_inside)


@dataclass(frozen=True, eq=False)
class Selection:
    """The `keep` lowest-ranked of a draft's non-null cells. `cells` counts them by column.

    Cells that the buyer holds come before all ranks, and `keep` must cover them.
    """

    draft: Draft
    purpose: str
    cells: Mapping[str, int]
    keep: int

    def includes(self, column: str = WHOLE_ROWS) -> Node:
        """SQL that tells whether a row's cell in `column` is selected."""
        return nodes.any_of([*self._is_held(column), self.ranks_low(column)])

    def ranks_low(self, column: str) -> Node:
        if self.keep == self._held:  # Nothing is left to select.
            return exp.false()
        rank, last, tiebreak = self._cut
        below: Node = self._rank(column) < rank + (column.lower() < (last or "").lower())
        if column == last:
            tied = nodes.all_of([self._rank(column).eq(rank), self._tiebreak() <= tiebreak])
            below = nodes.any_of([below, exp.Paren(this=tied)])
        return below

    @property
    def true_values(self) -> int:
        return self.keep + sum(self.draft.filled.values()) - sum(self.cells.values())

    def _rank(self, column: str) -> Node:
        return self.draft.ranks.rank(self.purpose, column)

    def _is_held(self, column: str) -> list[Node]:
        flag = (held := self.draft.plan.held) and held.flag(column)
        return [nodes.column(flag)] if flag else []

    @lazy
    def _held(self) -> int:
        return self.draft.counts.held_cells(self.cells)

    def _tiebreak(self) -> Node:
        return ranks.tiebreak(by_version=WHOLE_ROWS not in self.cells)

    @lazy
    def _columns(self) -> list[str]:
        return sorted((name for name, count in self.cells.items() if count), key=str.lower)

    @lazy
    def _cut(self) -> _Cut:
        detail = self.keep, self.purpose, self._columns
        return self.draft.runner.remember(self._rows([]), self._search, detail)

    def _search(self) -> _Cut:
        most_collected = self.draft.snapshot.engine.most_collected_ranks
        found = find_threshold(
            self, self.keep, sum(self.cells.values()), self._held, most_collected
        )
        return self._through_tie(found.rank, found.tied) if found.tied else (found.rank, None, "")

    def band(self, start: int, stop: int) -> tuple[int, list[int]]:
        # Planning takes time with the square of the aggregates, and stacking with the cells.
        is_wide = len(self._columns) > max(100, self.draft.rows // 50)
        cells = [_Cell("rank", may_be_left_out=False)] if is_wide else self._cells
        counts = [cell.count_below(start) for cell in cells]
        values = [*counts, *(cell.between(start, stop) for cell in cells)]
        query = self._stacked(nodes.select(values, _STACKED)) if is_wide else self._query(values)
        (row,) = self._fetch(query)
        inside = (int(rank) for found in row[len(counts) :] if found for rank in found.split(","))
        return self._held + sum(count or 0 for count in row[: len(counts)]), sorted(inside)

    def buckets(self, start: int, stop: int, bits: int) -> dict[int, int]:
        rank = nodes.column("rank")
        bucket = nodes.named(nodes.formula("bucket", rank, start, bits), "bucket")
        counts = nodes.select([bucket, nodes.count_rows()], _STACKED, rank < stop)
        counts.group_by(nodes.column("bucket"), copy=False)
        found = {row[0]: row[1] for row in self._fetch(self._stacked(counts))}
        return found | {-1: self._held + found.get(-1, 0)}

    def _stacked(self, query: exp.Select) -> exp.Select:
        """For a query on one column of all the ranks."""
        gaps = nodes.node([self._left_out(column) or exp.false() for column in self._columns])
        each = nodes.formula("each", nodes.integers(range(len(self._columns))))
        cells = nodes.select([exp.Star(), nodes.named(each, "place")], "ranked_rows")
        cells = nodes.after(self._rows([nodes.named(gaps, "gaps")]), "ranked_rows", cells)
        place = nodes.column("place")
        rank = self.draft.ranks.rank_at(self.purpose, self._columns, place)
        rank = nodes.formula(
            "rank_unless", rank, nodes.formula("pick", nodes.column("gaps"), place)
        )
        stacked = nodes.after(cells, "cells", nodes.select({"rank": rank}, "cells"))
        return nodes.after(stacked, _STACKED, query)

    def _through_tie(self, rank: int, wanted: int) -> _Cut:
        """The cut after the first `wanted` cells of this rank."""
        tied = [cell.meets(cell.rank().eq(rank)) for cell in self._cells]
        query = self._query([self._tiebreak(), *tied], nodes.any_of(t.copy() for t in tied))
        rows = self._fetch(query)
        order = sorted((i, row[0]) for row in rows for i, is_tied in enumerate(row[1:]) if is_tied)
        index, tiebreak = order[wanted - 1]
        return rank, self._columns[index], tiebreak

    @lazy
    def _cells(self) -> list[_Cell]:
        has_gaps = (self._left_out(column) is not None for column in self._columns)
        return [_Cell(f"rank_{place}", gaps) for place, gaps in enumerate(has_gaps, 1)]

    def _left_out(self, column: str) -> Node | None:
        """Where a cell takes no part in the search, if it can."""
        reasons = self._is_held(column)
        if column != WHOLE_ROWS and self.cells[column] < self.draft.rows:
            reasons.append(nodes.is_null(nodes.column(column)))
        return nodes.any_of(reasons) if reasons else None

    def _query(self, values: list[Node], where: Node | None = None) -> exp.Select:
        """A query on `_cells`."""
        selected: list[Node] = []
        for cell, column in zip(self._cells, self._columns, strict=True):
            selected.append(nodes.named(self._rank(column), cell.name))
            if (is_left_out := self._left_out(column)) is not None:
                selected.append(nodes.named(is_left_out, cell.is_left_out().name))
        ranked = self._rows(selected)
        return nodes.after(ranked, "cell_ranks", nodes.select(values, "cell_ranks", where))

    def _rows(self, selected: list[Node]) -> exp.Select:
        """With the helpers. The versions of a record count as one where whole rows are ranked."""
        plan, is_whole = self.draft.plan.counted.with_ranks(), WHOLE_ROWS in self.cells
        helpers = map(nodes.column, ranks.WORDS if is_whole else ranks.HELPERS)
        rows = plan.select([*helpers, *selected])
        return rows.distinct(copy=False) if is_whole and plan.versions.history else rows

    def _fetch(self, query: exp.Select) -> Rows:
        is_last_search = self.purpose == "completeness"
        plan = self.draft.plan.counted.with_ranks()
        return self.draft.runner.measure(plan, query, again=not is_last_search)

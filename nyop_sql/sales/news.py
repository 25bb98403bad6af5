"""What a stored product tells the buyer of an earlier one."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from sqlglot import exp

from nyop_sql.adaptation import ranks
from nyop_sql.adaptation.holdings import drawn_flag
from nyop_sql.adaptation.truth import IS_NEWS
from nyop_sql.pricing.money import round_half_up
from nyop_sql.sales.ledger.products import RECORDS
from nyop_sql.sales.ledger.records import StoredProduct
from nyop_sql.sales.parent import ParentOrder
from nyop_sql.support import nodes
from nyop_sql.support.nodes import Node


@dataclass(frozen=True)
class News:
    changed_rows: int
    """The rows with a true value that the buyer didn't have."""
    valued_rows: int
    """The rows with any true value. Counting all would make a heavily masked feed nearly free."""

    def charge(self, price: int) -> int:
        share = round_half_up(Fraction(price * self.changed_rows, self.valued_rows or 1))
        # At least a cent, or frequent small refreshes would all be free.
        return max(share, min(1, self.changed_rows, price))


def news_in(product: StoredProduct, folder: Path, parent: ParentOrder) -> News:
    engine, is_news = parent.snapshot.engine, nodes.column(IS_NEWS)
    counts = [exp.CountIf(this=is_news), exp.Count(this=is_news.copy())]
    ((changed, valued),) = engine.run(nodes.select(counts, nodes.parquet(folder / RECORDS)))
    is_named_by_more = product.has_history or parent.snapshot.profile.keyless_rows
    if changed and is_named_by_more and len(product.columns) == len(parent.columns):
        changed = engine.run(_count_unmatched(product, folder / RECORDS, parent))[0][0]
    return News(changed or 0, valued)


def _count_unmatched(product: StoredProduct, file: Path, parent: ParentOrder) -> exp.Select:
    """Without a key, any edit makes a row another record, as a new time does with history.

    That is no news where it takes the place of a row with the same values.
    """
    free = parent.universal.protected - set(product.key)
    names = [c.name for c in product.columns if c.name not in free] or parent.columns

    def cells(drawn: list[str]) -> list[Node]:
        return [
            nodes.when(nodes.column(drawn_flag(name)).not_(), nodes.column(name))
            if name in drawn
            else nodes.column(name)
            for name in names
        ]

    today = nodes.select(cells(product.drawn), nodes.parquet(file), nodes.column(IS_NEWS))
    gone = nodes.select(cells(list(parent.held.drawn)), nodes.parquet(parent.held.file))
    still_there = nodes.select(map(nodes.column, ranks.HELPERS), nodes.parquet(file))
    gone.join(
        still_there.subquery("today"), using=list(ranks.HELPERS), join_type="anti", copy=False
    )
    unmatched = exp.Except(this=today, expression=gone, distinct=False)
    return nodes.select([nodes.count_rows()], unmatched.subquery("unmatched"))

"""What a product tells the buyer of an earlier one."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from sqlglot import exp

from nyop_sql.adaptation import ranks, retyping, truth
from nyop_sql.adaptation.comparison import Comparison
from nyop_sql.adaptation.holdings import drawn_flag
from nyop_sql.adaptation.truth import IS_CHANGED
from nyop_sql.offers.product import Product
from nyop_sql.pricing.money import round_half_up
from nyop_sql.providers.draft import Draft
from nyop_sql.sales.parent import ParentOrder
from nyop_sql.sales.product_writing import write_product
from nyop_sql.sales.records import RECORDS
from nyop_sql.support import nodes
from nyop_sql.support.nodes import Node


@dataclass(frozen=True)
class BillableChanges:
    changed_rows: int
    """The rows with a true value that the buyer didn't have."""
    valued_rows: int
    """The rows with any true value. Counting all would make a heavily masked feed nearly free."""

    def charge(self, price: int) -> int:
        share = round_half_up(Fraction(price * self.changed_rows, self.valued_rows or 1))
        # At least a cent, or frequent small refreshes would all be free.
        return max(share, min(1, self.changed_rows, price))


def billable_changes(product: Product, parent: ParentOrder, folder: Path) -> BillableChanges:
    """Where that takes its file, the product is written to `folder`, unless it is there."""
    table = product.table
    changed, valued = count_rows(table)
    is_named_by_more = product.data.spec.history or parent.snapshot.profile.keyless_rows
    has_words = not parent.order.product.is_named_by_key
    if changed and is_named_by_more and has_words and table.columns.keys() == {*parent.columns}:
        if not folder.exists():
            write_product(product, folder)
        unmatched = _count_unmatched(table, folder / RECORDS, parent)
        ((changed,),) = parent.snapshot.engine.run(unmatched)
    return BillableChanges(changed, valued)


def count_rows(table: Draft) -> tuple[int, int]:
    """Those with a true value that isn't held, and those with any."""
    plan, is_new = truth.counted(table.plan).with_ranks(), nodes.column(IS_CHANGED)
    counts = nodes.select([exp.CountIf(this=is_new), exp.Count(this=is_new.copy())], "rows")
    query = nodes.after(plan.select({IS_CHANGED: truth.is_changed(table.plan)}), "rows", counts)
    ((changed, valued),) = table.runner.fetch(plan, query)
    return changed or 0, valued


def _count_unmatched(table: Draft, file: Path, parent: ParentOrder) -> exp.Select:
    """Without a key, any edit makes a row another record, as a new time does with history.

    That isn't charged where it takes the place of a row with the same values.
    """
    free = parent.universal.protected - set(parent.universal.key)
    held, filled = parent.held.latest, table.counts.filled
    # A column that has gone blank brings nothing new either.
    names = [n for n in parent.columns if n not in free and filled[n]] or parent.columns
    retyped = held.retyped(table.columns)

    def cells(drawn: Collection[str]) -> Iterator[Node]:
        for name in names:
            cell = nodes.column(name)
            cell = retyping.likeliest_value(cell, retyped[name]) if name in retyped else cell
            yield nodes.when(nodes.column(drawn_flag(name)).not_(), cell) if name in drawn else cell

    today = nodes.select(
        cells(truth.drawn_columns(table.plan)), nodes.parquet(file), nodes.column(IS_CHANGED)
    )
    removed = Comparison(ranks.HELPERS, {}).removed(
        held.rows, nodes.select_all(nodes.parquet(file))
    )
    gone = nodes.select(cells(held.drawn), removed.subquery("removed", copy=False))
    unmatched = exp.Except(this=today, expression=gone, distinct=False)
    return nodes.select([nodes.count_rows()], unmatched.subquery("unmatched"))

"""What a product tells the buyer of an earlier one."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from sqlglot import exp

from nyop_sql.adaptation import ranks, truth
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
    names = [name for name in parent.columns if name not in free] or parent.columns

    def cells(drawn: list[str]) -> list[Node]:
        return [
            nodes.when(nodes.column(drawn_flag(name)).not_(), nodes.column(name))
            if name in drawn
            else nodes.column(name)
            for name in names
        ]

    today = nodes.select(
        cells(truth.drawn_columns(table.plan)), nodes.parquet(file), nodes.column(IS_CHANGED)
    )
    gone = nodes.select(cells(list(parent.held.drawn)), parent.held.rows.subquery("held"))
    still_there = nodes.select(map(nodes.column, ranks.HELPERS), nodes.parquet(file))
    gone.join(
        still_there.subquery("today"), using=list(ranks.HELPERS), join_type="anti", copy=False
    )
    unmatched = exp.Except(this=today, expression=gone, distinct=False)
    return nodes.select([nodes.count_rows()], unmatched.subquery("unmatched"))

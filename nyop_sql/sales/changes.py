"""What a refresh changes: the rows that turn the buyer's earlier file into the new one."""

from dataclasses import dataclass

from msgspec.structs import replace
from sqlglot import exp

from nyop_sql.adaptation.comparison import NEW, REMOVED, Comparison
from nyop_sql.sales.records import PACKED_COLUMNS, Column, StoredProduct
from nyop_sql.support import nodes, types


@dataclass(frozen=True)
class Changes:
    query: exp.Select
    table: StoredProduct
    """Its columns and key, as yet without counts."""


def changes_between(
    old: exp.Select, new: exp.Select, before: StoredProduct, product: StoredProduct
) -> Changes:
    """Rows are matched by the key if it tells them apart, and else as a whole."""
    columns = product.columns
    if product.shape != "columns":
        columns = [Column(PACKED_COLUMNS[product.shape], types.TEXT, 0, 0, False)]
    label = "change"
    while label in {column.name.casefold() for column in columns}:
        label = f"_{label}"
    kinds, was = ({c.name: c.type for c in some} for some in (columns, before.columns))
    retyped = {n: (was[n], kind) for n, kind in kinds.items() if was.get(n, kind) != kind}
    if product.shape != "columns":
        retyped = {}
    key = product.key if product.is_named_by_key and product.shape == "columns" else []
    # The buyer's earlier file needs the new types too, where they name a row.
    if naming := {n: retyped.pop(n) for n in key or kinds if n in retyped}:
        cells = {name: nodes.column(name) for name in kinds}
        cells |= {n: nodes.cast(cells[n], kinds[n], or_null=True) for n in naming}
        old = nodes.select(cells, old.subquery("untyped"))
    if key:
        pair = Comparison(key, kinds, retyped=retyped)
        rows: exp.Query = pair.changes(
            old, new, {label: pair.change(), **{name: pair.latest(name) for name in kinds}}
        )
    else:
        rows = _as_a_whole(old, new, list(kinds), label)
    table = replace(
        product, columns=[Column(label, types.TEXT, 0, 0, True), *columns], key=key, shape="columns"
    )
    return Changes(nodes.select_all(rows.subquery("changes")), table)


def _as_a_whole(old: exp.Select, new: exp.Select, names: list[str], label: str) -> exp.Query:
    def only_in(one: exp.Select, other: exp.Select, change: str) -> exp.Select:
        sides = [nodes.select(map(nodes.column, names), s.subquery("side")) for s in (one, other)]
        cells = {label: nodes.text(change), **{name: nodes.column(name) for name in names}}
        return nodes.select(cells, exp.except_(*sides, distinct=False).subquery("rows"))

    return exp.union(only_in(new, old, NEW), only_in(old, new, REMOVED), distinct=False)

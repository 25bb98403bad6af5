"""What a refresh changes: the rows that turn the buyer's earlier file into the new one."""

from dataclasses import dataclass

from msgspec.structs import replace
from sqlglot import exp

from nyop_sql.sales.records import PACKED_COLUMNS, Column, StoredProduct
from nyop_sql.support import nodes, types
from nyop_sql.support.nodes import Node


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
    kinds = {column.name: column.type for column in before.columns}
    if retyped := {c.name: c.type for c in product.columns if kinds.get(c.name, c.type) != c.type}:
        cells = {c.name: nodes.column(c.name) for c in columns}
        cells |= {
            n: nodes.cast(cells[n], kind, or_null=True) for n, kind in retyped.items() if n in cells
        }
        old = nodes.select(cells, old.subquery("untyped"))
    names = [column.name for column in columns]
    key = product.key if product.is_named_by_key and product.shape == "columns" else []
    rows = _by_key(old, new, names, key, label) if key else _as_a_whole(old, new, names, label)
    table = replace(
        product, columns=[Column(label, types.TEXT, 0, 0, True), *columns], key=key, shape="columns"
    )
    return Changes(nodes.select_all(rows.subquery("changes")), table)


def _by_key(
    old: exp.Select, new: exp.Select, names: list[str], key: list[str], label: str
) -> exp.Query:
    def pair(name: str) -> tuple[Node, Node]:
        return nodes.column(name, "new"), nodes.column(name, "old")

    def same_key() -> Node:
        return nodes.all_of(today.eq(before) for today, before in map(pair, key))

    differs = nodes.any_of(
        exp.Paren(this=exp.NullSafeNEQ(this=today, expression=before))
        for today, before in map(pair, names)
    )
    kind = nodes.when(nodes.is_null(nodes.column(key[0], "old")), "new", "changed")
    present = _labelled(new, "new", names, label, kind).where(differs, copy=False)
    present.join(old.subquery("old"), on=same_key(), join_type="left", copy=False)
    removed = _labelled(old, "old", names, label, nodes.text("removed"))
    removed.join(new.subquery("new"), on=same_key(), join_type="anti", copy=False)
    return exp.union(present, removed, distinct=False)


def _as_a_whole(old: exp.Select, new: exp.Select, names: list[str], label: str) -> exp.Query:
    def only_in(one: exp.Select, other: exp.Select, kind: str) -> exp.Select:
        sides = [nodes.select(map(nodes.column, names), s.subquery("side")) for s in (one, other)]
        return _labelled(
            exp.except_(*sides, distinct=False), "rows", names, label, nodes.text(kind)
        )

    return exp.union(only_in(new, old, "new"), only_in(old, new, "removed"), distinct=False)


def _labelled(rows: exp.Query, alias: str, names: list[str], label: str, kind: Node) -> exp.Select:
    cells = {name: nodes.column(name, alias) for name in names}
    return nodes.select({label: kind, **cells}, rows.subquery(alias))

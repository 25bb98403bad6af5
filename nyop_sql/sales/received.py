"""Stored rows, read as what a buyer has received, whatever types their columns have today."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from sqlglot import exp

from nyop_sql.adaptation import prepared, ranks, retyping
from nyop_sql.adaptation.holdings import Received, drawn_flag
from nyop_sql.adaptation.universal import UniversalRelation
from nyop_sql.delivery.writers import store, stored_rows
from nyop_sql.engines.base import Engine
from nyop_sql.sales import products
from nyop_sql.sales.records import RECORDS, StoredProduct
from nyop_sql.support import nodes, types

Kinds = Mapping[str, Collection[str]]


def product_rows(
    product: StoredProduct, folder: Path, sales: Path, today: UniversalRelation
) -> Received:
    """Without the columns that are no longer sold."""
    found = Received(
        products.records_query(product, folder, sales),
        [products.whole_folder(folder, sales) / RECORDS],
        product.key if product.is_named_by_key else None,
        {c.name: [c.type] for c in product.columns if c.name in today.columns},
        product.drawn,
    )
    return with_todays_key(found, product.whole_key, today)


def gathered(engine: Engine, found: Received, rows: int, file: Path) -> Received:
    """In one file, if they are few. A small table's join runs anew in each of a sale's queries."""
    if rows >= prepared.WORTH_PREPARING_ROWS:
        return found
    return replace(found, rows=stored_rows(file, store(engine, found.rows.copy(), file)))


def with_todays_key(rows: Received, key: Sequence[str], today: UniversalRelation) -> Received:
    was = {name: stored_type(rows.kinds[name]) for name in key if name in rows.kinds}
    now = {name: today.columns[name] for name in was if was[name] != today.columns[name]}
    if not now:
        return rows
    casts = [nodes.named(retyping.as_key(nodes.column(n), was[n], now[n]), n) for n in now]
    query = nodes.select([exp.Star(replace=casts)], rows.rows.subquery("sold"))
    return replace(rows, rows=query, kinds={**rows.kinds, **{n: [now[n]] for n in now}})


def stored_type(kinds: Collection[str]) -> str:
    return types.TEXT if len(kinds) > 1 else next(iter(kinds))


def shared_kinds(parts: Sequence[Received]) -> dict[str, list[str]]:
    names = dict.fromkeys(name for part in parts for name in part.kinds)
    return {n: sorted({kind for part in parts for kind in part.kinds.get(n, ())}) for n in names}


def true_cells(part: Received, kinds: Kinds, names: Sequence[str]) -> exp.Select:
    """The rows' names, and their true cells as `kinds` has them. The others are NULL."""
    cells = {name: nodes.column(name) for name in names if name in ranks.HELPERS}
    for name, every in kinds.items():
        cell = nodes.column(name) if name in part.kinds else exp.null()
        cell = retyping.as_text(cell) if len(every) > 1 else cell
        if name in part.drawn and name in part.kinds:
            cell = types.only_if(nodes.column(drawn_flag(name)).not_(), cell, stored_type(every))
        cells[name] = cell
    return nodes.select(cells, part.rows.subquery("received"))

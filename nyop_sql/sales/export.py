"""A stored product into the buyer's file, with its contract beside it."""

import dataclasses
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace
from sqlglot import exp

from nyop_sql.books.database import Ledger
from nyop_sql.delivery import type_mapping
from nyop_sql.delivery.target import Output
from nyop_sql.delivery.writers import FORMATS, store, stored_rows, write
from nyop_sql.engines.base import Engine
from nyop_sql.errors import InputError, PrunedError
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales import orders, products
from nyop_sql.sales.changes import changes_between
from nyop_sql.sales.contracts.contract import contract_path, contract_text
from nyop_sql.sales.contracts.served_files import record_served
from nyop_sql.sales.contracts.signature import SigningKey
from nyop_sql.sales.contracts.signing_key import signing_key
from nyop_sql.sales.null_counts import with_null_counts
from nyop_sql.sales.records import RECORDS, OrderRecord, StoredProduct
from nyop_sql.support.atomic import replacing
from nyop_sql.support.cache import sha256


@dataclass(frozen=True)
class Delivery:
    """How the buyer wants an order."""

    output: Output | None = None
    escape_formulas: bool = False
    changes_only: bool = False


@dataclass(frozen=True)
class Destination:
    file: Path
    contract: Path
    escape_formulas: bool
    changes_from: Ledger | None = None
    """Where only changes are wanted: the ledger that has the order before."""
    is_unchanged: bool = False
    """The changes are those of a refresh that found none, and not the order's own."""
    is_served: bool = False
    """The buyer fetches the file and its contract apart, maybe days apart."""
    ledger: Ledger | None = None
    """Whose key signs the contract. `destination` and `redeliver` set it."""


@dataclass(frozen=True)
class Rendered:
    """The buyer's file, as yet in the seller's scratch folder."""

    file: Path
    changes: StoredProduct | None = None
    """What the file holds, if that is only the changes."""
    is_as_stored: bool = False
    """It is a copy of the stored file, and so has that one's checksum."""
    key: SigningKey | None = None


def destination(
    market: MarketContext, delivery: Delivery, sources: Sequence[str] = ()
) -> Destination | None:
    output = delivery.output
    if output is None:
        return None
    file = market.output(output, FORMATS, sources)
    contract = market.output(contract_path(file), [".yaml"], sources)
    ledger = Ledger(market.state)
    earlier = ledger if delivery.changes_only else None
    return Destination(file, contract, delivery.escape_formulas, earlier, ledger=ledger)


def render(
    engine: Engine, product: StoredProduct, folder: Path, to: Destination | None, scratch: Path
) -> Rendered | None:
    """All that can fail before a charge, a lost key for the contract included."""
    if to is None:
        return None
    assert to.ledger
    rendered = _render(engine, product, folder, to, scratch)
    return dataclasses.replace(rendered, key=signing_key(to.ledger))


def _render(
    engine: Engine, product: StoredProduct, folder: Path, to: Destination, scratch: Path
) -> Rendered:
    file, sales = scratch / f"delivery{to.file.suffix}", products.sales_of(scratch)
    # A refresh that has just been stored as its changes still has its whole file at hand.
    whole = scratch if (scratch / RECORDS).exists() else folder
    query = products.product_query(product, whole, sales)
    if to.changes_from:
        return _render_changes(engine, product, query, to, to.changes_from, file)
    if _is_bare(product) and file.suffix.lower() == ".parquet" and (whole / RECORDS).exists():
        (shutil.move if whole == scratch else shutil.copyfile)(whole / RECORDS, file)
        return Rendered(file, is_as_stored=whole == folder)
    write(engine, query, file, escape_formulas=to.escape_formulas)
    return Rendered(file)


def _is_bare(product: StoredProduct) -> bool:
    """Whether the stored file has the buyer's cells as they are, and nothing else."""
    kinds = [column.type for column in product.columns if product.keeps_types]
    has_stand_ins = any(
        type_mapping.swapped(kind, type_mapping.STORAGE.stand_ins) != kind for kind in kinds
    )
    is_table = product.shape == "columns"
    return product.is_named_by_key and is_table and not (product.drawn or has_stand_ins)


def _render_changes(
    engine: Engine,
    product: StoredProduct,
    new: exp.Select,
    to: Destination,
    ledger: Ledger,
    file: Path,
) -> Rendered:
    if to.is_unchanged:
        changes = changes_between(new.limit(0), new.limit(0), product, product)
    elif product.earlier is None:
        raise InputError("--changes goes with a refresh. Add --refresh, or name a refresh's order.")
    else:
        with ledger.reading() as con:
            earlier = orders.get(con, product.earlier)
        try:
            folder = products.kept_folder(earlier, ledger.folder)
        except PrunedError:
            raise PrunedError(
                f"These changes are from {earlier.id}, which is no longer stored. "
                "Download the whole table instead.",
                public=True,
            ) from None
        old = products.product_query(earlier.product, folder, ledger.folder)
        changes = changes_between(old, new, earlier.product, product)
    found = file.with_name("found.parquet")
    kinds = store(engine, changes.query, found)
    rows, columns = with_null_counts(changes.table.columns, found, engine.run)
    write(engine, stored_rows(found, kinds), file, escape_formulas=to.escape_formulas)
    return Rendered(file, replace(changes.table, rows=rows, columns=columns))


def place_files(order: OrderRecord, rendered: Rendered | None, to: Destination | None) -> None:
    if rendered is None or to is None:
        return
    assert to.ledger and rendered.key
    checksum = order.product.checksums[RECORDS] if rendered.is_as_stored else sha256(rendered.file)
    name, escaped, checksums = to.file.name, to.escape_formulas, [checksum]
    if to.is_served:
        checksums += record_served(to.ledger, order.number, name + " escaped" * escaped, checksum)
    text = contract_text(order, rendered.key, name, checksums, escaped, rendered.changes)
    # The contract lands first, so that a new file is never without it.
    with replacing(to.file, durable=True) as file, replacing(to.contract, durable=True) as contract:
        shutil.move(rendered.file, file)
        contract.write_text(text, encoding="utf-8")


def redeliver(market: MarketContext, order: OrderRecord, to: Destination | None) -> None:
    """It needs neither the sources nor the secret, and charges nothing."""
    market.engine.require("deliver orders. Open the market on DuckDB")
    sales = market.state.sales
    folder = products.kept_folder(order, sales)
    to = to and dataclasses.replace(to, ledger=Ledger(market.state))
    with products.scratch_folder(sales) as scratch:
        place_files(order, render(market.engine, order.product, folder, to, scratch), to)

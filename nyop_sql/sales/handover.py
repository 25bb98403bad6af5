"""A stored product into the buyer's file, with its contract beside it."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from nyop_sql.delivery.target import Output
from nyop_sql.delivery.writers import FORMATS, write
from nyop_sql.engines.base import Engine
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales.ledger import products
from nyop_sql.sales.ledger.records import OrderRecord, StoredProduct
from nyop_sql.sales.proof.contract import contract_path, contract_text
from nyop_sql.support.atomic import replacing
from nyop_sql.support.cache import sha256


@dataclass(frozen=True)
class Delivery:
    """How the buyer wants an order."""

    output: Output | None
    escape_formulas: bool
    idempotency_key: str | None = None
    is_dry_run: bool = False


@dataclass(frozen=True)
class Destination:
    file: Path
    contract: Path
    escape_formulas: bool


def destination(
    market: MarketContext, delivery: Delivery, sources: Sequence[str] = ()
) -> Destination | None:
    output = delivery.output
    if output is None or delivery.is_dry_run:
        return None
    file = market.output(output, FORMATS, sources)
    contract = market.output(contract_path(file), [".yaml"], sources)
    return Destination(file, contract, delivery.escape_formulas)


def render(
    engine: Engine, product: StoredProduct, folder: Path, to: Destination | None, scratch: Path
) -> Path | None:
    """The buyer's file, as yet in the seller's scratch folder."""
    if to is None:
        return None
    file = scratch / f"delivery{to.file.suffix}"
    query = products.product_query(product, folder)
    write(engine, query, file, escape_formulas=to.escape_formulas)
    return file


def hand_over(order: OrderRecord, rendered: Path | None, to: Destination | None) -> None:
    if rendered is None or to is None:
        return
    text = contract_text(order, to.file.name, sha256(rendered), to.escape_formulas)
    # The contract lands first, so that a new file is never without it.
    with replacing(to.file, durable=True) as file, replacing(to.contract, durable=True) as contract:
        shutil.move(rendered, file)
        contract.write_text(text, encoding="utf-8")

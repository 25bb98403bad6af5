"""A stored product into the buyer's file, with its contract beside it."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from nyop_sql.atomic import replacing
from nyop_sql.cache import sha256
from nyop_sql.delivery.target import guarded_target
from nyop_sql.engines.base import FORMATS, Engine
from nyop_sql.errors import InputError
from nyop_sql.sales.ledger import products
from nyop_sql.sales.ledger.records import OrderRecord, StoredProduct
from nyop_sql.sales.proof.contract import contract_path, contract_text
from nyop_sql.sources.paths import find_files

if TYPE_CHECKING:
    from nyop_sql.market import Market

Output = str | os.PathLike[str]


@dataclass(frozen=True)
class Destination:
    file: Path
    contract: Path
    escape_formulas: bool


def safe_output(
    market: "Market", path: Output, formats: Sequence[str], sources: Iterable[str] = ()
) -> Path:
    """Checked without reading the sources, which may be gone or broken by now."""
    patterns = [
        *sources,
        *(p for spec, _ in market._providers.values() for p in spec.source_paths),
    ]
    files = [market._file] if market._file else []
    for pattern in patterns:
        with suppress(InputError):
            files += find_files(pattern, market._base)
    target = guarded_target(
        path,
        patterns=patterns,
        files=files,
        base=market._base,
        state=market._state.path,
        formats=formats,
    )
    try:
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise InputError(
            f"Can't write in {target.parent}: {error.strerror}. Write somewhere else."
        ) from None
    return target


def destination(
    market: "Market", output: Output | None, escape_formulas: bool, sources: Sequence[str] = ()
) -> Destination | None:
    if output is None:
        return None
    file = safe_output(market, output, FORMATS, sources)
    contract = safe_output(market, contract_path(file), [".yaml"], sources)
    return Destination(file, contract, escape_formulas)


def render(
    engine: Engine, product: StoredProduct, folder: Path, to: Destination | None, scratch: Path
) -> Path | None:
    """The buyer's file, as yet in the seller's scratch folder."""
    if to is None:
        return None
    file = scratch / f"delivery{to.file.suffix}"
    query = products.product_query(product, folder)
    engine.write(query, file, escape_formulas=to.escape_formulas)
    return file


def hand_over(order: OrderRecord, rendered: Path | None, to: Destination | None) -> None:
    if rendered is None or to is None:
        return
    text = contract_text(order, to.file.name, sha256(rendered), to.escape_formulas)
    # The contract lands first, so that a new file is never without it.
    with replacing(to.file, durable=True) as file, replacing(to.contract, durable=True) as contract:
        shutil.move(rendered, file)
        contract.write_text(text, encoding="utf-8")

"""An order as a document of the Open Data Contract Standard, fit for the buyer.

What the standard has no field for is in the custom property `nyop`, which has a format of its own.
"""

import json
import re
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec

from nyop_sql.criteria import registry
from nyop_sql.sales.contracts import yaml_text
from nyop_sql.sales.contracts.signature import SigningKey
from nyop_sql.sales.contracts.standard_types import can_be_named, standard_type
from nyop_sql.sales.records import (
    PACKED_COLUMNS,
    Column,
    OrderRecord,
    StoredProduct,
    order_id,
)
from nyop_sql.support.types import TEXT

CONTRACT_FORMAT = 2
"""From format 2 on the schema describes the file, and `nyop.table` the table that it holds."""
PROPERTY = "nyop"

_DIMENSIONS = {
    "accuracy": "accuracy",
    "completeness": "completeness",
    "timeliness": "timeliness",
    "depth": "coverage",
    "rows": "coverage",
    "columns": "coverage",
}
_SHAPES = {
    "columns": "One row for each row of the product.",
    "documents": "Each row is packed as JSON into the column `document`.",
    "text": "All rows are packed as CSV into one cell of the column `text`.",
}
_PATH_LINE = re.compile(r"^(servers:\n- server: delivery\n  type: local\n)  path: .*\n", re.M)
_SERVER_FORMATS = {".jsonl": "json", ".tsv": "csv"}
_BLURS_EMPTY_TEXT = (".csv", ".tsv", ".xlsx")  # For most readers.
_CHANGES = "One row for each row of the product that is new, changed or removed since its parent."


def contract_path(file: Path) -> Path:
    return file.with_name(f"{file.name}.contract.yaml")


def point_at(contract: Path, file_name: str) -> None:
    """Make a shop's contract name the file beside it. That place is no part of what is signed."""
    # In the text, as parsing the contract of a wide table takes seconds.
    line = textwrap.indent(yaml_text.written({"path": _place(file_name)}), "  ")
    text = contract.read_text(encoding="utf-8")
    contract.write_text(_PATH_LINE.sub(lambda found: found[1] + line, text, 1), encoding="utf-8")


def contract_text(
    order: OrderRecord,
    signing_key: SigningKey,
    file_name: str,
    checksums: Sequence[str],
    escaped: bool,
    changes: StoredProduct | None,
) -> str:
    """A file of `changes` can't show what the whole product's terms promise.

    The first of the `checksums` is the file's own. Any others are of its earlier copies.
    """
    offer: Mapping[str, Any] = order.offer
    product = changes or order.product
    services = [name for name in offer["terms"] if _is_service(name)]
    key = product.whole_key
    details: dict[str, Any] = {
        "format": CONTRACT_FORMAT,
        "order": order.id,
        "kind": order.kind,
        "parent": None if order.parent is None else order_id(order.parent),
        "signer": signing_key.fingerprint,
        "buyer": order.buyer,
        "market": order.sold_in.removesuffix(".toml") or None,
        "provider": order.provider,
        **{name: offer[name] for name in ("currency", "bid", "charged", "now", "newest")},
        **{name: offer[name] for name in ("rent", "paid_until") if name in offer},
        "true_values": offer.get("true_values"),
        "share": offer.get("share"),
        "scope": (scope := order.entitlement.wanted.where) and str(scope),
        "file": file_name,
        "sha256": checksums[0],
        **({"earlier_sha256": checksums[1:]} if checksums[1:] else {}),
        "formulas_escaped": escaped,
        "shape": product.shape,
        "history": product.has_history,
        "time_columns": product.time_columns,
        "timezone": product.timezone,
        "terms": {
            name: {fact: v for fact, v in term.items() if fact not in ("price", "weight")}
            for name, term in offer["terms"].items()
            if not changes
        },
        "changes_only": changes is not None,
        "table": {
            "rows": product.rows,
            "key": key,
            "columns": msgspec.to_builtins(product.columns),
        },
    }
    rows, columns, suffix = product.rows, product.columns, Path(file_name).suffix.lower()
    if product.shape != "columns":
        rows = 1 if product.shape == "text" else rows
        columns = [Column(PACKED_COLUMNS[product.shape], TEXT, 0, 0, False)]
    # Versions repeat a key, and records without one have NULL in it.
    is_primary = not product.has_history and not any(c.nulls for c in columns if c.name in key)
    is_primary &= product.shape == "columns" and all(map(can_be_named, key))
    primary = key if is_primary else []
    table = {
        "name": "product",
        "logicalType": "object",
        "dataGranularityDescription": _CHANGES if changes else _SHAPES[product.shape],
        "properties": [
            _property(column, primary, suffix)
            for column in columns
            if can_be_named(column.name, column.type)
        ],
        "quality": [
            {"type": "library", "metric": "rowCount", "mustBe": rows},
            *(
                _in_words(column)
                for column in columns
                if not can_be_named(column.name, column.type)
            ),
            *(
                _promise(name, term)
                for name, term in offer["terms"].items()
                if name not in services
            ),
        ],
    }
    document = {
        "apiVersion": "v3.1.0",
        "kind": "DataContract",
        "id": order.uuid,
        "name": f"{order.id}: {order.provider} to {order.buyer}",
        "version": "1.0.0",
        "status": "active",
        "contractCreatedTs": order.created.isoformat(),
        "description": {
            "purpose": f"The terms on which {order.id} was sold.",
            "usage": "Check the file against this contract with `nyop-sql verify`.",
            **({"limitations": offer["licence"]} if offer.get("licence") else {}),
        },
        "price": {
            "priceAmount": order.charged_cents / 100,
            "priceCurrency": order.currency,
            "priceUnit": "order",
        },
        "servers": [
            {
                "server": "delivery",
                "type": "local",
                "path": _place(file_name),
                "format": _SERVER_FORMATS.get(suffix, suffix[1:]),
            }
        ],
        "schema": [table],
        "slaProperties": [_service(name, offer["terms"][name]) for name in services],
        "customProperties": [{"property": PROPERTY, "value": details}],
    }
    # By way of JSON, as the ledger keeps the facts of a seller's own criterion.
    plain = json.loads(json.dumps(document, default=msgspec.to_builtins))
    return yaml_text.written(signing_key.signed(plain))


def _place(file_name: str) -> str:
    return f"./{file_name}"


def _is_service(name: str) -> bool:
    return name in registry.names() and registry.get(name).is_service


def _property(column: Column, key: list[str], suffix: str) -> dict[str, Any]:
    entry = {"name": column.name, **standard_type(column.type, suffix)}
    if column.name in key:
        entry |= {"primaryKey": True, "primaryKeyPosition": key.index(column.name) + 1}
    if column.is_protected:
        entry["tags"] = ["protected"]
    entry["quality"] = []
    if not (column.empty_texts and suffix in _BLURS_EMPTY_TEXT):
        entry["quality"].append({"type": "library", "metric": "nullValues", "mustBe": column.nulls})
    if column.empty_texts:
        entry["quality"].append(
            {
                "type": "library",
                "metric": "missingValues",
                "arguments": {"missingValues": [None, ""]},
                "mustBe": column.nulls + column.empty_texts,
            }
        )
    return entry


def _in_words(column: Column) -> dict[str, Any]:
    """For a column that would fail every check as a property, because of a name in it."""
    text = f"A further column of type {column.type}, with {column.nulls} NULL values."
    return {"type": "text", "name": column.name, "description": text}


def _promise(name: str, term: dict[str, Any]) -> dict[str, Any]:
    dimension = {"dimension": _DIMENSIONS[name]} if name in _DIMENSIONS else {}
    return {"type": "text", "name": name, **dimension, "description": term["meaning"]}


def _service(name: str, term: dict[str, Any]) -> dict[str, Any]:
    value = {"value": term["meaning"]}
    if "seconds" in term:
        value = {"value": term["seconds"], "unit": "s", "description": term["meaning"]}
    elif "share" in term:
        percent = round(100 * term["share"], 10)
        value = {"value": percent, "unit": "percent", "description": term["meaning"]}
    return {"property": name, **value}

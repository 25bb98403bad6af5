"""Reading a contract back: what it says of the file."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import msgspec
import yaml

from nyop_sql.errors import InputError
from nyop_sql.sales.contracts import yaml_text
from nyop_sql.sales.contracts.contract import CONTRACT_FORMAT, PROPERTY, contract_path
from nyop_sql.sales.contracts.signature import Signature, signature_of
from nyop_sql.sales.records import Column, Shape
from nyop_sql.support.cache import sha256

_MAX_BYTES = 32 * 2**20
_MALFORMED = (yaml.YAMLError, ValueError, LookupError, TypeError, AttributeError, RecursionError)


class Term(msgspec.Struct, frozen=True):
    meaning: str
    kept: int | None = None
    cutoff: datetime | None = None
    start: Any = None
    """Like `steps`, of any type, as a seller's own criterion may have facts of these names."""
    steps: Any = None

    @property
    def history_start(self) -> datetime | None:
        """None unless this is the built-in depth."""
        if self.kept is None or not isinstance(self.steps, int):
            return None
        try:
            return msgspec.convert(self.start, datetime)
        except msgspec.ValidationError:
            return None


class Claims(msgspec.Struct, frozen=True):
    order: str
    sha256: str
    formulas_escaped: bool
    shape: Shape
    history: bool
    time_columns: list[str]
    timezone: str
    newest: datetime | None
    terms: dict[str, Term]
    rows: int
    columns: list[Column]
    key: list[str]
    """Empty unless all of the key is delivered as it is."""
    changes_only: bool = False
    earlier_sha256: list[str] = []
    """Of the same file, as the shop wrote it at other times."""


def holds_changes_of(file: Path, order: str) -> bool:
    """Whether a delivered file has that order's changes, which may not have been used yet."""
    try:
        claims = read_claims(contract_path(file))
        return claims.changes_only and claims.order == order and claims.sha256 == sha256(file)
    except InputError, OSError:
        return False


def read_claims(path: Path) -> Claims:
    return read_contract(path)[0]


def read_contract(path: Path) -> tuple[Claims, Signature]:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"Can't read the contract {path}: {error.strerror}. "
            "Name the .contract.yaml that came with the file."
        ) from None
    try:
        if len(content) > _MAX_BYTES:  # Its end would be neither read nor signed.
            raise ValueError
        return _contract(content, path)
    except InputError:
        raise
    except _MALFORMED:
        raise InputError(
            f"{path} is not a whole contract of nyop-sql. "
            "Name the data file first, and then the .contract.yaml that came with it."
        ) from None


def _contract(content: bytes, path: Path) -> tuple[Claims, Signature]:
    """The claims are those of the reading that was signed, if either was."""
    found = None
    with suppress(*_MALFORMED):
        found = _with_signature(*yaml_text.read(content, "1.1"))
    if found is None or found[1].problem:
        with suppress(*_MALFORMED):
            if (newer := _with_signature(*yaml_text.read(content, "1.2")))[1].signer:
                found = newer
    if found is None:
        raise ValueError
    return _claims(found[0], path), found[1]


def _with_signature(document: Any, is_plain: bool) -> tuple[Any, Signature]:
    names_signer = "signer" in _details(document)
    return document, signature_of(document, names_signer=names_signer, is_plain=is_plain)


def _details(document: Any) -> Any:
    return {item["property"]: item["value"] for item in document["customProperties"]}[PROPERTY]


def _claims(document: Any, path: Path) -> Claims:
    details = _details(document)
    if details["format"] not in range(1, CONTRACT_FORMAT + 1):
        raise InputError(
            f"{path} has format {details['format']!r}, and this release reads up to "
            f"{CONTRACT_FORMAT}. Run `pip install --upgrade nyop-sql`."
        )
    if details["format"] > 1:
        return msgspec.convert({**details, **details["table"]}, Claims)
    (table,) = document["schema"]
    found = {
        "rows": _metrics(table)["rowCount"],
        "columns": list(map(_column, table["properties"])),
    }
    key = [entry["name"] for entry in table["properties"] if entry.get("primaryKey")]
    return msgspec.convert({**details, **found, "key": key}, Claims)


def _metrics(entry: Any) -> dict[str, Any]:
    return {rule["metric"]: rule["mustBe"] for rule in entry["quality"] if "metric" in rule}


def _column(entry: Any) -> dict[str, Any]:
    metrics = _metrics(entry)
    nulls = metrics["nullValues"]
    return {
        "name": entry["name"],
        "type": entry["physicalType"],
        "nulls": nulls,
        "empty_texts": metrics.get("missingValues", nulls) - nulls,
        "is_protected": "protected" in entry.get("tags", ()),
    }

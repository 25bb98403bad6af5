"""JSON that holds its table in some other way than as plain records, or that is faulty."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from nyop_sql.errors import InputError
from nyop_sql.sources import limits
from nyop_sql.sources.formats.json_tables import is_all, named, unwrap
from nyop_sql.sources.formats.records import write_records
from nyop_sql.sources.names import unused
from nyop_sql.sources.notes import excerpt
from nyop_sql.sources.parts import Stored, TextPart
from nyop_sql.sources.workspace import Workspace

# Between values: commas, comments and the fence of a code block, none of which holds data.
_FILLER = re.compile(r"(?:[\s,]+|(?://|```)[^\r\n]*)*")


def read_document(work: Workspace, file: Path, *, is_lines: bool) -> TextPart | None:
    if file.stat().st_size > limits.JSON_DOCUMENT_BYTES:
        raise InputError(
            "It is not a valid series of plain JSON records, and other JSON is limited to "
            f"{limits.JSON_DOCUMENT_BYTES // limits.MEGABYTE} MB. Save it as JSON Lines."
        )
    values = list(_values(file.read_text(encoding="utf-8")))
    _check_depth(values)
    if len(values) == 1 and isinstance(values[0], list):
        values = values[0]
    elif len(values) == 1 and isinstance(values[0], dict) and not is_lines:
        values = _unwrap(work, values[0])
    if not values:
        return None
    if len(values) == 2 and isinstance(values[0], dict) and is_all(values[1], dict):
        work.notes.guess("read the list of records, without the object before it")
        values = values[1]
    if all(isinstance(value, list) for value in values):
        values = named(values[0], values[1:])
    if all(map(_is_feature, values)):
        work.notes.guess("read the features' properties as columns")
        values = _flattened(values)
    for number, value in enumerate(values, 1):
        if not isinstance(value, dict):
            raise InputError(
                f"Record {number:,} is {excerpt(_spell(value)[0])}, not an object. "
                'Give each row as an object: {"name": value, ...}.'
            )
    keys = list(dict.fromkeys(key for record in values for key in record))
    if not keys:
        return None
    rows = ([record.get(key) for key in keys] for record in values)
    try:
        return write_records(work, keys, rows, _spell)
    except UnicodeEncodeError:
        raise InputError("A text holds half of a \\u escape pair. Correct or remove it.") from None


def _values(text: str) -> Iterator[Any]:
    # Numbers stay as they were written, since a float would round the long ones.
    decoder = json.JSONDecoder(
        parse_float=msgspec.Raw,
        parse_int=msgspec.Raw,
        parse_constant=lambda name: None if name == "NaN" else msgspec.Raw(name),
        object_pairs_hook=_record,
    )
    position = 0
    while (filler := _FILLER.match(text, position)) and filler.end() < len(text):
        try:
            value, position = decoder.raw_decode(text, filler.end())
        except RecursionError:
            raise limits.nested_too_deeply() from None
        except json.JSONDecodeError as error:
            raise _invalid(text, error) from None
        yield value


def _invalid(text: str, error: json.JSONDecodeError) -> InputError:
    before, after = text[: error.pos].rstrip(), text[error.pos : error.pos + 40]
    if not after.strip():
        cause = "it ends in the middle of a value. Check that the export finished"
    elif re.match(r",\s*[]}]", before[-1:] + after) or "trailing comma" in error.msg:
        cause = "a comma follows the last item. Remove it"
    else:
        cause = f"{error.msg.removesuffix(' at').lower()} at {excerpt(after)}. Correct it there"
    return InputError(f"It is not valid JSON at line {error.lineno:,}: {cause}.")


def _record(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for key, value in pairs:
        if record.setdefault(key, value) != value:
            raise InputError(f"An object has two values for the key {excerpt(key)}. Rename one.")
    return record


def _check_depth(values: list[Any]) -> None:
    level = values[0] if len(values) == 1 and isinstance(values[0], list) else values
    for _ in range(limits.JSON_DEPTH):
        level = [
            child
            for parent in level
            if isinstance(parent, dict | list)
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, dict | list)
        ]
    if level:
        raise limits.nested_too_deeply()


def _unwrap(work: Workspace, document: dict[str, Any]) -> list[Any]:
    """The records in a document that is one object."""
    features = document.get("features")
    if (
        work.options.table is None
        and is_all(features, dict)
        and _is_feature(document["features"][0])
    ):
        return list(document["features"])
    if _is_feature(document):
        return [document]
    return unwrap(work, document)


def _is_feature(value: object) -> bool:
    """A record of GeoJSON, or of the JSON that ArcGIS writes."""
    if not isinstance(value, dict):
        return False
    if value.get("type") == "Feature":
        return "properties" in value and isinstance(value["properties"], dict | None)
    return isinstance(value.get("attributes"), dict) and value.keys() <= {"attributes", "geometry"}


def _flattened(features: list[Any]) -> list[Any]:
    """The properties, and beside them the feature's own members such as its id and geometry."""
    records = [
        each.pop("properties" if "type" in each else "attributes") or {} for each in features
    ]
    taken = {key.casefold() for record in records for key in record}
    for record, feature in zip(records, features, strict=True):
        feature.pop("type", None)
        for key, value in feature.items():
            record[unused(f"feature_{key}", taken) if key.casefold() in taken else key] = value
    return records


def _spell(value: object) -> tuple[str, Stored]:
    if isinstance(value, str):
        return value, Stored.TEXT
    text = msgspec.json.encode(value).decode()
    if isinstance(value, msgspec.Raw):
        return text, Stored.NUMBER
    return text, Stored.NESTED if isinstance(value, dict | list) else Stored.OTHER

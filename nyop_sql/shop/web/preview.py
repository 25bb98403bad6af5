"""What an offer gives, told from its shape and drawn on the free sample. It reads no data."""

import math
import random
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from nyop_sql.display import words
from nyop_sql.shop.listing import Json
from nyop_sql.shop.web.rendering import label, local_time
from nyop_sql.spec.offer import OfferData
from nyop_sql.spec.offer import Preview as Shape

_ROWS, _COLUMNS, _LEFT_OUT = 5, 10, 3
_MOST_NAMES = 30
_TOLD_OTHERWISE = ("rows", "columns", "completeness")

CellKind = Literal["key", "value", "withheld", "wrong", "empty", "absent"]


@dataclass(frozen=True)
class Fact:
    name: str
    text: str
    detail: str = ""
    share: float | None = None
    """Of the best on offer, where a higher bid can raise it."""


@dataclass(frozen=True)
class Cell:
    kind: CellKind
    text: str | None = None


@dataclass(frozen=True)
class Preview:
    facts: list[Fact]
    columns: list[str]
    left_out: list[str]
    rows: list[list[Cell]]
    has_sample: bool
    more_columns: int

    def shows(self, kind: CellKind) -> bool:
        return any(cell.kind == kind for row in self.rows for cell in row)


def preview(offer: OfferData, market: Json) -> Preview:
    provider = next(one for one in market["providers"] if one["name"] == offer["provider"])
    shape = offer["preview"]
    left_out = [c["name"] for c in provider["dictionary"] if c["name"] not in offer["columns"]]
    facts = [
        _rows(offer, shape),
        _columns(offer, left_out),
        *_period(offer, shape, provider["timezone"]),
        *(
            Fact(label(name), _sentence(term["meaning"]), share=term["target"])
            for name, term in offer["terms"].items()
            if name not in _TOLD_OTHERWISE
        ),
        _gaps(offer, shape, provider),
    ]
    columns = offer["columns"][:_COLUMNS]
    drawn = [] if offer.get("only") else left_out[:_LEFT_OUT]
    rows = [[*row, *[Cell("absent")] * len(drawn)] for row in _cells(columns, shape, provider)]
    more = len(offer["columns"]) - len(columns)
    return Preview(facts, columns, drawn, rows, bool(_sample(provider)), more)


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _share(offer: OfferData, criterion: str) -> float | None:
    return offer["terms"][criterion]["target"] if criterion in offer["terms"] else None


def _percent(share: float) -> str:
    """Rounded up, as it is said of faults.

    >>> _percent(0.4), _percent(1 / 3), _percent(0.00001), _percent(0.9999)
    ('40%', '33.4%', '0.1%', '100%')
    """
    return words.percent(Fraction(max(1, math.ceil(round(1000 * share, 6))), 1000))


def _names(names: list[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more:,} more" if more > 0 else "")


def _rows(offer: OfferData, shape: Shape) -> Fact:
    if offer["rows"] is not None:
        text = words.counted(offer["rows"], "row")
    elif shape["most_rows"] is not None:
        text = f"Up to {words.counted(shape['most_rows'], 'row')}"
    elif "rows" in offer["terms"]:
        text = _sentence(offer["terms"]["rows"]["meaning"])
    else:
        text = "Not counted yet"
    records, detail = offer.get("records"), ""
    if shape["is_random_sample"]:
        source = f"the {words.counted(records, 'record')}" if records else "the records"
        detail = f"A random sample of {source}. You can't choose which."
    return Fact("Rows", text, detail, _share(offer, "rows"))


def _columns(offer: OfferData, left_out: list[str]) -> Fact:
    detail = f"Not included: {_names(left_out)}." if left_out else ""
    share = None if offer.get("only") else _share(offer, "columns")
    return Fact("Columns", _names(offer["columns"]), detail, share)


def _period(offer: OfferData, shape: Shape, zone: str) -> list[Fact]:
    if not (shape["from"] and shape["to"]):
        return []
    first, last = local_time(shape["from"], zone), local_time(shape["to"], zone)
    if shape["is_period_exact"] or (offer["untouched"] and not offer.get("scope")):
        return [Fact("Period", first if first == last else f"{first} to {last}")]
    if offer.get("scope") and "depth" in shape["bounds"]:  # Its start is only the table's.
        return [Fact("Period", f"Ends by {last}", "Where it starts is told with the order.")]
    return [Fact("Period", f"Within {first} to {last}")]


def _gaps(offer: OfferData, shape: Shape, provider: Json) -> Fact:
    withheld, gaps, own = shape["withheld"], shape["gaps"], 1 - provider["scores"]["completeness"]
    text = f"About {_percent(withheld)} of the values left empty, at random"
    text = text if withheld else "No gaps added"
    if gaps is not None:
        detail = f"In all, {_percent(gaps)} of the value cells are empty."
        detail = detail if gaps and not (withheld and _percent(gaps) == _percent(withheld)) else ""
        text = text if gaps else "No gaps"
    else:
        detail = f"The whole table has {_percent(own)} empty cells of its own." if own else ""
    return Fact(label("completeness"), text, detail, _share(offer, "completeness"))


def _sample(provider: Json) -> list[dict[str, str | None]]:
    sample = provider["sample"] or {"rows": []}
    return [dict(zip(sample["columns"], row, strict=True)) for row in sample["rows"][:_ROWS]]


def _cells(columns: list[str], shape: Shape, provider: Json) -> list[list[Cell]]:
    """The marked cells are any, but always the same, so that a higher bid only fills some in."""
    protected = {one["name"] for one in provider["dictionary"] if one["protected"]}
    sample = _sample(provider)
    rows: list[dict[str, str | None]] = sample or [{}] * _ROWS
    kinds: dict[tuple[int, str], CellKind] = {
        (place, name): "empty" if sample and row.get(name) is None else "value"
        for place, row in enumerate(rows)
        for name in columns
        if name not in protected
    }
    filled = [cell for cell, kind in kinds.items() if kind == "value"]
    filled.sort(key=lambda cell: random.Random(repr(cell)).random())
    withheld = _part(shape["withheld"], len(filled))
    wrong = _part(shape["wrong"], len(filled) - withheld)
    kinds |= dict.fromkeys(filled[:withheld], "withheld")
    kinds |= dict.fromkeys(filled[len(filled) - wrong :], "wrong")
    return [
        [Cell(kinds.get((place, name), "key"), row.get(name)) for name in columns]
        for place, row in enumerate(rows)
    ]


def _part(share: float, count: int) -> int:
    """Any share above 0 shows."""
    return min(count, max(round(share * count), share > 0))

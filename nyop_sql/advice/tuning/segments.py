"""The seller's description of their buyers, read and checked."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import msgspec

from nyop_sql.criteria import registry
from nyop_sql.errors import InputError
from nyop_sql.offers.request import parse_request
from nyop_sql.spec.keys import known_keys, structured
from nyop_sql.spec.values import parse_cents, parse_number

MOST_SEGMENTS = 1000
MOST_TASTES = 20
_MOST_BYTES = 2**20
_MOST_SPREAD = 2
_MOST_COUNT = 10**9
_MOST_CENTS = 10**12
_EXAMPLE = "[[segments]] with a count and a value"

Described = str | os.PathLike[str] | Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Taste:
    """What a buyer cares for, with one entry for each criterion of the market."""

    weights: tuple[float, ...]
    enough: tuple[float, ...]
    complements: bool


@dataclass(frozen=True)
class Segment:
    name: str
    count: float
    value: float
    """The median, in cents."""
    spread: float
    """The standard deviation of the value's logarithm."""
    half_range: float
    """Above 0 where the values lie evenly around the median."""
    taste: Taste

    @property
    def varies(self) -> bool:
        return bool(self.spread or self.half_range)


class _RawSegment(msgspec.Struct):
    name: str | None = None
    count: Any = None
    value: Any = None
    spread: Any = 0
    prefer: Any = None
    enough: Any = 1
    complements: bool = False


def read_segments(
    given: Described, criteria: Sequence[str], usual: Mapping[str, Fraction]
) -> list[Segment]:
    """`usual` has the weights of a segment that gives none."""
    entries = _entries(Path(given)) if isinstance(given, str | os.PathLike) else given
    if not isinstance(entries, Sequence) or isinstance(entries, str) or not entries:
        raise InputError(f"There is no list of segments. Give at least one {_EXAMPLE}.")
    if len(entries) > MOST_SEGMENTS:
        raise InputError(
            f"There are {len(entries):,} segments. Merge them into at most {MOST_SEGMENTS:,}."
        )
    segments = [_segment(raw, place, criteria, usual) for place, raw in enumerate(entries, 1)]
    if (tastes := len({segment.taste for segment in segments})) > MOST_TASTES:
        raise InputError(
            f"The segments have {tastes} different settings of prefer, enough and complements. "
            f"Merge them into at most {MOST_TASTES}."
        )
    return segments


def _entries(path: Path) -> Any:
    try:
        with path.expanduser().open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"Can't read the segments file {path}: {error.strerror}. "
            "Check the path, or let `nyop-sql tune` write one to start from."
        ) from None
    if len(content) > _MOST_BYTES:
        raise InputError(f"{path} is over 1 MB, so it is no segments file. Name a buyers.toml.")
    try:
        document = tomllib.loads(content.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}. Write {_EXAMPLE}.") from None
    if "providers" in document:
        raise InputError(f"{path} is a market file. Name it with --market, after a buyers.toml.")
    return known_keys(document, ["segments"], path.name).get("segments")


def _segment(
    raw: object, place: int, criteria: Sequence[str], usual: Mapping[str, Fraction]
) -> Segment:
    given = structured(raw, _RawSegment, f"segment {place}")
    where = f"segment {given.name!r}" if given.name else f"segment {place}"
    if given.count is None or given.value is None:
        raise InputError(
            f"Give {where} both a count and a value, such as count = 50 and value = 400."
        )
    count = parse_number(given.count, f"The count of {where}")
    if not 0 < count <= _MOST_COUNT:
        raise InputError(f"The count of {where} must be above 0 and at most {_MOST_COUNT:,}.")
    spread = parse_number(given.spread, f"The spread of {where}")
    if spread > _MOST_SPREAD:
        raise InputError(
            f"The spread of {where} is {given.spread}, but it is a ratio and no amount. "
            f"Use at most {_MOST_SPREAD}: with 0.25, two in three are within about 25%."
        )
    low, high = _values(given.value, f"The value of {where}")
    if spread and low < high:
        raise InputError(f"The value of {where} is a range, so it takes no spread. Keep one.")
    taste = Taste(
        _weights(given.prefer, f"prefer of {where}", criteria, usual),
        _enough(given.enough, f"enough of {where}", criteria),
        given.complements,
    )
    name = given.name or f"segment {place}"
    return Segment(name, float(count), (low + high) / 2, float(spread), (high - low) / 2, taste)


def _values(given: object, what: str) -> tuple[int, int]:
    ends = {"from": given, "to": given}
    if isinstance(given, Mapping):
        ends = known_keys(given, ends, what)
    if len(ends) < 2:
        raise InputError(f"{what} needs both ends, such as {{ from = 0, to = 1000 }}.")
    low, high = (parse_cents(ends[end], what) for end in ("from", "to"))
    if low > high:
        raise InputError(f"{what} ends below its start. Swap from and to.")
    if not 0 < high <= _MOST_CENTS:
        raise InputError(f"{what} must be above 0 and at most {_MOST_CENTS // 100:,}.")
    return low, high


def _by_criterion(given: object, where: str, criteria: Sequence[str]) -> dict[str, Fraction]:
    named = known_keys(given, registry.names(), where, "criterion")
    for name in named:
        if name not in criteria:
            raise InputError(
                f"No provider prices {name}, which is in {where}. Add it to the market file, or "
                f"choose from: {', '.join(criteria)}."
            )
    return {name: parse_number(value, f"{name} in {where}") for name, value in named.items()}


def _weights(
    given: Any, where: str, criteria: Sequence[str], usual: Mapping[str, Fraction]
) -> tuple[float, ...]:
    if given is None:
        liked = {name: usual[name] for name in criteria if usual.get(name)}
        given = liked or dict.fromkeys(criteria, 1)
    elif isinstance(given, str):
        given = parse_request({"prefer": given}).weights
    weights = _by_criterion(given, where, criteria)
    if not (total := sum(weights.values())):
        raise InputError(f"All weights in {where} are zero. Give a criterion a weight above 0.")
    return tuple(float(weights.get(name, 0) / total) for name in criteria)


def _enough(given: object, where: str, criteria: Sequence[str]) -> tuple[float, ...]:
    named = given if isinstance(given, Mapping | list) else dict.fromkeys(criteria, given)
    points = _by_criterion(named, where, criteria)
    for name, point in points.items():
        if not 0 < point <= 1:
            raise InputError(
                f"{name} in {where} must be above 0 and at most 1. It is a share of the top "
                "level, so write 0.5 for level 5 of 10."
            )
    return tuple(float(points.get(name, 1)) for name in criteria)

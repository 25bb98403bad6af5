"""The abbreviations of time zones, and the hour that their clocks show twice."""

from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

from nyop_sql.sources.notes import AmbiguousError
from nyop_sql.support.nodes import Node, call

# Of zones that share an abbreviation or a clock change, the likelier comes first.
_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "Europe/Lisbon", "Europe/Moscow"),
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles"),
    *("America/Anchorage", "America/Halifax", "America/St_Johns", "America/Sao_Paulo"),
    *("Asia/Tokyo", "Asia/Seoul", "Asia/Shanghai", "Asia/Hong_Kong", "Asia/Singapore"),
    *("Asia/Kolkata", "Asia/Karachi", "Asia/Jakarta", "Asia/Riyadh", "Asia/Jerusalem"),
    *("Australia/Sydney", "Australia/Adelaide", "Australia/Perth", "Pacific/Auckland"),
    *("Africa/Johannesburg", "Africa/Lagos", "Africa/Maputo", "Africa/Nairobi"),
    *("Pacific/Honolulu", "Europe/Dublin"),
)
# In common use, but not in the time zone database. The winter's comes first.
_OTHER_NAMES = {
    "Europe/Berlin": ("MEZ", "MESZ"),
    "America/Sao_Paulo": ("BRT",),
    "Asia/Singapore": ("SGT",),
    "Asia/Riyadh": ("AST",),
}
REPEATED = "DST"
"""It names no zone. Some grids write it after the hour that comes twice."""
LABEL = r" ?\(?[A-Z]{3,5}\)?$"
"""An abbreviation at the end of a time."""


@cache
def _offsets(zone: str) -> dict[str, str]:
    """
    >>> _offsets("Australia/Sydney")
    {'AEST': '+1000', 'AEDT': '+1100'}
    """
    seasons = [datetime(2024, month, 1, tzinfo=ZoneInfo(zone)) for month in (1, 7)]
    seasons.sort(key=lambda day: day.utcoffset() or timedelta())
    offsets = [f"{day:%z}" for day in seasons]
    named = {f"{day:%Z}": f"{day:%z}" for day in seasons if f"{day:%Z}".isalpha()}
    return named | dict(zip(_OTHER_NAMES.get(zone, ()), offsets, strict=False))


def zones_with(label: str) -> list[str]:
    return [zone for zone in _ZONES if label in _offsets(zone)]


def summer_offsets(zones: Collection[str] = _ZONES) -> dict[str, str]:
    """By abbreviation, of the zones that have a summer time."""
    return {
        label: offset
        for zone in zones
        for label, offset in _offsets(zone).items()
        if offset != next(iter(_offsets(zone).values())) and label != "IST"
    }


def are_of(zone: str, labels: Collection[str]) -> bool:
    return all(label in _offsets(zone) or label == REPEATED for label in labels)


def offsets_of(column: str, labels: Collection[str], given: str | None) -> dict[str, str]:
    """What a column's abbreviations mean. CST is Chicago's if CDT is there too."""
    found = {}
    for label in sorted(labels):
        zones = [given] if given and label in _offsets(given) else zones_with(label)
        shared = {zone: len(_offsets(zone).keys() & {*labels}) for zone in zones}
        zones = [zone for zone in zones if shared[zone] == max(shared.values())]
        if len({_offsets(zone)[label] for zone in zones}) > 1:
            raise AmbiguousError(f"In {column!r}, {label} names several zones.", "timezone", zones)
        found[label] = _offsets(zones[0])[label]
    return found


def with_offsets(text: Node, offsets: Mapping[str, str]) -> Node:
    """The times with offsets in place of these abbreviations."""
    for label, offset in offsets.items():
        text = call("regexp_replace", text, rf"([^A-Z (]| [AP]M) ?\(?{label}\)?$", rf"\1{offset}")
    return text


def zones_repeating(wall_time: datetime, zones: Collection[str] = _ZONES) -> list[str]:
    """Those whose clocks showed this time twice, or had just done so with the hour before it.

    >>> zones_repeating(datetime(2025, 10, 26, 2, 30))
    ['Europe/Berlin']
    """
    return list(
        dict.fromkeys(
            zone
            for time in (wall_time, wall_time - timedelta(microseconds=1))
            for zone in zones
            if time.replace(tzinfo=ZoneInfo(zone)).timestamp()
            < time.replace(tzinfo=ZoneInfo(zone), fold=1).timestamp()
        )
    )

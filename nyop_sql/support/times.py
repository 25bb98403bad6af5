"""Times are whole microseconds since 1970."""

from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

SECOND = 10**6
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def zone_info(name: str) -> tzinfo:
    return UTC if name == "UTC" else ZoneInfo(name)


def to_micros(moment: datetime, zone: str) -> int:
    """Microseconds since 1970. A time without an offset is read in `zone`."""
    if moment.tzinfo is None:
        # A wall time that occurs twice is the later one, as DuckDB has it.
        moment = max(
            moment.replace(tzinfo=zone_info(zone), fold=fold).astimezone(UTC) for fold in (0, 1)
        )
    return (moment - EPOCH) // timedelta(microseconds=1)


def from_micros(micros: int) -> datetime:
    """The time in UTC, held within the years that Python can express."""
    lowest, highest = -62_135_596_800 * SECOND, 253_402_300_799 * SECOND
    return EPOCH + timedelta(microseconds=min(max(micros, lowest), highest))


def timestamp(moment: datetime | None = None) -> str:
    """By default now. In UTC and at one width, so that such texts sort as their times do."""
    return (moment or datetime.now(UTC)).astimezone(UTC).isoformat(timespec="microseconds")

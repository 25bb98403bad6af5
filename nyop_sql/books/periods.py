"""A span of time, as `--from` and `--to` give it."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta

from nyop_sql.errors import InputError, public_errors
from nyop_sql.spec.values import parse_time
from nyop_sql.support.times import timestamp

When = datetime | date | str | None

_ALWAYS, _NEVER = "", "~"  # They sort before and after every time.


@dataclass(frozen=True)
class Period:
    """In the ledger's spelling of times. It has its start, but not its end."""

    start: str = _ALWAYS
    end: str = _NEVER

    @classmethod
    def of(cls, since: When, until: When) -> Period:
        """Both are included, and a date is its whole day in UTC."""
        is_day = not isinstance(until, datetime) and ":" not in str(until)
        last = timedelta(days=1) if is_day else timedelta(microseconds=1)
        with public_errors():
            period = cls(
                _ALWAYS if since is None else _stamp(since, "The first date", timedelta()),
                _NEVER if until is None else _stamp(until, "The last date", last),
            )
            if period.start >= period.end:
                raise InputError("The first date is after the last. Swap them.")
        return period

    @property
    def is_bounded(self) -> bool:
        return self != Period()

    @property
    def first(self) -> datetime | None:
        return None if self.start == _ALWAYS else datetime.fromisoformat(self.start)

    @property
    def last(self) -> datetime | None:
        if self.end == _NEVER:
            return None
        return datetime.fromisoformat(self.end) - timedelta(microseconds=1)

    def as_data(self) -> dict[str, str | None]:
        ends = {"from": self.first, "to": self.last}
        return {name: timestamp(time) if time else None for name, time in ends.items()}

    def in_words(self) -> str:
        """
        >>> Period.of("2026-01-01", "31 Jan 2026").in_words()
        'from 2026-01-01 to 2026-01-31 (UTC)'
        """
        ends = [
            f"{word} {time:%Y-%m-%d %H:%M:%S}".removesuffix(whole_day)
            for word, time, whole_day in (
                ("from", self.first, " 00:00:00"),
                ("to" if self.first else "up to", self.last, " 23:59:59"),
            )
            if time
        ]
        return f"{' '.join(ends)} (UTC)" if ends else "of all time"


def _stamp(given: When, what: str, later: timedelta) -> str:
    moment = parse_time(given, what)
    try:
        return timestamp(moment.replace(tzinfo=moment.tzinfo or UTC) + later)
    except OverflowError:
        return _NEVER if moment.year > 1 else _ALWAYS

"""Whether a provider's next update is overdue, which buyers are told before they pay."""

from dataclasses import dataclass

from sqlglot import exp

from nyop_sql.display import words
from nyop_sql.providers.editions.rhythm import MOST_TIMES, rhythm_of
from nyop_sql.providers.editions.selling import edition_of
from nyop_sql.providers.snapshot import Snapshot
from nyop_sql.spec.model import Settings
from nyop_sql.support import nodes
from nyop_sql.support.times import SECOND

_MINUTE = 60 * SECOND
# Data often comes a few days after its date. That is no fault while the price of freshness holds.
_STALE_SHARE_OF_VOLATILITY = 4


@dataclass(frozen=True)
class Lateness:
    last: int
    """The time of the last update."""
    age: int
    interval: int
    is_promised: bool = False

    def __str__(self) -> str:
        how = "is meant to come at least" if self.is_promised else "usually comes"
        return (
            f"This data is late. Its last update is from {words.time(_whole(self.last))}, "
            f"{words.duration(_whole(self.age))} ago, and one {how} every "
            f"{words.duration(_whole(self.interval))}."
        )


def lateness(snapshot: Snapshot, now: int, settings: Settings) -> Lateness | None:
    """By its editions, or else by its rows' own times. A market with a fixed `now` stands still."""
    spec, head = snapshot.spec, edition_of(snapshot.sources)
    if settings.now:
        return None
    if head:
        last, promised = head.edition.time, spec.checks and spec.checks.expect_every
        if promised:
            return Lateness(last, now - last, promised, True) if now - last > promised else None
        if head.rhythm and now > head.rhythm.late_after:
            return Lateness(last, now - last, head.rhythm.usual)
    newest, volatility = snapshot.profile.newest, spec.volatility or 0
    if newest is None or "timeliness" not in spec.criteria:
        return None
    if now - newest <= volatility // _STALE_SHARE_OF_VOLATILITY:
        return None
    usual, late_after = snapshot.remember("rhythm", lambda: _rhythm_of_rows(snapshot))
    return Lateness(newest, now - newest, usual) if usual and now > late_after else None


def usual_interval(snapshot: Snapshot) -> int:
    """From one update to the next: by its editions, or else by its rows. 0 if neither tells."""
    if (head := edition_of(snapshot.sources)) and head.rhythm:
        return head.rhythm.usual
    if snapshot.profile.newest is None:
        return 0
    return snapshot.remember("rhythm", lambda: _rhythm_of_rows(snapshot))[0]


def _rhythm_of_rows(snapshot: Snapshot) -> tuple[int, int]:
    """Rows within one quarter of an hour count as one update."""
    clock, time = snapshot.universal.clock, nodes.column("time")
    times = snapshot.universal.select([nodes.named(clock.micros(clock.updated()), "time")])
    latest = nodes.select({"latest": exp.Max(this=time)}, "times", nodes.is_filled(time.copy()))
    latest.group_by(time - time % (15 * _MINUTE), copy=False)
    latest.order_by(exp.Ordered(this=nodes.column("latest"), desc=True), copy=False)
    query = nodes.after(times, "times", latest.limit(MOST_TIMES, copy=False))
    found = rhythm_of(sorted(row[0] for row in snapshot.engine.run(query)), snapshot.spec.timezone)
    return (found.usual, found.late_after) if found else (0, 0)


def _whole(micros: int) -> int:
    unit = _MINUTE if abs(micros) >= _MINUTE else SECOND
    return micros // unit * unit

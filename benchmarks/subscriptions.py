"""Measure what one edition costs a feed's subscriptions, against a plain copy of its table."""

import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path

import duckdb
from processes import machine
from reporting import parser_with_modes, publish, table

import nyop_sql

SMALL, ROUNDS, FIRST_DAY = 50_000, 5, datetime(2010, 1, 1, tzinfo=UTC)
MARKET = """
[providers.acme]
ask = 1000
rules = "safe"
key = ["ticker", "day"]
last_updated = "day"
volatility = "4d"
feed = { ask = 300, period = "30d" }
tables.prices.path = "data/*.parquet"
criteria = { timeliness = 1, depth = 1, rows = 1, columns = 1, completeness = 1 }
"""
VALUES = ", ".join(f"round(random() * 100, 2) AS value_{number}" for number in range(8))
DATA = f"""
    SELECT 'T' || t AS ticker, DATE '{FIRST_DAY.date()}' + d::INT AS day, {VALUES},
        (random() * 1e9)::BIGINT AS volume, 'venue ' || t % 97 AS venue
    FROM range({{}}, {{}}) days(d), range({{}}) tickers(t) ORDER BY d, t
"""
TERMS = [
    {},
    {"timeliness": 8},
    {"timeliness": 5},
    {"depth": 3},
    {"rows": 5},
    {"columns": 6},
    {"completeness": 7},
    {"timeliness": 8, "depth": 5, "columns": 8},
    {"timeliness": 5, "rows": 4, "completeness": 8},
    {"where": "ticker LIKE 'T1%'"},
]


class Feed:
    def __init__(self, folder: Path, days: int, tickers: int, terms: list[dict]) -> None:
        self.folder, self.day, self._tickers = folder, 0, tickers
        (folder / "data").mkdir(parents=True)
        (folder / "nyop.toml").write_text(MARKET)
        self.market = nyop_sql.Market.load(folder)
        self.publish(days)
        self.orders = [self._subscribe(f"buyer-{n}", **own) for n, own in enumerate(terms)]

    @property
    def now(self) -> datetime:
        return FIRST_DAY + timedelta(days=self.day - 1, hours=1)

    def publish(self, days: int = 1) -> None:
        rows = duckdb.sql(DATA.format(self.day, self.day + days, self._tickers))
        rows.write_parquet(str(self.folder / "data" / f"{self.day:05}.parquet"))
        self.day += days
        assert not self.market.ingest(now=self.now).is_held

    def _subscribe(self, buyer: str, where: str | None = None, **levels: int) -> object:
        names = ("timeliness", "depth", "rows", "columns", "completeness")
        least = {name: f"level:{levels.get(name, 10)}" for name in names}
        wishes = {"min": least, "where": where, "now": self.now}
        try:
            return self.market.subscribe("0.01", buyer, **wishes)
        except nyop_sql.NoOfferError as refusal:
            return self.market.subscribe(refusal.least_bid, buyer, **wishes)

    def correct_and_update(self) -> float:
        """One in a hundred of yesterday's rows changes too."""
        file = self.folder / "data" / f"{self.day - 1:05}.parquet"
        rows = duckdb.read_parquet(str(file)).project(
            "* REPLACE (value_0 + (random() < 0.01)::INT AS value_0)"
        )
        rows.write_parquet(str(self.folder / "corrected.parquet"))
        (self.folder / "corrected.parquet").replace(file)
        return self.update()

    def update(self) -> float:
        self.publish()

        def renew() -> None:
            assert len(self.market.renew(now=self.now)["updated"]) == len(self.orders)

        return timed(renew)

    def copy(self) -> float:
        rows = duckdb.read_parquet(str(self.folder / "data" / "*.parquet"))
        return timed(lambda: rows.write_parquet(str(self.folder / "copy.parquet")))


def timed(run: Callable[[], object]) -> float:
    os.sync()
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def measure(large: int, subscribers: int) -> str:
    tickers = large // 1000
    with tempfile.TemporaryDirectory() as name:
        many = Feed(Path(name, "many"), 1000, tickers, TERMS * (subscribers // len(TERMS)))
        big = Feed(Path(name, "big"), 1000, tickers, TERMS[-2:-1])
        small = Feed(Path(name, "small"), max(6, SMALL // tickers), tickers, TERMS[-2:-1])
        jobs = many.update, many.copy, big.update, small.update
        rounds = [[job() for job in jobs] for _ in range(ROUNDS)]
        corrected = statistics.median(many.correct_and_update() for _ in range(3))
        assert many.orders[0].latest().rows == tickers * many.day
    every, copy, one, little = map(statistics.median, zip(*rounds, strict=True))
    lines = [
        [
            f"{subscribers} subscribers on {len(TERMS)} terms",
            f"{every:.2f}",
            f"{every / copy:.2f} x a plain Parquet copy ({copy:.2f} s)",
        ],
        [
            f"The same, and about {tickers // 100} rows corrected",
            f"{corrected:.2f}",
            f"{corrected / copy:.2f} x that copy",
        ],
        [
            "One subscriber",
            f"{one:.2f}",
            f"{one / little:.2f} x the same change on {(small.day - ROUNDS) * tickers:,} rows",
        ],
    ]
    return (
        f"{large:,} rows of 12 columns, and {tickers:,} new ones. Medians of {ROUNDS} editions. "
        f"{machine('duckdb')}.\n\n{table(['Updating', 'Seconds', 'Compared'], lines)}"
    )


def main(flags: list[str] | None = None) -> int:
    options = parser_with_modes(__doc__, quick="200,000 rows").parse_args(flags)
    report = measure(200_000, 20) if options.quick else measure(5_000_000, 100)
    publish(report, "feeds.md", "subscriptions.py", update_docs=options.update_docs)
    return 0


if __name__ == "__main__":
    sys.exit(main())

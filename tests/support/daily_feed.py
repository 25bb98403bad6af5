"""A seller's folder with daily prices, and an independent reader of its editions."""

import random
from datetime import date, datetime, time, timedelta

import duckdb

from nyop_sql import Market

FIRST_DAY = date(2024, 1, 1)
SERIES = 'key = ["ticker", "day"]\nlast_updated = "day"'
CHECKED = f"{SERIES}\nchecks = true"


def day(number):
    return FIRST_DAY + timedelta(number)


def prices(days, tickers=range(12)):
    """The same row for the same day and ticker, whichever others are asked for."""
    rows = []
    for number in days:
        for ticker in tickers:
            draw = random.Random(f"{number} {ticker}")
            close = round(3 ** (ticker % 6) * draw.uniform(1.5, 2.5), 2)
            volume = draw.randrange(10**4, 10**6) if draw.random() > 0.03 else None
            rows.append(
                {"ticker": f"T{ticker}", "day": day(number), "close": close, "volume": volume}
            )
    return rows


def as_csv(rows, header=True):
    names = list(rows[0])
    lines = [names] * header + [["" if row[n] is None else row[n] for n in names] for row in rows]
    return "".join(",".join(map(str, line)) + "\n" for line in lines)


def as_set(rows):
    return {frozenset((n, value) for n, value in row.items() if value is not None) for row in rows}


def _dicts(relation):
    return [dict(zip(relation.columns, row, strict=True)) for row in relation.fetchall()]


class Feed:
    def __init__(self, folder):
        self.folder, self.file, self.clock = folder, folder / "prices.csv", 0

    def price(self, provider=CHECKED, table='path = "prices.csv"', criteria="rows = 1"):
        (self.folder / "nyop.toml").write_text(
            f'[providers.acme]\nask = 1000\nrules = "safe"\n{provider}\n'
            f"[providers.acme.tables.prices]\n{table}\n[providers.acme.criteria]\n{criteria}\n"
        )
        self.market = Market.load(self.folder)
        return self

    def export(self, rows):
        self.file.write_text(rows if isinstance(rows, str) else as_csv(rows))
        return self

    def ingest(self, rows=None, **options):
        """An hour after the one before, unless `now` is given."""
        if rows is not None:
            self.export(rows)
        self.clock += 1
        now = datetime.combine(day(400), time()) + timedelta(hours=self.clock)
        return self.market.ingest(**{"now": now, **options})["acme"]

    @property
    def store(self):
        (folder,) = self.folder.glob(".nyop/*s/nyop.acme")
        return folder

    def sold(self):
        """What the full price buys."""
        relation = self.market.quote(1000).relation()
        names = ", ".join(f'"{name}"' for name in relation.columns if name != "version_time")
        return _dicts(relation.project(names))

    def edition(self, number, key="ticker, day"):
        """By the manual's query."""
        return _dicts(
            duckdb.connect().sql(
                f"""
                SELECT * EXCLUDE (version_time, version_removed, _nyop_edition)
                FROM read_parquet('{self.store}/part-*.parquet', union_by_name = true)
                WHERE _nyop_edition <= {number}
                QUALIFY NOT version_removed AND 1 = row_number() OVER (
                    PARTITION BY {key} ORDER BY _nyop_edition DESC, version_time DESC
                )
                """
            )
        )

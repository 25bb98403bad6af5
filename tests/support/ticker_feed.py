"""The feed of the reference numbers: 20 tickers, 250 days, four values, and an edition a day."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

import duckdb

from nyop_sql import Market, NoOfferError
from nyop_sql.service.actors import OPERATOR
from nyop_sql.service.buyers import Buyers

DAY_0 = datetime(2025, 1, 1, tzinfo=UTC)
SECRET = "a secret for the feed's tests"
VALUES = ("open", "high", "low", "close")
WEIGHTS = "timeliness = 10\ncolumns = 4\nrows = 10"
SERIES = 'key = ["ticker", "day"]\nlast_updated = "day"'
OVERWRITTEN = 'key = ["ticker"]\nlast_updated = "day"'
_MARKET = """
{top}
[providers.acme]
ask = {ask}
min_charge = 10
rules = "safe"
volatility = "24d"
{feed}
{keys}
[providers.acme.tables.prices]
path = "prices.parquet"
[providers.acme.criteria]
{criteria}
"""


def at(day):
    return DAY_0 + timedelta(days=day)


def tickers(*numbers):
    listed = ", ".join(f"'T{number}'" for number in numbers)
    return f"ticker IN ({listed})"


class TickerFeed:
    """`truth` on its connection is the seller's table."""

    def __init__(self, folder, *, days=250, tickers=20, salt=0, gaps=0, **market):
        self.folder, self.con, self.day = folder, duckdb.connect(), 0
        self._tickers, self._salt, self._gaps, self._options = tickers, salt, gaps, {}
        folder.mkdir(exist_ok=True)
        self.price(**market)
        self._overwrites = self._options["keys"].startswith('key = ["ticker"]')
        self.con.execute(f"CREATE TABLE truth AS {self._rows(1 - days, 0)}")
        self.publish()

    def price(self, **changes):
        usual = {"top": "", "ask": 1000, "keys": SERIES, "criteria": WEIGHTS}
        usual["feed"] = 'feed = { ask = 300, period = "30d" }'
        self._options = {**usual, **self._options, **changes}
        (self.folder / "nyop.toml").write_text(_MARKET.format(**self._options))
        self.market = Market.load(self.folder, secret=SECRET)

    def _rows(self, first, last):
        cells = (
            f"CASE WHEN (t * 7 + d * 3 + {place} + 9000) % 100 >= {self._gaps} THEN (100 + "
            f"md5_number_lower(concat_ws(',', t, d, {place}, {self._salt})) % 100000 / 1000)"
            f'::DECIMAL(9, 3) END AS "{name}"'
            for place, name in enumerate(VALUES)
        )
        return f"""
            SELECT 'T' || t AS ticker, DATE '{DAY_0.date()}' + d::INTEGER AS day, {", ".join(cells)}
            FROM range({first}, {last + 1}) days(d), range({self._tickers}) tickers(t) ORDER BY d, t
        """

    def export(self):
        self.con.table("truth").write_parquet(str(self.folder / "draft"))
        (self.folder / "draft").replace(self.folder / "prices.parquet")

    def publish(self, **options):
        self.export()
        return self.market.ingest(now=at(self.day), **options)["acme"]

    def grow(self, day, *changes):
        """The table as it is on that day, after any further changes."""
        if self._overwrites:
            self.con.execute("DELETE FROM truth")
        first = int(day if self._overwrites else self.day + 1)
        self.con.execute(f"INSERT INTO truth {self._rows(first, int(day))}")
        for statement in changes:
            self.con.execute(statement)
        self.day = day

    def advance(self, day, *changes, **options):
        self.grow(day, *changes)
        return self.publish(**options)

    def buy(self, bid, buyer="buyer-1", **wishes):
        return self.market.buy(bid, buyer, **{"now": at(self.day), **wishes})

    def subscribe(self, bid, buyer="buyer-1", **wishes):
        return self.market.subscribe(bid, buyer, **{"now": at(self.day), **wishes})

    def order_levels(self, order, levels, **wishes):
        """The least bid for these levels, and for the top ones of the other criteria."""
        tops = self.market.quote(1000, now=at(self.day), provider="acme").levels
        least = {name: f"level:{min(top, levels.get(name, top))}" for name, top in tops.items()}
        try:
            return order("0.01", min=least, **wishes)
        except NoOfferError as refusal:
            return order(refusal.least_bid, min=least, **wishes)

    def refresh(self, order, **options):
        return self.market.deliver(order, refresh=True, **{"now": at(self.day), **options})

    def upgrade(self, order, bid, **wishes):
        return self.market.upgrade(order, bid, **{"now": at(self.day), **wishes})

    def renew(self, day=None):
        done = self.market.renew(now=at(self.day if day is None else day))
        assert not done["failed"]
        return done

    @property
    def buyers(self):
        return Buyers(self.folder, OPERATOR)

    def refund(self, order, money=None):
        self.buyers.refund(getattr(order, "id", order), money, None, "")

    def paid(self, buyer="buyer-1"):
        return sum((one.charged - one.refunded for one in self.market.orders(buyer)), Decimal(0))

    def true_cells(self):
        return cells_of(self.con.table("truth"))


def cells_of(relation):
    """Each filled value, by its ticker, day and column."""
    names = relation.columns
    rows = (dict(zip(names, row, strict=True)) for row in relation.fetchall())
    return {
        (row["ticker"], row["day"], name): row[name]
        for row in rows
        for name in VALUES
        if row.get(name) is not None
    }


def rows_of(relation):
    return sorted(relation.fetchall(), key=repr)

"""A quarter of a running shop, whose own worker makes the editions, renewals and updates."""

from collections import Counter
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path

import pytest
from books_files import balances, beancount_transactions
from feed_shop import feed_shop
from ticker_feed import SERIES, VALUES, at, cells_of, rows_of

import nyop_sql

CRITERIA = ("timeliness", "columns", "rows", "completeness", "depth")
ASK, OLD_RENT, NEW_RENT, CREDIT = 1000, 300, 450, 5000
LAST_DAY, DOWN, HELD = 93, range(28, 34), 45
CHANGES = [
    "UPDATE truth SET close = close + 1 WHERE day = DATE '{today}' - {back}",
    # From each ticker, so that a scope keeps its share of the records, and so its price.
    "DELETE FROM truth WHERE day = DATE '{today}' - {back}",
    "UPDATE truth SET low = NULL WHERE ticker = 'T1' AND day = DATE '{today}' - {back}",
    "UPDATE truth SET open = open + 2 WHERE ticker IN ('T0', 'T3') AND day = DATE '{today}' - 55",
]


def only_lower(criterion):
    return {"min": {name: "level:10" for name in CRITERIA if name != criterion}}


TERMS = {
    "full": (500, {}),
    "delayed": (280, only_lower("timeliness")),
    "few-rows": (250, only_lower("rows")),
    "few-cells": (250, only_lower("completeness")),
    "shallow": (250, only_lower("depth")),
    "scoped": (500, {"scope": {"ticker": ["T0", "T1"]}}),
    "penniless": (500, {}),
    "leaver": (500, {}),
}


class Subscriber:
    def __init__(self, shop, name, con):
        self.name, self.con, self.api = name, con, shop.buyer(name, 1300)
        if name != "penniless":
            shop.credit(name, CREDIT - 1300)
        bid, wishes = TERMS[name]
        self.first = self.api.buy(bid, "nyop", subscribe=True, **wishes)
        self.path, self.actions = f"/orders/{self.first['order']}", Counter()
        self.owed = [self.price() + self.rent(OLD_RENT)]

    @property
    def order(self):
        return nyop_sql.connect(self.api.url, self.api.token).order(self.first["order"])

    @property
    def subscription(self):
        return self.api.get(f"{self.path}/subscription").json()

    @property
    def table(self):
        return self.con.sql(f'FROM "{self.name}"')

    def sync(self):
        self.actions[self.order.sync(self.con, self.name).action] += 1

    def renew(self, **wanted):
        return self.api.order(self.api.follow(self.first, renew=True, **wanted))

    def newest(self):
        self.sync()
        return self.table.max("day").fetchall()[0][0]

    def price(self):
        """Today's, from the public price list. Whole records make a share's price move by cents."""
        (provider,) = self.api.get("/markets/nyop").json()["providers"]
        if self.first["scope"]:
            return Decimal(self.first["price"])
        return sum(
            max(Decimal(one["price"]) for one in provider["criteria"][name] if one["level"] <= own)
            for name, own in self.first["levels"].items()
        )

    def rent(self, full):
        return (self.price() * full / ASK).quantize(Decimal("0.01"), ROUND_HALF_UP)

    def owe(self, full):
        self.owed.append(self.rent(full))


class Quarter:
    def __init__(self, shop, con):
        self.shop, self.feed = shop, shop.feed
        self.buyers = {name: Subscriber(shop, name, con) for name in TERMS}
        self.true_rows = {}
        self.events = {
            12: self.restart,
            DOWN[0] - 1: self.shop.stop,
            DOWN[-1] + 1: self.come_back,
            41: self.pay_arrears,
            50: self.raise_the_rent,
            55: self.agree_in_time,
            60: lambda: self.owe(NEW_RENT, but="delayed"),
            64: self.agree_late,
            70: self.cancel,
            82: self.restart,
            90: lambda: self.owe(NEW_RENT, but="leaver"),
        }

    def live(self, day):
        change = CHANGES[day // 3 % 4].format(today=at(day).date(), back=1 + day % 17)
        self.shop.export(day, *[change] * (day % 3 == 0)) if day != HELD else self.cut_short()
        self.true_rows[day] = rows_of(self.feed.con.table("truth"))
        if not DOWN[0] <= day <= DOWN[-1] + 1:
            self.shop.settle()
            # Each buyer has another rhythm, so that a sync spans one update or dozens.
            for every, buyer in zip(
                (2, 5, 7, 11, 13, 17, 19, 40), self.buyers.values(), strict=True
            ):
                if day % every == 0:
                    buyer.sync()
        if day in self.events:
            self.events[day]()

    def standing(self):
        found = {name: buyer.subscription for name, buyer in self.buyers.items()}
        return {n: one["pause"] or one["state"] for n, one in found.items() if one["notices"]}

    def owe(self, full, but):
        for name in self.buyers.keys() - {but}:
            self.buyers[name].owe(full)

    def restart(self):
        self.shop.stop()
        self.shop.start()

    def come_back(self):
        self.shop.start()
        self.shop.settle()
        assert self.standing() == {"penniless": "balance"}
        assert self.buyers["full"].newest() == at(DOWN[-1] + 1).date()
        self.owe(OLD_RENT, but="penniless")

    def pay_arrears(self):
        buyer = self.buyers["penniless"]
        assert buyer.newest() == at(DOWN[0] - 1).date()
        buyer.api.order(buyer.api.follow(buyer.first, renew=True), 402)
        self.shop.credit(buyer.name, CREDIT - 1300)
        self.shop.settle()
        assert self.standing() == {"penniless": "balance"}  # Money alone is no consent.
        buyer.renew()
        buyer.owe(OLD_RENT)
        self.shop.settle()
        assert (self.standing(), buyer.newest()) == ({}, at(41).date())

    def cut_short(self):
        self.shop.move_to(HELD)
        self.feed.con.table("truth").limit(20).write_parquet("cut.parquet")
        Path("cut.parquet").replace(self.feed.folder / "prices.parquet")
        self.shop.settle()
        assert self.feed.market.status()["providers"][0]["state"] == "held"
        self.buyers["full"].sync()
        assert rows_of(self.buyers["full"].table) == self.true_rows[HELD - 1]

    def raise_the_rent(self):
        self.shop.reprice(feed=f'feed = {{ ask = {NEW_RENT}, period = "30d" }}')
        warned = ("delayed", "few-rows", "few-cells", "shallow")
        assert self.standing() == dict.fromkeys(warned, "active")
        buyer = self.buyers["delayed"]
        assert f"The rent is now {buyer.rent(NEW_RENT)} USD" in buyer.subscription["notices"][0]

    def agree_in_time(self):
        for name in ("few-rows", "few-cells", "shallow"):
            assert self.buyers[name].renew(bid=NEW_RENT)["charged"] == "0.00"
        assert self.standing() == {"delayed": "active"}

    def agree_late(self):
        buyer = self.buyers["delayed"]
        assert self.standing() == {"delayed": "price"}
        assert buyer.order.latest().to_dict()["edition_time"] <= at(60).isoformat()
        refusal = buyer.api.follow(buyer.first, 422, renew=True)
        buyer.renew(bid=refusal["least_bid"])
        buyer.owe(NEW_RENT)
        assert self.standing() == {}

    def cancel(self):
        buyer = self.buyers["leaver"]
        assert buyer.api.delete(f"{buyer.path}/subscription")["paid_until"] == at(90).isoformat()


def check_terms(buyers):
    lowered = {
        name: [criterion for criterion, level in buyer.first["levels"].items() if level < 10]
        for name, buyer in buyers.items()
    }
    assert {name: found for name, found in lowered.items() if found} == {
        "delayed": ["timeliness"],
        "few-rows": ["rows"],
        "few-cells": ["completeness"],
        "shallow": ["depth"],
    }


def check_tables(quarter, start):
    buyers, truth = quarter.buyers, quarter.true_rows[LAST_DAY]
    for buyer in buyers.values():
        buyer.sync()
        file = buyer.order.latest().download(f"{buyer.name}.parquet").file
        assert nyop_sql.verify(file), buyer.name
        assert rows_of(buyer.table) == rows_of(buyer.con.read_parquet(str(file))), buyer.name
        assert buyer.actions["updated"], buyer.name
    rows = {name: rows_of(buyer.table) for name, buyer in buyers.items()}
    delay = buyers["delayed"].first["terms"]["timeliness"]["delay_seconds"] / 86_400
    assert rows["full"] == rows["penniless"] == truth
    assert rows["leaver"] == quarter.true_rows[90] != truth
    assert rows["scoped"] == [row for row in truth if row[0] in ("T0", "T1")]
    assert rows["delayed"] == [row for row in truth if row[1] <= at(LAST_DAY - delay).date()]
    assert rows["shallow"] == [row for row in truth if row[1] >= start] != truth
    assert set(rows["few-rows"]) < set(truth)
    cells, true_cells = cells_of(buyers["few-cells"].table), quarter.feed.true_cells()
    assert cells.items() < true_cells.items()
    assert [row[:2] for row in rows["few-cells"]] == [row[:2] for row in truth]
    shares = {
        ("few-rows", "rows"): len(rows["few-rows"]) / len(truth),
        ("few-cells", "completeness"): len(cells) / len(truth) / len(VALUES),
    }
    for (name, criterion), share in shares.items():
        assert share == pytest.approx(buyers[name].first["terms"][criterion]["target"], abs=0.06)


def check_money(quarter):
    expected = {}
    for name, buyer in quarter.buyers.items():
        paid = [Decimal(order["charged"]) for order in buyer.api.get("/orders").json()]
        assert list(filter(None, paid)) == buyer.owed, name
        assert Decimal(buyer.api.balance) == CREDIT - sum(buyer.owed)
        expected[name] = sum(buyer.owed)
    assert [expected[name] for name in ("full", "penniless", "leaver")] == [2500, 2500, 2050]
    books = quarter.feed.market.books()
    found = balances(books.write("books.csv"))
    assert found["provider:acme", "USD"] == -sum(expected.values())
    assert all(found[f"buyer:{n}", "USD"] == paid - CREDIT for n, paid in expected.items())
    assert beancount_transactions(books.write("books.beancount"))


@pytest.mark.slow
def test_a_quarter_ends_with_true_tables_and_exact_charges(tmp_path, monkeypatch, con, caplog):
    market = {
        "tickers": 8,
        "keys": f'{SERIES}\nscopes = ["ticker"]',
        "criteria": "\n".join(f"{name} = 1" for name in CRITERIA),
    }
    with feed_shop(tmp_path / "seller", monkeypatch, **market) as shop:
        quarter = Quarter(shop, con)
        check_terms(quarter.buyers)
        for buyer in quarter.buyers.values():
            buyer.sync()
        [(start,)] = quarter.buyers["shallow"].table.min("day").fetchall()
        for day in range(1, LAST_DAY + 1):
            quarter.live(day)
        assert quarter.standing() == {"leaver": "cancelled"}
        check_tables(quarter, start)
        check_money(quarter)
    assert [record.message for record in caplog.records if record.levelname == "ERROR"] == []

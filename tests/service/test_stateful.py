"""Seeded histories of a shop and its terminal, against a model of the money in plain Python."""

import random
from collections import Counter
from dataclasses import dataclass, field
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path

import pytest
from books_files import balances, beancount_transactions, postings
from shop_server import Seller

import nyop_sql
from nyop_sql import Market, NyopError

# The paper's rules charge an upgrade only the difference. A level of columns adds one of ten.
MARKET = """{top}
utility = "linear"
[providers.{provider}]
ask = 100
key = "id"
tables.data.path = "prices.csv"
criteria.columns = 1
"""


@dataclass
class Sold:
    id: str
    kind: str
    charged: Decimal
    price: Decimal
    rows: int
    """How many the table had then."""
    refunded: Decimal = Decimal(0)
    paid_again: Decimal = Decimal(0)


@dataclass
class Purchase:
    buyer: int
    market: int
    line: list
    """The orders that the next one builds on, the oldest first."""
    every: list = field(default_factory=list)

    def standing(self):
        line = list(self.line)
        while True:
            last = max(place for place, one in enumerate(line) if one.kind != "refresh")
            if line[0].refunded == line[0].charged:
                return None
            if line[last].refunded < line[last].charged:
                return line
            del line[last:]


class History:
    def __init__(self, seed, shop):
        self.draw, self.shop, self.rows = random.Random(seed), shop, 0
        self.markets, self.providers = ["first", "second"], ["acme", "rival"]
        self.names = ["buyer-0", "buyer-1", "invoiced"]
        self.balances, self.purchases, self.repeats = [Decimal(150)] * 2, [], []
        self.outcomes, self.keys = Counter(), iter(range(10**6))
        self.grow()
        for place in range(2):
            self.write_market(place, "")
        self.tokens = [shop.buyers.add(name, 150)["token"] for name in self.names[:2]]

    def write_market(self, place, top):
        text = MARKET.format(top=top, provider=self.providers[place])
        Path(f"{self.markets[place]}.toml").write_text(text)

    def market(self, place):
        return Market.load(f"{self.markets[place]}.toml")

    def client(self, buyer):
        """None to go through the seller's Python instead."""
        is_remote = buyer < 2 and self.draw.random() < 0.5
        return nyop_sql.connect(self.shop.url, self.tokens[buyer]) if is_remote else None

    def grow(self):
        self.rows += self.draw.randrange(1, 12)
        self.shop.stock([{"id": n, **dict.fromkeys("abcdefghij", n)} for n in range(self.rows)])

    def credit(self):
        buyer, key = self.draw.randrange(2), f"key-{next(self.keys)}"
        money = Decimal(self.draw.randrange(1, 15_000)) / 100

        def call():
            return self.shop.buyers.transfer(self.names[buyer], money, 1, None, key, '"a\\b"\n')

        self.balances[buyer] += money
        self.repeats.append((lambda: call()["entry"], call()["entry"]))

    def sell(self, buyer, charge, call):
        """The order, or None if the model's balance is too low for it."""
        if buyer < 2 and charge > self.balances[buyer]:
            self.refused(call, "balance_too_low")
            return None
        order = call()
        assert (order.charged, order.is_new) == (charge, True)
        if buyer < 2:
            self.balances[buyer] -= charge
        self.outcomes[order.kind] += 1
        return order

    def refused(self, call, code):
        with pytest.raises(NyopError) as refusal:
            call()
        assert refusal.value.code == code
        self.outcomes[code] += 1

    def buy(self):
        buyer, place, key = self.draw.randrange(3), self.draw.randrange(2), f"key-{next(self.keys)}"
        bid = Decimal(10 * self.draw.randrange(1, 6))

        def call():
            if shop := self.client(buyer):
                return shop.market(self.markets[place]).quote(bid).buy(idempotency_key=key)
            name = self.names[buyer].upper() if buyer < 2 else self.names[buyer]
            return self.market(place).buy(bid, name, idempotency_key=key)

        if order := self.sell(buyer, bid, call):
            sold = Sold(order.id, "buy", bid, bid, self.rows)
            self.purchases.append(Purchase(buyer, place, [sold], [sold]))
            self.repeats.append((lambda: call().id, order.id))

    def amend(self, kind):
        purchase, key = self.draw.choice(self.purchases), f"key-{next(self.keys)}"
        line, bid = purchase.standing(), Decimal(100)
        if line and kind == "upgrade":
            bid = min(bid, line[-1].price + 10 * self.draw.randrange(1, 3))

        def call():
            name = self.draw.choice(purchase.every).id
            if shop := self.client(purchase.buyer):
                if kind == "refresh":
                    return shop.order(name).refresh(idempotency_key=key)
                return shop.order(name).upgrade(bid, idempotency_key=key)
            if kind == "refresh":
                return self.market(purchase.market).deliver(name, refresh=True, idempotency_key=key)
            return self.market(purchase.market).upgrade(name, bid, idempotency_key=key)

        if line is None or (kind == "upgrade" and bid == line[-1].price):
            self.refused(call, "no_offer" if line else "ended")
            return
        price, owed = line[-1].price, Decimal(0)
        charge = (price * (self.rows - line[-1].rows) / self.rows).quantize(CENT, ROUND_HALF_UP)
        if kind == "upgrade":
            owed = sum(one.refunded - one.paid_again for one in line if one.kind != "refresh")
            price, charge = bid, bid - price + owed
        if kind == "refresh" and self.rows == line[-1].rows:
            order = call()
            assert (order.id, order.charged, order.is_new) == (line[-1].id, 0, False)
        elif order := self.sell(purchase.buyer, charge, call):
            assert (order.parent, len(order.columns)) == (line[-1].id, 1 + price / 10)
            sold = Sold(order.id, kind, charge, price, self.rows, paid_again=owed)
            purchase.line, purchase.every = [*line, sold], [*purchase.every, sold]

    def upgrade(self):
        self.amend("upgrade")

    def refresh(self):
        self.amend("refresh")

    def refund(self):
        purchase, key = self.draw.choice(self.purchases), f"key-{next(self.keys)}"
        sold = self.draw.choice([*purchase.every, purchase.every[-1]])
        left = sold.charged - sold.refunded
        money = self.draw.choice([None, (left / 3).quantize(CENT), left + CENT])

        def call():
            return self.shop.buyers.refund(sold.id, money, key, "")["entry"]

        if purchase.buyer == 2 or not 0 < (left if money is None else money) <= left:
            self.refused(call, "invalid")
            return
        self.repeats.append((call, call()))
        sold.refunded += money or left
        self.balances[purchase.buyer] += money or left
        self.outcomes["refund"] += 1

    def rename_buyer(self):
        buyer, name = self.draw.randrange(2), f'=Äcme "{next(self.keys)}", inc.'
        self.shop.buyers.rename(self.names[buyer], name)
        self.names[buyer] = name

    def rename_market(self):
        place = self.draw.randrange(2)
        old, new = self.markets[place], f"market-{next(self.keys)}"
        earlier = self.market(place)._context.settings.formerly
        Path(f"{old}.toml").unlink()
        self.markets[place] = new
        self.write_market(place, f"formerly = {[*earlier, old]}")

    def retry(self):
        call, first = self.draw.choice(self.repeats)
        assert call() == first

    def check_reports(self):
        kept = Counter()
        for purchase in self.purchases:
            money = sum(sold.charged - sold.refunded for sold in purchase.every)
            kept[f"provider:{self.providers[purchase.market]}"] -= money
            kept["outside"] += money if purchase.buyer == 2 else 0
        for name, balance in zip(self.names, self.balances, strict=False):
            statement = self.shop.buyers.statement(name)
            assert Decimal(statement["balance"]) == balance
            assert sum(Decimal(entry["amount"]) for entry in statement["statement"]) == balance
            kept[f"buyer:{name}"] = -balance
        kept["payments"] = -sum(kept.values())
        market, expected = self.market(0), {(n, "USD"): money for n, money in kept.items() if money}
        assert balances(market.books().write("books.csv")) == expected
        summary = market.books().to_dict()
        closing = {(a["account"], "USD"): Decimal(a["closing"]) for a in summary["accounts"]}
        assert {place: money for place, money in closing.items() if money} == expected
        count = len({row["transaction"] for row in postings("books.csv")})
        assert len(beancount_transactions(market.books().write("books.beancount"))) == count
        for place, provider in enumerate(self.providers):
            revenue = self.market(place).report().to_dict()["revenue"]
            listed = sum(o.charged - o.refunded for o in market.orders() if o.provider == provider)
            assert Decimal(revenue["total"]) == listed == -kept[f"provider:{provider}"]


CENT = Decimal("0.01")
STEPS = ["buy", "upgrade", "refund"] * 3 + ["credit", "refresh", "retry", "grow"] * 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_every_charge_and_report_is_the_models(seed, tmp_path):
    nyop_sql.register_utility("linear", lambda position: position)
    with Seller(tmp_path).serving() as shop:
        history = History(seed, shop)
        history.buy()
        for _ in range(3):
            steps = [*STEPS, "rename_buyer", "rename_market"]
            history.draw.shuffle(steps)
            for step in steps:
                getattr(history, step)()
            history.check_reports()
    assert all(history.outcomes[kind] for kind in ("buy", "upgrade", "refresh", "refund"))

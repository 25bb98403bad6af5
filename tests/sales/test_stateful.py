"""Random histories of purchases and edits, against a model in plain Python."""

import math
import random
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import pyarrow
import pyarrow.parquet
import pytest
from driving import market_of, records
from reference import reference_rank

from nyop_sql import NoOfferError
from nyop_sql.engines.duckdb import DuckDBEngine

COLUMNS = ["a", "b", "c", "d"]
CRITERIA = ["rows", "columns", "accuracy", "completeness"]
WRONG = "wrong"


@dataclass
class Holding:
    order: object
    product: dict
    """By id and column: the true value, None or WRONG."""


def lowest(places, count, held, rank):
    """What is held, filled up to `count` by rank."""
    ordered = sorted(places, key=lambda place: (place not in held, rank(place)))
    return set(ordered[: max(count, len(held & set(places)))])


def expected_product(table, levels, before):
    share = {name: Fraction(level, 10) ** 2 for name, level in levels.items()}
    columns = COLUMNS[: math.ceil(share["columns"] * len(COLUMNS))]
    count = math.ceil(share["rows"] * len(table))
    ids = lowest(table, count, set(before), lambda key: reference_rank(key, "rows", ""))
    filled = [(key, name) for key in ids for name in columns if table[key][name] is not None]
    held = {(k, n) for k, n in filled if before.get(k, {}).get(n) == table[k][n]}
    true, shown = (
        lowest(
            filled,
            math.floor(share[purpose] * len(filled)),
            held,
            lambda cell, purpose=purpose: reference_rank(cell[0], purpose, cell[1]),
        )
        for purpose in ("accuracy", "completeness")
    )

    def cell(key, name):
        if (key, name) not in shown:
            return None
        return table[key][name] if (key, name) in true else WRONG

    return {key: {name: cell(key, name) for name in columns} for key in ids}


class History:
    def __init__(self, seed):
        self.draw = random.Random(seed)
        self.table, self.next_id, self.holdings = {}, 0, []
        self.append(60)
        self.market = market_of(None, "data.parquet", CRITERIA, key="id")

    def value(self):
        return None if self.draw.random() < 0.1 else self.draw.randrange(10**9)

    def save(self):
        rows = [{"id": key, **row} for key, row in self.table.items()]
        pyarrow.parquet.write_table(pyarrow.Table.from_pylist(rows), "data.parquet")

    def some_ids(self):
        return self.draw.sample(sorted(self.table), self.draw.choice([1, 2, len(self.table) // 4]))

    def append(self, count=None):
        for _ in range(count or self.draw.choice([1, 25])):
            self.table[self.next_id] = {name: self.value() for name in COLUMNS}
            self.next_id += 1
        self.save()

    def edit(self):
        for key in self.some_ids():
            self.table[key] = {**self.table[key], self.draw.choice(COLUMNS): self.value()}
        self.save()

    def delete(self):
        for key in self.some_ids():
            del self.table[key]
        self.save()

    def delivered(self, order, before):
        def seen(key, name, value):
            return value if value in (None, self.table[key][name]) else WRONG

        product = {
            row["id"]: {n: seen(row["id"], n, value) for n, value in row.items() if n != "id"}
            for row in records(order.relation())
        }
        assert product == expected_product(self.table, order.levels, before)
        return Holding(order, product)

    def buy(self):
        bid = self.draw.randrange(250, 800)
        order = self.market.buy(bid, "buyer-1")
        assert order.charged == bid
        self.holdings.append(self.delivered(order, {}))

    def refresh(self):
        old = self.holdings.pop(self.draw.randrange(len(self.holdings)))
        new = self.delivered(self.market.deliver(old.order, refresh=True), old.product)
        true = {
            k: {c for c in row.items() if c[1] not in (None, WRONG)}
            for k, row in new.product.items()
        }
        changed = sum(bool(cells - old.product.get(key, {}).items()) for key, cells in true.items())
        cents = Fraction(old.order.price) * 100 * changed / (sum(map(bool, true.values())) or 1)
        assert new.order.levels == old.order.levels
        assert new.order.charged == Decimal(math.floor(cents + Fraction(1, 2))) / 100
        self.holdings.append(new)

    def upgrade(self):
        place = self.draw.randrange(len(self.holdings))
        old = self.holdings[place]
        bid = min(1000, old.order.price + self.draw.randrange(60, 250))
        if old.order.price == 1000:
            with pytest.raises(NoOfferError):
                self.market.upgrade(old.order, bid)
            return
        try:
            order = self.market.upgrade(old.order, bid)
        except NoOfferError as refusal:
            order = self.market.upgrade(old.order, bid := refusal.least_bid)
        assert order.charged == bid - old.order.price
        assert all(order.levels[name] >= level for name, level in old.order.levels.items())
        self.holdings[place] = self.delivered(order, old.product)


@pytest.mark.parametrize("most_collected", [200_000, 3])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_every_delivery_and_charge_is_the_models(monkeypatch, seed, most_collected):
    monkeypatch.setattr(DuckDBEngine, "most_collected_ranks", most_collected)
    history = History(seed)
    history.buy()
    steps = ["buy", "edit", "edit", "append", "delete", "refresh", "refresh", "upgrade"] * 2
    history.draw.shuffle(steps)
    for step in [*steps, "refresh"]:
        getattr(history, step)()

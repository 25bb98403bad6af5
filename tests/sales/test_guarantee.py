"""A buyer who adapts to what they hold never beats the safe rules, and does beat the paper's."""

import random
import shutil
from contextlib import suppress
from fractions import Fraction

import pyarrow
import pytest
from driving import market_of, records

from nyop_sql import NoOfferError

FOUR = ["rows", "columns", "completeness", "accuracy"]
SEEDS = range(8)


class RandomMarket:
    def __init__(self, seed, rules):
        draw = random.Random(seed)
        self.ids, self.columns = (
            range(draw.choice([9, 40, 150])),
            list("abcdef"[: draw.randint(2, 6)]),
        )
        # Mostly unique text has no stand-ins, so no value is true by chance.
        values = {
            name: [f"{name}{i}" if draw.random() < 0.97 else None for i in self.ids]
            for name in self.columns
        }
        self.table = pyarrow.table({"id": self.ids, **values})
        self.criteria = {
            name: {
                "weight": draw.randint(1, 5),
                "floor": draw.choice([0, 0, 0.3, 0.5]),
                "pricing": draw.choice(["score", "score", "utility"]),
            }
            for name in draw.sample(FOUR, draw.randint(1, 3))
        }
        self.data_criteria = list(self.criteria)
        if draw.random() < 0.3:
            self.criteria["support"] = {"weight": 1, "tiers": ["a", "b"]}
        options = {"charge": draw.choice(["bid", "value"]), "levels": draw.choice([4, 10])}
        discount = draw.choice([0, 0.5, 1, 1])
        if rules == "safe":
            options["scope_discount"] = discount
        self.market = market_of(
            None, self.table, self.criteria, key="id", secret=f"s{seed}", rules=rules, **options
        )
        listed = self.market.levels()["p"]
        self.data_price = sum(Fraction(listed[name][-1]["price"]) for name in self.data_criteria)


class ThriftyBuyer:
    """Tries a few orders, aimed at what is still missing, and places the best value for money."""

    def __init__(self, case, seed):
        self.case, self.draw = case, random.Random(seed)
        self.held, self.paid, self.orders = set(), Fraction(0), []

    def wishes(self):
        case, draw = self.case, self.draw
        missing = [
            (i, name) for i in case.ids for name in case.columns if (i, name) not in self.held
        ]
        liked = sorted(case.columns, key=lambda name: -sum(name == n for _, n in missing))
        lacking = sorted({i for i, name in missing if name == liked[0]}) or [0]
        scope = draw.choice(
            [None, lacking, lacking[:1], draw.sample(lacking, len(lacking) // 2 or 1)]
        )
        where = scope and f"id IN ({', '.join(map(str, scope))})"
        listed = case.market.levels(where=where, columns=liked)["p"]
        # One criterion is bought cheaply, and the others often in full, which masks nothing more.
        cheap = draw.choice(case.data_criteria)
        levels = {
            name: draw.choice(
                listed[name][:3] if name == cheap else [listed[name][-1], *listed[name]]
            )
            for name in case.data_criteria
        }
        minimum = {name: f"level:{level['level']}" for name, level in levels.items()}
        bid = sum(Fraction(level["price"]) for level in levels.values())
        return float(bid), {"where": where, "columns": liked, "minimum": minimum}

    def buy(self):
        tried = []
        for bid, wishes in (self.wishes() for _ in range(4)):
            with suppress(NoOfferError):
                quote = self.case.market.quote(bid, **wishes)
                tried.append((quote.true_values / (float(quote.charged) or 0.001), bid, wishes))
        _, bid, wishes = max(tried, key=lambda trial: trial[0], default=(0, 1000, {}))
        return self.case.market.buy(bid, f"buyer-{self.draw.randrange(3)}", **wishes)

    def upgrade(self):
        order, wishes = self.draw.choice(self.orders), {"columns": self.wishes()[1]["columns"]}
        with pytest.raises(NoOfferError) as refusal:
            self.case.market.upgrade(order, 0, **wishes)
        return self.case.market.upgrade(order, refusal.value.least_bid or 0, **wishes)

    def refresh(self):
        return self.case.market.deliver(self.draw.choice(self.orders), refresh=True)

    def lowest_ratio(self):
        """What was paid over what the guarantee says, at its lowest after any order."""
        ratios, cells = [], len(self.case.ids) * len(self.case.columns)
        for act in ("buy", "buy", "upgrade", "buy", "refresh", "buy", "upgrade", "refresh"):
            with suppress(NoOfferError):
                self.orders.append(order := getattr(self, act)())
                self.paid += Fraction(order.charged)
                for row in records(order.relation()):
                    self.held |= {(row["id"], n) for n, v in row.items() if v == f"{n}{row['id']}"}
                if self.held:
                    ratios.append(self.paid / (self.case.data_price * len(self.held) / cells))
        assert len(ratios) >= 4
        return min(ratios)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_no_sequence_of_orders_beats_the_guarantee(seed):
    assert ThriftyBuyer(RandomMarket(seed, "safe"), seed).lowest_ratio() >= 1


@pytest.mark.slow
def test_the_same_buyer_beats_it_under_the_papers_rules():
    def ratio(seed):
        shutil.rmtree(".nyop", ignore_errors=True)
        return ThriftyBuyer(RandomMarket(seed, "paper"), seed).lowest_ratio()

    assert any(ratio(seed) < 0.75 for seed in SEEDS)

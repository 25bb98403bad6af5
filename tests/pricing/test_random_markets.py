"""Random markets against a brute force that shares no code with the package."""

import itertools
import math
import random
from decimal import Decimal
from fractions import Fraction

import pyarrow
import pytest
from driving import SECRET

from nyop_sql import Market, NoOfferError

DATA = ("rows", "columns", "accuracy", "completeness")
SERVICES = {
    "latency": {"worst": "1h", "best": "1s"},
    "support": {"tiers": ["a", "b", "c"]},
    "security": {"tiers": ["a", "b"]},
}
CENT = Decimal("0.01")


def random_provider(rng):
    rows, columns = rng.randint(8, 12), rng.randint(3, 5)
    table = {"id": list(range(rows))}
    for column in range(columns):
        table[f"c{column}"] = [rng.choice([None, *range(9)]) if row else 9 for row in range(rows)]
    criteria = {
        name: {
            "weight": rng.randint(1, 7),
            "pricing": rng.choice(["score", "utility"]),
            **SERVICES.get(name, {"floor": rng.choice([0, 0, 0.2])}),
        }
        for name in rng.sample([*DATA, *SERVICES], 3)
    }
    return {"table": table, "criteria": criteria, "cents": rng.choice([997, 120_000, 10**9 + 1])}


def raw_score(name, table):
    values = [cell for column, cells in table.items() if column != "id" for cell in cells]
    filled = Fraction(sum(cell is not None for cell in values), len(values))
    return Fraction(
        {"rows": len(table["id"]), "columns": len(table) - 1, "completeness": filled}.get(name, 1)
    )


def menu(provider, providers, names, top, power):
    """For each criterion, the (level, cents) on offer."""
    total = sum(terms["weight"] for terms in provider["criteria"].values())
    exact = {
        n: Fraction(provider["cents"] * t["weight"], total) for n, t in provider["criteria"].items()
    }
    budgets = {name: int(share) for name, share in exact.items()}
    for name in sorted(exact, key=lambda n: -(exact[n] % 1))[
        : provider["cents"] - sum(budgets.values())
    ]:
        budgets[name] += 1
    offered = {}
    for name in names:
        terms = provider["criteria"].get(name, {})
        reach = raw_score(name, provider["table"]) / max(
            raw_score(name, p["table"]) for p in providers
        )
        steps = len(terms.get("tiers", range(top)))
        floor = Fraction(str(terms.get("floor", 0)))
        levels = []
        for step in range(steps + 1):
            position = Fraction(step, steps)
            share = position if terms.get("pricing") == "utility" else position**power
            level = position * top * (Fraction(9, 10) if "tiers" in terms else 1)
            if floor + (1 - floor) * position**power <= reach:
                levels.append((level, math.floor(budgets.get(name, 0) * share + Fraction(1, 2))))
        if terms:
            offered[name] = levels[1:] if name in DATA else levels
        else:
            offered[name] = levels[-1:] if name in DATA else [(0, 0)]
    return offered


def brute_force(offered, weights, bid):
    """The best (benefit, levels' value), or None."""
    ranked = []
    for picks in itertools.product(*offered.values()):
        wanted = [(weights[name], *pick) for name, pick in zip(offered, picks, strict=True)]
        value = sum(cents for _, _, cents in wanted)
        if value <= bid:
            benefit = sum(weight * level for weight, level, _ in wanted)
            spent = sum(cents for weight, _, cents in wanted if weight)
            extras = sum(level for weight, level, _ in wanted if not weight)
            ranked.append((benefit, -spent, extras, -value))
    return (max(ranked)[0], -max(ranked)[3]) if ranked else None


class RandomMarket:
    def __init__(self, seed, con):
        self.rng = rng = random.Random(seed)
        self.providers = [random_provider(rng) for _ in range(rng.randint(1, 3))]
        top, power = rng.choice([3, 4, 7]), rng.choice([2, 3])
        self.market = Market(con, levels=top, utility=f"root:{power}", secret=SECRET)
        for index, provider in enumerate(self.providers):
            self.market.add_provider(
                f"p{index}",
                {"data": pyarrow.table(provider["table"])},
                provider["cents"] * CENT,
                key="id",
                criteria=provider["criteria"],
            )
        names = list(dict.fromkeys(name for p in self.providers for name in p["criteria"]))
        self.prefer = {name: rng.choice([0, 1, 2, 5]) for name in names} | {names[0]: 3}
        self.weights = {n: Fraction(w, sum(self.prefer.values())) for n, w in self.prefer.items()}
        self.menus = [menu(p, self.providers, names, top, power) for p in self.providers]

    def quote(self, bid, **wishes):
        try:
            return self.market.quote(bid, prefer=self.prefer, **wishes)
        except NoOfferError:
            return None


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.mostly_slow
def test_offers_match_brute_force_and_never_exceed_the_bid(seed, con):
    case = RandomMarket(seed, con)
    for index, provider in enumerate(case.providers):
        benefits = []
        for cents in sorted(case.rng.randrange(provider["cents"]) for _ in range(5)):
            quote = case.quote(cents * CENT, provider=f"p{index}")
            expected = brute_force(case.menus[index], case.weights, cents)
            assert (quote and (quote.benefit, quote.value)) == (
                expected and (float(expected[0]), expected[1] * CENT)
            )
            assert quote is None or quote.value <= quote.bid == quote.charged
            benefits.append(quote.benefit if quote else -1)
        assert benefits == sorted(benefits)


@pytest.mark.parametrize("seed", range(12))
def test_the_ask_buys_the_untouched_data_and_more_is_not_charged(seed, con):
    case = RandomMarket(seed, con)
    for index, provider in enumerate(case.providers):
        quote = case.quote(provider["cents"] * CENT + index, provider=f"p{index}")
        assert pyarrow.table(quote).sort_by("id").to_pydict() == provider["table"]
        assert quote.charged == provider["cents"] * CENT
        assert quote.untouched


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.mostly_slow
def test_the_curve_is_exactly_where_quotes_change(seed, con):
    case = RandomMarket(seed, con)
    curve = list(case.market.curve(prefer=case.prefer))
    assert [point.benefit for point in curve] == sorted(point.benefit for point in curve)
    if curve[0].bid:
        assert case.quote(curve[0].bid - CENT) is None
    for place in case.rng.sample(range(len(curve)), min(5, len(curve))):
        point, later = curve[place], curve[place + 1 :]
        for bid in (point.bid, later[0].bid - CENT if later else point.bid * 2):
            quote = case.quote(bid)
            assert (quote.provider, quote.levels) == (point.provider, point.levels)
        better = [other for other in later if other.benefit > point.benefit]
        if better and quote.next_bid != better[0].bid:
            passed_over = case.quote(better[0].bid)
            assert passed_over.provider == quote.provider
            assert passed_over.true_values <= quote.true_values


@pytest.mark.parametrize("seed", range(8))
def test_the_winner_has_the_most_benefit(seed, con):
    case = RandomMarket(seed, con)
    bid = case.providers[0]["cents"] * CENT
    alone = [case.quote(bid, provider=name) for name in case.market.providers]
    comparison = case.market.compare(bid, prefer=case.prefer)
    expected = sorted(filter(None, alone), key=lambda quote: (-quote.benefit, quote.charged))
    assert [quote.provider for quote in comparison] == [quote.provider for quote in expected]
    assert len(comparison.refusals) == alone.count(None)

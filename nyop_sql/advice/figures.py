"""Sums and spreads of orders and bids, in the form that `report --json` has."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from fractions import Fraction
from itertools import count
from operator import attrgetter
from typing import Any

from nyop_sql.pricing.money import amount, round_half_up
from nyop_sql.sales.orders import Earning
from nyop_sql.sales.records import BidRecord

_MOST_BINS = 12
_MOST_PERIODS = 45
_TOP_BUYERS = 10


def money(cents: int) -> str:
    return str(amount(cents))


def revenue(earnings: Sequence[Earning]) -> dict[str, Any]:
    """What was kept. A refund counts on its own day, as in the books."""
    sales = [one for one in earnings if not one.is_refund]

    def by(name: str) -> list[dict[str, Any]]:
        group = attrgetter(name)
        counts, sums = Counter(map(group, sales)), Counter[str]()
        for one in earnings:
            sums[group(one)] += one.cents
        return [{name: k, "orders": counts[k], "revenue": money(v)} for k, v in sums.most_common()]

    return {
        "total": money(sum(one.cents for one in earnings)),
        "charged": money(sum(one.cents for one in sales)),
        "refunded": money(-sum(one.cents for one in earnings if one.is_refund)),
        "orders": len(sales),
        "buyers": len({one.buyer for one in sales}),
        "by_provider": by("provider"),
        "by_kind": by("kind"),
        "top_buyers": by("buyer")[:_TOP_BUYERS],
        "by_period": _by_period(earnings),
    }


def _by_period(earnings: Sequence[Earning]) -> list[dict[str, str]]:
    """By day, or by month if that would be too many, with the periods that had no order."""
    days = Counter[date]()
    for one in earnings:
        days[date.fromisoformat(one.created[:10])] += one.cents
    if not days:
        return []
    first, length = min(days), (max(days) - min(days)).days + 1
    form = "%Y-%m-%d" if length <= _MOST_PERIODS else "%Y-%m"
    every_day: list[date] = [first + timedelta(offset) for offset in range(length)]
    sums = dict.fromkeys((day.strftime(form) for day in every_day), 0)
    for day, cents in days.items():
        sums[day.strftime(form)] += cents
    return [{"period": period, "revenue": money(cents)} for period, cents in sums.items()]


def spread(bids: Sequence[BidRecord]) -> dict[str, Any]:
    refused = [bid.bid_cents for bid in bids if bid.order_number is None]
    served = [bid.bid_cents for bid in bids if bid.order_number is not None]
    return {
        "count": len(bids),
        "all": _summary([*served, *refused]),
        "served": _summary(served),
        "refused": _summary(refused),
        "histogram": _histogram(served, refused),
    }


def _summary(cents: Sequence[int]) -> dict[str, Any]:
    ordered = sorted(cents)
    names = ("lowest", "lower_quartile", "median", "upper_quartile", "highest")
    quantiles = {
        name: money(_quantile(ordered, Fraction(place, 4))) if ordered else None
        for place, name in enumerate(names)
    }
    return {"count": len(ordered), "total": money(sum(ordered)), **quantiles}


def _quantile(ordered: Sequence[int], share: Fraction) -> int:
    below, part = divmod(share * (len(ordered) - 1), 1)
    above = min(below + 1, len(ordered) - 1)
    return round_half_up(ordered[below] + part * (ordered[above] - ordered[below]))


def round_step(least: Fraction | float) -> int:
    """The smallest of 1, 2, 5, 10, 20, ... that reaches `least`."""
    steps = (digit * 10**power for power in count() for digit in (1, 2, 5))
    return int(next(step for step in steps if step >= least))


def _histogram(served: Sequence[int], refused: Sequence[int]) -> list[dict[str, Any]]:
    """One absurd bid must not squeeze all others into the first bin, so the last may be open."""
    ordered = sorted([*served, *refused])
    if not ordered:
        return []
    usual = 4 * ordered[3 * (len(ordered) - 1) // 4] or ordered[-1]
    top = max(cents for cents in ordered if cents <= usual)
    width = round_step(Fraction(top + 1, _MOST_BINS))
    closed = top // width + 1
    bins = [
        {
            "from": money(place * width),
            "below": money((place + 1) * width) if place < closed else None,
            "served": sum(min(cents // width, closed) == place for cents in served),
            "refused": sum(min(cents // width, closed) == place for cents in refused),
        }
        for place in range(closed + 1)
    ]
    return bins if ordered[-1] >= closed * width else bins[:-1]


def mean_weights(stated: Sequence[Mapping[str, Fraction]]) -> dict[str, Fraction]:
    names = dict.fromkeys(name for weights in stated for name in weights)
    return {
        n: sum((w.get(n, Fraction(0)) for w in stated), Fraction(0)) / len(stated) for n in names
    }


def preferences(stated: Sequence[Mapping[str, Fraction]], priced: Sequence[str]) -> dict[str, Any]:
    """Only from bids that gave weights: the others got the seller's defaults, which say nothing."""
    means = dict.fromkeys(priced if stated else (), Fraction(0)) | mean_weights(stated)
    criteria = [
        {
            "criterion": name,
            "mean_weight": float(mean),
            "weighted_by": sum(bool(weights.get(name)) for weights in stated),
            "first_for": sum(weights.get(name) == max(weights.values()) for weights in stated),
            "is_priced": name in priced,
        }
        for name, mean in sorted(means.items(), key=lambda item: -item[1])
    ]
    return {"bids": len(stated), "criteria": criteria}

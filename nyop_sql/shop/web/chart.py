"""What each bid buys, as the coordinates of a step chart."""

from collections.abc import Mapping
from dataclasses import dataclass

from nyop_sql.offers.quoter import ProviderQuoter
from nyop_sql.pricing.choice import Choice
from nyop_sql.pricing.money import amount

LEFT, RIGHT, TOP, BOTTOM = 44, 540, 14, 184
# The exact curve can have millions of steps, and a picture has no room for more than these.
_TRIED_BIDS = 100
_LISTED_STEPS = 12


@dataclass(frozen=True)
class Line:
    provider: str
    path: str
    mark: tuple[float, float] | None
    """The buyer's own bid."""
    steps: list[tuple[str, int]]
    """Some bids, each with its score."""


@dataclass(frozen=True)
class Chart:
    lines: list[Line]
    bids: list[tuple[float, str]]
    scores: list[tuple[float, int]]
    bid_x: float | None
    left: int = LEFT
    right: int = RIGHT
    top: int = TOP
    bottom: int = BOTTOM


def chart(sellers: Mapping[str, ProviderQuoter], bid: int | None) -> Chart:
    """Only for sellers whose prices are public."""
    widest = max(one.price_list.bid_for(one.price_list.ask) for one in sellers.values())

    def x(cents: float) -> float:
        return round(LEFT + (RIGHT - LEFT) * min(cents / widest, 1), 1)

    lines = []
    for name, quoter in sellers.items():
        prices = quoter.price_list
        budget = prices.ask if bid is None else prices.budget(bid)
        steps, own = _steps(quoter, budget), quoter.choice(budget)
        moves = [
            f"H{x(cents)}V{_y(score)}" if place else f"M{x(cents)},{_y(score)}"
            for place, (cents, score) in enumerate(steps)
        ]
        listed = [*steps[: -1 : max(1, -(-len(steps) // _LISTED_STEPS))], *steps[-1:]]
        mark = (
            (x(prices.bid_for(budget) if bid is None else bid), _y(_score(quoter, own)))
            if own
            else None
        )
        rows = [(str(amount(cents)), round(score)) for cents, score in listed]
        lines.append(Line(name, "".join(moves) + f"H{RIGHT}" * bool(moves), mark, rows))
    ticks = range(0, widest + 1, _round_step(widest))
    bids = [(x(cents), f"{amount(cents):,}".removesuffix(".00")) for cents in ticks]
    scores = [(_y(score), score) for score in (0, 50, 100)]
    return Chart(lines, bids, scores, None if bid is None else x(bid))


def _round_step(widest: int) -> int:
    """
    >>> _round_step(7072), _round_step(120_000)
    (2000, 50000)
    """
    unit: int = 10 ** max(0, len(str(widest)) - 2)
    return next(unit * factor for factor in (1, 2, 5, 10, 20) if widest < 6 * unit * factor)


def _steps(quoter: ProviderQuoter, budget: int) -> list[tuple[int, float]]:
    least, ask = quoter.chooser.least_bid, quoter.price_list.ask
    bids = {budget, *(least + (ask - least) * i // _TRIED_BIDS for i in range(_TRIED_BIDS + 1))}
    steps: list[tuple[int, float]] = []
    for choice in filter(None, map(quoter.choice, sorted(bids))):
        score = _score(quoter, choice)
        if not steps or score > steps[-1][1]:
            price = ask if choice.untouched else max(least, choice.value)
            steps.append((quoter.price_list.bid_for(price), score))
    return steps


def _score(quoter: ProviderQuoter, choice: Choice) -> float:
    """The benefit, where 100 is the top level of every criterion."""
    return 100 * float(choice.benefit) / quoter.price_list.competition.settings.levels


def _y(score: float) -> float:
    return round(BOTTOM - (BOTTOM - TOP) * score / 100, 1)

"""The paper's greedy algorithm step by step, beside the exact answer."""

from dataclasses import asdict, dataclass
from decimal import Decimal
from typing import Any

from nyop_sql.delivery import frames
from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Heading, Table
from nyop_sql.display.result import Result
from nyop_sql.offers.auction import Auction
from nyop_sql.pricing.choice import Choice
from nyop_sql.pricing.ladder import plain
from nyop_sql.pricing.money import amount


@dataclass(frozen=True)
class GreedyStep:
    criterion: str
    level: float
    cost: Decimal
    efficiency: float | None
    """Added benefit per unit of money, or None for a free step."""
    left: Decimal
    """What is left of the bid after this step and all before it."""
    taken: bool


class Explanation(Result):
    def __init__(self, auction: Auction, bid: int) -> None:
        price_list = auction.best(bid).price_list
        chooser = auction.quoters[price_list.spec.name].chooser
        trace = chooser.greedy_trace(bid)
        ladders = list(chooser.weighted_options.items())
        self.provider: str = price_list.spec.name
        self.bid: Decimal = amount(bid)
        self.start: dict[str, float] = {
            name: plain(levels[start].number)
            for (name, levels), start in zip(ladders, trace.starts, strict=True)
        }
        self.left_at_start: Decimal = amount(trace.left_at_start)
        self.steps: list[GreedyStep] = []
        for upgrade in trace.upgrades:
            name, levels = ladders[upgrade.class_index]
            lower, level = levels[upgrade.item_index - 1 : upgrade.item_index + 1]
            cost = level.price - lower.price
            gain = price_list.competition.weights[name] * (level.number - lower.number)
            efficiency = float(100 * gain / cost) if cost else None
            left = amount(upgrade.left)
            self.steps.append(
                GreedyStep(name, plain(level.number), amount(cost), efficiency, left, left >= 0)
            )
        self.greedy: dict[str, Any] = _summary(chooser.choose(bid, "greedy"))
        self.exact: dict[str, Any] = _summary(chooser.choose(bid))

    def df(self) -> Any:
        """The steps as a pandas frame."""
        return frames.of_records(GreedyStep, self.steps)

    def _data(self) -> object:
        return {
            "provider": self.provider,
            "bid": str(self.bid),
            "start": self.start,
            "left_at_start": str(self.left_at_start),
            "steps": [{**asdict(s), "cost": str(s.cost), "left": str(s.left)} for s in self.steps],
            "greedy": self.greedy,
            "exact": self.exact,
        }

    def _blocks(self) -> list[Block]:
        start = ", ".join(f"{name} {words.figure(level)}" for name, level in self.start.items())
        steps = [
            [
                str(number),
                f"{step.criterion} to {words.figure(step.level)}",
                words.money(step.cost),
                "free" if step.efficiency is None else f"{step.efficiency:.4g}",
                words.money(step.left),
                "yes" if step.taken else "no",
            ]
            for number, step in enumerate(self.steps, 1)
        ]
        answers = (self.greedy, self.exact)
        sides = [
            *([n, *(words.figure(a["levels"][n]) for a in answers)] for n in self.exact["levels"]),
            ["Benefit", *(words.figure(answer["benefit"]) for answer in answers)],
            ["Value", *(answer["value"] for answer in answers)],
        ]
        missed = self.exact["benefit"] - self.greedy["benefit"]
        numeric = ["Step", "Cost", "Efficiency", "Left"]
        return [
            Heading(f"Greedy steps for a bid of {words.money(self.bid)} to {self.provider}"),
            f"It starts at {start}, with {words.money(self.left_at_start)} left, and takes the "
            "upgrades with the most benefit for the money until one doesn't fit.",
            Table(["Step", "Upgrade", "Cost", "Efficiency", "Left", "Taken"], steps, numeric),
            Heading("Greedy and exact"),
            Table(["", "Greedy", "Exact"], sides, numeric=["Greedy", "Exact"]),
            f"The exact answer has {words.figure(missed)} more benefit."
            if missed
            else "Here the greedy answer has as much benefit as the exact one.",
        ]


def _summary(choice: Choice) -> dict[str, Any]:
    value = str(amount(choice.value))
    return {"levels": choice.numbers, "benefit": float(choice.benefit), "value": value}

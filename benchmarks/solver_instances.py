"""The knapsack instances of the solver benchmark. All generated ones are seeded by their name."""

import json
import os
import random
from dataclasses import dataclass, replace
from itertools import accumulate, product
from pathlib import Path

DATA = Path(os.environ.get("NYOP_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))

Classes = list[list[tuple[int, int]]]


@dataclass(frozen=True)
class Case:
    name: str
    classes: Classes
    capacity: int
    optimum: int | None = None


def strongly_correlated(count: int, levels: int, spread: int) -> Case:
    """Each level adds a weight from 1 to `spread`, the lightest first, and 10 more in profit."""
    name = f"{count} x {levels}, range {spread:,}"
    draw = random.Random(name)
    classes = []
    for _ in range(count):
        weights = accumulate(sorted(draw.randint(1, spread) for _ in range(levels)))
        classes.append([(weight, weight + 10 * level) for level, weight in enumerate(weights, 1)])
    return Case(name, classes, sum(items[0][0] + items[-1][0] for items in classes) // 2)


def pricing(
    count: int, levels: int, rule: str, ask: int, same: bool, *, finest: int = 100, fee: int = 0
) -> Case:
    """Levels 0 to `levels` of `count` criteria, priced in cents, for a bid of 37% of the ask.

    The provider's weights are whole numbers from 1 to `finest`. The buyer's are drawn likewise, or
    are the `same`. `fee` is a number of cents added to every level above 0.
    """
    name = f"{count} x {levels}, {rule}, ask {ask:,}, {'omega = kappa' if same else 'random'}"
    draw = random.Random(name)
    kappa = [draw.randint(1, finest) for _ in range(count)]
    omega = kappa if same else [draw.randint(1, finest) for _ in range(count)]
    power = 2 if rule == "score" else 1
    whole = levels**power
    classes = []
    for top, liking in zip(_split(100 * ask, kappa), omega, strict=True):
        prices = [(2 * top * j**power + whole) // (2 * whole) + fee for j in range(1, levels + 1)]
        classes.append([(price, liking * level) for level, price in enumerate([0, *prices])])
    return Case(name, classes, 37 * ask)


def _split(cents: int, weights: list[int]) -> list[int]:
    """Shares that sum to `cents`, by largest remainder."""
    total = sum(weights)
    parts = [cents * weight // total for weight in weights]
    by_remainder = sorted(range(len(weights)), key=lambda at: -(cents * weights[at] % total))
    for at in by_remainder[: cents - sum(parts)]:
        parts[at] += 1
    return parts


def table4_cases() -> list[Case]:
    return [strongly_correlated(100, *shape) for shape in product((10, 100), (1_000, 10_000))]


def pricing_cases(count: int, levels: int, asks: tuple[int, ...] = (1_200, 10**6)) -> list[Case]:
    kinds = product(("score", "utility"), asks, (False, True))
    return [pricing(count, levels, *kind) for kind in kinds]


def hard_cases() -> list[Case]:
    """Instances without the structure that makes the others quick."""

    def proportional(count: int, fee: int) -> Case:
        case = pricing(count, 100, "utility", 10**6, True, finest=10**6, fee=100 * fee)
        return replace(case, name=f"{count} x 100, proportional, six-digit weights, fee {fee:,}")

    def blurred(levels: int) -> Case:
        case = strongly_correlated(100, levels, 10_000)
        draw = random.Random(case.name)
        classes = [[(w, p + draw.randint(-1, 1)) for w, p in items] for items in case.classes]
        return Case(f"{case.name}, profits off by up to 1", classes, case.capacity)

    return [
        blurred(10),
        blurred(100),
        *(proportional(*kind) for kind in product((13, 100), (0, 1000))),
    ]


def public_cases() -> list[Case]:
    """The public instances with known optima, or none where their folder is absent."""
    cases = []
    for path in sorted((DATA / "mckp").glob("*.json")):
        found = json.loads(path.read_text(encoding="utf-8"))
        classes = [[(weight, profit) for weight, profit in items] for items in found["classes"]]
        name = path.stem.split("_f_")[0]  # the rest of a Jooken name is the same for all
        cases.append(Case(name, classes, found["capacity"], found["optimum"]))
    return cases

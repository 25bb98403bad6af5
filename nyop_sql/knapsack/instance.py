"""Checks the caller's classes and reduces them to the items and units that matter."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from math import gcd
from typing import Any

from nyop_sql.errors import InputError
from nyop_sql.knapsack.solution import Infeasible

Classes = Sequence[Sequence[Sequence[int]]]
Item = tuple[int, int, int]  # weight, profit, index in the caller's class


@dataclass(slots=True)
class Instance:
    """Classes that start at (0, 0) and rise strictly in both weight and profit."""

    classes: list[list[Item]]
    capacity: int
    least_weight: int
    least_profit: int
    weight_unit: int
    profit_unit: int

    def restore(self, weight: int, profit: int) -> tuple[int, int]:
        """A total weight and profit in the caller's units."""
        return (
            self.least_weight + weight * self.weight_unit,
            self.least_profit + profit * self.profit_unit,
        )


def reduce(classes: Classes, capacity: int | None) -> Instance:
    """Drop the items that no best choice has, and divide the rest by their common divisors."""
    try:
        numbered = enumerate(classes)
    except TypeError:
        raise InputError(f"The classes must be a list of lists, not {classes!r}.") from None
    kept = [_undominated(number, items) for number, items in numbered]
    least_weight = sum(items[0][0] for items in kept)
    least_profit = sum(items[0][1] for items in kept)
    heaviest = sum(items[-1][0] for items in kept)
    capacity = heaviest if capacity is None else integer("The capacity", capacity)
    if capacity < least_weight:
        raise Infeasible(least_weight, capacity)

    room = min(capacity, heaviest) - least_weight
    weight_unit = profit_unit = 0
    for number, items in enumerate(kept):
        w0, p0, _ = items[0]
        if w0 or p0 or items[-1][0] > room:
            kept[number] = items = [(w - w0, p - p0, i) for w, p, i in items if w - w0 <= room]
        if weight_unit != 1 or profit_unit != 1:
            weights, profits, _ = zip(*items, strict=True)
            weight_unit, profit_unit = gcd(weight_unit, *weights), gcd(profit_unit, *profits)
    weight_unit, profit_unit = weight_unit or 1, profit_unit or 1
    if weight_unit > 1 or profit_unit > 1:
        kept = [[(w // weight_unit, p // profit_unit, i) for w, p, i in items] for items in kept]
    return Instance(kept, room // weight_unit, least_weight, least_profit, weight_unit, profit_unit)


def totals(items: Sequence[Item]) -> tuple[int, int]:
    """The summed weight and profit."""
    return sum(item[0] for item in items), sum(item[1] for item in items)


def integer(what: str, value: Any) -> int:
    """`value` as a plain int. numpy's integers pass; floats don't, because they round."""
    try:
        return operator.index(value)
    except TypeError:
        raise InputError(
            f"{what} must be an integer, not {value!r}. Scale fractions to whole units, like cents."
        ) from None


def _undominated(number: int, items: Sequence[Sequence[int]]) -> list[Item]:
    """The items that no other beats, by weight. Of equal items the last one stays."""
    plain = operator.index
    try:
        rising = sorted([(plain(w), -plain(p), -i) for i, (w, p) in enumerate(items)])
    except TypeError, ValueError:
        raise _malformed(number, items) from None
    if not rising:
        raise InputError(f"Class {number} is empty. Add (0, 0) to allow picking nothing.")
    weight, record, index = rising[0]
    if weight < 0:
        raise InputError(f"Item {-index} of class {number} has a negative weight: {weight}.")
    kept = [(weight, -record, -index)]
    for weight, negated, index in rising:
        if negated < record:
            record = negated
            kept.append((weight, -negated, -index))
    return kept


def _malformed(number: int, items: Any) -> InputError:
    """The error that names the first item that is not two integers."""
    where, culprit = f"Class {number} must be a list of (weight, profit) pairs", items
    try:
        for index, item in enumerate(items):
            where, culprit = f"Item {index} of class {number} must be (weight, profit)", item
            weight, profit = item
            integer(f"The weight of item {index} of class {number}", weight)
            integer(f"The profit of item {index} of class {number}", profit)
    except InputError as error:
        return error
    except TypeError, ValueError:
        pass
    return InputError(f"{where}, not {culprit!r}.")

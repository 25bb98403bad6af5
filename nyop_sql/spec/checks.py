"""A provider's `checks`: how far a state may differ from the last edition. None is no limit."""

from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Any, Literal

from nyop_sql.errors import InputError
from nyop_sql.spec.keys import known_keys
from nyop_sql.spec.values import parse_duration, parse_number


@dataclass(frozen=True)
class Checks:
    max_removed: Fraction | None = Fraction(1, 5)
    max_changed: Fraction | Literal["usual"] | None = "usual"
    max_blank: Fraction | None = Fraction(1, 2)
    max_jump: Fraction | None = Fraction(100)
    expect_every: int | None = None
    """In microseconds. Without it, the earlier editions tell when one is late."""


def parse_checks(raw: object, where: str) -> Checks | None:
    if isinstance(raw, bool):
        return Checks() if raw else None
    if not isinstance(raw, dict):
        raise InputError(
            f'{where} is {raw!r}. Use true, false, or limits such as {{ max_removed = "20%" }}.'
        )
    given = known_keys(raw, [field.name for field in fields(Checks)], where)
    limits = {
        n: _limit(n, value, f"{where}.{n}") for n, value in given.items() if value is not True
    }
    return Checks(**limits)


def _limit(name: str, value: object, what: str) -> Any:
    if value is False:
        return None
    if name == "expect_every":
        if not (interval := parse_duration(value, what)):
            raise InputError(f'{what} is 0. Use the longest time between updates, such as "1d".')
        return interval
    number = parse_number(value, what)
    if name == "max_jump" and number < 4:
        raise InputError(f"{what} is {value}. Use a factor of 4 or more, or false.")
    if name != "max_jump" and number > 1:
        raise InputError(f'{what} is {value}. Use a share such as "20%" or 0.2, or false.')
    return number

"""Findings, and their fixes as lines of a market file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

import tomlkit

from nyop_sql.advice.findings import Finding
from nyop_sql.criteria import registry
from nyop_sql.errors import InputError
from nyop_sql.market_file.reading import read_market_file
from nyop_sql.market_file.validate import validate_provider
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.money import amount
from nyop_sql.spec.keys import fold
from nyop_sql.spec.model import CriterionSettings
from nyop_sql.spec.rules import SAFE
from nyop_sql.spec.values import parse_number


@dataclass(frozen=True)
class Line:
    key: str
    value: object
    under: tuple[str, ...] = ()
    """The table, below the provider's own."""


def finding(
    prices: PriceList, kind: str, problem: str, fix: Sequence[Line], facts: Mapping[str, Any]
) -> Finding:
    """Without a fix it is a remark."""
    name = prices.spec.name
    paste = [
        {"table": ["providers", name, *line.under], "line": _assignment(line.key, line.value)}
        for line in fix
    ]
    text = "\n".join(f"{p['line']}  # under [{'.'.join(map(_key, p['table']))}]" for p in paste)
    return Finding(name, kind, problem, text, {**facts, "paste": paste})


def _key(name: str) -> str:
    return tomlkit.key(name).as_string()


def _assignment(key: str, value: object) -> str:
    return f"{_key(key)} = {_written(value)}"


def _written(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_assignment(*pair) for pair in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, Fraction):
        digits = Decimal(value.numerator) / value.denominator
        return f"{digits:f}" if digits == value else f'"{value}"'
    return f"{value:f}" if isinstance(value, Decimal) else tomlkit.item(value).as_string()


def criteria_lines(prices: PriceList, changed: Mapping[str, CriterionSettings]) -> list[Line]:
    """Weights count only against each other, so where the file's aren't known, all are given."""
    criteria, scale = {**prices.spec.criteria, **changed}, _sum_of_written_weights(prices)
    names = criteria if changed and scale is None else changed
    scale = scale or Fraction(math.lcm(*(terms.weight.denominator for terms in criteria.values())))
    return [Line(name, _entry(name, criteria[name], scale), ("criteria",)) for name in names]


def _entry(name: str, terms: CriterionSettings, scale: Fraction) -> dict[str, object]:
    optional = {
        "floor": terms.floor,
        "pricing": terms.pricing != "score" and not terms.prices and terms.pricing,
        "prices": [amount(cents) for cents in terms.prices],
        "tiers": terms.tiers != registry.get(name).default_tiers and terms.tiers,
    }
    given = {key: value for key, value in optional.items() if value}
    return {"weight": terms.weight * scale, **given, **terms.options}


def _sum_of_written_weights(prices: PriceList) -> Fraction | None:
    file, spec = prices.competition.market.file, prices.spec
    entry = read_market_file(file)[1].get(spec.name) if file and file.is_file() else None
    if entry is None or validate_provider(spec.name, entry).criteria != spec.criteria:
        return None
    if not isinstance(criteria := _value(entry, "criteria", None), Mapping) or not criteria:
        return None
    weights = (_value(t, "weight", 1) if isinstance(t, Mapping) else t for t in criteria.values())
    return sum((parse_number(weight, "A weight") for weight in weights), Fraction(0))


def _value(table: Any, key: str, default: object) -> object:
    return next((value for name, value in table.items() if fold(name) == key), default)


def least_charge(prices: PriceList) -> Line:
    """The lowest price above 0 that a level has."""
    priced = (level.price for levels in prices.offered.values() for level in levels if level.price)
    return Line("min_charge", amount(min(prices.ask, min(priced, default=1))))


def safe_prices(prices: PriceList) -> PriceList:
    """The price list under the safe rules, without the seller's own prices that they refuse."""
    spec = replace(prices.spec, rules=SAFE)
    plain = {n: replace(terms, prices=(), pricing="score") for n, terms in spec.criteria.items()}
    criteria = dict(plain)
    for name, terms in spec.criteria.items():
        if terms != plain[name]:
            try:
                PriceList(prices.competition, replace(spec, criteria={**plain, name: terms}))
            except InputError:
                continue
            criteria[name] = terms
    return PriceList(prices.competition, replace(spec, criteria=criteria))


def safe_rules(prices: PriceList) -> list[Line]:
    criteria = safe_prices(prices).spec.criteria
    changed = {name: t for name, t in criteria.items() if t != prices.spec.criteria[name]}
    return [Line("rules", "safe"), *criteria_lines(prices, changed)]

"""From the plain values of a market file, or of Python arguments, to a checked spec."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import msgspec

from nyop_sql.criteria import registry
from nyop_sql.errors import InputError, resolve
from nyop_sql.pricing import functions
from nyop_sql.spec import values
from nyop_sql.spec.checks import parse_checks
from nyop_sql.spec.keys import known_keys, structured
from nyop_sql.spec.model import CriterionSettings, Feed, ProviderSpec, Settings, spelled_currency
from nyop_sql.spec.rules import RULES, Rules
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support.times import SECOND

MAX_LEVELS = 1000
MAX_CRITERIA = 100
MAX_SAMPLE = 100
DEFAULT_CRITERIA = {"columns": {"weight": 1}, "completeness": {"weight": 1}}

_CHARGES = ("bid", "value")
_SHORTEST_PERIOD, _LONGEST_PERIOD = SECOND, 3660 * 86_400 * SECOND

_log = logging.getLogger("nyop_sql")


class RawSettings(msgspec.Struct):
    currency: str = "USD"
    levels: int = 10
    utility: str = "sqrt"
    now: Any = None
    preferences: Any = None
    title: str = ""
    description: str = ""
    terms: str = ""
    formerly: list[str] | str | None = None
    audience: list[str] | str | None = None


class _RawProvider(msgspec.Struct):
    ask: Any = None
    advertised: Any = True
    charge: str | None = None
    rules: str = "paper"
    min_charge: Any = 0
    scopes: list[str] | str | None = None
    scope_discount: Any = None
    column_weights: dict[str, Any] | None = None
    sample: int = 0
    describe: dict[str, str] | None = None
    key: list[str] | str | None = None
    last_updated: list[str] | str | None = None
    volatility: Any = None
    removed: str | None = None
    protect: list[str] | str | None = None
    history: bool = False
    ingest: bool = False
    checks: Any = None
    feed: Any = None
    discounts: dict[str, Any] | None = None
    timezone: str = "UTC"
    tables: dict[str, Any] | None = None
    criteria: Any = None


def validate_settings(raw: Mapping[str, Any]) -> Settings:
    given = structured(raw, RawSettings, "the market")
    if not 1 <= given.levels <= MAX_LEVELS:
        raise InputError(f"levels is {given.levels}. Use a number from 1 to {MAX_LEVELS}.")
    functions.inverse_utility(given.utility)
    return Settings(
        currency=spelled_currency(given.currency),
        levels=given.levels,
        utility=given.utility,
        now=None if given.now is None else values.parse_time(given.now, "now"),
        preferences=validate_weights(given.preferences, "preferences") if given.preferences else {},
        title=given.title.strip(),
        description=given.description.strip(),
        licence=given.terms.strip(),
        formerly=tuple(map(_former_file, _names(given.formerly))),
        audience=None
        if given.audience is None
        else tuple(map(values.parse_group, _names(given.audience))),
    )


def _former_file(name: str) -> str:
    if "/" in name or "\\" in name or "\0" in name:
        raise InputError(f"formerly has {name!r}. List earlier names in this folder, not paths.")
    return name if not name or name.endswith(".toml") else f"{name}.toml"


def validate_weights(raw: object, where: str) -> dict[str, Fraction]:
    """A buyer's weights, normalised to sum to 1."""
    named = known_keys(raw, registry.names(), where, "criterion")
    weights = {
        name: values.parse_number(weight, f"The weight of {name} in {where}")
        for name, weight in named.items()
    }
    return _normalised(weights, where)


def _normalised(weights: Mapping[str, Fraction], where: str) -> dict[str, Fraction]:
    total = sum(weights.values())
    if not total:
        raise InputError(f"All weights in {where} are zero. Give a criterion a weight above 0.")
    return {name: weight / total for name, weight in weights.items()}


def validate_provider(name: str, raw: object) -> ProviderSpec:
    where = f"providers.{name}"
    given = structured(raw, _RawProvider, where)
    if given.ask is None:
        raise InputError(f"{where} has no ask. Add its full price, such as ask = 1200.")
    ask = values.parse_cents(given.ask, f"{where}.ask")
    if not ask:
        raise InputError(f"{where}.ask is 0, which would give the data away. Ask at least 0.01.")
    if not given.tables:
        raise InputError(f'{where} has no tables. Add [{where}.tables.data] with path = "...".')
    if not 0 <= given.sample <= MAX_SAMPLE:
        raise InputError(f"{where}.sample is {given.sample}. Use 0 to {MAX_SAMPLE} rows.")
    advertised = _advertised(given.advertised, ask, where)
    feed = None if given.feed in (None, False) else _feed(given.feed, f"{where}.feed")
    usual = "value" if feed else "bid"
    charge = resolve("charge", usual if given.charge is None else given.charge, _CHARGES, where)
    charges_value, criteria = charge == "value", _criteria(given.criteria, f"{where}.criteria")
    rules = _rules(given, ask, where)
    if feed:
        _check_feed(given, rules["rules"], advertised == ask, charges_value, where)
    # Only the editions' own times can then tell how old a row is.
    needs_history = bool(feed) and "timeliness" in criteria and not given.last_updated
    if charges_value and advertised != ask:
        _log.warning('%s: the bid is charged, as charge = "value" would reveal the ask.', where)
    spec = ProviderSpec(
        name=name,
        ask=ask,
        advertised=advertised,
        charges_value=charges_value and advertised == ask,
        key=_names(given.key),
        last_updated=_names(given.last_updated),
        volatility=_volatility(given.volatility, where),
        removed=given.removed,
        protect=None if given.protect is None else _names(given.protect),
        history=given.history,
        ingest=given.ingest or needs_history,
        checks=parse_checks(
            bool(feed) if given.checks is None else given.checks, f"{where}.checks"
        ),
        feed=feed,
        discounts=_discounts(given.discounts or {}, f"{where}.discounts"),
        sample=given.sample,
        describe=given.describe or {},
        timezone=values.parse_zone(given.timezone),
        tables={
            table: _table(options, f"{where}.tables.{table}")
            for table, options in given.tables.items()
        },
        criteria=criteria,
        **rules,
    )
    for criterion, terms in spec.criteria.items():
        registry.get(criterion).check(terms, spec)
    return spec


def _discounts(given: Mapping[str, Any], where: str) -> dict[str, Fraction]:
    found = {}
    for name, share in given.items():
        if (group := values.parse_group(name)) in found:
            raise InputError(f"{where} has {group!r} twice. Keep one.")
        found[group] = values.parse_number(share, f"{where}.{name}")
        if found[group] >= 1:
            raise InputError(
                f"{where}.{name} is {share!r}, which would give the data away. "
                'Write a share below 100%, such as "50%".'
            )
    return found


def _feed(raw: object, where: str) -> Feed:
    example = f'Write {where.rpartition(".")[2]} = {{ ask = 300, period = "30d" }}.'
    if not isinstance(raw, Mapping):
        raise InputError(f"{where} is {raw!r}. {example}")
    given = known_keys(raw, ["ask", "period"], where)
    if "ask" not in given:
        raise InputError(f"{where} has no ask, which is the rent for all the data. {example}")
    ask = values.parse_cents(given["ask"], f"{where}.ask")
    period = values.parse_duration(given.get("period", "30d"), f"{where}.period")
    if not ask:
        raise InputError(f"{where}.ask is 0, which would give new data away. Ask at least 0.01.")
    if not _SHORTEST_PERIOD <= period <= _LONGEST_PERIOD:
        raise InputError(f'{where}.period is {given["period"]!r}. Use from "1s" to "3660d".')
    return Feed(ask, period)


def _check_feed(
    given: _RawProvider, rules: Rules, has_public_prices: bool, charges_value: bool, where: str
) -> None:
    needs = {
        'the safe rules. Add rules = "safe"': rules.prices_by_share,
        'a key, to tell a changed record from a new one. Add key = ["id"]': given.key,
        "public prices, as its rent follows them. Remove advertised": has_public_prices,
        'to charge the value, and not the bid. Remove charge = "bid"': charges_value,
    }
    for need in (need for need, is_met in needs.items() if not is_met):
        raise InputError(f"{where}.feed needs {need}.")


def _rules(given: _RawProvider, ask: int, where: str) -> dict[str, Any]:
    rules = RULES[resolve("rules", given.rules, RULES, where)]
    for key in ("scope_discount", "column_weights"):
        if not rules.prices_by_share and getattr(given, key) is not None:
            raise InputError(f'{where}.{key} works only under the safe rules. Add rules = "safe".')
    least = values.parse_cents(given.min_charge, f"{where}.min_charge")
    if least > ask:
        raise InputError(f"{where}.min_charge is above its ask. Use at most the ask.")
    discount = rules.scope_discount
    if given.scope_discount is not None:
        discount = values.parse_number(given.scope_discount, f"{where}.scope_discount")
    if discount > 1:
        raise InputError(f"{where}.scope_discount is above 1. Use a number from 0 to 1.")
    weights = {
        column: values.parse_number(weight, f"The weight of {column!r} in {where}.column_weights")
        for column, weight in (given.column_weights or {}).items()
    }
    if not all(weights.values()):
        raise InputError(
            f"{where}.column_weights has a 0. To give a column away, add it to protect."
        )
    return {
        "rules": rules,
        "min_charge": least,
        "scopes": None if given.scopes is None else _names(given.scopes),
        "scope_discount": discount,
        "column_weights": weights,
    }


def _names(given: list[str] | str | None) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given or ())


def _table(raw: object, where: str) -> TableOptions:
    options = structured({"path": raw} if isinstance(raw, str) else raw, TableOptions, where)
    if options.read_every is not None:
        _log.warning(
            "%s.read_every has no effect, as every request looks for changes. Remove it. "
            "To read a source only when you choose, set ingest = true.",
            where,
        )
    return options


def _advertised(given: object, ask: int, where: str) -> int | None:
    switch = str(given).strip().lower()
    if switch in ("true", "false"):
        return ask if switch == "true" else None
    advertised = values.parse_cents(given, f"{where}.advertised")
    if advertised < ask:
        raise InputError(
            f"{where}.advertised is below its ask. Use at least the ask, or false for no price."
        )
    return advertised


def _volatility(given: object, where: str) -> int | None:
    if given is None:
        return None
    volatility = values.parse_duration(given, f"{where}.volatility")
    if not volatility:
        raise InputError(f'{where}.volatility is 0. Say how long data stays useful, such as "24h".')
    return volatility


def _criteria(raw: object, where: str) -> dict[str, CriterionSettings]:
    if isinstance(raw, list | tuple):
        raw = {name: {} for name in raw}
    named = known_keys(raw or DEFAULT_CRITERIA, registry.names(), where, "criterion")
    if len(named) > MAX_CRITERIA:
        raise InputError(f"{where} has {len(named)} criteria. Price at most {MAX_CRITERIA}.")
    criteria = {name: _terms(name, terms, f"{where}.{name}") for name, terms in named.items()}
    weights = _normalised({name: terms.weight for name, terms in criteria.items()}, where)
    return {name: replace(terms, weight=weights[name]) for name, terms in criteria.items()}


def _terms(name: str, raw: object, where: str) -> CriterionSettings:
    criterion = registry.get(name)
    shape_key = "tiers" if criterion.is_tiered else "floor"
    given = known_keys(
        raw if isinstance(raw, Mapping) else {"weight": raw},
        ["weight", "pricing", "prices", shape_key, *criterion.options],
        where,
    )
    floor = values.parse_number(given.pop("floor", 0), f"{where}.floor")
    if floor >= 1:
        raise InputError(f"{where}.floor must be below 1, such as 0.3 or 30%.")
    tiers = given.pop("tiers", criterion.default_tiers)
    if criterion.is_tiered and not (
        isinstance(tiers, list | tuple)
        and 1 <= len(tiers) <= MAX_LEVELS
        and all(isinstance(tier, str) for tier in tiers)
    ):
        raise InputError(
            f"{where} needs tiers: 1 to {MAX_LEVELS} texts, the lowest first, "
            'such as tiers = ["Basic", "Standard", "Premium"].'
        )
    prices = _prices(given, where)
    return CriterionSettings(
        weight=values.parse_number(given.pop("weight", 1), f"{where}.weight"),
        pricing=functions.pricing_name(str(given.pop("pricing", "score")), where),
        floor=floor,
        tiers=tuple(tiers),
        prices=prices,
        options=given,
    )


def _prices(given: dict[str, Any], where: str) -> tuple[int, ...]:
    if "prices" not in given:
        return ()
    prices = given.pop("prices")
    if "pricing" in given:
        raise InputError(f"{where} has both prices and pricing. Keep one.")
    if not isinstance(prices, list | tuple) or not prices:
        raise InputError(f"{where}.prices must list the levels' amounts, such as [10, 25, 60].")
    return tuple(values.parse_cents(price, f"A price in {where}.prices") for price in prices)

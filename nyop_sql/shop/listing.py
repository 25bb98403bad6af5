"""What anyone may know of a market before buying."""

from typing import Any

from sqlglot import exp

from nyop_sql.adaptation.scope import scope_columns
from nyop_sql.errors import InputError, resolve
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.request import Request
from nyop_sql.pricing.money import amount, discounted
from nyop_sql.pricing.rent import Rent
from nyop_sql.providers.context import MarketContext, Snapshots
from nyop_sql.providers.data import ScopedData
from nyop_sql.providers.lateness import usual_interval
from nyop_sql.results.feed_terms import edition_on_sale
from nyop_sql.results.tables import PriceLists, Scores
from nyop_sql.service.markets import MarketFile
from nyop_sql.shop.settings import log
from nyop_sql.shop.values import MOST_SEARCHED, Values, distinct_values
from nyop_sql.support import nodes, types
from nyop_sql.support.times import SECOND, from_micros

Json = dict[str, Any]

_MOST_LISTED_VALUES = 1000
_SAMPLE_CELL_LENGTH = 200
_SUMMARY = ("name", "price", "discount", "hides_ask", "rows", "newest", "late", "feed")


def listing_of(file: MarketFile, snapshots: Snapshots) -> Json:
    market = file.market
    with file.guarded():
        competition = Competition(market, Request(), snapshots)
        scores, levels = Scores(competition), PriceLists(competition, seller=False)
        providers = [
            {
                **_provider(market, data),
                "late": (late := competition.late(name)) and str(late),
                "scores": scores[name]["scores"],
                "criteria": levels[name],
            }
            for name, data in competition.data.items()
        ]
    settings = market.settings
    return {
        "name": file.name,
        "title": settings.title or file.name,
        "description": settings.description,
        "terms": settings.licence,
        "currency": settings.currency,
        "criteria": {n: float(competition.weights.get(n, 0)) for n in competition.criteria},
        "providers": providers,
    }


def values_of(file: MarketFile, snapshots: Snapshots, column: str) -> Values:
    with file.guarded():
        lists = [
            distinct_values(data, column, MOST_SEARCHED)
            for data in Competition(file.market, Request(), snapshots).data.values()
            if column in scope_columns(data.spec, data.universal)
        ]
    return Values(None if None in lists else {value for one in lists for value in one or ()})


def summary(market: Json) -> Json:
    """A market's entry in the catalogue."""
    providers = [
        {**{key: one[key] for key in _SUMMARY}, "columns": len(one["dictionary"])}
        for one in market["providers"]
    ]
    listed = ("name", "title", "description", "currency")
    return {**{key: market[key] for key in listed}, "providers": providers}


def _provider(market: MarketContext, data: ScopedData) -> Json:
    spec, universal, newest = data.spec, data.universal, data.current.counts.newest
    meanings, discount = _meanings(data), spec.discount_for(market.groups)
    price = spec.advertised and discounted(spec.advertised, discount)
    return {
        "name": spec.name,
        "price": None if price is None else str(amount(price)),
        "discount": float(discount),
        "hides_ask": spec.hides_ask,
        "rows": data.rows,
        "newest": None if newest is None else from_micros(newest).isoformat(),
        "timezone": spec.timezone,
        "update_seconds": usual_interval(data.snapshot) / SECOND or None,
        "feed": _feed(market, data, price or 0),
        "dictionary": [
            {
                "name": name,
                "type": _plain_type(type_name),
                "description": meanings.get(name, ""),
                "key": name in universal.key,
                "protected": name in universal.protected,
            }
            for name, type_name in universal.columns.items()
        ],
        "scopes": {name: _scope(data, name) for name in scope_columns(spec, universal)},
        "sample": _sample(data) if spec.sample else None,
    }


def _feed(market: MarketContext, data: ScopedData, price: int) -> Json | None:
    if (feed := data.spec.feed) is None:
        return None
    edition, spec = edition_on_sale(market, data.snapshot), data.spec
    return {
        "rent": str(amount(Rent(feed, spec.ask).per_period(price))),
        "period_seconds": feed.period / SECOND,
        "edition": edition.number,
        "edition_time": from_micros(edition.time).isoformat(),
    }


def _plain_type(type_name: str) -> str:
    """An ENUM's name lists the column's values."""
    return "ENUM" if "ENUM(" in type_name else type_name


def _meanings(data: ScopedData) -> dict[str, str]:
    meanings, where = {}, f"providers.{data.spec.name}.describe"
    for name, meaning in data.spec.describe.items():
        try:
            meanings[resolve("column", name, data.universal.columns, where)] = meaning
        except InputError as error:
            log.warning("%s", error)
    return meanings


def _scope(data: ScopedData, name: str) -> Json:
    """A text column's values, if they are few. Any other's first and last."""
    column = nodes.column(name)
    if types.kind_of(data.universal.columns[name]) in (*types.NUMBERS, *types.MOMENTS):
        ends = [nodes.cast(end(this=column.copy()), "VARCHAR") for end in (exp.Min, exp.Max)]
        return dict(zip(["from", "to"], data.current.aggregate(*ends), strict=True))
    return {"values": distinct_values(data, name, _MOST_LISTED_VALUES)}


def _sample(data: ScopedData) -> Json:
    """The records of lowest secret rank, so they stay the same while the table changes."""
    spec, plan = data.spec, data.current.plan
    delay = (spec.volatility or 0) if "timeliness" in spec.criteria else 0
    if delay:
        plan = plan.delayed(delay, data.cutoff(delay))
    cells = [
        nodes.call("left", nodes.cast(nodes.column(name), "VARCHAR"), _SAMPLE_CELL_LENGTH)
        for name in plan.columns
    ]
    plan = plan.with_ranks()
    query = plan.select(cells).order_by(data.ranks.rank("rows"), copy=False)
    rows: list[Any] = data.runner.fetch(plan, query.limit(spec.sample, copy=False))
    return {"columns": list(plan.columns), "rows": rows, "delay_seconds": delay / SECOND}

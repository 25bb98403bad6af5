"""Every search for leaks, on each provider's price list and data."""

from datetime import date, datetime

from nyop_sql.advice.check import (
    bundles,
    changing_data,
    copies,
    currencies,
    delays,
    feeds,
    guarantee,
    levels,
    scopes,
    wrong_values,
)
from nyop_sql.advice.findings import Findings
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.price_list import PriceList
from nyop_sql.offers.request import parse_request
from nyop_sql.providers.context import MarketContext

_PAPER_SEARCHES = (
    guarantee.under_safe_rules,
    bundles.by_columns,
    scopes.by_scopes,
    wrong_values.telling_values,
    wrong_values.flippable_columns,
)
_SEARCHES = (
    copies.copied_columns,
    levels.free_levels,
    delays.useless_delays,
    levels.same_products,
    currencies.unpayable_fractions,
    feeds.least_rent,
    feeds.rare_editions,
    changing_data.without_a_feed,
)


def check(
    market: MarketContext, provider: str | None, now: datetime | date | str | None
) -> Findings:
    market.engine.require("check a price list. Open the market on DuckDB")
    competition = Competition(market, parse_request({"provider": provider, "now": now}))
    for name in competition.wanted:
        if name in competition.absent:
            raise competition.absent[name]
    found = [
        finding
        for prices in (PriceList(competition, spec) for spec in competition.offering)
        for search in (
            *([guarantee.stated] if prices.spec.rules.prices_by_share else _PAPER_SEARCHES),
            *_SEARCHES,
        )
        for finding in search(prices)
    ]
    return Findings((one for one in found if one.fix), (one for one in found if not one.fix))

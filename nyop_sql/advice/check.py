"""Every search for leaks, on each provider's price list and data."""

from datetime import date, datetime

from nyop_sql.advice import bundles, copies, delays, levels
from nyop_sql.advice.findings import Findings
from nyop_sql.errors import InputError
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.price_list import PriceList
from nyop_sql.offers.request import parse_request
from nyop_sql.providers.context import MarketContext

_SEARCHES = (
    bundles.by_columns,
    bundles.by_scopes,
    copies.copied_columns,
    levels.flippable_columns,
    levels.free_levels,
    delays.useless_delays,
    levels.same_products,
)


def check(
    market: MarketContext, provider: str | None, now: datetime | date | str | None
) -> Findings:
    market.engine.require("check a price list. Open the market on DuckDB")
    competition = Competition(market, parse_request({"provider": provider, "now": now}))
    for name in competition.wanted:
        if name in competition.absent:
            raise InputError(competition.absent[name])
    price_lists = [PriceList(competition, spec) for spec in competition.offering]
    return Findings(
        finding for prices in price_lists for search in _SEARCHES for finding in search(prices)
    )

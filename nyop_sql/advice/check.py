"""Every search for leaks, on each provider's price list and data."""

from datetime import date, datetime
from typing import TYPE_CHECKING

from nyop_sql.advice import bundles, copies, delays, levels
from nyop_sql.advice.findings import Findings
from nyop_sql.errors import InputError
from nyop_sql.offers.listing import Listing

if TYPE_CHECKING:
    from nyop_sql.market import Market

_SEARCHES = (
    bundles.by_columns,
    bundles.by_scopes,
    copies.copied_columns,
    levels.flippable_columns,
    levels.free_levels,
    delays.useless_delays,
    levels.same_products,
)


def check(market: "Market", provider: str | None, now: datetime | date | str | None) -> Findings:
    market._engine.require("check a price list. Open the market on DuckDB")
    catalog = market._catalog({"provider": provider, "now": now})
    for name in catalog.wanted:
        if name in catalog.absent:
            raise InputError(catalog.absent[name])
    listings = [Listing(catalog, name) for name in catalog.wanted]
    return Findings(
        finding for listing in listings for search in _SEARCHES for finding in search(listing)
    )

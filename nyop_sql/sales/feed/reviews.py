"""When what is known of a subscription's next renewal is out of date."""

from dataclasses import replace

from nyop_sql.providers.context import MarketContext
from nyop_sql.providers.editions.records import Edition
from nyop_sql.support.cache import digest


def review_name(market: MarketContext, provider: str, edition: Edition, is_near: bool) -> str:
    """Changes with the prices, the licence and the columns, and once as the renewal comes near."""
    settings = replace(market.settings, title="", description="", formerly=())
    spec = market.providers[provider].spec
    return digest(
        repr(spec),
        str(spec.discount_for(market.groups)),
        repr(settings),
        sorted(edition.columns),
        is_near,
    )

"""Prices in hundredths of a currency that has none."""

from collections.abc import Iterator

from nyop_sql.advice.check.fixes import finding
from nyop_sql.advice.check.ladders import price_text
from nyop_sql.advice.findings import Finding
from nyop_sql.offers.price_list import PriceList

# ISO 4217 gives these no minor unit.
_WHOLE_UNITS = "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF"


def unpayable_fractions(prices: PriceList) -> Iterator[Finding]:
    currency = prices.competition.settings.currency
    if currency not in _WHOLE_UNITS.split():
        return
    listed = (level.price for levels in prices.offered.values() for level in levels)
    example = next((cents for cents in listed if cents % 100), None)
    such_as = "" if example is None else f", such as {price_text(prices, example)} for one level"
    problem = (
        f"Warning: {currency} has no minor unit, but bids, prices and charges are kept to two "
        f"decimals{such_as}. Accounts stay exact, so round only what you invoice or pay out."
    )
    yield finding(prices, "fractional_currency", problem, [], {"currency": currency})

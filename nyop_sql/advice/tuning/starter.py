"""A commented segments file to start from."""

import math
import statistics
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from pathlib import Path

from nyop_sql.advice.figures import mean_weights
from nyop_sql.books.database import Ledger
from nyop_sql.books.periods import Period
from nyop_sql.delivery.target import Output
from nyop_sql.errors import InputError
from nyop_sql.pricing.money import amount
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales.bids import made_in
from nyop_sql.sales.ownership import owned_markets
from nyop_sql.sales.records import BidRecord
from nyop_sql.support.atomic import replacing

_BIDDERS_A_SEGMENT = 4
_USUAL_SPREAD = 0.25
_GUESSES = (("large", 15, 1.5, 1), ("medium", 35, 0.5, 0.8), ("small", 50, 0.12, 0.5))
"""A name, a count, the value as a share of the ask, and where they have enough."""
_LEAST_BIDDERS = _BIDDERS_A_SEGMENT * len(_GUESSES)
_KEYS = """\
# count        How many buyers there are, including those who don't buy today.
# value        The most that the middle one would pay for everything.
# spread       How much values differ. With 0.25, two in three are within about 25%.
# prefer       Their weights for the criteria.
# enough       For each criterion, the share of the top level past which more is of no use.
# complements  true if one poor criterion spoils the product, false if each counts by itself."""
_BLIND_SPOTS = (
    "Bids can't show who stayed away, how much more a buyer would have paid, or when a buyer has "
    "enough. Lower levels pay only where small buyers need less, so set `enough` from what you "
    "know of them. Prices tuned on bids alone can lose most of your revenue."
)


def write_starter(market: MarketContext, path: Output) -> Path:
    if not market.providers:
        raise InputError("The market has no provider. Call add_provider first.")
    target = market.output(path, (".toml",))
    if target.exists():
        raise InputError(f"{path} already exists. Edit it, or name another file.")
    with replacing(target) as draft:
        draft.write_text("\n".join(_lines(market)) + "\n", encoding="utf-8")
    return target


def _lines(market: MarketContext) -> Iterator[str]:
    specs = [provider.spec for provider in market.providers.values()]
    criteria = list(dict.fromkeys(name for spec in specs for name in spec.criteria))
    usual = _priced(market.settings.preferences, criteria) or dict.fromkeys(criteria, Fraction(1))
    bids, ask = _highest_bids(market), max(spec.ask for spec in specs)
    source = (
        f"These segments are thirds of your {len(bids):,} bidders, each by their highest bid for "
        "the whole table."
        if len(bids) >= _LEAST_BIDDERS
        else f"Every number below is made up, as the ledger has fewer than {_LEAST_BIDDERS} "
        "bidders for the whole table. Put in your own."
    )
    yield "# Your buyers, for `nyop-sql tune`.\n#"
    for paragraph in (source, _BLIND_SPOTS):
        yield from (f"# {line}" for line in textwrap.wrap(paragraph, 96))
        yield "#"
    yield _KEYS
    for place, (name, count, share, enough) in enumerate(_GUESSES):
        value, spread, weights = share * ask, _USUAL_SPREAD, usual
        if len(bids) >= _LEAST_BIDDERS:
            own = bids[place * len(bids) // 3 : (place + 1) * len(bids) // 3]
            count, enough, value = len(own), 1, statistics.median(b.bid_cents for b in own)
            spread = min(1, max(0.1, statistics.stdev(math.log(b.bid_cents) for b in own)))
            stated = [bid.wishes.weights for bid in own]
            weights = _priced(mean_weights([one or usual for one in stated]), criteria) or usual
        total = sum(weights.values())
        yield f'\n[[segments]]\nname = "{name}"\ncount = {count}'
        yield f"value = {str(amount(max(1, round(float(f'{value:.3g}'))))).removesuffix('.00')}"
        yield f"spread = {spread:.2g}"
        yield f"prefer = {_table({n: weights.get(n, 0) / total for n in criteria})}"
        yield f"enough = {_table(dict.fromkeys(criteria, enough))} # a guess"
        yield "complements = true # a guess"


def _highest_bids(market: MarketContext) -> list[BidRecord]:
    """One for each buyer, the highest first. A bid for a scope says little of the whole table."""
    ledger = Ledger(market.state)
    with ledger.reading() as con:
        markets = owned_markets(con, market)
    bids = [
        bid
        for bid in made_in(ledger, markets, Period())
        if bid.currency == market.settings.currency
        if bid.bid_cents and bid.kind != "refresh" and not bid.wishes.where
    ]
    by_buyer = {bid.buyer: bid for bid in sorted(bids, key=lambda bid: bid.bid_cents)}
    return sorted(by_buyer.values(), key=lambda bid: -bid.bid_cents)


def _priced(weights: Mapping[str, Fraction], criteria: Sequence[str]) -> dict[str, Fraction]:
    return {name: weights[name] for name in criteria if weights.get(name)}


def _table(numbers: Mapping[str, Fraction | float]) -> str:
    return f"{{ {', '.join(f'{name} = {float(n):.2g}' for name, n in numbers.items())} }}"

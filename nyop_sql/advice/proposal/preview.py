"""What some bids would buy from a proposed market, worked out as for a real one."""

import secrets
import tomllib
from pathlib import Path

from nyop_sql.display import words
from nyop_sql.display.blocks import Table
from nyop_sql.engines.base import Engine
from nyop_sql.market_file.providers import from_entry
from nyop_sql.market_file.validate import validate_provider, validate_settings
from nyop_sql.offers.auction import Auction
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.quoter import ProviderQuoter
from nyop_sql.offers.request import parse_request
from nyop_sql.pricing.money import amount
from nyop_sql.pricing.rent import Rent
from nyop_sql.providers.context import MarketContext
from nyop_sql.support.cache import Cache
from nyop_sql.support.state import State

_PERCENTS = (10, 25, 50, 75)


def preview(text: str, engine: Engine, folder: Path, cache: Cache) -> tuple[Table, str]:
    """The bids, and what a feed costs. It proves that the file works, and writes nothing."""
    settings = tomllib.loads(text)
    ((name, entry),) = settings.pop("providers").items()
    state = State(cache.folder, lambda _: None, secrets.token_hex(32))
    market = MarketContext(validate_settings(settings), engine, state, cache, folder)
    spec = validate_provider(name, entry)
    rent = Rent(spec.feed, spec.ask) if spec.feed else None
    entry.pop("feed", None)  # The prices are the same, and an edition would copy all the data.
    market.providers[name] = from_entry(engine, name, entry)
    seller = Auction(Competition(market, parse_request({}))).quoters[name]
    criteria = [name.capitalize() for name in seller.price_list.spec.criteria]
    rows = [_row(seller, percent, rent) for percent in _PERCENTS]
    amounts = ["Share", "Bid", *(["Rent"] if rent else [])]
    return Table([*amounts, *criteria], rows, numeric=amounts), _rent_text(rent) if rent else ""


def _rent_text(rent: Rent) -> str:
    ask, month = (words.money(amount(cents)) for cents in (rent.ask, rent.feed.ask))
    return (
        f"It is a feed: all of it costs {ask} once, and {month} a month to keep current. "
        "Rent is what a month costs at that bid. To sell no feed, add --no-feed."
    )


def _row(seller: ProviderQuoter, percent: int, rent: Rent | None) -> list[str]:
    prices = seller.price_list
    bid, criteria = prices.spec.ask * percent // 100, prices.spec.criteria
    if choice := seller.choice(bid):
        bought = [prices.describe(name, choice.levels[name]) for name in criteria]
    else:
        bought = ["nothing" for _ in criteria]
    amounts = [words.money(amount(bid))]
    if rent:
        price = max(choice.value, prices.spec.min_charge) if choice else 0
        amounts.append(words.money(amount(rent.per_period(price))) if price else "")
    return [f"{percent}%", *amounts, *bought]

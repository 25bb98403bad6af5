"""What some bids would buy from a proposed market, worked out as for a real one."""

import secrets
import tomllib
from pathlib import Path

from nyop_sql.display import words
from nyop_sql.display.blocks import Table
from nyop_sql.engines.base import Engine
from nyop_sql.market_file.providers import from_entry
from nyop_sql.market_file.validate import validate_settings
from nyop_sql.offers.auction import Auction
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.quoter import ProviderQuoter
from nyop_sql.offers.request import parse_request
from nyop_sql.pricing.money import amount
from nyop_sql.providers.context import MarketContext
from nyop_sql.support.cache import Cache
from nyop_sql.support.state import State

_PERCENTS = (10, 25, 50, 75)


def preview(text: str, engine: Engine, folder: Path, cache: Cache) -> Table:
    """It also proves that the market file works. Nothing is written to `folder`."""
    settings = tomllib.loads(text)
    ((name, entry),) = settings.pop("providers").items()
    state = State(cache.folder, lambda _: None, secrets.token_hex(32))
    market = MarketContext(validate_settings(settings), engine, state, cache, folder)
    market.providers[name] = from_entry(engine, name, entry)
    seller = Auction(Competition(market, parse_request({}))).quoters[name]
    criteria = [name.capitalize() for name in seller.price_list.spec.criteria]
    rows = [_row(seller, percent) for percent in _PERCENTS]
    return Table(["Share", "Bid", *criteria], rows, numeric=["Share", "Bid"])


def _row(seller: ProviderQuoter, percent: int) -> list[str]:
    prices = seller.price_list
    bid, criteria = prices.spec.ask * percent // 100, prices.spec.criteria
    if choice := seller.choice(bid):
        bought = [prices.describe(name, choice.levels[name]) for name in criteria]
    else:
        bought = ["nothing" for _ in criteria]
    return [f"{percent}%", words.money(amount(bid)), *bought]

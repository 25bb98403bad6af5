"""A shop's price lists for one market, reused for a moment: while a slider moves, say."""

from functools import partial

import msgspec
from msgspec.structs import replace

from nyop_sql.offers.auction import Auction
from nyop_sql.offers.request import Request
from nyop_sql.providers.context import MarketContext, Snapshots
from nyop_sql.service.quoting import open_auction
from nyop_sql.support.ttl import SharedTTLCache

# A price list is as of one time, so it is reused only briefly.
_AUCTION_SECONDS = 5
# A burst of quotes without counts shares one look at the sources. An order takes its own.
_SNAPSHOT_SECONDS = 0.02


class RecentAuctions:
    def __init__(self) -> None:
        self._auctions = SharedTTLCache[Auction](_AUCTION_SECONDS, 100)
        self._snapshots = SharedTTLCache[Snapshots](_SNAPSHOT_SECONDS, 100)

    def __call__(self, market: MarketContext, request: Request, counts: bool) -> Auction:
        look = partial(market.snapshots, partly=True)
        snapshots = look() if counts else self._snapshots.get(market, look)
        wishes = msgspec.json.encode(replace(request, bid=None), enc_hook=str)
        key = *snapshots, wishes, counts, market.groups
        return self._auctions.get(key, partial(open_auction, market, request, counts, snapshots))

"""A shop and its markets, as a buyer sees them."""

import json
import os
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from nyop_sql.books.periods import When
from nyop_sql.client import wording
from nyop_sql.client.download import checked_output
from nyop_sql.client.orders import ShopOrder, ShopQuote
from nyop_sql.client.subscriptions import Account, ShopSubscription, if_found
from nyop_sql.client.transport import TOKEN_VARIABLE, Transport, segment
from nyop_sql.client.wishes import as_body, with_query
from nyop_sql.delivery.frames import to_pandas
from nyop_sql.delivery.target import Output
from nyop_sql.delivery.writers import write_query
from nyop_sql.display import feeds
from nyop_sql.display.blocks import Block
from nyop_sql.display.result import Result
from nyop_sql.offers.request import Amount, Wishes
from nyop_sql.results import plot
from nyop_sql.spec.values import parse_cents
from nyop_sql.support import connections, nodes
from nyop_sql.support.atomic import replacing

_LISTED = (
    *("id", "created", "kind", "parent", "market", "provider"),
    *("currency", "bid", "charged", "price", "rows", "refunded"),
)


def connect(url: str, token: str | None = None) -> Shop:
    """The shop at that address. Without `token`, that in NYOP_TOKEN is used."""
    return Shop(Transport(url, token or os.environ.get(TOKEN_VARIABLE)))


class Listing[T](Result, list[T]):
    """A list that prints as a table."""

    def __init__(
        self,
        items: Iterable[T],
        data: Sequence[Any],
        describe: Callable[[Sequence[Any]], list[Block]],
    ) -> None:
        list.__init__(self, items)
        self._json, self._describe = data, describe

    def df(self) -> Any:
        return to_pandas(self._json)

    def _data(self) -> object:
        return self._json

    def _blocks(self) -> list[Block]:
        return self._describe(self._json)


class ShopCurve(Listing[dict[str, Any]]):
    def __init__(self, points: list[dict[str, Any]], currency: Callable[[], str]) -> None:
        super().__init__(points, points, wording.curve_blocks)
        self._currency = currency

    def save(self, path: Output) -> Path:
        """Write the picture as .png, .svg or .pdf."""
        target = checked_output(path, plot.PICTURE_FORMATS)
        points = [
            plot.CurvePoint(
                Decimal(p["bid"]),
                p["provider"],
                p["benefit"],
                Decimal(p["value"]),
                p["levels"],
                p["untouched"],
            )
            for p in self
        ]
        plot.save_figure(plot.curve_figure(points, self._currency()), target)
        return target


class ShopOrders(Listing[ShopOrder]):
    def write(self, path: Output) -> Path:
        """One row for each order, in the format of the path's suffix."""
        import pyarrow

        target = checked_output(path)
        table = pyarrow.table({name: [getattr(order, name) for order in self] for name in _LISTED})
        with connections.connect() as con, connections.explained(), replacing(target) as draft:
            con.register("orders", table)
            write_query(con, nodes.select_all("orders"), draft, escape_formulas=True)
        return target


class ShopMarket(Result):
    """One market. It prints as its dictionary, sample and terms."""

    def __init__(self, shop: Transport, name: str) -> None:
        self._shop, self.name, self._path = shop, name, f"/markets/{segment(name)}"

    def to_dict(self) -> dict[str, Any]:
        """Its title, terms and providers, as they are now."""
        return dict(self._shop.json(self._path))

    def quote(
        self, bid: Amount | None = None, *, counts: bool = True, **wishes: Unpack[Wishes]
    ) -> ShopQuote:
        """The best offer for a bid. Raises `NoOfferError` if the bid buys nothing.

        Without a bid it is the selection in full, or the cheapest offer that meets the minimums.
        Without a token it has no counts, and can't be bought.
        """
        if not self._shop.has_token:
            return self.compare(bid, **wishes)[0]
        body = {"bid": bid, "counts": counts, **as_body(wishes)}
        return ShopQuote(self._shop, self._shop.json(f"{self._path}/quotes", body), body)

    def subscribe(
        self,
        bid: Amount,
        output: Output | None = None,
        *,
        idempotency_key: str | None = None,
        escape_formulas: bool = False,
        **wishes: Unpack[Wishes],
    ) -> ShopOrder:
        """`quote(bid, subscribe=True)` and `buy` in one. The bid is for each of a feed's periods.

        The first charge also has the product's price.
        """
        wishes["subscribe"] = True
        parse_cents(bid, "The bid")  # A quote may go without one, but not what spends at once.
        quote = self.quote(bid, counts=False, **wishes)
        return quote.buy(output, idempotency_key=idempotency_key, escape_formulas=escape_formulas)

    def compare(self, bid: Amount | None = None, **wishes: Unpack[Wishes]) -> Listing[ShopQuote]:
        """Each provider's best offer, the best first."""
        body = {"bid": bid, **as_body(wishes)}
        route = "comparisons" if self._shop.has_token else "offers"
        answer = self._shop.json(f"{self._path}/{route}", body)
        return Listing(
            (
                ShopQuote(self._shop, {"market": self.name, **offer}, body)
                for offer in answer["offers"]
            ),
            answer["offers"],
            lambda offers: wording.comparison_blocks(
                offers, answer["refusals"], has_bid=bid is not None
            ),
        )

    def curve(self, **wishes: Unpack[Wishes]) -> ShopCurve:
        """Every bid at which the offer changes."""
        points = self._shop.json(f"{self._path}/curve", as_body(wishes))
        return ShopCurve(points, lambda: self.to_dict()["currency"])

    def _data(self) -> object:
        return self.to_dict()

    def _blocks(self) -> list[Block]:
        return wording.market_blocks(self.to_dict())


class Shop:
    def __init__(self, transport: Transport) -> None:
        self._shop = transport

    def markets(self) -> Listing[ShopMarket]:
        listed = self._shop.json("/markets")
        return Listing((self.market(m["name"]) for m in listed), listed, wording.catalogue_blocks)

    def market(self, name: str) -> ShopMarket:
        return ShopMarket(self._shop, name.removesuffix(".toml"))

    def orders(
        self,
        market: str | None = None,
        *,
        since: When = None,
        until: When = None,
        search: str | None = None,
        limit: int | None = None,
        after: str | int | None = None,
    ) -> ShopOrders:
        """Yours, the oldest first. With `limit`, a page of those `after` an order's id."""
        wanted = market and market.removesuffix(".toml")
        asked = {"market": wanted or None, "search": search, "limit": limit, "after": after}
        found = self._shop.json(with_query("/orders", since, until, **asked))
        # A shop of an earlier release doesn't filter by market.
        listed = [one for one in found if wanted in (None, one["market"])]
        describe = partial(wording.orders_blocks, is_filtered=bool(search or after))
        return ShopOrders((ShopOrder(self._shop, one) for one in listed), listed, describe)

    def order(self, order: str | int) -> ShopOrder:
        return ShopOrder(self._shop, self._shop.json(f"/orders/{segment(order)}"))

    def subscriptions(self) -> Listing[ShopSubscription]:
        """Yours, each with its state and what you should know or do."""
        found = if_found(self._shop, "/subscriptions") or []
        return Listing(map(ShopSubscription, found), found, feeds.subscription_blocks)

    def account(
        self,
        *,
        since: When = None,
        until: When = None,
        search: str | None = None,
        currency: str | None = None,
        limit: int | None = None,
        after: str | int | None = None,
    ) -> Account:
        """With `limit`, its statement is a page of the entries `after` an `entry`."""
        asked = {"search": search, "currency": currency, "limit": limit, "after": after}
        account = Account(self._shop.json(with_query("/account", since, until, **asked)))
        if found := self.subscriptions():
            account["subscriptions"] = list(found)
        return account

    def save_profile(self, output: Output) -> Path:
        """Write a Delta Sharing profile, whose token can read your purchases but not spend."""
        target = Path(output).expanduser()
        with replacing(target) as draft:
            draft.touch(mode=0o600)
            draft.write_text(json.dumps(self._shop.json("/account/profile"), indent=2) + "\n")
        return target

    def __repr__(self) -> str:
        return f"The shop at {self._shop.url}"

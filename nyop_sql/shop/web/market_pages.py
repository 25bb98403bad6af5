"""The catalogue, and each market's page with the offers for what its form says."""

from typing import Any
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response

from nyop_sql.errors import NyopError
from nyop_sql.offers.auction import Auction
from nyop_sql.pricing.money import amount
from nyop_sql.results.comparison import Comparison
from nyop_sql.service.actors import VISITOR
from nyop_sql.service.binding import with_cautions
from nyop_sql.shop.shop import Shop
from nyop_sql.shop.web.access import TheShop
from nyop_sql.shop.web.bid_form import BidForm
from nyop_sql.shop.web.chart import chart
from nyop_sql.shop.web.confirming import confirmation
from nyop_sql.shop.web.rendering import page, segment
from nyop_sql.shop.web.sessions import Browsing, Form, SignedIn

router = APIRouter(include_in_schema=False)


@router.get("/")
def catalogue(request: Request, shop: TheShop, _: Browsing) -> Response:
    return page(request, "catalogue.html", markets=shop.catalogue())


@router.get("/markets/{name}")
def market(request: Request, name: str, shop: TheShop, _: Browsing) -> Response:
    return page(request, "market.html", **_offers(shop, name, request))


@router.get("/markets/{name}/offers")
def offers(request: Request, name: str, shop: TheShop, _: Browsing) -> Response:
    """The part of the page that follows the form."""
    return page(request, "offers.html", **_offers(shop, name, request))


@router.post("/markets/{name}/quote", summary="Get an offer")
def quote(request: Request, name: str, shop: TheShop, buyer: SignedIn, fields: Form) -> Response:
    form = BidForm(shop.listing(name), fields)
    offer = shop.sales.quote(buyer, name, form.wishes(), form.bid)
    what = "subscription" if form.subscribes else "order"
    back = f"/markets/{segment(name)}?{urlencode(form.carried)}"
    asked = [*form.carried, ("provider", offer["provider"])]
    return confirmation(request, buyer, offer, what, back, asked)


def _add_offers(shown: dict[str, Any], auction: Auction, bid: int) -> None:
    """Step by step, so that a bid which buys nothing still has its chart."""
    shown |= {"hidden": auction.hidden, "bid": amount(bid)}
    if public := {n: one for n, one in auction.quoters.items() if n not in auction.hidden}:
        shown["chart"] = chart(public, bid)
        found, data = Comparison(auction, bid, public_only=True), auction.competition.data
        shown["offers"] = [with_cautions(o, data[o["provider"]].snapshot) for o in found.to_list()]
        shown["refusals"] = found.public_refusals


def _offers(shop: Shop, name: str, request: Request) -> dict[str, Any]:
    """Nothing here is recorded or limited, so nothing here may come from a hidden ask."""
    form = BidForm(shop.listing(name), request.query_params)
    shown: dict[str, Any] = {"offers": [], "refusals": {}, "hidden": [], "chart": None}
    problem = None
    try:
        if form.bid:
            file = shop.markets.get(name)
            with file.guarded():
                asked = VISITOR.request(file.market, form.wishes(), bid=form.bid)
                _add_offers(shown, file.quoting.public_prices(asked), asked.bid or 0)
    except NyopError as error:
        if error.code not in ("invalid", "no_offer"):
            raise
        problem = error.public
    return {
        **shown,
        "market": form.market,
        "form": form,
        "problem": problem,
        "query": urlencode(form.carried),
        "hidden_quotes": shop.settings.hidden_quotes,
    }

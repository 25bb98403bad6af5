"""The catalogue, and each market's page with the offers for what its form says."""

from typing import Any
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response

from nyop_sql.pricing.money import amount
from nyop_sql.shop.counter import cents_of
from nyop_sql.shop.problems import Problem
from nyop_sql.shop.shop import Shop
from nyop_sql.shop.web.access import TheShop
from nyop_sql.shop.web.bid_form import BidForm
from nyop_sql.shop.web.chart import chart
from nyop_sql.shop.web.order_pages import confirmation
from nyop_sql.shop.web.rendering import page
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


@router.post("/markets/{name}/quote")
def quote(request: Request, name: str, shop: TheShop, buyer: SignedIn, fields: Form) -> Response:
    form = BidForm(shop.window(name), fields)
    (offer,) = shop.counter.quote(buyer.name, name, form.request()).offers
    return confirmation(request, buyer, offer, f"?{urlencode(form.carried)}")


def _offers(shop: Shop, name: str, request: Request) -> dict[str, Any]:
    """Nothing here is recorded or limited, so nothing here may come from a hidden ask."""
    form = BidForm(shop.window(name), request.query_params)
    shown: dict[str, Any] = {"offers": [], "refusals": {}, "hidden": [], "chart": None}
    problem = None
    try:
        if form.bid:
            wanted = form.request()
            board, cents = shop.counter.board(name, wanted), cents_of(wanted.bid)
            public = {n: seller for n, seller in board.quoters.items() if n not in board.hidden}
            shown |= {"hidden": board.hidden, "bid": amount(cents)}
            if public:
                shown["chart"] = chart(public, cents)
                shown["offers"], shown["refusals"] = board.outlines(cents, public)
    except Problem as error:
        if error.status != 422:
            raise
        problem = error
    return {
        **shown,
        "market": form.market,
        "form": form,
        "problem": problem,
        "query": urlencode(form.carried),
        "hidden_quotes": shop.settings.hidden_quotes,
    }

"""A market's page, with the offers for what its form says."""

from typing import Any

from fastapi import APIRouter, Request, Response
from msgspec import UNSET
from starlette.responses import RedirectResponse

from nyop_sql.errors import NyopError, not_found
from nyop_sql.offers.auction import Auction
from nyop_sql.pricing.money import amount
from nyop_sql.results.comparison import Comparison
from nyop_sql.service.actors import VISITOR, Actor
from nyop_sql.service.binding import with_cautions
from nyop_sql.shop.shop import Shop
from nyop_sql.shop.web import notices
from nyop_sql.shop.web.access import TheShop, base_url
from nyop_sql.shop.web.bid_form import BidForm
from nyop_sql.shop.web.catalogue import dataset, freshness
from nyop_sql.shop.web.chart import chart
from nyop_sql.shop.web.confirming import confirmation, open_quotes
from nyop_sql.shop.web.notices import Notice
from nyop_sql.shop.web.picking import Picks
from nyop_sql.shop.web.preview import preview
from nyop_sql.shop.web.rendering import page
from nyop_sql.shop.web.sessions import Browsing, Fields, Form, SignedIn, sign_in_address

router = APIRouter(include_in_schema=False)


@router.get("/markets/{name}")
def market(request: Request, name: str, shop: TheShop, visit: Browsing) -> Response:
    form = BidForm(shop, visit.actor, name, request.query_params)
    return page(
        request,
        "market.html",
        dataset=dataset(form.market, base_url(request)),
        freshness=freshness,
        **_offers(shop, form, visit.customer),
    )


@router.post("/markets/{name}")
def show_form(name: str, shop: TheShop, visit: Browsing, fields: Fields) -> Response:
    """A form is posted, as its picks may not fit into an address, and then gets one that does."""
    form = BidForm(shop, visit.actor, name, fields)
    if "sign_in" in fields:
        return RedirectResponse(sign_in_address(f"{form.address}#price"), 303)
    return RedirectResponse(form.address + (form.picks.anchor or "#price"), 303)


@router.get("/markets/{name}/offers")
@router.post("/markets/{name}/offers")
def offers(request: Request, name: str, shop: TheShop, visit: Browsing, fields: Fields) -> Response:
    """The part of the page that follows the form."""
    form = BidForm(shop, visit.actor, name, fields or request.query_params)
    return page(request, "offers.html", **_offers(shop, form, visit.customer))


@router.post("/markets/{name}/picker")
def picker(request: Request, name: str, shop: TheShop, visit: Browsing, fields: Fields) -> Response:
    """The parts of one picker that follow a search or a pasted list."""
    for one in Picks(shop, visit.actor, name, fields).pickers:
        if one.name == fields.get("picker"):
            return page(request, "picker_parts.html", one=one)
    raise not_found("such column to pick from")


@router.post("/markets/{name}/quote", summary="Get an offer")
def quote(request: Request, name: str, shop: TheShop, buyer: SignedIn, fields: Form) -> Response:
    form = BidForm(shop, buyer, name, fields)
    if form.bid and fields.get("provider") in _hidden(form):
        # Asking again would use another of the day's quotes for the same answer.
        same = [*form.carried, ("provider", fields["provider"])]
        for key, saved in open_quotes(shop, buyer, name).items():
            if saved.asked == same:
                return RedirectResponse(f"/quotes/{key}", 303)
    try:
        offer = shop.sales.quote(buyer, name, form.wishes(), form.bid or None)
    except NyopError as error:
        if (
            error.code not in ("invalid", "no_offer", "too_many_quotes", "forbidden")
            or not error.public
        ):
            raise
        return notices.redirect(request, f"{form.address}#price", Notice(error.public, "warn"))
    what = "subscription" if form.subscribes else "order"
    asked = [*form.carried, ("provider", offer["provider"])]
    return confirmation(request, buyer, offer, what, f"{form.address}#price", asked)


def _hidden(form: BidForm) -> list[str]:
    return [one["name"] for one in form.market["providers"] if one["hides_ask"]]


def _add_offers(shown: dict[str, Any], form: BidForm, auction: Auction, bid: int | None) -> None:
    """Step by step, so that a bid which buys nothing still has its chart."""
    full = {name: amount(cents) for name, cents in auction.full_bids().items()}
    public = {name: one for name, one in auction.quoters.items() if name not in auction.hidden}
    shown |= {"full": full, "bid": None if bid is None else amount(bid)}
    shown["top"] = max((full[name] for name in public), default=None)
    shown["hidden"] = {name: auction.quoters[name].price_list.spec for name in auction.hidden}
    if public:
        shown["chart"] = chart(public, bid)
    if public or (bid is None and full):
        found, data = Comparison(auction, bid, public_only=True), auction.competition.data
        listed = [with_cautions(o, data[o["provider"]].snapshot) for o in found.to_list()]
        shown["offers"] = [(offer, preview(offer, form.market)) for offer in listed]
        refusals = found.public_refusals.items()
        shown["refusals"] = {name: why for name, why in refusals if name not in auction.hidden}


def _offers(shop: Shop, form: BidForm, buyer: Actor | None) -> dict[str, Any]:
    """Nothing here is recorded or limited, so nothing here may come from a hidden ask."""
    shown: dict[str, Any] = {"offers": [], "refusals": {}, "hidden": {}, "full": {}}
    shown |= dict.fromkeys(["chart", "bid", "top", "problem", "quotes_left"])
    name = form.market["name"]
    file = shop.markets.get(name, buyer or VISITOR)
    try:
        with file.guarded():
            asked = VISITOR.request(file.market, form.wishes(), bid=form.bid or UNSET)
            _add_offers(shown, form, file.quoting.public_prices(asked), asked.bid)
    except NyopError as error:
        if error.code not in ("invalid", "no_offer"):
            raise
        shown["problem"] = error.public
    if buyer and _hidden(form):
        shown["quotes_left"] = shop.quote_states.hidden_quotes_left(buyer, file.market)
    return {
        **shown,
        "market": form.market,
        "form": form,
        "open_quotes": open_quotes(shop, buyer, name) if buyer and _hidden(form) else {},
        "hidden_quotes": shop.settings.hidden_quotes,
    }

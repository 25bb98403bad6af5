"""The list of a buyer's purchases, and each one's page with what its forms do."""

from typing import Any, Literal
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response
from msgspec import UNSET
from starlette.datastructures import QueryParams
from starlette.responses import RedirectResponse

from nyop_sql.display import feeds
from nyop_sql.errors import InputError, NyopError
from nyop_sql.pricing.money import amount
from nyop_sql.sales import orders
from nyop_sql.sales.records import OrderRecord, OrderRow, order_id
from nyop_sql.service import subscriptions
from nyop_sql.service.actors import Actor
from nyop_sql.service.download_choices import download_choices
from nyop_sql.service.prospects import prospects_of, quote_least_upgrade
from nyop_sql.service.purchase_lists import Listed, find_purchases, spending
from nyop_sql.service.purchases import ready_at, seconds_to_wait
from nyop_sql.service.searching import Page
from nyop_sql.service.standing import Standing, standing_of
from nyop_sql.shop.downloads import Format
from nyop_sql.shop.shop import Shop
from nyop_sql.shop.web import files, history, notices
from nyop_sql.shop.web.access import TheShop, base_url, shop_of
from nyop_sql.shop.web.confirming import confirmation
from nyop_sql.shop.web.lists import Filter, Filtered, csv_file, downloader
from nyop_sql.shop.web.notices import Notice
from nyop_sql.shop.web.picking import Picks
from nyop_sql.shop.web.rendering import page
from nyop_sql.shop.web.sessions import AnyVisit, Form, SignedIn
from nyop_sql.shop.web.sharing import SHARE, schema_of
from nyop_sql.spec.offer import QuoteData

_VERSIONS_ON_A_PAGE = 10
_WISHES = ("separate", "all_records")
_QUOTE_FIELDS = ("bid", "refresh", "renew", "accept_terms", *_WISHES)
_REFUSALS = ("invalid", "no_offer", "ended", "pruned", "closed", "too_many_quotes", "busy")
_FORMATS: dict[Format, str] = {
    "csv": "CSV, for any tool",
    "xlsx": "Excel",
    "parquet": "Parquet, small and typed",
    "duckdb": "DuckDB database",
    "arrow": "Arrow",
    "tsv": "TSV",
    "json": "JSON",
    "jsonl": "JSON Lines",
}

router = APIRouter(include_in_schema=False)


def _found(shop: Shop, buyer: Actor, wanted: Filter) -> list[Listed]:
    return find_purchases(shop.purchases, buyer, wanted.search, wanted.period, shop.title)


@router.get("/orders")
def purchases(
    request: Request, shop: TheShop, buyer: SignedIn, wanted: Filtered, of: str = ""
) -> Response:
    if of:
        named = order_id(shop.purchases.get(buyer, of).purchase)
        return RedirectResponse(f"/purchases/{named}?all=yes#versions", 303)
    try:
        found, problem = _found(shop, buyer, wanted), None
    except InputError as error:
        found, problem = [], error.public

    def with_standing(one: Listed) -> tuple[Listed, Standing]:
        return one, standing_of(shop.purchases, buyer, one.orders[0])

    return page(
        request,
        "orders.html",
        422 if problem else 200,
        purchases=Page.of(found, wanted.page).map(with_standing),
        totals=spending(order for one in found for order in one.orders),
        wanted=wanted,
        problem=problem,
    )


@router.get("/orders.csv")
def orders_file(shop: TheShop, visit: AnyVisit, wanted: Filtered) -> Response:
    buyer = downloader(visit, "/orders", wanted)
    found = [(order, one) for one in _found(shop, buyer, wanted) for order in one.orders]
    found.sort(key=lambda pair: pair[0].number)
    subjects = orders.subjects(shop.ledger, [order.number for order, _ in found])
    headers = ["order", "purchase", "time_utc", "kind", "market", "provider", "scope", "columns"]
    rows = (
        [
            *(order.id, order_id(one.purchase), order.created),
            feeds.order_label({"kind": order.kind, **subjects[order.number]._asdict()}),
            *(one.title, order.provider, subjects[order.number].scope),
            *(", ".join(subjects[order.number].columns), order.currency),
            *(amount(order.charged_cents), amount(order.refunded_cents)),
        ]
        for order, one in found
    )
    return csv_file("orders.csv", [*headers, "currency", "charged", "refunded"], rows)


@router.get("/purchases/{id}")
def purchase(request: Request, id: str, shop: TheShop, buyer: SignedIn) -> Response:
    """With its latest version."""
    standing = standing_of(shop.purchases, buyer, shop.purchases.get(buyer, id))
    return _purchase_page(request, buyer, standing, None)


@router.get("/orders/{id}")
def version(request: Request, id: str, shop: TheShop, buyer: SignedIn) -> Response:
    """The same page, with this version."""
    order = shop.purchases.get(buyer, id)
    standing = standing_of(shop.purchases, buyer, order)
    return _purchase_page(request, buyer, standing, order)


def _purchase_page(
    request: Request, buyer: Actor, standing: Standing, order: OrderRecord | None
) -> Response:
    """The address's query fills its forms."""
    shop, first, typed = shop_of(request), standing.versions[0], request.query_params
    is_named = order is not None
    if order is None:
        has_none = standing.has_ended
        order = standing.current if has_none else shop.purchases.latest(buyer, first.number)
    (shown,), is_pruned = shop.purchases.shown([order]), shop.purchases.is_pruned(order)
    wait = seconds_to_wait(buyer, order)
    prospects = prospects_of(shop.markets, shop.purchases, buyer, standing)
    can_add = prospects.actions & {"add_records", "add_columns"}
    return page(
        request,
        "order.html",
        standing=standing,
        prospects=prospects,
        order=shown,
        here=f"/orders/{order.id}" if is_named else f"/purchases/{standing.id}",
        title=shop.title(shown["market"]),
        bought=first.created.isoformat(),
        ready=ready_at(standing.current).isoformat(),
        price=amount(standing.current.price_cents),
        spending=spending(standing.versions),
        versions=_versions(shop, buyer, standing.versions, typed),
        waits=seconds_to_wait(buyer, standing.current),
        is_pruned=is_pruned,
        is_undone=order.number > standing.current.number,
        choices=None if wait or is_pruned else download_choices(shop.purchases, order),
        shared_version=[one.number for one in standing.versions].index(order.number),
        shared_table=f"{SHARE}.{schema_of(first)}.{first.id}",
        address=base_url(request),
        formats=_FORMATS,
        picks=Picks(shop, buyer, shown["market"], typed) if can_add else None,
        typed=typed,
    )


def _versions(
    shop: Shop, buyer: Actor, versions: list[OrderRow], typed: QueryParams
) -> Page[dict[str, Any]]:
    def described(entry: history.Entry) -> dict[str, Any]:
        (shown,) = shop.purchases.shown([shop.purchases.get(buyer, entry.last.number)])
        return {**shown, "count": entry.count, "is_pruned": shop.purchases.is_pruned(entry.last)}

    entries = (history.unfolded if "all" in typed else history.folded)(versions)
    number = typed.get("page", "")[:9]
    found = Page.of(entries, int(number) if number.isdecimal() else 1, _VERSIONS_ON_A_PAGE)
    return found.map(described)


@router.post("/orders/{id}/quote", summary="See the offer for your order")
def quote(request: Request, id: str, shop: TheShop, buyer: SignedIn, form: Form) -> Response:
    order = shop.purchases.get(buyer, id)
    what = "renewal" if "renew" in form else "refresh" if "refresh" in form else "upgrade"
    home = f"/purchases/{order_id(order.purchase)}"
    asked = [(name, form[name]) for name in _QUOTE_FIELDS if form.get(name)]
    back, wishes = _with_query(home, asked), {name: name in form for name in _WISHES}
    try:
        if what == "upgrade":
            picks = Picks(shop, buyer, shop.purchases.continuing_market(order), form)
            back = _with_query(home, [*asked, *picks.linked, *picks.searches])
            if picks.anchor:  # One of a picker's own buttons sent it.
                return RedirectResponse(back + picks.anchor, 303)
            asked += picks.carried
            offer = _quote_upgrade(shop, buyer, id, form, {**picks.wishes(), **wishes})
        else:
            offer = shop.sales.quote_amendment(
                buyer,
                id,
                wishes,
                form.get("bid", "") if what == "renewal" else UNSET,
                # Nothing renews on earlier terms of use. Its confirmation shows today's.
                accept_terms="accept_terms" in form or what == "renewal",
                renews=what == "renewal",
            )
    except NyopError as error:
        if error.code not in _REFUSALS or not error.public:
            raise
        return notices.redirect(request, back, Notice(error.public, "warn"))
    return confirmation(request, buyer, offer, what, back, asked)


def _quote_upgrade(
    shop: Shop, buyer: Actor, id: str, form: QueryParams, wishes: dict[str, Any]
) -> QuoteData:
    if wishes["all_records"]:
        wishes.pop("scope", None)
    accepts = "accept_terms" in form
    if bid := form.get("bid", "").strip():
        return shop.sales.quote_amendment(buyer, id, wishes, bid, accept_terms=accepts)
    return quote_least_upgrade(shop.sales, buyer, id, wishes, accept_terms=accepts)


def _with_query(path: str, fields: list[tuple[str, str]]) -> str:
    return f"{path}?{urlencode(fields)}".rstrip("?")


@router.post("/orders/{id}/cancel", summary="Cancel the subscription")
def cancel(request: Request, id: str, shop: TheShop, buyer: SignedIn, _: Form) -> Response:
    cancelled = subscriptions.cancel(shop.ledger, buyer, id)
    done = Notice("Your subscription is cancelled. No further rent is charged.")
    return notices.redirect(request, f"/purchases/{cancelled['order']}", done)


@router.get("/orders/{id}/download")
def download(
    request: Request,
    id: str,
    shop: TheShop,
    buyer: SignedIn,
    variant: files.AskedVariant,
    part: Literal["file", "contract"] = "file",
) -> Response:
    order = shop.purchases.get(buyer, id)
    if seconds_to_wait(buyer, order):
        return RedirectResponse(f"/orders/{order.id}", 303)
    return RedirectResponse(files.link(request, buyer, order, part, variant), 303)

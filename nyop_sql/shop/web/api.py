"""The HTTP API. Each route is a few lines over the shop's parts."""

from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Header, Query, Request, Response
from msgspec import UNSET
from starlette.responses import FileResponse

from nyop_sql.books.periods import Period
from nyop_sql.errors import InputError
from nyop_sql.offers.request import ShopWishes
from nyop_sql.results.curve import Curve
from nyop_sql.sales.contracts.contract import contract_path
from nyop_sql.sales.contracts.signing_key import fingerprint
from nyop_sql.sales.records import OrderRecord
from nyop_sql.service import subscriptions
from nyop_sql.service.actors import VISITOR
from nyop_sql.service.buyers import Buyers
from nyop_sql.service.order_lists import find_orders, find_statement
from nyop_sql.service.receipts import receipt_of
from nyop_sql.shop.downloads import Variant, frugal_engine
from nyop_sql.shop.shop import Shop
from nyop_sql.shop.web import files, schemas
from nyop_sql.shop.web.access import Buyer, Reader, Seller, TheShop, Visitor
from nyop_sql.shop.web.bodies import Acceptance, Amendment, Bid, Credit, CurveRequest
from nyop_sql.shop.web.files import AskedVariant
from nyop_sql.shop.web.rendering import API, as_json
from nyop_sql.shop.web.sharing import new_profile
from nyop_sql.spec.offer import OrderData, QuoteData, SubscriptionData

_PROBLEMS = {
    401: "No token, or an unknown or revoked one",
    403: "The token may not do this",
    404: "No such thing, or it is another buyer's",
    413: "The body, or what the buyer has stored, is past its limit",
    422: "The request is wrong, or the bid buys nothing",
    429: "Too many requests. See Retry-After",
    503: "The market is closed for now",
}
_KEY = Header(
    alias="Idempotency-Key",
    min_length=1,
    max_length=255,
    description="A retry with the same key and request changes nothing.",
)


def _period(
    since: Annotated[str | None, Query(alias="from", description="A first date or time.")] = None,
    until: Annotated[str | None, Query(alias="to", description="A last date or time.")] = None,
) -> Period:
    return Period.of(since, until)


Dates = Annotated[Period, Depends(_period)]
Search = Annotated[str | None, Query(description="Words that must all occur, in any case.")]
Limit = Annotated[int | None, Query(ge=1, le=10_000, description="The size of a page.")]
Unchanged = Annotated[
    bool, Query(description="The changes of a refresh that was `unchanged`: a file without rows.")
]
Since = Annotated[
    str | None,
    Query(description="Only the changes since this order, where `update` names it. As Parquet."),
]


def _version(
    id: str,
    shop: TheShop,
    reader: Reader,
    version: Annotated[
        Literal["latest"] | None,
        Query(description="The newest version of the order's purchase that is paid for."),
    ] = None,
) -> OrderRecord:
    return shop.purchases.latest(reader, id) if version else shop.purchases.get(reader, id)


Version = Annotated[OrderRecord, Depends(_version)]


def _wishes(body: Bid | Amendment) -> dict[str, Any]:
    given = {n: value for n, value in body.items() if n in ShopWishes.__annotations__}
    return {n: value for n, value in given.items() if value or (n == "only" and value is not None)}


def _next_page(request: Request, route: str, last: object) -> str:
    return f'<{API}/{route}?{request.url.include_query_params(after=last).query}>; rel="next"'


def _problems(meanings: dict[int, str]) -> dict[int | str, dict[str, Any]]:
    content = {"application/problem+json": {"schema": schemas.Problem.model_json_schema()}}
    return {status: {"description": text, "content": content} for status, text in meanings.items()}


_FILE_ANSWERS: dict[int | str, dict[str, Any]] = {
    200: {"content": {"*/*": {}}},
    202: {"model": schemas.Waiting, "description": "Not ready yet. See Retry-After"},
    206: {"description": "The range that was asked for"},
    304: {"description": "It is the file that If-None-Match names"},
    **_problems({409: "The purchase was refunded, so it has no latest version"}),
    **_problems({410: "The seller no longer stores the product"}),
}

router = APIRouter(prefix=API, responses=_problems(_PROBLEMS))


@router.get("/markets", response_model=list[schemas.ListedMarket])
def list_markets(shop: TheShop, visitor: Visitor) -> Response:
    """The catalogue. It needs a token only in a private shop."""
    signer = fingerprint(shop.ledger)
    return as_json([{**market, "signer": signer} for market in shop.catalogue(visitor)])


@router.get("/markets/{name}", response_model=schemas.Market)
def get_market(name: str, shop: TheShop, visitor: Visitor) -> Response:
    """A market's dictionary, scores, freshness, criteria, sample and terms."""
    return as_json({**shop.listing(name, visitor), "signer": fingerprint(shop.ledger)})


@router.post("/markets/{name}/quotes", response_model=QuoteData)
def quote(name: str, bid: Bid, shop: TheShop, buyer: Buyer) -> Response:
    """The best offer for a bid, binding for 15 minutes."""
    counts = bid.get("counts", True)
    return as_json(shop.sales.quote(buyer, name, _wishes(bid), bid.get("bid"), counts))


@router.post("/markets/{name}/comparisons", response_model=schemas.Comparison)
def compare(name: str, bid: Bid, shop: TheShop, buyer: Buyer) -> Response:
    """Each provider's best offer, the best first, and each a binding quote."""
    counts = bid.get("counts", True)
    offers, refusals = shop.sales.compare(buyer, name, _wishes(bid), bid.get("bid"), counts)
    return as_json({"offers": offers, "refusals": refusals})


@router.post("/markets/{name}/offers", response_model=schemas.PublicOffers)
def public_offers(name: str, bid: Bid, shop: TheShop, visitor: Visitor) -> Response:
    """The offers that the market's page shows to anyone. They can't be ordered."""
    offers, refusals = shop.sales.public_offers(visitor, name, _wishes(bid), bid.get("bid"))
    return as_json({"offers": offers, "refusals": refusals})


@router.post("/markets/{name}/curve", response_model=list[schemas.CurvePoint])
def curve(name: str, wishes: CurveRequest, shop: TheShop, visitor: Visitor) -> Response:
    """Every bid at which the offer changes. A provider that hides its ask has none."""
    file = shop.markets.get(name, visitor)
    with file.guarded():
        auction = file.quoting.every_price(VISITOR, VISITOR.request(file.market, wishes))
        return Response(Curve(auction).to_json(), media_type="application/json")


@router.post(
    "/orders",
    status_code=201,
    response_model=OrderData,
    responses={
        200: {
            "model": OrderData,
            "description": "The quote or key had its order already, or a refresh is `unchanged`",
        },
        **_problems({402: "The balance is too low", 409: "The quote is stale"}),
    },
)
def place_order(
    accepted: Acceptance, shop: TheShop, buyer: Buyer, key: Annotated[str | None, _KEY] = None
) -> Response:
    """Buy exactly what a quote offers. One quote makes one order, so a retry is safe."""
    order, is_new = shop.sales.accept(buyer, accepted["quote"], key)
    (shown,) = shop.purchases.shown([order])
    response = as_json({**shown, "new": is_new}, 201 if is_new else 200)
    response.headers["Location"] = f"{API}/orders/{order.id}"
    return response


@router.get("/orders", response_model=list[OrderData])
def list_orders(
    request: Request,
    shop: TheShop,
    reader: Reader,
    period: Dates,
    idempotency_key: str | None = None,
    search: Search = None,
    market: Annotated[str | None, Query(description="Only this market's.")] = None,
    limit: Limit = None,
    after: Annotated[str, Query(pattern=r"^(order-)?[0-9]{1,18}$")] = "0",
) -> Response:
    """Your orders, the oldest first, or only the one that has an idempotency key.

    With `limit`, a page of those `after` an order. The header Link names the next page.
    """
    if idempotency_key is not None:
        keyed = shop.purchases.keyed(reader, idempotency_key)
        return as_json(shop.purchases.shown([keyed] if keyed else []))
    asked: dict[str, Any] = {"search": search, "market": market, "after": after}
    most = limit and limit + 1
    found = find_orders(shop.purchases, reader, period, shop.title, limit=most, **asked)
    response = as_json(shop.purchases.shown(found[:limit]))
    if limit and len(found) > limit:
        response.headers["Link"] = _next_page(request, "orders", found[limit - 1].id)
    return response


@router.get("/orders/{id}", response_model=OrderData)
def get_order(order: Version, shop: TheShop) -> Response:
    """One of your orders."""
    return as_json(shop.purchases.shown([order])[0])


@router.post(
    "/orders/{id}/quotes",
    response_model=QuoteData,
    responses=_problems({409: "The order can't be continued", 410: "It was pruned"}),
)
def quote_follow_up(id: str, wanted: Amendment, shop: TheShop, buyer: Buyer) -> Response:
    """A binding quote for an upgrade, a refresh or a renewal of this order's latest version."""
    bid, wishes, renews = wanted.get("bid"), _wishes(wanted), wanted.get("renew", False)
    has_wishes = wishes.keys() - {"separate"}
    if renews and (has_wishes or wanted.get("refresh")):
        raise InputError('"renew" keeps the terms. Give it at most a new "bid".', public=True)
    if not renews and (
        wanted.get("refresh", False) == (bid is not None) or (bid is None and has_wishes)
    ):
        raise InputError('Give either "bid" for an upgrade, or only "refresh": true.', public=True)
    offer = shop.sales.quote_amendment(
        buyer,
        id,
        wishes,
        UNSET if bid is None else bid,
        max_charge=wanted.get("max_charge"),
        accept_terms=wanted.get("accept_terms", False),
        renews=renews,
    )
    return as_json(offer)


@router.get("/subscriptions", response_model=list[SubscriptionData])
def list_subscriptions(shop: TheShop, reader: Reader) -> Response:
    """Your subscriptions, each with its state and what you should know or do."""
    return as_json(subscriptions.subscriptions_of(shop.ledger, reader))


@router.get("/orders/{id}/subscription", response_model=SubscriptionData)
def get_subscription(id: str, shop: TheShop, reader: Reader) -> Response:
    """The subscription that this order belongs to."""
    if (found := subscriptions.subscription_of(shop.ledger, reader, id)) is None:
        raise subscriptions.no_subscription(shop.purchases.get(reader, id).id)
    return as_json(found)


@router.delete("/orders/{id}/subscription", response_model=SubscriptionData)
def cancel_subscription(id: str, shop: TheShop, buyer: Buyer) -> Response:
    """Stop its renewals. It runs to the end of what is paid."""
    return as_json(subscriptions.cancel(shop.ledger, buyer, id))


@router.get("/orders/{id}/file", response_class=Response, responses=_FILE_ANSWERS)
def get_file(
    request: Request,
    order: Version,
    shop: TheShop,
    reader: Reader,
    variant: AskedVariant,
    unchanged: Unchanged = False,
    since: Since = None,
) -> Response:
    """The product. It takes Range, If-Range and If-None-Match, and its ETag is its SHA-256."""
    if since is not None:
        if unchanged or variant.changes or variant.format != "parquet":
            text = "since gives a Parquet file of its own. Drop format, changes and unchanged."
            raise InputError(text, public=True)
        response = files.changes_since(shop, reader, order, since)
    elif unchanged:
        response = FileResponse(_no_changes(shop, order, variant))
    else:
        response = files.answer(shop, reader, order, variant)
    return files.of_version(request, response, order)


@router.get(
    "/orders/{id}/update",
    response_model=schemas.Update,
    responses=_problems({409: "The purchase was refunded, or the bookmark is another's"}),
)
def get_update(id: str, shop: TheShop, reader: Reader, bookmark: str | None = None) -> Response:
    """For `sync`: what brings a table from its bookmark to the purchase's latest version."""
    update = shop.purchases.update(reader, id, bookmark)
    data = update.data()
    if update.changes:
        _, data["sha256"] = shop.downloads.changes(update.changes)
    return as_json(data)


@router.get("/orders/{id}/contract", response_class=Response, responses=_FILE_ANSWERS)
def get_contract(
    request: Request,
    order: Version,
    shop: TheShop,
    reader: Reader,
    variant: AskedVariant,
    unchanged: Unchanged = False,
) -> Response:
    """The contract of the file that the same parameters give, for `nyop-sql verify`."""
    if unchanged:
        return FileResponse(contract_path(_no_changes(shop, order, variant)))
    response = files.answer(shop, reader, order, variant, is_contract=True)
    return files.of_version(request, response, order)


def _no_changes(shop: Shop, order: OrderRecord, variant: Variant) -> Path:
    name = f"{order.id}-unchanged.{variant.format}"

    def write(folder: Path) -> None:
        with frugal_engine() as engine:
            shop.purchases.write_no_changes(order, engine, folder / name)

    return (
        shop.downloads.folder(f"{order.uuid}-{name}-{fingerprint(shop.ledger)[:8]}", write) / name
    )


@router.get("/orders/{id}/link", response_model=schemas.Link)
def get_link(
    order: Version, request: Request, shop: TheShop, reader: Reader, variant: AskedVariant
) -> Response:
    """Addresses of the file and its contract that need no token, for an hour."""
    return as_json(files.links(request, reader, order, variant))


@router.get("/account", response_model=schemas.Account)
def get_account(
    request: Request,
    shop: TheShop,
    reader: Reader,
    period: Dates,
    search: Search = None,
    currency: str | None = None,
    limit: Limit = None,
    after: Annotated[int, Query(ge=0)] = 0,
) -> Response:
    """Your balances and statement, the oldest entry first.

    With `limit`, a page of those `after` an entry. The header Link names the next page.
    """
    asked: dict[str, Any] = {"search": search, "currency": currency, "after": after}
    most = limit and limit + 1
    found = find_statement(shop.purchases, reader.account, period, shop.title, limit=most, **asked)
    entries = found["statement"]
    response = as_json({**found, "statement": entries[:limit]})
    if limit and len(entries) > limit:
        response.headers["Link"] = _next_page(request, "account", entries[limit - 1]["entry"])
    return response


@router.get("/receipts/{number}", response_model=schemas.Receipt)
def get_receipt(number: str, shop: TheShop, reader: Reader) -> Response:
    """The receipt of an `entry` of your statement. It shows no tax."""
    return as_json(receipt_of(shop.ledger, shop.file, reader, number))


@router.get("/account/profile", response_model=schemas.Profile)
def get_profile(request: Request, buyer: Buyer) -> Response:
    """A Delta Sharing profile with a new token, which can only read and ends with yours."""
    return new_profile(request, buyer)


@router.post(
    "/buyers/{name:path}/credits",
    status_code=201,
    response_model=schemas.Entry,
    responses={200: {"model": schemas.Entry, "description": "The key had its credit already"}},
)
def credit(
    name: str, paid: Credit, shop: TheShop, seller: Seller, key: Annotated[str, _KEY]
) -> Response:
    """For the seller's payment system: credit an account, once for each key."""
    entry = Buyers(shop.folder, seller).transfer(
        name, paid["amount"], 1, paid.get("currency"), key, paid.get("note", "")
    )
    return as_json(entry, 201 if entry.pop("new") else 200)

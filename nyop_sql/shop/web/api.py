"""The HTTP API. Each route is a few lines over the shop's parts."""

from typing import Annotated, Any

from fastapi import APIRouter, Header, Request, Response

from nyop_sql.errors import InputError
from nyop_sql.sales.ledger.accounts import as_currency
from nyop_sql.sales.statement import entry_data, statement_data
from nyop_sql.shop.counter import cents_of
from nyop_sql.shop.problems import buyers_fault, not_found
from nyop_sql.shop.requests import Acceptance, Bid, Credit, FollowUp, Wants
from nyop_sql.shop.web import files, schemas
from nyop_sql.shop.web.access import Buyer, Reader, Seller, TheShop, Visitor
from nyop_sql.shop.web.files import AskedVariant
from nyop_sql.shop.web.rendering import API, as_json
from nyop_sql.shop.web.sharing import new_profile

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


def _problems(meanings: dict[int, str]) -> dict[int | str, dict[str, Any]]:
    content = {"application/problem+json": {"schema": schemas.Problem.model_json_schema()}}
    return {status: {"description": text, "content": content} for status, text in meanings.items()}


_FILE_ANSWERS: dict[int | str, dict[str, Any]] = {
    200: {"content": {"*/*": {}}},
    202: {"model": schemas.Waiting, "description": "Not ready yet. See Retry-After"},
    206: {"description": "The range that was asked for"},
    **_problems({410: "The seller no longer stores the product"}),
}

router = APIRouter(prefix=API, responses=_problems(_PROBLEMS))


@router.get("/markets", response_model=list[schemas.ListedMarket])
def list_markets(shop: TheShop, _: Visitor) -> Response:
    """The catalogue. It needs a token only in a private shop."""
    return as_json(shop.catalogue())


@router.get("/markets/{name}", response_model=schemas.Market)
def get_market(name: str, shop: TheShop, _: Visitor) -> Response:
    """A market's dictionary, scores, freshness, criteria, sample and terms."""
    return as_json(shop.window(name))


@router.post("/markets/{name}/quotes", response_model=schemas.Quote)
def quote(name: str, bid: Bid, shop: TheShop, buyer: Buyer) -> Response:
    """The best offer for a bid, binding for 15 minutes."""
    return as_json(shop.counter.quote(buyer.name, name, bid).offers[0])


@router.post("/markets/{name}/comparisons", response_model=schemas.Comparison)
def compare(name: str, bid: Bid, shop: TheShop, buyer: Buyer) -> Response:
    """Each provider's best offer, the best first, and each a binding quote."""
    return as_json(vars(shop.counter.quote(buyer.name, name, bid, every=True)))


@router.post("/markets/{name}/curve", response_model=list[schemas.CurvePoint])
def curve(name: str, wants: Wants, shop: TheShop, _: Reader) -> Response:
    """Every bid at which the offer changes. A provider that hides its ask has none."""
    return as_json(shop.counter.board(name, wants).curve())


@router.post(
    "/orders",
    status_code=201,
    response_model=schemas.Order,
    responses={
        200: {"model": schemas.Order, "description": "The quote or key had its order already"},
        **_problems({402: "The balance is too low", 409: "The quote is stale"}),
    },
)
def place_order(
    accepted: Acceptance, shop: TheShop, buyer: Buyer, key: Annotated[str | None, _KEY] = None
) -> Response:
    """Buy exactly what a quote offers. One quote makes one order, so a retry is safe."""
    order, is_new = shop.till.order(buyer.name, accepted.quote, key)
    (shown,) = shop.purchases.shown(buyer.name, [order])
    response = as_json({**shown, "new": is_new}, 201 if is_new else 200)
    response.headers["Location"] = f"{API}/orders/{order.id}"
    return response


@router.get("/orders", response_model=list[schemas.Order])
def list_orders(shop: TheShop, reader: Reader, idempotency_key: str | None = None) -> Response:
    """Your orders, the oldest first, or only the one that has an idempotency key."""
    if idempotency_key is None:
        orders = shop.purchases.all(reader.name)
    else:
        orders = list(filter(None, [shop.till.keyed(reader.name, idempotency_key)]))
    return as_json(shop.purchases.shown(reader.name, orders))


@router.get("/orders/{id}", response_model=schemas.Order)
def get_order(id: str, shop: TheShop, reader: Reader) -> Response:
    """One of your orders."""
    return as_json(shop.purchases.shown(reader.name, [shop.purchases.get(reader.name, id)])[0])


@router.post(
    "/orders/{id}/quotes",
    response_model=schemas.Quote,
    responses=_problems({409: "The order can't be continued", 410: "It was pruned"}),
)
def quote_follow_up(id: str, wanted: FollowUp, shop: TheShop, buyer: Buyer) -> Response:
    """A binding quote for an upgrade or a refresh of this order's latest version."""
    return as_json(shop.counter.follow_up(shop.purchases.get(buyer.name, id), wanted))


@router.get("/orders/{id}/file", response_class=Response, responses=_FILE_ANSWERS)
def get_file(id: str, shop: TheShop, reader: Reader, variant: AskedVariant) -> Response:
    """The product. It takes Range and If-Range, and its ETag is its SHA-256."""
    return files.answer(shop, shop.purchases.get(reader.name, id), variant)


@router.get("/orders/{id}/contract", response_class=Response, responses=_FILE_ANSWERS)
def get_contract(id: str, shop: TheShop, reader: Reader, variant: AskedVariant) -> Response:
    """The contract of the file that the same parameters give, for `nyop-sql verify`."""
    order = shop.purchases.get(reader.name, id)
    return files.answer(shop, order, variant, is_contract=True)


@router.get("/orders/{id}/link", response_model=schemas.Link)
def get_link(
    id: str, request: Request, shop: TheShop, reader: Reader, variant: AskedVariant
) -> Response:
    """Addresses of the file and its contract that need no token, for an hour."""
    order = shop.purchases.get(reader.name, id)
    return as_json(files.links(request, reader, order, variant))


@router.get("/account", response_model=schemas.Account)
def get_account(shop: TheShop, reader: Reader) -> Response:
    """Your balances and statement."""
    return as_json(statement_data(*shop.accounts.statement(reader.name)))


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
    name: str, paid: Credit, shop: TheShop, _: Seller, key: Annotated[str, _KEY]
) -> Response:
    """For the seller's payment system: credit an account, once for each key."""
    try:
        shop.accounts.get(name)
    except InputError:
        raise not_found(f"buyer {name[:100]!r}") from None
    cents, currency = cents_of(paid.amount, "The amount"), as_currency(paid.currency)
    with buyers_fault():
        entry, is_new = shop.accounts.transfer(name, cents, currency, key, paid.note)
    return as_json(entry_data(entry), 201 if is_new else 200)

"""Paying by card: the top-up page, the way to the processor and back, its events, and the API."""

from dataclasses import replace
from decimal import Decimal
from typing import Annotated, Literal, NotRequired, TypedDict

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ConfigDict, Field, with_config

from nyop_sql.errors import InputError, NyopError
from nyop_sql.service.actors import Actor
from nyop_sql.service.cards.payments import Payments, Standing
from nyop_sql.service.statements import account_of
from nyop_sql.shop.settings import log
from nyop_sql.shop.shop import Shop
from nyop_sql.shop.web import api, schemas
from nyop_sql.shop.web.access import Buyer, Reader, TheShop, base_url, shop_of
from nyop_sql.shop.web.bodies import Money
from nyop_sql.shop.web.rendering import API, as_json, page
from nyop_sql.shop.web.sessions import AnyVisit, Form, SignedIn, own_path

_RETURN = "/payments/return"
_ACCOUNT = "/account"

router = APIRouter(responses=api.router.responses)


@with_config(ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, str_max_length=1000))
class TopUp(TypedDict):
    amount: Money
    currency: NotRequired[Annotated[str | None, Field(description="By default the account's.")]]


class Payment(BaseModel):
    payment: str = Field(examples=["payment-1"])
    created: schemas.Time
    amount: schemas.Money
    currency: str
    state: Literal["open", "processing", "paid", "failed", "expired"]
    mode: Literal["live", "test", "rehearsal"] = Field(description="Only `live` is real money.")
    url: str | None = Field(description="The page on which to pay, while it is open.")


def _payments(shop: Shop) -> Payments:
    if shop.payments is None:
        text = "This shop takes no cards. Ask the seller to credit your account."
        raise InputError(text, code="not_found", public=True)
    return shop.payments


def _start(
    request: Request, buyer: Actor, money: object, currency: str | None, after: str
) -> Standing:
    back = f"{base_url(request)}{_RETURN}?key="  # No query reaches the log.
    return _payments(shop_of(request)).start(buyer, money, currency, back, after)


def _top_up_page(
    request: Request, buyer: Actor, status: int, problem: str, **typed: str
) -> Response:
    shop = shop_of(request)
    payments = _payments(shop)
    held = account_of(shop.ledger, buyer.account)["balances"]
    asked = [typed["currency"]] if typed["currency"] else []
    least = {unit: payments.least_covering(Decimal(), unit) for unit in [*asked, *held]}
    return page(
        request,
        "top_up.html",
        status,
        problem=problem,
        typed=typed,
        least={unit: money for unit, money in least.items() if money},
        owed=payments.owed(buyer),
        under_way=[one.as_data() for one in payments.under_way(buyer)],
        stand_in=shop.stand_in and shop.stand_in.address,
    )


@router.get("/account/top-up", include_in_schema=False)
def top_up(
    request: Request, buyer: SignedIn, amount: str = "", currency: str = "", next: str = _ACCOUNT
) -> Response:
    return _top_up_page(request, buyer, 200, "", amount=amount, currency=currency, next=next)


@router.post("/payments", summary="Pay by card", include_in_schema=False)
def go_to_payment(request: Request, buyer: SignedIn, form: Form) -> Response:
    money, currency = form.get("amount", ""), form.get("currency", "")
    after = own_path(form.get("next") or _ACCOUNT)
    try:
        started = _start(request, buyer, money, currency, after)
    except NyopError as error:
        status = {"invalid": 422, "cards_unavailable": 503}.get(error.code)
        if not (status and error.public):
            raise
        typed = {"amount": money, "currency": currency, "next": after}
        return _top_up_page(request, buyer, status, error.public, **typed)
    # A redirect would still count as the form's target, which the policy keeps to this site.
    response = page(request, "payment_link.html", payment=started.as_data())
    response.headers["Refresh"] = f"0; url={started.url}"
    return response


@router.get(_RETURN, include_in_schema=False)
def come_back(request: Request, shop: TheShop, visit: AnyVisit, key: str = "") -> Response:
    found = _payments(shop).returned(key)
    if visit.customer:  # The balance at the top of the page was read before the credit.
        account = account_of(shop.ledger, visit.customer.account)
        request.state.visit = replace(visit, account=account)
    return page(
        request,
        "payment_return.html",
        200 if found.is_current else 503,
        payment=found.as_data(),
        is_current=found.is_current,
        is_own=bool(visit.customer and visit.customer.account.id == found.payment.buyer_id),
        next=found.payment.next_path,
        again=f"{_RETURN}?key={key}",
        stand_in=shop.stand_in and f"{shop.stand_in.address}/pay/{found.payment.session}",
    )


@router.post("/payments/webhook", include_in_schema=False)
async def webhook(request: Request, shop: TheShop) -> Response:
    """After any answer but 200, Stripe sends the event again."""
    payments, signature = _payments(shop), request.headers.get("stripe-signature", "")
    try:
        await run_in_threadpool(payments.notify, await request.body(), signature)
    except NyopError as error:
        log.error("An event wasn't taken. %s", error)
        return as_json({"received": False}, 400 if isinstance(error, InputError) else 503)
    return as_json({"received": True})


@router.post(f"{API}/payments", status_code=201, response_model=Payment)
def start_payment(request: Request, wanted: TopUp, buyer: Buyer) -> Response:
    """A link to a page on which anyone can top up your balance by card."""
    started = _start(request, buyer, wanted["amount"], wanted.get("currency"), _ACCOUNT)
    return as_json(started.as_data(), 201)


@router.get(f"{API}/payments/{{payment}}", response_model=Payment)
def get_payment(payment: str, shop: TheShop, reader: Reader) -> Response:
    """What became of a payment. Once it is `paid`, the balance has it."""
    return as_json(_payments(shop).get(reader, payment).as_data())

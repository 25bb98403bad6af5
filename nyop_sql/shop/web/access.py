"""Who is calling, as typed dependencies: a route's signature says what it takes."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from nyop_sql.sales.ledger.tokens import Token
from nyop_sql.shop.problems import Problem
from nyop_sql.shop.shop import Shop

_Credentials = Annotated[
    HTTPAuthorizationCredentials | None,
    Depends(HTTPBearer(auto_error=False, description="A token from `nyop-sql buyers`.")),
]


@dataclass(frozen=True)
class Customer:
    name: str
    token: int
    """What is made for this caller, such as a link, ends with that token."""


def shop_of(request: Request) -> Shop:
    shop: Shop = request.app.state.shop
    return shop


def base_url(request: Request) -> str:
    return (shop_of(request).settings.public_url or str(request.base_url)).rstrip("/")


def identify(request: Request, text: str | None) -> Token | None:
    """The live token with that text. The request is counted either way."""
    return _counted(request, shop_of(request).tokens.find(text) if text else None)


def _counted(request: Request, token: Token | None) -> Token | None:
    shop = shop_of(request)
    if token:
        shop.account_rate.count(token.buyer or "")
    else:
        shop.visitor_rate.count(request.client.host if request.client else "")
    return token


async def _token(request: Request, given: _Credentials, *roles: str) -> Token:
    door, text = shop_of(request).tokens, given.credentials if given else ""
    token = _counted(request, door.remembered(text) or await run_in_threadpool(door.find, text))
    if token is None or token.role == "session":
        problem = "That token is unknown or revoked" if given else "This needs a token"
        detail = f"{problem}. Get one from the seller, and send it as Authorization: Bearer."
        raise Problem(401, "unauthorized", detail)
    if token.role not in roles:
        fix = "a seller's" if roles == ("seller",) else "a buyer's own"
        kind = {"read": "can only read", "buy": "is a buyer's", "seller": "can only credit"}
        raise Problem(403, "forbidden", f"That token {kind[token.role]}. Use {fix}.")
    return token


async def _visitor(request: Request, given: _Credentials) -> None:
    if given or shop_of(request).settings.is_private:
        await _token(request, given, "buy", "read", "seller")
    else:
        identify(request, None)


async def _reader(request: Request, given: _Credentials) -> Customer:
    token = await _token(request, given, "buy", "read")
    return Customer(token.buyer or "", token.number)


async def _buyer(request: Request, given: _Credentials) -> Customer:
    token = await _token(request, given, "buy")
    return Customer(token.buyer or "", token.number)


async def _seller(request: Request, given: _Credentials) -> None:
    await _token(request, given, "seller")


async def _shop(request: Request) -> Shop:
    return shop_of(request)


TheShop = Annotated[Shop, Depends(_shop)]
Visitor = Annotated[None, Depends(_visitor)]
Reader = Annotated[Customer, Depends(_reader)]
Buyer = Annotated[Customer, Depends(_buyer)]
Seller = Annotated[None, Depends(_seller)]

"""Who is calling, as typed dependencies: a route's signature says what it takes."""

from typing import Annotated

from fastapi import Depends, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from nyop_sql.books.tokens import Role, Token
from nyop_sql.service.actors import VISITOR, Actor
from nyop_sql.shop.shop import Shop

_Credentials = Annotated[
    HTTPAuthorizationCredentials | None,
    Depends(HTTPBearer(auto_error=False, description="A token from `nyop-sql buyers`.")),
]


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
        shop.account_rate.count(str(token.buyer and token.buyer.id))
    else:
        shop.visitor_rate.count(request.client.host if request.client else "")
    return token


async def _bearer(request: Request, given: _Credentials, *roles: Role) -> Actor:
    shop, text = shop_of(request), given.credentials if given else ""
    token = shop.tokens.remembered(text) or await run_in_threadpool(shop.tokens.find, text)
    return shop.access.bearer(_counted(request, token), *roles, is_given=given is not None)


async def _visitor(request: Request, given: _Credentials) -> Actor:
    if given or shop_of(request).settings.is_private:
        return await _bearer(request, given, "buy", "read", "seller")
    identify(request, None)
    return VISITOR


async def _reader(request: Request, given: _Credentials) -> Actor:
    return await _bearer(request, given, "buy", "read")


async def _buyer(request: Request, given: _Credentials) -> Actor:
    return await _bearer(request, given, "buy")


async def _seller(request: Request, given: _Credentials) -> Actor:
    return await _bearer(request, given, "seller")


async def _is_seller(request: Request, given: _Credentials) -> bool:
    """Any other token, or none, is no error."""
    token = await run_in_threadpool(identify, request, given.credentials if given else None)
    return shop_of(request).access.is_seller(token)


async def _shop(request: Request) -> Shop:
    return shop_of(request)


TheShop = Annotated[Shop, Depends(_shop)]
Visitor = Annotated[Actor, Depends(_visitor)]
Reader = Annotated[Actor, Depends(_reader)]
Buyer = Annotated[Actor, Depends(_buyer)]
Seller = Annotated[Actor, Depends(_seller)]
IsSeller = Annotated[bool, Depends(_is_seller)]

"""A buyer's account: the balance, subscriptions, the statement and a Delta Sharing profile."""

from fastapi import APIRouter, Request, Response

from nyop_sql.books.periods import Period
from nyop_sql.service.statements import statement_of
from nyop_sql.shop.web.access import TheShop
from nyop_sql.shop.web.rendering import page
from nyop_sql.shop.web.sessions import AnyVisit, Form, SignedIn
from nyop_sql.shop.web.sharing import new_profile

router = APIRouter(include_in_schema=False)


@router.get("/account")
def account(request: Request, shop: TheShop, buyer: SignedIn, visit: AnyVisit) -> Response:
    statement = statement_of(shop.ledger, buyer.account, Period())
    titles = {one["market"]: shop.title(one["market"]) for one in visit.subscriptions}
    return page(request, "account.html", account=statement, titles=titles)


@router.post("/account/profile")
def profile(request: Request, buyer: SignedIn, _: Form) -> Response:
    return new_profile(request, buyer)

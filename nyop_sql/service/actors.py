"""Who is asking, and what that allows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from msgspec import UNSET

from nyop_sql.books.parties import Buyer
from nyop_sql.errors import InputError
from nyop_sql.offers.request import Request, counted_minimums, parse_request
from nyop_sql.providers.context import MarketContext


@dataclass(frozen=True)
class Quotas:
    hidden_quotes: int
    """For each account, market and UTC day, where an ask is hidden."""
    stored_gb: float
    """A buyer whose stored products take more can't order."""


@dataclass(frozen=True)
class Actor:
    is_operator: bool = False
    """They have the seller's files. So they may read any scope, and no quota or latency binds."""
    buyer: Buyer | None = None
    """Who pays. None for a visitor, and for an operator who isn't making a purchase."""
    token: int | None = None
    """What is made for this actor, such as a link, ends with that token."""
    quotas: Quotas | None = None

    def __str__(self) -> str:
        """As events name them."""
        return "operator" if self.is_operator else f"token:{self.token}"

    @property
    def account(self) -> Buyer:
        if self.buyer is None:
            raise InputError("This needs a buyer's token.", code="forbidden", public=True)
        return self.buyer

    def request(
        self,
        market: MarketContext,
        wishes: Mapping[str, Any],
        *,
        bid: object = UNSET,
        order: int | None = None,
        max_charge: object = None,
        accept_terms: bool = False,
        renews: bool = False,
    ) -> Request:
        reads, prefix = self.is_operator, "--" * self.is_operator
        request = parse_request(
            wishes,
            market,
            bid=bid,
            order=order,
            reads_scope=reads,
            prefix=prefix,
            max_charge=max_charge,
            accept_terms=accept_terms,
            renews=renews,
        )
        self.check_may_ask(request, is_scoped=request.where is not None)
        return request

    def check_may_ask(self, request: Request, *, is_scoped: bool) -> None:
        if is_scoped and not self.is_operator and counted_minimums(request):
            raise InputError(
                "With a scope, a least share of filled cells would tell how many are filled. "
                "Ask for a level of completeness instead, such as level:8.",
                public=True,
            )


OPERATOR = Actor(is_operator=True)
VISITOR = Actor()

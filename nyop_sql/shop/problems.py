"""What a buyer is told when something fails.

The layers below write their errors for the seller, with paths and an engine's words. So only a
`Problem` crosses to the buyer, and any other error goes to the seller's log.
"""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from nyop_sql.errors import InputError, NoOfferError

log = logging.getLogger("nyop_sql.shop")


class Problem(Exception):
    """`code` is for programs, and `facts` become further members of the problem's JSON."""

    def __init__(
        self, status: int, code: str, detail: str, *, retry_after: int | None = None, **facts: Any
    ) -> None:
        super().__init__(detail)
        self.status, self.code, self.detail = status, code, detail
        self.retry_after, self.facts = retry_after, facts


def invalid(detail: str) -> Problem:
    return Problem(422, "invalid", detail)


def not_found(what: str) -> Problem:
    return Problem(404, "not_found", f"There is no {what}.")


def pruned(order: str) -> Problem:
    detail = f"The seller no longer stores the data that {order} needs. Make a new purchase."
    return Problem(410, "pruned", detail)


def no_offer(error: NoOfferError) -> Problem:
    least = None if error.least_bid is None else str(error.least_bid)
    return Problem(422, "no_offer", without_options(str(error)), least_bid=least)


@contextmanager
def buyers_fault() -> Iterator[None]:
    """For checks that see nothing but the request, and so can be quoted."""
    try:
        yield
    except InputError as error:
        raise invalid(without_options(str(error))) from None


def without_options(message: str) -> str:
    """
    >>> without_options("Lower or drop --min.")
    'Lower or drop min.'
    """
    message = re.sub(r"run `nyop-sql deliver \S+ --refresh`", "refresh it", message)
    return re.sub(r"--(min|prefer|rank|columns)\b", r"\1", message)

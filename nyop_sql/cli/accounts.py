"""Keep the accounts of a shop's buyers.

They are in the folder's ledger, and a running shop sees each change at once.

\b
Examples:
  nyop-sql buyers add buyer-1 --credit 500
  nyop-sql buyers list
  nyop-sql buyers credit buyer-1 250 --idempotency-key invoice-17
  nyop-sql buyers debit buyer-1 50
  nyop-sql buyers limit buyer-1 1000
  nyop-sql buyers refund order-1
  nyop-sql buyers token buyer-1
  nyop-sql buyers revoke buyer-1
  nyop-sql buyers statement buyer-1 --from 2026-01-01 --to 2026-01-31
  nyop-sql buyers rename buyer-1 acme-research
  nyop-sql buyers email buyer-1 buyer-1@example.com
  nyop-sql buyers group buyer-1 students
  nyop-sql buyers receipt 1
"""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from nyop_sql.cli.options import AsJson, Dates, OrderId, option
from nyop_sql.cli.output import show
from nyop_sql.errors import InputError

if TYPE_CHECKING:
    from nyop_sql.service.buyers import Buyers

Name = Annotated[str, Argument(metavar="NAME", help="The buyer.")]
AnyName = Annotated[str | None, Argument(metavar="NAME", help="The buyer.")]
Amount = Annotated[str, Argument(metavar="AMOUNT", help="Such as 250 or 99.50.")]
Currency = Annotated[str | None, option("Default: the account's own.", "CODE", "--currency")]
Key = Annotated[
    str | None, option("A retry with this key changes nothing.", "KEY", "--idempotency-key")
]
Note = Annotated[str, option("Shown in the buyer's statement.", "TEXT", "--note")]
ForSeller = Annotated[
    bool, Option("--seller", help="In place of NAME: for a payment system that credits accounts.")
]


@dataclass(frozen=True)
class ShopFolder:
    """Which accounts."""

    market: Annotated[
        Path | None,
        option(
            "The shop's folder, or a market file in it. Default: here.",
            "PATH",
            "--market",
            "--folder",
        ),
    ] = None

    def open(self) -> Buyers:
        from nyop_sql.service.buyers import Buyers

        return Buyers((self.market or Path()).expanduser())


def add(
    name: Name,
    shop: ShopFolder,
    credit: Annotated[str, option("What the buyer has paid in.", "AMOUNT", "--credit")] = "0",
    credit_limit: Annotated[
        str, option("How much the buyer may owe.", "AMOUNT", "--credit-limit")
    ] = "0",
    currency: Annotated[str | None, option("Default: the markets'.", "CODE", "--currency")] = None,
    email: Annotated[
        str | None, option("For mail and sign-in links.", "ADDRESS", "--email")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Open an account, and show its token once."""
    show(shop.open().add(name, credit, credit_limit, currency, email), as_json)


def list_(shop: ShopFolder, as_json: AsJson = False) -> None:
    """List the accounts, with their balances and tokens."""
    show(shop.open().all(), as_json)


def credit(
    name: Name,
    amount: Amount,
    shop: ShopFolder,
    currency: Currency = None,
    key: Key = None,
    note: Note = "",
    as_json: AsJson = False,
) -> None:
    """Add what a buyer has paid."""
    show(shop.open().transfer(name, amount, 1, currency, key, note), as_json)


def debit(
    name: Name,
    amount: Amount,
    shop: ShopFolder,
    currency: Currency = None,
    key: Key = None,
    note: Note = "",
    as_json: AsJson = False,
) -> None:
    """Take back a credit that was wrong, or that you have paid out."""
    show(shop.open().transfer(name, amount, -1, currency, key, note), as_json)


def limit(
    name: Name, amount: Amount, shop: ShopFolder, currency: Currency = None, as_json: AsJson = False
) -> None:
    """Set how much a buyer who is invoiced may owe."""
    show(shop.open().set_limit(name, amount, currency), as_json)


def refund(
    order: OrderId,
    shop: ShopFolder,
    amount: Annotated[str | None, option("Default: all of it.", "AMOUNT", "--amount")] = None,
    key: Key = None,
    note: Note = "",
    as_json: AsJson = False,
) -> None:
    """Pay an order's charge back to its account."""
    show(shop.open().refund(order, amount, key, note), as_json)


def token(
    shop: ShopFolder,
    name: AnyName = None,
    read_only: Annotated[bool, Option("--read-only", help="It can't quote or spend.")] = False,
    seller: ForSeller = False,
    as_json: AsJson = False,
) -> None:
    """Make a further token. The others stay valid."""
    _check_holder(name, seller)
    if seller and read_only:
        raise InputError("A seller's token only credits accounts. Drop --read-only.")
    show(shop.open().issue(name, "seller" if seller else "read" if read_only else "buy"), as_json)


def revoke(
    shop: ShopFolder,
    name: AnyName = None,
    number: Annotated[
        int | None, option("Only this token, as `list` numbers it.", "N", "--id")
    ] = None,
    seller: ForSeller = False,
    as_json: AsJson = False,
) -> None:
    """End a buyer's tokens, with the sessions, profiles and links made from them."""
    _check_holder(name, seller)
    show(shop.open().revoke(name, number), as_json)


def statement(name: Name, shop: ShopFolder, dates: Dates, as_json: AsJson = False) -> None:
    """Show every credit, charge and refund of an account."""
    show(shop.open().statement(name, **vars(dates)), as_json)


def rename(
    name: Name,
    new_name: Annotated[str, Argument(metavar="NEW_NAME", help="What to call them from now on.")],
    shop: ShopFolder,
    as_json: AsJson = False,
) -> None:
    """Give an account another name. It keeps its balance, orders and tokens."""
    show(shop.open().rename(name, new_name), as_json)


def email(
    name: Name,
    shop: ShopFolder,
    address: Annotated[str | None, Argument(metavar="ADDRESS", help="Where mail goes.")] = None,
    remove: Annotated[bool, Option("--remove", help="In place of ADDRESS.")] = False,
    as_json: AsJson = False,
) -> None:
    """Set an account's e-mail address. Whoever reads its mail can sign in and spend."""
    if remove == (address is not None):
        raise InputError("Give either an ADDRESS or --remove.")
    show(shop.open().set_address(name, address), as_json)


def group(
    name: Name,
    group: Annotated[str, Argument(metavar="GROUP", help="Such as students.")],
    shop: ShopFolder,
    remove: Annotated[bool, Option("--remove", help="Take the buyer out of it.")] = False,
    as_json: AsJson = False,
) -> None:
    """Put a buyer in a group, for its discounts and the markets that only it can see."""
    show(shop.open().set_group(name, group, is_member=not remove), as_json)


def receipt(
    number: Annotated[str, Argument(metavar="NUMBER", help="That of a statement's entry.")],
    shop: ShopFolder,
    as_json: AsJson = False,
) -> None:
    """Show the receipt of a charge, a refund or a payment."""
    show(shop.open().receipt(number), as_json)


def _check_holder(name: str | None, seller: bool) -> None:
    if seller == (name is not None):
        raise InputError("Give either a buyer's NAME or --seller.")


COMMANDS = (
    *(add, list_, credit, debit, limit, refund, token, revoke),
    *(statement, receipt, rename, email, group),
)

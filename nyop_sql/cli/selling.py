"""The commands that sell."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from nyop_sql.cli import advising
from nyop_sql.cli.ledger_options import IdempotencyKey, Now, Provider, open_ledger_market
from nyop_sql.cli.opening import open_market
from nyop_sql.cli.options import (
    AsJson,
    Bid,
    BuyerOptions,
    EscapeFormulas,
    FileOptions,
    MarketOptions,
)
from nyop_sql.cli.output import show, show_or_save, tell
from nyop_sql.cli.parameters import Argument, Option
from nyop_sql.cli.progress import progress
from nyop_sql.errors import InputError

if TYPE_CHECKING:
    from nyop_sql.sales.order import Order

OrderId = Annotated[str, Argument(metavar="ORDER", help="An order's id, such as order-1.")]
Output = Annotated[
    Path,
    Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Deliver to .csv, .tsv, .parquet, .json, .jsonl, .arrow, .duckdb or .xlsx.",
    ),
]


def buy(
    bid: Bid,
    name: Annotated[str, Option("--buyer", metavar="NAME", help="Who is charged.")],
    output: Output,
    buyer: BuyerOptions,
    place: MarketOptions,
    data: FileOptions,
    idempotency_key: IdempotencyKey = None,
    escape_formulas: EscapeFormulas = False,
    as_json: AsJson = False,
) -> None:
    """Record an order, and deliver it with a contract.

    The charge is recorded in the ledger under .nyop/. No money is moved.

    \b
    Examples:
      nyop-sql buy --buyer buyer-1 --bid 600 -o product.parquet
      nyop-sql buy --buyer buyer-1 --bid 600 -o product.csv --idempotency-key invoice-17 --json
    """
    market = open_market(place, data)
    with progress(market, "Selling"):
        order = market.buy(
            bid,
            name,
            output,
            idempotency_key=idempotency_key,
            escape_formulas=escape_formulas,
            **buyer.wishes(),
        )
    _show_delivery(order, output, as_json)


def orders(
    place: MarketOptions,
    buyer: Annotated[
        str | None, Option("--buyer", metavar="NAME", help="Only this buyer's orders.")
    ] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Write to .csv, .parquet, .xlsx and so on."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the recorded orders.

    \b
    Examples:
      nyop-sql orders
      nyop-sql orders --buyer buyer-1 -o orders.csv
    """
    found = open_ledger_market(place).orders(buyer)
    show_or_save(found, as_json, output, found.write)


def deliver(
    order: OrderId,
    output: Output,
    place: MarketOptions,
    data: FileOptions,
    refresh: Annotated[
        bool,
        Option("--refresh", help="Sell today's data on the same terms, charged by what changed."),
    ] = False,
    now: Now = None,
    idempotency_key: IdempotencyKey = None,
    escape_formulas: EscapeFormulas = False,
    as_json: AsJson = False,
) -> None:
    """Deliver an order again, or sell an update of it.

    Without --refresh it gives the cells that were sold, whatever has changed since, and charges
    nothing.

    \b
    Examples:
      nyop-sql deliver order-1 -o again.csv
      nyop-sql deliver order-1 --refresh -o today.parquet
    """
    market = open_ledger_market(place, data)
    with progress(market, "Delivering"):
        delivered = market.deliver(
            order,
            output,
            refresh=refresh,
            now=now,
            idempotency_key=idempotency_key,
            escape_formulas=escape_formulas,
        )
    _show_delivery(delivered, output, as_json)


def upgrade(
    order: OrderId,
    bid: Annotated[
        str, Option("--bid", metavar="AMOUNT", help="The new total, with what is paid already.")
    ],
    output: Output,
    buyer: BuyerOptions,
    place: MarketOptions,
    data: FileOptions,
    idempotency_key: IdempotencyKey = None,
    escape_formulas: EscapeFormulas = False,
    as_json: AsJson = False,
) -> None:
    """Sell a better product for the difference in price.

    No criterion is lowered, and the buyer keeps every true cell. The provider and the scope stay
    the order's, and so do the weights unless you give new ones.

    \b
    Example:
      nyop-sql upgrade order-1 --bid 1000 -o better.parquet
    """
    market = open_ledger_market(place, data)
    with progress(market, "Selling"):
        upgraded = market.upgrade(
            order,
            bid,
            output,
            idempotency_key=idempotency_key,
            escape_formulas=escape_formulas,
            **buyer.wishes(),
        )
    _show_delivery(upgraded, output, as_json)


def _show_delivery(order: "Order", output: Path, as_json: bool) -> None:
    show(order, as_json)
    sys.stdout.flush()
    tell(f"Wrote {output}, and {order.contract and order.contract.name} beside it.")


def verify(
    file: Annotated[Path, Argument(metavar="FILE", help="The delivered file.")],
    contract: Annotated[
        Path | None,
        Argument(metavar="[CONTRACT]", help="Its contract. Default: FILE.contract.yaml."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Check a delivered file against its contract.

    It needs nothing of the seller's, and exits with status 1 if a check fails.

    \b
    Example:
      nyop-sql verify product.parquet product.parquet.contract.yaml
    """
    from nyop_sql.sales.verification import verify as verify_file

    verification = verify_file(file, contract)
    show(verification, as_json)
    if not verification.ok:
        raise SystemExit(1)


def ingest(
    place: MarketOptions, provider: Provider = None, now: Now = None, as_json: AsJson = False
) -> None:
    """Keep the history of a file that is overwritten.

    For each provider with `ingest = true`, it stores the records that are new, changed or removed.
    Run it after each update. Buyers get what was ingested, as it was at their delay.

    \b
    Examples:
      nyop-sql ingest
      nyop-sql ingest --now 2024-05-07T06:00Z
    """
    market = open_market(place)
    with progress(market, "Ingesting"):
        ingested = market.ingest(provider, now=now)
    show(ingested, as_json)


def rekey(
    place: MarketOptions,
    yes: Annotated[bool, Option("--yes", help="Accept what it costs, and do it.")] = False,
) -> None:
    """Go on selling after the secret is lost.

    The ledger accepts NYOP_SECRET, or the secret in .nyop/, or else a new one.

    \b
    Example:
      nyop-sql rekey --yes
    """
    if not yes:
        raise InputError(
            "With a new secret, an earlier buyer who buys again gets other cells, and so more than "
            "was paid for. Earlier orders can still be delivered, but not upgraded or refreshed. "
            "If the old secret can't be restored, add --yes."
        )
    if open_ledger_market(place).rekey():
        tell("The ledger now expects the new secret. Back it up.")
    else:
        tell("Nothing to do: no order was made with another secret than the one in force.")


COMMANDS = (buy, orders, deliver, upgrade, verify, ingest, advising.check, advising.report, rekey)

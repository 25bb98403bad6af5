"""The commands that sell."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import nyop_sql
from nyop_sql.cli import options
from nyop_sql.cli.market_choice import open_market, working
from nyop_sql.cli.options import (
    AsJson,
    Bid,
    BuyerOptions,
    FileOptions,
    MarketOptions,
    OrderId,
    option,
)
from nyop_sql.cli.output import show, show_or_save, tell
from nyop_sql.cli.remote import ShopOption, ShopOptions, shop_wishes
from nyop_sql.errors import InputError

if TYPE_CHECKING:
    from nyop_sql.client.orders import ShopOrder
    from nyop_sql.service.order_results import Order


@dataclass(frozen=True)
class SaleOptions:
    """Where an order goes."""

    output: Annotated[Path, options.output(f"Deliver to {options.FORMATS}.")]
    idempotency_key: Annotated[
        str | None, option("A retry with this key is the same order.", "KEY", "--idempotency-key")
    ] = None
    escape_formulas: options.EscapeFormulas = False


@dataclass(frozen=True)
class FollowUpOptions(SaleOptions):
    """Where an order that builds on another goes, unless only its charge is wanted."""

    output: Annotated[Path | None, options.output(f"Deliver to {options.FORMATS}.")] = None  # type: ignore[assignment]
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show the charge, and order and write nothing.")
    ] = False
    max_charge: Annotated[
        str | None,
        option("Above this charge, order nothing and exit with 3.", "AMOUNT", "--max-charge"),
    ] = None
    accept_terms: Annotated[
        bool, Option("--accept-terms", help="Take today's terms of use in place of the order's.")
    ] = False

    def __post_init__(self) -> None:
        if self.output is None and not self.dry_run:
            raise InputError("Missing option '--output'. Add -o FILE, or --dry-run for the charge.")

    def for_shop(self) -> dict[str, Any]:
        """There a dry run is a quote."""
        return {name: value for name, value in vars(self).items() if name != "dry_run"}

    def for_quote(self) -> dict[str, Any]:
        return {"max_charge": self.max_charge, "accept_terms": self.accept_terms}


def buy(
    bid: Bid,
    to: SaleOptions,
    buyer: BuyerOptions,
    place: MarketOptions,
    data: FileOptions,
    remote: ShopOptions,
    name: Annotated[str | None, option("Who is charged.", "NAME", "--buyer")] = None,
    as_json: AsJson = False,
) -> None:
    """Record an order, and deliver it with a contract.

    The charge is recorded in the ledger under .nyop/, and taken from the buyer's account if there
    is one. In a shop, your token says who you are, and buying accepts the market's terms.

    \b
    Examples:
      nyop-sql buy --buyer buyer-1 --bid 600 -o product.parquet
      nyop-sql buy --buyer buyer-1 --bid 600 -o product.csv --idempotency-key invoice-17 --json
      nyop-sql buy --shop https://shop.example.com --market prices --bid 600 -o product.parquet
    """
    if remote.shop is not None:
        wishes = remote.wishes(buyer)
        quote = remote.market(place, data, buyer=name).quote(bid, counts=False, **wishes)
        _show_delivery(quote.buy(**vars(to)), to.output, as_json)
        return
    if name is None:
        raise InputError("Missing option '--buyer'. Add the name of who is charged.")
    with working("Selling", place, data) as market:
        order = market.buy(bid, name, **vars(to), **remote.wishes(buyer))
    _show_delivery(order, to.output, as_json)


def orders(
    place: MarketOptions,
    remote: ShopOption,
    dates: options.Dates,
    buyer: Annotated[str | None, option("Only this buyer's orders.", "NAME", "--buyer")] = None,
    output: Annotated[
        Path | None, options.output("Write to .csv, .parquet, .xlsx and so on.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the recorded orders.

    \b
    Examples:
      nyop-sql orders
      nyop-sql orders --buyer buyer-1 --from 2026-01-01 -o orders.csv
    """
    if remote.shop is not None:
        name = str(place.market) if place.market else None
        yours = remote.open(place, buyer=buyer).orders(name, **vars(dates))
        show_or_save(yours, as_json, output, yours.write)
        return
    found = open_market(place, needs="ledger").orders(buyer, **vars(dates))
    show_or_save(found, as_json, output, found.write)


def deliver(
    order: OrderId,
    to: FollowUpOptions,
    place: MarketOptions,
    data: FileOptions,
    remote: ShopOption,
    refresh: Annotated[
        bool,
        Option("--refresh", help="Sell today's data on the same terms, charged by what changed."),
    ] = False,
    changes: Annotated[
        bool,
        Option(
            "--changes",
            help="Write only the new, changed and removed records since the order before.",
        ),
    ] = False,
    latest: Annotated[
        bool, Option("--latest", help="The newest version of its purchase that is paid for.")
    ] = False,
    now: options.Now = None,
    as_json: AsJson = False,
) -> None:
    """Deliver an order again, or sell an update of it.

    Without --refresh it gives the cells that were sold, whatever has changed since, and charges
    nothing.

    \b
    Examples:
      nyop-sql deliver order-1 -o again.csv
      nyop-sql deliver order-1 --latest -o newest.csv
      nyop-sql deliver order-1 --refresh --dry-run
      nyop-sql deliver order-1 --refresh -o today.parquet
      nyop-sql deliver order-1 --refresh --changes --max-charge 20 -o changes.parquet
    """
    if remote.shop is not None:
        bought = remote.open(place, data, now=now).order(order)
        _deliver_from_shop(bought.latest() if latest else bought, to, refresh, changes, as_json)
        return
    with working("Delivering", place, data, needs="orders" if refresh else "ledger") as market:
        order = market.order(order).latest().id if latest else order
        delivered = market.deliver(order, refresh=refresh, changes=changes, now=now, **vars(to))
    _show_delivery(delivered, to.output, as_json)


def upgrade(
    order: OrderId,
    bid: Annotated[str, option("The new total, with what is paid already.", "AMOUNT", "--bid")],
    to: FollowUpOptions,
    buyer: BuyerOptions,
    place: MarketOptions,
    data: FileOptions,
    remote: ShopOption,
    as_json: AsJson = False,
) -> None:
    """Sell a better product for the difference in price.

    No criterion is lowered, and the buyer keeps every true cell. The provider and the scope stay
    the order's, and so do the weights unless you give new ones.

    \b
    Example:
      nyop-sql upgrade order-1 --bid 1000 -o better.parquet
    """
    if remote.shop is not None:
        wishes = shop_wishes(buyer)
        bought = remote.open(place, data, provider=wishes.pop("provider")).order(order)
        if to.dry_run:
            show(bought.quote_upgrade(bid, **to.for_quote(), **wishes), as_json)
        else:
            _show_delivery(bought.upgrade(bid, **to.for_shop(), **wishes), to.output, as_json)
        return
    with working("Selling", place, data, needs="orders") as market:
        upgraded = market.upgrade(order, bid, **vars(to), **buyer.wishes())
    _show_delivery(upgraded, to.output, as_json)


def _deliver_from_shop(
    order: "ShopOrder", to: FollowUpOptions, refresh: bool, changes: bool, as_json: bool
) -> None:
    if refresh and to.dry_run:
        show(order.quote_refresh(**to.for_quote()), as_json)
    elif refresh:
        _show_delivery(order.refresh(**to.for_shop(), changes=changes), to.output, as_json)
    elif to.output is None or to.dry_run or to.idempotency_key is not None:
        raise InputError("--dry-run and --idempotency-key go with --refresh. Add it, or drop them.")
    elif to.max_charge is not None or to.accept_terms:
        raise InputError("--max-charge and --accept-terms go with --refresh. Add it, or drop them.")
    else:
        order.download(to.output, escape_formulas=to.escape_formulas, changes=changes)
        _show_delivery(order, to.output, as_json)


def _show_delivery(order: "Order | ShopOrder", output: Path | None, as_json: bool) -> None:
    if order.contract and order.unchanged:
        tell(f"{output} is up to date, with {order.contract.name} beside it.")
    elif order.contract:
        tell(f"Wrote {output}, and {order.contract.name} beside it.")
    show(order, as_json)


def verify(
    file: Annotated[Path, Argument(metavar="FILE", help="The delivered file.")],
    contract: Annotated[
        Path | None,
        Argument(metavar="CONTRACT", help="Its contract. Default: FILE.contract.yaml."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Check a delivered file against its contract.

    It needs nothing of the seller's, and exits with status 1 if a check fails.

    \b
    Example:
      nyop-sql verify product.parquet product.parquet.contract.yaml
    """
    verification = nyop_sql.verify(file, contract)
    show(verification, as_json)
    if not verification.ok:
        raise SystemExit(1)

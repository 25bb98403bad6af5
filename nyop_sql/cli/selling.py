"""The commands that sell."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import nyop_sql
from nyop_sql.cli import options, ordering
from nyop_sql.cli.market_choice import open_market, subscription_at, working
from nyop_sql.cli.options import (
    AsJson,
    Bid,
    BuyerOptions,
    FileOptions,
    MarketOptions,
    OrderId,
    option,
)
from nyop_sql.cli.ordering import FollowUpOptions, SaleOptions, show_delivery
from nyop_sql.cli.output import show, show_or_save
from nyop_sql.cli.remote import ShopOption, ShopOptions
from nyop_sql.delivery.sync.notices import Notices
from nyop_sql.errors import InputError

if TYPE_CHECKING:
    from nyop_sql.client.orders import ShopOrder
    from nyop_sql.client.shop import ShopOrders
    from nyop_sql.service.order_results import Orders


def buy(
    bid: Bid,
    to: SaleOptions,
    buyer: BuyerOptions,
    place: MarketOptions,
    data: FileOptions,
    remote: ShopOptions,
    name: ordering.Payer = None,
    separate: ordering.Separate = False,
    as_json: AsJson = False,
) -> None:
    """Record an order, and deliver it with a contract.

    The charge is recorded in the ledger under .nyop/, and taken from the buyer's account if there
    is one. In a shop, your token says who you are, and buying accepts the market's terms.

    Of a feed, what the buyer holds is credited, and merged into the new order.

    \b
    Examples:
      nyop-sql buy --buyer buyer-1 --bid 600 -o product.parquet
      nyop-sql buy --buyer buyer-1 --bid 600 -o product.csv --idempotency-key invoice-17 --json
      nyop-sql buy --buyer buyer-1 --bid 600 --dry-run
      nyop-sql buy --shop https://shop.example.com --market prices --bid 600 -o product.parquet
    """
    to.need_output()
    ordering.purchase(bid, name, to, buyer, place, data, remote, as_json, separate=separate)


def orders(
    place: MarketOptions,
    remote: ShopOption,
    dates: options.Dates,
    paging: options.Paging,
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
      nyop-sql orders --search AAPL --limit 20
      nyop-sql orders --buyer buyer-1 --from 2026-01-01 -o orders.csv
    """
    found: Orders | ShopOrders
    if remote.shop is not None:
        name = str(place.market) if place.market else None
        found = remote.open(place, buyer=buyer).orders(name, **vars(dates), **vars(paging))
    else:
        found = open_market(place, needs="ledger").orders(buyer, **vars(dates), **vars(paging))
    show_or_save(found, as_json, output, found.write)
    paging.tell_next([order.id for order in found])


def deliver(
    order: OrderId,
    to: FollowUpOptions,
    place: MarketOptions,
    data: FileOptions,
    remote: ShopOption,
    refresh: Annotated[
        bool,
        Option("--refresh", help="Sell today's data on the same terms."),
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
    nothing. A refresh is charged by the share of rows that changed. Of a feed, it costs the rent
    for the time that isn't paid yet, and at most the price. A subscriber needs only --latest.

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
    if latest:
        Notices().tell(subscription_at(market, order))
    show_delivery(delivered, to.output, as_json)


def upgrade(
    order: OrderId,
    bid: Annotated[str, option("The new price in all, not a rent.", "AMOUNT", "--bid")],
    to: FollowUpOptions,
    buyer: BuyerOptions,
    place: MarketOptions,
    data: FileOptions,
    remote: ShopOptions,
    all_records: Annotated[
        bool, Option("--all-records", help="Widen the scope to the whole table.")
    ] = False,
    separate: ordering.Separate = False,
    as_json: AsJson = False,
) -> None:
    """Sell a better product for the difference in price.

    No criterion is lowered, and the buyer keeps every true cell. The provider stays the order's,
    and so do the weights unless you give new ones. What was paid is credited against the bid.

    --where, or with --shop --scope, adds records to those that are held, and --only adds columns.
    A feed's upgrade also charges the rent that is due, and a subscription goes on at the new terms.

    \b
    Examples:
      nyop-sql upgrade order-1 --bid 1000 -o better.parquet
      nyop-sql upgrade order-1 --bid 400 --where "ticker IN ('A', 'B')" --dry-run
      nyop-sql upgrade order-1 --shop https://shop.example.com --bid 400 --scope ticker=B -o b.csv
    """
    wishes = {**remote.wishes(buyer), "separate": separate, "all_records": all_records}
    if remote.shop is not None:
        bought = remote.open(place, data, provider=wishes.pop("provider")).order(order)
        if to.dry_run:
            show(bought.quote_upgrade(bid, **to.for_quote(), **wishes), as_json)
        else:
            better = bought.upgrade(bid, before_charge=to.warn, **to.for_shop(), **wishes)
            show_delivery(better, to.output, as_json)
        return
    with working("Selling", place, data, needs="orders") as market:
        upgraded = market.upgrade(order, bid, before_charge=to.warn, **vars(to), **wishes)
    show_delivery(upgraded, to.output, as_json)


def _deliver_from_shop(
    order: ShopOrder, to: FollowUpOptions, refresh: bool, changes: bool, as_json: bool
) -> None:
    if refresh and to.dry_run:
        show(order.quote_refresh(**to.for_quote()), as_json)
    elif refresh:
        show_delivery(order.refresh(**to.for_shop(), changes=changes), to.output, as_json)
    elif to.output is None or to.dry_run or to.idempotency_key is not None:
        raise InputError("--dry-run and --idempotency-key go with --refresh. Add it, or drop them.")
    elif to.max_charge is not None or to.accept_terms:
        raise InputError("--max-charge and --accept-terms go with --refresh. Add it, or drop them.")
    else:
        order.download(to.output, escape_formulas=to.escape_formulas, changes=changes)
        show_delivery(order, to.output, as_json)


def verify(
    file: Annotated[Path, Argument(metavar="FILE", help="The delivered file.")],
    contract: Annotated[
        Path | None,
        Argument(metavar="CONTRACT", help="Its contract. Default: FILE.contract.yaml."),
    ] = None,
    signer: Annotated[
        str | None, option("Fail unless this shop signed the contract.", "FINGERPRINT", "--signer")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Check a delivered file against its contract, and show who signed that.

    It works offline, and exits with status 1 if a check fails. The shop's pages and `markets` show
    its fingerprint.

    \b
    Example:
      nyop-sql verify product.parquet product.parquet.contract.yaml
    """
    verification = nyop_sql.verify(file, contract, signer=signer)
    show(verification, as_json)
    if not verification.ok:
        raise SystemExit(1)

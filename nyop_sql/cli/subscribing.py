"""The commands for subscriptions to a feed."""

import shlex
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

import nyop_sql
from nyop_sql.cli import options, ordering
from nyop_sql.cli.market_choice import open_connection, open_market, working
from nyop_sql.cli.options import (
    NO_FILES,
    AsJson,
    BuyerOptions,
    MarketOptions,
    OrderId,
    option,
)
from nyop_sql.cli.ordering import SaleOptions
from nyop_sql.cli.output import show, tell, without_notes
from nyop_sql.cli.progress import progress
from nyop_sql.cli.remote import ShopOption, ShopOptions
from nyop_sql.errors import InputError, NyopError
from nyop_sql.spec.values import parse_time

if TYPE_CHECKING:
    from nyop_sql.service.renewals import Renewed
    from nyop_sql.service.status import Status


def subscribe(
    bid: Annotated[str, option("The most that you pay for each period.", "AMOUNT", "--bid")],
    to: SaleOptions,
    buyer: BuyerOptions,
    place: MarketOptions,
    remote: ShopOptions,
    name: ordering.Payer = None,
    separate: ordering.Separate = False,
    as_json: AsJson = False,
) -> None:
    """Subscribe to a feed, with a bid for each period.

    The first charge is the product's price and one period's rent, less what you hold already, so
    it can be well above the bid. See it first with --dry-run. Then only the rent is charged, until
    you unsubscribe. Updates are free, and `sync` or `deliver --latest` fetches them.

    \b
    Examples:
      nyop-sql subscribe --buyer buyer-1 --bid 150 --dry-run
      nyop-sql subscribe --buyer buyer-1 --bid 150 --where "ticker = 'A'" -o first.parquet
      nyop-sql subscribe --shop https://shop.example.com --market prices --bid 150
    """
    order = ordering.purchase(
        bid, name, to, buyer, place, NO_FILES, remote, as_json, subscribe=True, separate=separate
    )
    if order and not (to.output or as_json):
        where = ["--market", str(place.market)] if place.market else []
        command = shlex.join(
            ["sync", order.id, *(["--shop", remote.shop] if remote.shop else where)]
        )
        tell(f"Get the data with `nyop-sql {command} --into mine.duckdb --table NAME`.")


def unsubscribe(
    order: OrderId, place: MarketOptions, remote: ShopOption, as_json: AsJson = False
) -> None:
    """Cancel a subscription.

    It gets its updates to the end of what is paid, and you keep what you have. Any of its orders
    names it.

    \b
    Examples:
      nyop-sql unsubscribe order-1
      nyop-sql unsubscribe order-1 --shop https://shop.example.com
    """
    if remote.shop is not None:
        show(remote.open(place).order(order).unsubscribe(), as_json)
    else:
        show(open_market(place, needs="ledger").unsubscribe(order), as_json)


def subscriptions(
    place: MarketOptions,
    remote: ShopOption,
    buyer: Annotated[str | None, option("Only this buyer's.", "NAME", "--buyer")] = None,
    as_json: AsJson = False,
) -> None:
    """List the subscriptions, with what their buyers should know or do.

    \b
    Examples:
      nyop-sql subscriptions --buyer buyer-1
      nyop-sql subscriptions --shop https://shop.example.com --json
    """
    if remote.shop is not None:
        show(remote.open(place, buyer=buyer).subscriptions(), as_json)
    else:
        show(open_market(place, needs="ledger").subscriptions(buyer), as_json)


def renew(
    place: MarketOptions,
    remote: ShopOption,
    order: Annotated[
        str | None, Argument(metavar="ORDER", help="An order of the subscription to agree for.")
    ] = None,
    bid: Annotated[str | None, option("A new bid for each period.", "AMOUNT", "--bid")] = None,
    accept_terms: ordering.AcceptTerms = False,
    max_charge: ordering.MaxCharge = None,
    dry_run: ordering.DryRun = False,
    idempotency_key: ordering.Key = None,
    now: options.Now = None,
    as_json: AsJson = False,
) -> None:
    """Make the renewals and updates that are due, or let one subscription go on.

    Without ORDER it is for the cron job of a seller who doesn't run `serve`. It covers every
    market file of the folder, or the one that you name, and exits with status 1 if anything failed.

    With ORDER, the buyer agrees to what a paused or cancelled subscription owes, to a new bid, or
    to new terms of use. That is charged at once, so see it first with --dry-run.

    \b
    Examples:
      nyop-sql renew
      nyop-sql renew order-1 --dry-run
      nyop-sql renew order-1 --shop https://shop.example.com --bid 200 --max-charge 250
    """
    if order is None:
        given = {
            "--shop": remote.shop,
            "--bid": bid,
            "--accept-terms": accept_terms or None,
            "--max-charge": max_charge,
            "--dry-run": dry_run or None,
            "--idempotency-key": idempotency_key,
        }
        for name in (name for name, value in given.items() if value is not None):
            raise InputError(f"{name} is for one subscription. Name it, as in `renew order-1`.")
        done = _renew_due(place, now)
        show(done, as_json)
        if done["failed"]:
            raise SystemExit(1)
    elif remote.shop is None:
        with working("Renewing", place, needs="orders") as market:
            renewal = market.resume(
                order,
                bid,
                dry_run=dry_run,
                max_charge=max_charge,
                accept_terms=accept_terms,
                now=now,
                idempotency_key=idempotency_key,
            )
        show(renewal, as_json)
    elif dry_run:
        held = remote.open(place, now=now).order(order)
        show(held.quote_resume(bid, max_charge=max_charge, accept_terms=accept_terms), as_json)
    else:
        held = remote.open(place, now=now).order(order)
        resumed = held.resume(
            bid, max_charge=max_charge, accept_terms=accept_terms, idempotency_key=idempotency_key
        )
        show(resumed, as_json)


def _renew_due(place: MarketOptions, now: str | None) -> Renewed:
    from nyop_sql.market_file.finding import files_at
    from nyop_sql.service.mail.mailer import mailing

    if place.example:
        return open_market(place).renew(now=now)
    moment, files = (
        None if now is None else parse_time(now, "--now"),
        files_at(place.market or Path()),
    )
    with mailing(files[0].parent, moment):
        return _renew_markets(files, place, moment)


def _renew_markets(files: list[Path], place: MarketOptions, moment: datetime | None) -> Renewed:
    """One market that fails holds up no other."""
    from nyop_sql.service.renewals import Renewed

    done = Renewed()
    for file in files:
        con = open_connection(place)
        try:
            with nyop_sql.Market.load(file, con) as market, progress(market.con, "Renewing"):
                for name, found in market.renew(now=moment).items():
                    done[name] += found
                if any(one["market"] == file.stem for one in market.subscriptions()):
                    with without_notes():  # Or a hold would be told twice.
                        status = market.status(now=moment)
                    _tell_holds(status)
        except (NyopError, OSError) as error:
            done["failed"].append({"order": None, "market": file.stem, "error": str(error)})
    return done


def _tell_holds(status: Status) -> None:
    """Or a broken export would look like a day with nothing to do."""
    for one in status["providers"]:
        if one["state"] == "held":
            tell(f"Warning: {one['market']}: {one['reasons'][0]}")

"""The commands that keep a market, its ledger and its stored data in order."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from nyop_sql.cli import options
from nyop_sql.cli.accounts import ShopFolder
from nyop_sql.cli.market_choice import open_market, working
from nyop_sql.cli.options import AsJson, FileOptions, MarketOptions, option
from nyop_sql.cli.output import show, show_or_save, tell
from nyop_sql.errors import InputError


def books(
    place: MarketOptions,
    dates: options.Dates,
    output: Annotated[
        Path | None, options.output("Write every posting to .csv or .beancount.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show the accounts of the books, or export their postings.

    The books are kept by double entry, for all markets of the folder.

    \b
    Examples:
      nyop-sql books
      nyop-sql books --from 2026-01-01 --to 2026-01-31 -o january.csv
      nyop-sql books -o books.beancount
    """
    found = open_market(place, needs="ledger").books(**vars(dates))
    show_or_save(found, as_json, output, found.write)


def backup(
    folder: Annotated[
        Path, Argument(metavar="FOLDER", help="A new folder, or an earlier backup to update.")
    ],
    shop: ShopFolder,
    as_json: AsJson = False,
) -> None:
    """Copy the ledger, the keys and what was sold, even while a shop sells.

    To restore it, stop the shop and copy FOLDER to .nyop. It exits with status 1 if a stored
    product or the key for contracts is damaged.

    \b
    Example:
      nyop-sql backup ../shop-backup
    """
    from nyop_sql.service.backup import backup as copy

    made = copy(shop.open().ledger, folder)
    show(made, as_json)
    if made["damaged"] or not made["signer"]:
        raise SystemExit(1)


def ingest(
    place: MarketOptions,
    provider: options.Provider = None,
    now: options.Now = None,
    accept: Annotated[bool, Option("--accept", help="Release a state that is held.")] = False,
    as_json: AsJson = False,
) -> None:
    """Store what has changed in the data as a new edition.

    It does so for each provider with `feed`, `ingest = true` or `checks`. If the new state fails a
    check, it is held, the last edition stays on sale, and the exit status is 1. It charges nobody:
    subscribers get the edition from `serve` or `renew`, which also make one when it is due.

    \b
    Examples:
      nyop-sql ingest
      nyop-sql ingest --now 2024-05-07T06:00Z
      nyop-sql ingest --accept
    """
    with working("Ingesting", place) as market:
        ingested = market.ingest(provider, now=now, accept=accept)
    show(ingested, as_json)
    if ingested.is_held:
        raise SystemExit(1)


def status(shop: ShopFolder, now: options.Now = None, as_json: AsJson = False) -> None:
    """Show whether a market is closed, held or late, for a monitor or cron.

    It covers every market file of the folder, or the one that you name. The exit status is 1
    unless all is well.

    \b
    Examples:
      nyop-sql status
      nyop-sql status --market prices.toml --json
    """
    from nyop_sql.service.status import status_at

    logging.disable(logging.WARNING)  # Or cron would mail each note on a file, every time.
    try:
        found = status_at(shop.market or Path(), now)
    finally:
        logging.disable(logging.NOTSET)
    show(found, as_json)
    if not found.ok:
        raise SystemExit(1)


def prepare(place: MarketOptions, data: FileOptions, as_json: AsJson = False) -> None:
    """Fill the cache ahead of time, so that the next requests are fast.

    \b
    Example:
      nyop-sql prepare
    """
    with working("Preparing", place, data) as market:
        prepared = market.prepare()
    show(prepared, as_json)


def prune(
    older_than: Annotated[str, option("The orders' age, such as 90d.", "DURATION", "--older-than")],
    place: MarketOptions,
    dry_run: Annotated[bool, Option("--dry-run", help="Show what would be removed.")] = False,
    as_json: AsJson = False,
) -> None:
    """Remove the stored products of old orders.

    The ledger stays whole, but those orders can't be delivered, upgraded or refreshed any more.

    \b
    Example:
      nyop-sql prune --older-than 90d --dry-run
    """
    show(open_market(place, needs="orders").prune(older_than, dry_run=dry_run), as_json)


def rekey(
    place: MarketOptions,
    yes: Annotated[bool, Option("--yes", help="Accept what it costs, and do it.")] = False,
    signing_key: Annotated[
        bool, Option("--signing-key", help="Replace the key that signs contracts instead.")
    ] = False,
) -> None:
    """Go on selling after the secret, or the key for contracts, is lost.

    The ledger accepts NYOP_SECRET, or the secret in .nyop/, or else a new one.

    \b
    Example:
      nyop-sql rekey --yes
    """
    if signing_key:
        _replace_signing_key(place, yes)
        return
    if not yes:
        raise InputError(
            "With a new secret, an earlier buyer who buys again gets other cells, and so more than "
            "was paid for. Earlier orders can still be delivered, but not upgraded or refreshed. "
            "If the old secret can't be restored, add --yes."
        )
    if open_market(place, needs="ledger").rekey():
        tell("The ledger now expects the new secret. Back it up.")
    else:
        tell("Nothing to do: no order was made with another secret than the one in force.")


def _replace_signing_key(place: MarketOptions, yes: bool) -> None:
    if not yes:
        raise InputError(
            "With a new key, `verify --signer` fails on new contracts until buyers have the new "
            "fingerprint. Earlier contracts stay valid. If the old key is lost, add --yes."
        )
    market = open_market(place, needs="ledger")
    if market.rekey(signing_key=True):
        tell(f"Contracts are now signed by {market.signer()}. Back up, and restart the shop.")
    else:
        tell("Nothing to do: the key is whole. To replace it all the same, move it away first.")

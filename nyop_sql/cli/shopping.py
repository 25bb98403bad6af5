"""The buyer's commands that only a shop answers."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import nyop_sql
from nyop_sql.cli.options import AsJson, Dates, Paging, option
from nyop_sql.cli.output import show, tell

Address = Annotated[str, option("The shop. Your token is in NYOP_TOKEN.", "URL", "--shop")]


def markets(
    name: Annotated[
        str | None, Argument(metavar="NAME", help="Show this one's columns, sample and terms.")
    ] = None,
    shop: Annotated[str | None, option("The shop. Default: this folder.", "URL", "--shop")] = None,
    as_json: AsJson = False,
) -> None:
    """List a shop's markets, or describe one, with who signs its contracts.

    \b
    Examples:
      nyop-sql markets --shop https://shop.example.com
      nyop-sql markets prices --shop https://shop.example.com
    """
    if shop is None:
        from nyop_sql.cli.own_markets import own_markets

        show(own_markets(name), as_json)
        return
    connected = nyop_sql.connect(shop)
    show(connected.markets() if name is None else connected.market(name), as_json)


def account(
    shop: Address,
    dates: Dates,
    paging: Paging,
    profile: Annotated[
        Path | None, option("Write a Delta Sharing profile instead.", "FILE", "--profile")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show your balance, statement and subscriptions in a shop.

    \b
    Examples:
      nyop-sql account --shop https://shop.example.com
      nyop-sql account --shop https://shop.example.com --profile shop.share
    """
    connected = nyop_sql.connect(shop)
    if profile is None:
        found = connected.account(**vars(dates), **vars(paging))
        show(found, as_json)
        paging.tell_next([entry["entry"] for entry in found["statement"]])
    else:
        connected.save_profile(profile)
        tell(f"Wrote {profile}. Its token can read your purchases, so keep it private.")

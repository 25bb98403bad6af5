"""The buyer's commands."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from nyop_sql.cli import options
from nyop_sql.cli.market_choice import working
from nyop_sql.cli.options import AsJson, Bid, BuyerOptions, FileOptions, MarketOptions, option
from nyop_sql.cli.output import show, show_or_save, tell
from nyop_sql.cli.progress import progress
from nyop_sql.cli.remote import ShopOptions


def query(
    bid: Bid,
    buyer: BuyerOptions,
    place: MarketOptions,
    data: FileOptions,
    output: Annotated[str | None, options.output(f"Write to {options.FORMATS}.")] = None,
    sql: Annotated[
        str | None, option("Query the product, named `product`.", "SELECT", "--sql")
    ] = None,
    sql_timeout: Annotated[
        str, option("Stop --sql after this long. Default: 10min.", "DURATION", "--sql-timeout")
    ] = "10min",
    escape_formulas: options.EscapeFormulas = False,
    as_json: Annotated[
        bool, Option("--json", help="Print the rows as JSON, or with -o the offer.")
    ] = False,
) -> None:
    """Deliver the best product that a bid buys.

    The data goes to stdout (a short table on a terminal, CSV when piped) or to -o, and the offer
    to stderr. No order is recorded.

    \b
    Examples:
      nyop-sql query --bid 1000
      nyop-sql query data.csv --ask 500 --bid 200 -o out.parquet
      nyop-sql query --bid 900 --prefer timeliness=3,columns=1 --columns Temperature,Humidity
      nyop-sql query --bid 1000 --sql "SELECT Station, max(Temperature) FROM product GROUP BY 1"
    """
    from nyop_sql.cli.printing import print_product

    with working("Scoring", place, data) as market:
        offer = market.quote(bid, **buyer.wishes())
    if output is None or output == "-":
        print_product(
            market, offer, sql, sql_timeout, as_json=as_json, escape_formulas=escape_formulas
        )
        return
    with progress(market.con, "Delivering"):
        offer.write(output, sql=sql, sql_timeout=sql_timeout, escape_formulas=escape_formulas)
    show(offer, stream=sys.stderr)
    tell(f"Wrote {output}.")
    if as_json:
        show(offer, as_json)


def quote(
    *,
    bid: options.AnyBid = None,
    buyer: BuyerOptions,
    place: MarketOptions,
    data: FileOptions,
    remote: ShopOptions,
    subscribe: Annotated[
        bool, Option("--subscribe", help="Of a feed: the bid is for each period.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Show what a bid buys, without the data.

    Without --bid it shows what the selection costs in full, or with --min the cheapest offer that
    meets the minimums.

    \b
    Examples:
      nyop-sql quote --bid 1000 --json
      nyop-sql quote --only Temperature,Humidity
      nyop-sql quote --bid 700 --rank timeliness,columns --min support=tier:1
      nyop-sql quote --shop https://shop.example.com --market prices --bid 50 --scope ticker=A,B
      nyop-sql quote --bid 150 --subscribe
    """
    wishes = {**remote.wishes(buyer), "subscribe": subscribe}
    if remote.shop is not None:
        show(remote.market(place, data).quote(bid, **wishes), as_json)
        return
    with working("Scoring", place, data) as market:
        offer = market.quote(bid, **wishes)
    show(offer, as_json)


def compare(
    *,
    bid: options.AnyBid = None,
    buyer: BuyerOptions,
    place: MarketOptions,
    remote: ShopOptions,
    as_json: AsJson = False,
) -> None:
    """Show each provider's best offer, and why the winner wins.

    \b
    Example:
      nyop-sql compare --example weather-market --bid 1000
    """
    wishes = remote.wishes(buyer)
    if remote.shop is not None:
        show(remote.market(place).compare(bid, **wishes), as_json)
        return
    with working("Scoring", place) as market:
        comparison = market.compare(bid, **wishes)
    show(comparison, as_json)
    for provider, reason in comparison.refusals.items() if as_json else ():
        tell(f"No offer from {provider}: {reason}")


def curve(
    buyer: BuyerOptions,
    place: MarketOptions,
    data: FileOptions,
    remote: ShopOptions,
    output: Annotated[Path | None, options.output("Draw it in a .png, .svg or .pdf file.")] = None,
    seller: options.AsSeller = False,
    as_json: AsJson = False,
) -> None:
    """List every bid at which the offer changes.

    \b
    Examples:
      nyop-sql curve --prefer timeliness=2,columns=1
      nyop-sql curve --example weather-market -o curve.png
    """
    wishes = remote.wishes(buyer)
    if remote.shop is not None:
        curve = remote.market(place, data, seller=seller).curve(**wishes)
        show_or_save(curve, as_json, output, curve.save)
        return
    with working("Scoring", place, data) as market:
        points = market.curve(seller=seller, **wishes)
    show_or_save(points, as_json, output, points.save)

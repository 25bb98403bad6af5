"""The commands that advise the seller."""

from pathlib import Path
from typing import Annotated

from nyop_sql.cli.ledger_options import Now, Provider, open_ledger_market
from nyop_sql.cli.opening import open_market
from nyop_sql.cli.options import AsJson, FileOptions, MarketOptions
from nyop_sql.cli.output import show, show_or_save
from nyop_sql.cli.parameters import Option
from nyop_sql.cli.progress import progress


def check(
    place: MarketOptions,
    data: FileOptions,
    provider: Provider = None,
    now: Now = None,
    strict: Annotated[bool, Option("--strict", help="Exit with 1 if there is a finding.")] = False,
    as_json: AsJson = False,
) -> None:
    """Find where the price list leaks.

    It shows hidden prices, so keep the result from buyers.

    \b
    Examples:
      nyop-sql check
      nyop-sql check data.csv --ask 500 --key id --json
    """
    market = open_market(place, data)
    with progress(market, "Checking"):
        findings = market.check(provider, now=now)
    show(findings, as_json)
    if strict and findings:
        raise SystemExit(1)


def report(
    place: MarketOptions,
    data: FileOptions,
    provider: Provider = None,
    asks: Annotated[
        list[str] | None,
        Option("--try-ask", metavar="AMOUNT", help="Another ask to try on the bids. Repeatable."),
    ] = None,
    weights: Annotated[
        list[str] | None,
        Option(
            "--try-weights", metavar="NAME=WEIGHT,...", help="Other weights to try. Repeatable."
        ),
    ] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Write an .html page with charts."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show revenue, bids, and what other prices would have earned.

    It counts the bids made with `buy`, also the refused ones. It shows hidden prices, so keep the
    result from buyers.

    \b
    Examples:
      nyop-sql report
      nyop-sql report --try-ask 900 --try-weights timeliness=3,columns=1 -o report.html
    """
    market = open_ledger_market(place, data)
    with progress(market, "Replaying the bids"):
        result = market.report(provider, asks=asks or (), weights=weights or ())
    show_or_save(result, as_json, output, result.save)

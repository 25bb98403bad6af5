"""The commands that advise the seller."""

from pathlib import Path
from typing import Annotated

from typer import Option

from nyop_sql.cli import options
from nyop_sql.cli.market_choice import working
from nyop_sql.cli.options import AsJson, FileOptions, MarketOptions, option
from nyop_sql.cli.output import show, show_or_save


def check(
    place: MarketOptions,
    data: FileOptions,
    provider: options.Provider = None,
    now: options.Now = None,
    strict: Annotated[bool, Option("--strict", help="Exit with 1 if there is a finding.")] = False,
    remarks: Annotated[
        bool, Option("--remarks", help="With --json, list the guarantee and other remarks too.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Find leaks in the price list, and show how to fix them.

    It shows hidden prices, so keep the result from buyers.

    \b
    Examples:
      nyop-sql check
      nyop-sql check data.csv --ask 500 --key id --json
    """
    from nyop_sql.advice.findings import Findings

    with working("Checking", place, data) as market:
        findings = market.check(provider, now=now)
    show(Findings([*findings, *findings.remarks]) if remarks and as_json else findings, as_json)
    if strict and findings:
        raise SystemExit(1)


def report(
    place: MarketOptions,
    data: FileOptions,
    dates: options.Dates,
    provider: options.Provider = None,
    asks: Annotated[
        list[str] | None,
        option("Another ask to try on the bids. Repeatable.", "AMOUNT", "--try-ask"),
    ] = None,
    weights: Annotated[
        list[str] | None,
        option("Other weights to try. Repeatable.", "NAME=WEIGHT,...", "--try-weights"),
    ] = None,
    output: Annotated[Path | None, options.output("Write an .html page with charts.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show revenue, bids, and what other prices would have earned.

    Revenue is what was kept after refunds. It counts the bids made with `buy`, also the refused
    ones. It shows hidden prices, so keep the result from buyers.

    \b
    Examples:
      nyop-sql report --from 2026-01-01 --to 2026-01-31
      nyop-sql report --try-ask 900 --try-weights timeliness=3,columns=1 -o report.html
    """
    with working("Replaying the bids", place, data, needs="orders") as market:
        result = market.report(provider, asks=asks or (), weights=weights or (), **vars(dates))
    show_or_save(result, as_json, output, result.save)

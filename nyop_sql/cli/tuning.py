"""Tuning a price list."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from nyop_sql.cli import options
from nyop_sql.cli.market_choice import working
from nyop_sql.cli.options import AsJson, MarketOptions, option
from nyop_sql.cli.output import show, tell


def tune(
    place: MarketOptions,
    segments: Annotated[
        Path, Argument(metavar="FILE", help="The segments of buyers.", show_default=False)
    ] = Path("buyers.toml"),
    provider: Annotated[
        str | None, option("Whose list to tune, if there are several.", "NAME", "--provider")
    ] = None,
    write: Annotated[
        bool, Option("--write", help="Put the tuned prices into the market file.")
    ] = False,
    seed: Annotated[
        int, option("Another search, and other buyers to judge on.", "N", "--seed")
    ] = 0,
    now: options.Now = None,
    output: Annotated[Path | None, options.output("Also draw a .png, .svg or .pdf.")] = None,
    as_json: AsJson = False,
) -> None:
    """Find the price list that earns most from your buyers.

    It compares today's list, one posted price and a tuned list. FILE is ./buyers.toml by default.
    If it doesn't exist, a commented one is written to start from.

    \b
    Examples:
      nyop-sql tune
      nyop-sql tune buyers.toml -o lists.png --write
    """
    if not (write or segments.exists()):
        with working("Reading the bids", place) as market:
            file = market.propose_buyers(segments)
        tell(
            f"Wrote {segments} to start from. Bids can't show who stayed away or when a buyer has "
            "enough, so correct it from what you know, and then run this again."
        )
        if as_json:
            print(json.dumps({"starter": str(file)}, indent=2))
        return
    if output:
        from nyop_sql.advice.tuning.picture import check_drawable

        check_drawable(output)
    with working("Tuning", place) as market:
        result = market.tune(segments, provider, write=write, seed=seed, now=now)
    show(result, as_json)
    if output:
        result.save(output)
        tell(f"Wrote {output}.")

"""Setting up a market."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from nyop_sql.cli.options import option
from nyop_sql.cli.output import tell
from nyop_sql.display import terminal


def init(
    files: Annotated[list[str], Argument(metavar="FILE", help="The data to sell.")],
    ask: Annotated[str | None, option("The full price.", "AMOUNT", "--ask")] = None,
    market: Annotated[
        Path, Option("--market", "-o", metavar="FILE", help="The market file to write.")
    ] = Path("nyop.toml"),
    force: Annotated[bool, Option("--force", help="Replace market files that exist.")] = False,
    tables: Annotated[
        list[str] | None,
        option("A table of the database to sell. Repeat it for more.", "NAME", "--table"),
    ] = None,
    no_feed: Annotated[
        bool, Option("--no-feed", help="Charge for changed rows, and not a monthly rent.")
    ] = False,
    provider: Annotated[
        str | None,
        option("The seller's name that buyers see. A market keeps its own.", "NAME", "--provider"),
    ] = None,
) -> None:
    """Write a commented market file for some data.

    It proposes a key, a time column, joins and prices from what is in the files, and shows what
    some bids would buy. Files that are unrelated to the longest get market files of their own.
    Data with a key that keeps coming is sold as a feed, for a monthly rent.

    \b
    Example:
      nyop-sql init data.csv --ask 500
    """
    from nyop_sql.advice.proposal import saving
    from nyop_sql.advice.proposal.market import propose_markets

    saving.check_target(market, force=force)
    proposals = propose_markets(
        files, market, ask=ask, tables=tables or (), feed=not no_feed, provider=provider
    )
    places = {proposal.file: proposal for proposal in proposals}
    saving.save({file: proposal.text for file, proposal in places.items()}, force=force)
    if len(places) > 1:
        tell(f"The data makes {len(places)} markets, as no join was found that ties it together.\n")
    for file, proposal in places.items():
        for shortfall in proposal.shortfalls:
            tell(f"Warning: {shortfall}")
        tell(f"Wrote {file}, which sells {' + '.join(proposal.tables)}.")
        tell(f"The shop shows it as: {proposal.shown}.")
        for doubt in proposal.doubts:
            if doubt not in proposal.shortfalls:
                tell(f"Warning: {doubt}")
        heading = f"What a part of the ask buys from {file}:"
        terminal.show([heading, proposal.bids, *filter(None, [proposal.rent])], sys.stdout)
        print(flush=True)
    has_doubts = any(proposal.doubts for proposal in proposals)
    advice = "Settle each line marked CHECK THIS" if has_doubts else "Read what was written"
    last = list(places)[-1]
    named = "" if last == Path("nyop.toml") else f" --market {shlex.quote(str(last))}"
    tell(f"{advice}, then try `nyop-sql check{named}`.")

"""Setting up a market."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from nyop_sql.cli.options import option
from nyop_sql.cli.output import tell
from nyop_sql.errors import InputError
from nyop_sql.support.atomic import replacing


def init(
    files: Annotated[list[str], Argument(metavar="FILE", help="The data to sell.")],
    ask: Annotated[str | None, option("The full price.", "AMOUNT", "--ask")] = None,
    market: Annotated[
        Path, Option("--market", "-o", metavar="FILE", help="The market file to write.")
    ] = Path("nyop.toml"),
    force: Annotated[bool, Option("--force", help="Replace the market file if it exists.")] = False,
) -> None:
    """Write a commented market file for some data.

    It proposes a key, a time column and joins from what is in the files.

    \b
    Example:
      nyop-sql init data.csv --ask 500
    """
    from nyop_sql.advice.proposal.market import propose_market

    if market.suffix != ".toml" or not market.absolute().parent.is_dir():
        raise InputError(f"{market} can't be a market file. Name a .toml in an existing folder.")
    if market.exists() and not force:
        raise InputError(f"{market} already exists. Add --force to replace it.")
    text = propose_market(files, market.absolute().parent, ask=ask)
    with replacing(market.absolute()) as draft:
        draft.write_text(text, encoding="utf-8")
    advice = "Settle each line marked CHECK THIS" if "CHECK THIS" in text else "Read it through"
    tell(f"Wrote {market}. {advice}, then try `nyop-sql levels`.")

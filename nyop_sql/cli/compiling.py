"""The commands that hand over SQL to run without this package."""

import json
import sys
from pathlib import Path
from typing import Annotated

from nyop_sql.atomic import replacing
from nyop_sql.cli.opening import open_market
from nyop_sql.cli.options import Bid, BuyerOptions, FileOptions, MarketOptions
from nyop_sql.cli.output import show, tell
from nyop_sql.cli.parameters import Argument, Option
from nyop_sql.cli.progress import progress
from nyop_sql.errors import InputError, resolve


def compile_(
    bid: Bid,
    buyer: BuyerOptions,
    place: MarketOptions,
    data: FileOptions,
    dialect: Annotated[
        str, Option("--dialect", metavar="duckdb|spark", help="The engine that will run it.")
    ] = "duckdb",
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write to a .sql file.")
    ] = None,
    as_json: Annotated[
        bool, Option("--json", help="Print the offer as JSON, with the script under `script`.")
    ] = False,
) -> None:
    """Write a SQL script that creates the view `product`.

    The script runs without nyop-sql. It is for the seller alone: it reads the full data and holds
    secret constants.

    \b
    Examples:
      nyop-sql compile --bid 1000 -o product.sql
      duckdb -c ".read product.sql" -c "FROM product"
    """
    from nyop_sql.compiler.script import DIALECTS, WARNING
    from nyop_sql.delivery.target import checked_target

    dialect = resolve("dialect", dialect, DIALECTS)
    market = open_market(place, data)
    with progress(market, "Scoring"):
        offer = market.quote(bid, **buyer.wishes())
        target = None
        if output is not None and str(output) != "-":
            target = checked_target(output, offer._auction.catalog.stocks, [".sql"])
        script = offer.script(dialect)
    show(offer, stream=sys.stderr)
    tell(f"Warning: {WARNING}")
    if target:
        with replacing(target) as draft:
            draft.touch(mode=0o600)
            draft.write_bytes(script.encode())
        tell(f"Wrote {output}.")
    if as_json:
        print(json.dumps({**offer.to_dict(), "dialect": dialect, "script": script}, indent=2))
    elif not target:
        # As bytes, since DuckDB reads UTF-8 whatever the terminal's encoding is.
        sys.stdout.buffer.write(script.encode())


def scripts(
    folder: Annotated[
        Path, Argument(metavar="[FOLDER]", help="The folder to make sql/ in.")
    ] = Path(),
    force: Annotated[
        bool, Option("--force", help="Replace scripts that differ, such as edited ones.")
    ] = False,
) -> None:
    """Copy the macros and example scripts for plain DuckDB to sql/.

    \b
    Examples:
      nyop-sql scripts
      duckdb < sql/paper_example.sql
    """
    from nyop_sql.compiler.formulas import sql_folder

    target = folder.expanduser() / "sql"
    if blocker := next((p for p in (target, *target.parents) if p.is_file()), None):
        raise InputError(f"{blocker} is a file, where a folder is needed. Name another FOLDER.")
    wanted = {target / file.name: file.read_bytes() for file in sorted(sql_folder().glob("*.sql"))}
    differing = [path for path in wanted if path.exists() and path.read_bytes() != wanted[path]]
    if differing and not force:
        raise InputError(
            f"{', '.join(map(str, differing))} would be replaced by other content. "
            "Add --force to do so, or name another FOLDER."
        )
    target.mkdir(parents=True, exist_ok=True)
    for path, content in wanted.items():
        if path in differing or not path.exists():
            with replacing(path.absolute()) as draft:
                draft.write_bytes(content)
    where = "" if folder == Path() else f" in {folder}"
    tell(f"{target} has {len(wanted)} scripts. Try `duckdb < sql/paper_example.sql`{where}.")


COMMANDS = (compile_, scripts)

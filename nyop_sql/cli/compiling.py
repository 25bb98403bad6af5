"""The commands that hand over SQL to run without this package."""

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from nyop_sql.cli import options
from nyop_sql.cli.market_choice import working
from nyop_sql.cli.options import Bid, BuyerOptions, FileOptions, MarketOptions, option
from nyop_sql.cli.output import show, tell
from nyop_sql.errors import InputError, resolve
from nyop_sql.support.atomic import replacing


def compile_(
    bid: Bid,
    buyer: BuyerOptions,
    place: MarketOptions,
    data: FileOptions,
    dialect: Annotated[
        str, option("The engine that will run it.", "duckdb|spark", "--dialect")
    ] = "duckdb",
    output: Annotated[Path | None, options.output("Write to a .sql file.")] = None,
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
    from nyop_sql.results.script import DIALECTS, WARNING

    dialect = resolve("dialect", dialect, DIALECTS)
    with working("Scoring", place, data) as market:
        offer = market.quote(bid, **buyer.wishes())
        target = None if str(output) == "-" else output
        script = offer.script(dialect, output=target)
    show(offer, stream=sys.stderr)
    tell(f"Warning: {WARNING}")
    if target:
        tell(f"Wrote {output}.")
    if as_json:
        print(json.dumps({**offer.to_dict(), "dialect": dialect, "script": script}, indent=2))
    elif not target:
        # As bytes, since DuckDB reads UTF-8 whatever the terminal's encoding is.
        sys.stdout.buffer.write(script.encode())


def scripts(
    folder: Annotated[
        Path, Argument(metavar="FOLDER", help="The folder to make sql/ in.")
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
    from nyop_sql.engines.formulas import sql_folder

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

"""Where output may go: never over anything of the seller's."""

import os
from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path

import duckdb

from nyop_sql.data.stock import Stock
from nyop_sql.errors import InputError

FORMATS = (".csv", ".tsv", ".parquet", ".json", ".jsonl", ".arrow", ".duckdb", ".xlsx")


def checked_target(
    path: str | os.PathLike[str], stocks: Sequence[Stock], formats: Sequence[str] = FORMATS
) -> Path:
    """The path to write to, once it is clear that doing so harms nothing."""
    given = Path(path).expanduser()
    target = given.resolve()
    if given.suffix.lower() not in formats:
        raise InputError(f"Can't tell a format from {given.name!r}. Use {', '.join(formats)}.")
    if any(_is_source(target, stock) for stock in stocks):
        raise InputError(f"{given} is, or would be read as, a source. Write somewhere else.")
    if any(target.is_relative_to(stock.workshop.state.path.resolve()) for stock in stocks):
        raise InputError(f"{given} is in the market's state folder. Write somewhere else.")
    if target.suffix.lower() != given.suffix.lower() or (target.exists() and not target.is_file()):
        raise InputError(f"{given} is not a plain {given.suffix} file. Write somewhere else.")
    if not target.parent.is_dir():
        raise InputError(f"The folder {given.parent} doesn't exist. Make it first.")
    if target.suffix.lower() == ".duckdb" and target.exists():
        _check_holds_only_a_product(target)
    return target


def _is_source(target: Path, stock: Stock) -> bool:
    files = [file for table in stock.tables for file in table.files]
    files += filter(None, [stock.workshop.market_file])
    if target.exists() and any(file.exists() and target.samefile(file) for file in files):
        return True
    for options in stock.spec.tables.values():
        if options.path:
            pattern = (stock.workshop.base / Path(options.path).expanduser()).resolve()
            any_depth = "**" in options.path and fnmatch(
                str(target), str(pattern).replace("**/", "*")
            )
            if any_depth or target.match(str(pattern)) or target.is_relative_to(pattern):
                return True
    return False


def _check_holds_only_a_product(target: Path) -> None:
    try:
        with duckdb.connect(target, read_only=True) as con:
            tables = con.execute("SELECT table_name FROM information_schema.tables").fetchall()
    except duckdb.Error:
        raise InputError(f"{target} is in use or is no database. Write somewhere else.") from None
    if set(tables) - {("product",)}:
        raise InputError(f"{target} has other tables, which would be lost. Write a new file.")

"""A product on stdout: all of it for a program, the first rows for a person."""

import shutil
import sys
import tempfile
from pathlib import Path

import duckdb

from nyop_sql.cli.output import show
from nyop_sql.cli.progress import progress
from nyop_sql.display import terminal, words
from nyop_sql.display.blocks import Block, Table
from nyop_sql.engines.duckdb import to_sql
from nyop_sql.engines.spark_sql import unsupported
from nyop_sql.market import Market
from nyop_sql.results.quote import Quote
from nyop_sql.support.connections import connect
from nyop_sql.support.nodes import text

_PREVIEW_ROWS = 20
_PREVIEW_CELL_WIDTH = 32


def print_product(
    market: Market,
    offer: Quote,
    sql: str | None,
    sql_timeout: str,
    *,
    as_json: bool,
    escape_formulas: bool,
) -> None:
    """Goes through a file, so that nothing is printed unless all of it can be."""
    if not isinstance(market.con, duckdb.DuckDBPyConnection):
        raise unsupported("print a product. Add -o FOLDER.parquet")
    is_preview = sys.stdout.isatty() and not as_json
    suffix = ".duckdb" if is_preview else ".json" if as_json else ".csv"
    with tempfile.TemporaryDirectory(prefix="nyop-") as folder:
        with progress(market.con, "Delivering"):
            file = offer.write(
                Path(folder, "product" + suffix),
                sql=sql,
                sql_timeout=sql_timeout,
                escape_formulas=escape_formulas,
            )
        show(offer, stream=sys.stderr)
        if is_preview:
            terminal.show(_preview(file), sys.stdout)
        else:
            with file.open("rb") as content:
                shutil.copyfileobj(content, sys.stdout.buffer)


def _preview(file: Path) -> list[Block]:
    with connect() as con:
        con.execute(f"ATTACH {to_sql(text(str(file)))} AS shown (READ_ONLY)")
        product = con.sql("FROM shown.product")
        total, names = len(product), product.columns
        first = product.limit(_PREVIEW_ROWS).project("CAST(COLUMNS(*) AS VARCHAR)").fetchall()
    rows = [[words.cell(cell, _PREVIEW_CELL_WIDTH) for cell in row] for row in [names, *first]]
    room, shown = shutil.get_terminal_size().columns, 0
    for column in zip(*rows, strict=True):
        room -= max(terminal.width(terminal.one_line(cell)) for cell in column) + 2
        shown += room >= 0 or not shown
    blocks: list[Block] = ["", Table(rows[0][:shown], [row[:shown] for row in rows[1:]])]
    if total > len(first) or shown < len(names):
        blocks.append(
            f"Showing {len(first)} of {words.counted(total, 'row')} and {shown} of "
            f"{words.counted(len(names), 'column')}. Use -o FILE or a pipe to get them all."
        )
    return blocks

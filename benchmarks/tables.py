"""The tables and markets that delivery is timed on, and the check of what was delivered."""

import json
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from pathlib import Path

import duckdb
import pyarrow.parquet

MASKING = ["completeness"]
EVERYTHING = ["timeliness", "rows", "accuracy", "completeness"]
FIVE = [*EVERYTHING, "columns"]
EDITED = ["v0", "v2"]
NOW = datetime.now(UTC).replace(microsecond=0, tzinfo=None)
"""The tables end here, so that a running clock cuts through their times."""
BID = "640"
"""Of an ask of 1,000 it buys level 8, a share of 0.64, in each criterion."""


def _value(column: int) -> str:
    """Of every twelve columns four are integers, five prices and three text. Half have gaps."""
    seed = f"hash(i, {column})"
    kinds = [
        *[f"({seed} % 100000)::INTEGER"] * 4,
        *[f"{seed} % 1000000 / 100"] * 5,
        *[f"'category ' || {seed} % 500"] * 3,
    ]
    value = kinds[column % 12]
    return f"if({seed} // 1000000 % 20 > 0, {value}, NULL)" if column % 2 else value


def write_table(
    path: Path, rows: int, columns: int = 12, keys: int | None = None, *, is_sorted: bool = True
) -> None:
    """Times span 48 hours. With fewer `keys` than rows, some keys have two versions."""
    keys = keys or rows
    key = f"i % {keys}" if is_sorted else f"i % {keys} * 2654435761 % 4294967296"
    values = ", ".join(f"{_value(column)} AS v{column}" for column in range(columns))
    age = f"to_seconds((hash(i) % 172800)::INTEGER) + to_microseconds(i // {keys})"
    start = NOW - timedelta(hours=48, seconds=1)
    with duckdb.connect() as con:
        con.execute("SET enable_progress_bar = false")
        con.sql(
            f"SELECT {key} AS id, TIMESTAMP '{start}' + {age} AS updated, {values} "
            f"FROM range({rows}) r(i)"
        ).write_parquet(str(path))


def write_edited(source: Path, path: Path, every: int) -> None:
    """Adds to the integers that have no gaps, in one row of so many."""
    edits = ", ".join(f"{name} + (id % {every} = 0)::INT * {every} AS {name}" for name in EDITED)
    with duckdb.connect() as con:
        con.execute("SET enable_progress_bar = false")
        con.read_parquet(str(source)).project(f"* REPLACE ({edits})").write_parquet(str(path))


def write_market(
    folder: Path,
    name: str,
    table: str,
    criteria: Sequence[str],
    *,
    has_key: bool = True,
    has_running_clock: bool = False,
) -> Path:
    """In a folder of its own, so that it has its own cache."""
    market = folder / name / "nyop.toml"
    market.parent.mkdir(exist_ok=True)
    lines = [
        "" if has_running_clock else f'now = "{NOW.isoformat()}Z"',
        "[providers.p]\nask = 1000",
        'key = "id"' if has_key else 'protect = ["id", "updated"]',
        f'last_updated = "updated"\nvolatility = "24h"\ntables.data.path = "../{table}"',
        f"criteria = {json.dumps(list(criteria))}\n",
    ]
    market.write_text("\n".join(lines))
    return market


def check_delivery(offer_json: str, source: Path, product: Path, bid: str = BID) -> None:
    """Count in the delivered file what the offer promised, and compare it with the source."""
    offer, share = json.loads(offer_json), Fraction(bid) / 1000
    values = offer["columns"][2:]
    with duckdb.connect() as con:
        con.execute("SET enable_progress_bar = false")
        con.read_parquet(str(product)).create_view("p")
        con.read_parquet(str(source)).create_view("s")
        rows, *filled = con.sql("SELECT count(*), count(COLUMNS('^v')) FROM p").fetchall()[0]
        found = {"rows": rows, "values": sum(filled), "nulls": rows * len(values) - sum(filled)}
        kept = offer["terms"]["completeness"]
        promised = {"rows": offer["rows"], "values": kept["kept"], "nulls": offer["nulls"]}
        if found != promised or kept["kept"] != int(kept["of"] * share):
            raise SystemExit(f"{product} has {found}, but the offer said {promised}.")
        same = ", ".join(f"count_if(p.{name} = s.{name})" for name in values)
        true = sum(con.sql(f"SELECT {same} FROM p JOIN s USING (id, updated)").fetchall()[0])
        if true != offer["true_values"]:
            raise SystemExit(f"{product} has {true} true values, not {offer['true_values']}.")


def check_part(offer_json: str, whole: Path, product: Path) -> None:
    """Without a key: the counts, and that no column has a value more often than the whole table."""
    offer, part = json.loads(offer_json), pyarrow.parquet.read_table(product)
    found = len(part), sum(column.null_count for column in part.columns)
    if found != (offer["rows"], offer["nulls"]):
        raise SystemExit(f"{product} has {found} rows and NULLs, not those of its offer.")
    full = pyarrow.parquet.read_table(whole)
    for name in part.column_names:
        shown, there = (Counter(table[name].drop_null().to_pylist()) for table in (part, full))
        if shown - there:
            raise SystemExit(f"{product} has values in {name} that its source lacks.")


def check_charge(order_json: str, product: Path, every: int | None) -> None:
    """A refresh must charge for the rows that show an edited value, and for no others."""
    order, shown = json.loads(order_json), " OR ".join(f"{name} NOTNULL" for name in EDITED)
    with duckdb.connect() as con:
        edited = f"id % {every} = 0 AND ({shown})" if every else "false"
        rows = len(con.read_parquet(str(product)).filter(edited))
    if order["changed_rows"] != rows:
        raise SystemExit(f"{order['changed_rows']} rows were charged, not {rows}.")

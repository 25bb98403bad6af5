"""The tables and markets that delivery is timed on, and the check of what was delivered."""

import json
from collections.abc import Sequence
from pathlib import Path

import duckdb

MASKING = ["completeness"]
EVERYTHING = ["timeliness", "rows", "accuracy", "completeness"]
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


def write_table(path: Path, rows: int, columns: int = 12, keys: int | None = None) -> None:
    """Times span 48 hours. With fewer `keys` than rows, some keys have two versions."""
    keys = keys or rows
    values = ", ".join(f"{_value(column)} AS v{column}" for column in range(columns))
    age = f"to_seconds((hash(i) % 172800)::INTEGER) + to_microseconds(i // {keys})"
    with duckdb.connect() as con:
        con.execute("SET enable_progress_bar = false")
        con.sql(
            f"SELECT i % {keys} AS id, TIMESTAMP '2026-01-01' + {age} AS updated, {values} "
            f"FROM range({rows}) r(i)"
        ).write_parquet(str(path))


def write_market(folder: Path, name: str, table: str, criteria: Sequence[str]) -> Path:
    """In a folder of its own, so that it has its own cache."""
    market = folder / name / "nyop.toml"
    market.parent.mkdir(exist_ok=True)
    market.write_text(
        'now = "2026-01-03T00:00:01Z"\n[providers.p]\nask = 1000\nkey = "id"\n'
        f'last_updated = "updated"\nvolatility = "24h"\ntables.data.path = "../{table}"\n'
        f"criteria = {json.dumps(list(criteria))}\n"
    )
    return market


def check_delivery(offer_json: str, source: Path, product: Path) -> None:
    """Count in the delivered file what the offer promised."""
    offer = json.loads(offer_json)
    values = offer["columns"][2:]
    with duckdb.connect() as con:
        con.read_parquet(str(product)).create_view("p")
        con.read_parquet(str(source)).create_view("s")
        rows, *filled = con.sql("SELECT count(*), count(COLUMNS('^v')) FROM p").fetchall()[0]
        found = {"rows": rows, "values": sum(filled), "nulls": rows * len(values) - sum(filled)}
        kept = offer["terms"]["completeness"]
        promised = {"rows": offer["rows"], "values": kept["kept"], "nulls": offer["nulls"]}
        if found != promised or kept["kept"] != kept["of"] * 64 // 100:
            raise SystemExit(f"{product.name} has {found}, but the offer said {promised}.")
        if "accuracy" in offer["terms"]:
            same = ", ".join(f"count_if(p.{name} = s.{name})" for name in values)
            true = sum(con.sql(f"SELECT {same} FROM p JOIN s USING (id, updated)").fetchall()[0])
            if abs(true / sum(filled) - 0.64) > 3 / sum(filled) ** 0.5:
                raise SystemExit(f"{product.name} has {true} true values of {sum(filled)}.")

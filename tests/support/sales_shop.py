"""A seller's folder for the sales tests, and readers that share no code with the package."""

import csv
import random
import sqlite3
from contextlib import closing

import pyarrow.parquet

from nyop_sql import Market

VALUES = ["a", "b", "c", "d", "e"]
FEW_CRITERIA = {"columns": 1, "completeness": 1}
DATA_CRITERIA = {"columns": 1, "completeness": 1, "accuracy": 1, "rows": 1}


def records(ids, seed=0):
    """The same record for the same id and seed, whichever others are asked for."""
    made = []
    for number in ids:
        draw = random.Random(f"{seed}-{number}")
        numbers = {name: draw.randrange(1, 10**6) for name in VALUES[:-1]}
        made.append({"id": number, **numbers, "e": f"text {draw.randrange(10**6)}"})
    return made


def rows_of(file):
    return pyarrow.parquet.ParquetFile(file).read().to_pylist()


def cells_of(file):
    """The non-null values of a delivery, by id and column."""
    return {
        (row["id"], name): value
        for row in rows_of(file)
        for name, value in row.items()
        if name != "id" and value is not None
    }


def age(shop, *numbers):
    with closing(sqlite3.connect(shop.state / "ledger.sqlite")) as con, con:
        for (trigger,) in con.execute(
            "SELECT name FROM sqlite_master WHERE type = 'trigger'"
        ).fetchall():
            con.execute(f"DROP TRIGGER {trigger}")
        for number in numbers:
            con.execute(
                "UPDATE orders SET created = '2020-01-01T00:00:00Z' WHERE number = ?", [number]
            )


class Shop:
    def __init__(self, folder):
        self.folder = folder
        self.state = folder / ".nyop"

    def stock(self, rows, name="data.csv"):
        self.rows = rows
        with (self.folder / name).open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
        return self

    def price(self, criteria=FEW_CRITERIA, ask=1000, provider='key = "id"', top="", more=""):
        terms = "\n".join(f"{name} = {value}" for name, value in criteria.items())
        (self.folder / "nyop.toml").write_text(
            f"{top}\n[providers.acme]\nask = {ask}\n{provider}\n"
            f'[providers.acme.tables.data]\npath = "data.csv"\n'
            f"[providers.acme.criteria]\n{terms}\n{more}"
        )
        return self

    @property
    def market(self):
        return Market.load(self.folder)

    def out(self, name="out.parquet"):
        return self.folder / name

    def true_cells(self, file):
        truth = {(row["id"], name): value for row in self.rows for name, value in row.items()}
        return {place for place, value in cells_of(file).items() if truth.get(place) == value}

"""A market whose table changes by SQL, and tables as things to compare."""

from collections import Counter

import duckdb

ROWS = """
    SELECT i AS id, (i * 1.25)::DECIMAL(9, 2) AS price, 'it''s ' || i AS "is_removed",
        (i % 7)::UTINYINT AS "a""b", TIMESTAMPTZ '2024-01-01 12:00:00+00' AS seen
    FROM range({}, {}) t(i)
"""
ADD = "INSERT INTO data " + ROWS
CORRECT = "UPDATE data SET price = price + 1 WHERE id = {}"
REMOVE = "DELETE FROM data WHERE id = {}"


class MovingData:
    def __init__(self, seller, *first, keys='key = "id"', rows=200, **market):
        self._con, self._file = duckdb.connect(), seller.folder / "data.parquet"
        self.change("CREATE TABLE data AS " + ROWS.format(0, rows), *first)
        seller.market(keys=keys, tables={"acme": self._file.name}, **market)
        if keys == "# key = none":
            file = seller.folder / "prices.toml"
            file.write_text(file.read_text().replace('rules = "safe"', ""))

    def change(self, *statements):
        for statement in statements:
            self._con.execute(statement)
        draft = self._file.with_name("draft")
        self._con.table("data").write_parquet(str(draft))
        draft.replace(self._file)


def contents(relation):
    """Its columns with their types, and how often it has each row."""
    rows = Counter(relation.project("COLUMNS(*)::VARCHAR").fetchall())
    return list(zip(relation.columns, map(str, relation.types), strict=True)), rows

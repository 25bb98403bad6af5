"""Gaps that are taken from a footer equal those counted in the rows."""

from pathlib import Path

import pytest

from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.sales.null_counts import with_null_counts
from nyop_sql.sales.records import Column

VALUES = {
    "number": "nullif(i % 7, 0)",
    "not a number": "if(i % 3 = 0, NULL, 'nan'::DOUBLE)",
    "no value": "NULL::VARCHAR",
    "text": "if(i < 5000, NULL, 'x' || i)",
    "one empty text": "if(i = 9000, '', nullif('x' || i % 3, 'x0'))",
    "only empty texts": "if(i % 2 = 0, '', NULL)",
    "long text": "if(i = 3, '', repeat('é', 400) || i)",
    "blank": "' '",
    "bytes": "if(i = 77, ''::BLOB, '\\x00'::BLOB)",
    "list": "if(i % 5 = 0, NULL, [NULL, i])",
    "s": "if(i % 4 = 0, NULL, {'f': nullif(i % 3, 0)})",
    "s, f": "nullif(i % 11, 0)",
}


@pytest.mark.parametrize("rows", [0, 1, 10_000])
def test_every_kind_of_column(con, rows):
    cells = ", ".join(f'{value} AS "{name}"' for name, value in VALUES.items())
    table = con.sql(f"SELECT {cells} FROM range({rows}) r(i)")
    table.write_parquet("a=[1].parquet", row_group_size=2048)
    columns = [
        Column(n, str(kind), 0, 0, False) for n, kind in zip(VALUES, table.types, strict=True)
    ]
    counted, found = with_null_counts(columns, Path("a=[1].parquet"), DuckDBEngine(con).run)
    cells = table.fetchall()
    assert counted == rows
    for place, column in enumerate(found):
        values = [row[place] for row in cells]
        expected = values.count(None), values.count("") + values.count(b"")
        assert (column.name, column.nulls, column.empty_texts) == (columns[place].name, *expected)

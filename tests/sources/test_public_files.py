"""Files as their publishers saved them, against the answers that were recorded with them."""

import json
from datetime import datetime

import pytest
from public_data import nycflights_file, shared_file
from sqlglot import exp

from nyop_sql.errors import InputError
from nyop_sql.sources.files import read_table
from nyop_sql.sources.universal import join_tables
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support.cache import Cache


def manifest(part):
    return json.loads(shared_file("files/MANIFEST.json").read_text(encoding="utf-8"))[part]


@pytest.mark.slow
def test_published_files(read):
    for entry in manifest("files"):
        found = read(name=shared_file(f"files/{entry['file']}"))
        header, rows = entry["header"], entry["data_rows"]
        missing = entry["empty_cells"] + sum(entry["sentinel_cells"].values())
        if not header[-1]:
            header, missing = header[:-1], missing - rows
        assert found.names == [name.strip() or f"column_{n}" for n, name in enumerate(header, 1)]
        assert len(found.rows) == rows
        assert sum(cell is None for row in found.rows for cell in row) == missing
        spot = entry["spot"]
        row, raw = found.rows[spot["row_index"]], spot["raw"]
        value = datetime.fromisoformat(raw) if "T" in raw else float(raw.replace(",", "."))
        assert row[spot["column_index"]] == value
        key = [str(row[index]) for index in entry["natural_key_indexes"]]
        assert key == [part.strip() for part in spot["key"]]


def test_csv_spectrum(read):
    for entry in manifest("csv_spectrum"):
        found = read(name=shared_file(f"files/{entry['file']}"))
        cells = (["" if cell is None else str(cell) for cell in row] for row in found.rows)
        expected = json.loads(shared_file(f"files/{entry['expected']}").read_bytes())
        assert [dict(zip(found.names, row, strict=True)) for row in cells] == expected


@pytest.mark.slow
def test_nycflights_joins(plain_con, tmp_path):
    cache = Cache()
    flights, planes, weather = (
        read_table(
            plain_con,
            name.partition(".")[0],
            TableOptions(path=str(nycflights_file(name))),
            tmp_path,
            cache,
        )
        for name in ("flights.csv.zip", "planes.csv", "weather.csv")
    )

    def fetch(query):
        return plain_con.execute(query.sql("duckdb")).fetchall()

    def sides(universal, right_column):
        """How many rows have both sides, only a flight, and only the other side."""
        query = exp.select("flight IS NULL", f"{right_column} IS NULL", "count(*)")
        query = query.from_("universal").group_by("1", "2").order_by("1", "2")
        for name, step in universal.steps:
            query = query.with_(name, as_=step)
        return [row[2] for row in fetch(query)]

    by_tail = join_tables([flights, planes], {"planes": "tailnum"}, fetch)
    assert sides(by_tail, "seats") == [284_170, 52_606]
    assert {"year", "planes_year"} <= by_tail.columns.keys()

    by_names = join_tables([flights, planes], {}, fetch)
    assert sides(by_names, "seats")[0] == 4_630
    assert (
        "only 4,630" in by_names.notes[1]
        and '284,170 would with on = ["tailnum"]' in by_names.notes[1]
    )

    hourly = join_tables([flights, weather], {"weather": ["origin", "time_hour"]}, fetch)
    assert sides(hourly, "weather_year") == [335_220, 1_556, 6_737]

    with pytest.raises(InputError, match=r"2,40\d,\d{3} rows"):
        join_tables([planes, weather], {}, fetch)

"""Real tables, with every count taken from the delivered file."""

import csv
import io
import json
import random
import zipfile
from datetime import datetime
from pathlib import Path

import duckdb
import pytest
from driving import cli
from public_data import nycflights_file, shared_file

from nyop_sql import Market


def quakes():
    text = shared_file("files/usgs_earthquakes_week.csv").read_text()
    return text, ["id"], "updated", "3d", "2016-05-01T23:00Z"


def flights():
    with zipfile.ZipFile(nycflights_file("flights.csv.zip")) as archive:
        text = io.TextIOWrapper(archive.open("flights.csv")).read()
    return text, ["time_hour", "carrier", "flight"], "time_hour", "200d", "2014-01-01T05:00Z"


def write_market(text, key, time, volatility, now, criteria):
    Path("data.csv").write_text(text)
    Path("nyop.toml").write_text(
        f'now = "{now}"\n[providers.p]\nask = 1000\nkey = {json.dumps(key)}\n'
        f'last_updated = "{time}"\nvolatility = "{volatility}"\ntables.d.path = "data.csv"\n'
        f"criteria = {json.dumps(criteria)}\n"
    )


@pytest.mark.parametrize(
    ("source", "bids"), [(quakes, range(100, 1001, 100)), (flights, [100, 700])]
)
@pytest.mark.slow
def test_the_file_is_what_the_offer_said(source, bids):
    text, key, time, *rest = source()
    write_market(text, key, time, *rest, ["timeliness", "columns", "completeness"])
    market = Market.load()
    for bid in bids:
        quote = market.quote(bid)
        with quote.write("out.csv").open(newline="") as file:
            header, *rows = csv.reader(file)
        assert (header, len(rows)) == (quote.columns, quote.rows)
        assert sum(row.count("") for row in rows) == quote.nulls
        times = {row[header.index(time)] for row in rows}
        assert max(map(datetime.fromisoformat, times)) == quote.newest


@pytest.mark.parametrize("source", [quakes, flights])
@pytest.mark.slow
def test_order_and_threads_change_no_cell_and_masks_are_nested(source):
    text, key, *rest = source()
    write_market(text, key, *rest, ["completeness"])
    cli("query", "--bid", 250, "-o", "cheap.parquet")
    cli("query", "--bid", 640, "--threads", 1, "-o", "dear.parquet")
    header, *lines = text.splitlines()
    random.Random(0).shuffle(lines)
    Path("data.csv").write_text("\n".join([header, *lines]))
    cli("query", "--bid", 640, "--threads", 4, "-o", "shuffled.parquet")
    with duckdb.connect() as con:
        cheap, dear, shuffled = (
            con.read_parquet(f"{name}.parquet") for name in ("cheap", "dear", "shuffled")
        )
        assert len(dear) == len(shuffled) == len(lines)
        assert len(dear.except_(shuffled)) == 0
        lost = " OR ".join(
            f'(c."{n}" IS NOT NULL AND c."{n}" IS DISTINCT FROM d."{n}")' for n in cheap.columns
        )
        both = f"FROM 'cheap.parquet' c JOIN 'dear.parquet' d USING ({', '.join(key)})"
        assert con.sql(f"SELECT count(*), count_if({lost}) {both}").fetchall() == [(len(lines), 0)]

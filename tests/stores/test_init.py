"""`init` on tables that are not plain files."""

import tomllib
from pathlib import Path

import pyarrow
import pytest
from driving import cli
from servers import PASSWORD
from stores import items, new_iceberg, write_delta

from nyop_sql import Market

SALES = pyarrow.table({"sale_id": range(60), "item_id": [number % 9 for number in range(60)]})


def assert_sales_look_up_items():
    (provider,) = tomllib.loads(Path("nyop.toml").read_text())["providers"].values()
    assert provider["key"] == ["sale_id"] and list(provider["tables"]) == ["sales", "items"]
    sold = Market.load().quote(1000).relation().select("sale_id, price").fetchall()
    assert sorted(sold) == [(number, number % 9 * 1.5) for number in range(60)]


@pytest.mark.slow
def test_delta_and_iceberg():
    write_delta("sales", SALES.slice(0, 5))
    write_delta("sales", SALES)
    new_iceberg(Path("items").absolute(), items([0]).schema).append(items(range(9)))
    cli("init", "items", "sales")
    assert_sales_look_up_items()


@pytest.mark.slow
def test_s3(bucket):
    for name, table in (("sales", SALES), ("items", items(range(9)))):
        lines = [table.column_names, *(row.values() for row in table.to_pylist())]
        bucket.put(f"{name}.csv", "".join(",".join(map(str, line)) + "\n" for line in lines))
    cli("init", f"{bucket.address}/items.csv", f"{bucket.address}/sales.csv")
    assert_sales_look_up_items()


@pytest.mark.slow
def test_postgres_without_its_password(database):
    database.store("sales", SALES)
    database.store("items", items(range(9)))
    refused = cli("init", database.address.replace("@", f":{PASSWORD}@"), status=2)
    assert PASSWORD not in refused.stderr and not Path("nyop.toml").exists()
    assert 'Choose from: "items", "sales"' in cli("init", database.address).stderr
    cli("init", database.address, "--table", "public.sales", "--table", "items", "--force")
    assert PASSWORD not in Path("nyop.toml").read_text()
    assert_sales_look_up_items()

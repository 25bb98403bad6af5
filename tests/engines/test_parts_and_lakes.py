"""Parts of tables, and lakes, on real Spark."""

import pyarrow.parquet
import pytest
from driving import SECRET
from stores import by_id, items, new_iceberg, write_delta

from nyop_sql import InputError, Market

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("spark")]


def sold(spark, tables):
    quote = Market(spark, secret=SECRET).add_provider("p", tables, 10, key="id").quote(10)
    return quote, by_id([row.asDict() for row in quote.relation().collect()])


def test_a_part_is_the_same_in_the_product_and_in_both_scripts(spark, con):
    pyarrow.parquet.write_table(items(range(6)), "items.parquet")
    regions = pyarrow.table({"region": ["east", "north"], "tax": [7, 9], "our_cost": [1, 2]})
    pyarrow.parquet.write_table(regions, "regions.parquet")
    tables = {
        "a": {"path": "items.parquet", "columns": "id", "where": "price > 2 AND id < 4"},
        "b": {"path": "regions.parquet", "exclude": "our_cost", "join": "left"},
    }
    quote, rows = sold(spark, tables)
    assert rows == [{"id": 2, "tax": 7}, {"id": 3, "tax": None}]
    of_duckdb = Market(con, secret=SECRET).add_provider("p", tables, 10, key="id").quote(10)
    for script in (quote.script(), of_duckdb.script("spark")):
        spark.sql(script.strip().removesuffix(";"))
        assert by_id([row.asDict() for row in spark.table("product").collect()]) == rows
    spark.sql("DROP VIEW product")


@pytest.mark.parametrize("keeping", [{"ingest": True}, {"checks": True}])
def test_the_newest_edition_is_sold_and_scripted(spark, con, keeping):
    def market(engine):
        opened = Market(engine, secret=SECRET, state=".nyop")
        return opened.add_provider("p", "items.parquet", 10, key="id", **keeping)

    def rows(frame):
        return by_id([row.asDict() for row in frame.select("id", "price", "region").collect()])

    for table in (items(range(10)), items(range(1, 12), 1)):
        pyarrow.parquet.write_table(table, "items.parquet")
        market(con).ingest()
    assert rows(market(spark).quote(10).relation()) == table.to_pylist()
    spark.sql(market(con).quote(10).script("spark").strip().removesuffix(";"))
    assert rows(spark.table("product")) == table.to_pylist()
    spark.sql("DROP VIEW product")


@pytest.mark.parametrize("kind", ["Delta", "Iceberg"])
def test_a_lake_is_never_read_as_plain_parquet(spark, tmp_path, kind):
    lake = tmp_path / "all" / "lake"
    if kind == "Delta":
        write_delta(lake, items(range(4)), partition_by="region").delete("id = 2")
    else:
        (table := new_iceberg(lake, items([1]).schema)).append(items(range(4)))
        table.delete("id = 2")
    assert sold(spark, {"t": "all/lake"})[1] == items([0, 1, 3]).to_pylist()
    for path in ("all", lake.as_uri(), f"{lake.as_uri()}/*/*.parquet", lake.parent.as_uri()):
        with pytest.raises(InputError, match=f"the {kind} table"):
            sold(spark, {"t": path})
    (tmp_path / "plain").mkdir()
    pyarrow.parquet.write_table(items([5]), "plain/a.parquet")
    assert sold(spark, {"t": (tmp_path / "plain").as_uri()})[1] == items([5]).to_pylist()

"""The examples of docs/spark.md, on a local Spark."""

import shlex
from pathlib import Path

import pytest
from manual import ROOT, run_examples

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("spark")]


def test_examples_run(con, spark, spark_settings, monkeypatch):
    readings = "SELECT i AS id, i % 7 AS heat, i % 9 AS wind FROM range(100) r(i)"
    con.sql(readings).write_parquet("readings.parquet")
    settings = [part for item in spark_settings.items() for part in ("--conf", "=".join(item))]
    submit = shlex.join(["--master", "local[1]", *settings, "pyspark-shell"])
    monkeypatch.setenv("PYSPARK_SUBMIT_ARGS", submit)
    spark.sql("CREATE DATABASE weather")
    try:
        source = spark.read.parquet(str(Path("readings.parquet").absolute()))
        source.write.saveAsTable("weather.readings")
        run_examples(ROOT / "docs" / "spark.md", monkeypatch, spark=spark)
    finally:
        spark.sql("DROP DATABASE weather CASCADE")
    for folder in ("order.parquet", "delivery.parquet"):
        assert len(con.read_parquet(f"{folder}/*.parquet")) == 100
    assert "VIEW" in Path("product.sql").read_text(encoding="utf-8")

"""A contract is true of its file in the eyes of datacontract-cli, which knows only the standard."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from nyop_sql import Market, verify

TABLE = """CREATE TABLE t AS SELECT i % 10 AS id, TIMESTAMP '2024-01-01' + to_hours(i) AS updated,
    ['', 'a', NULL][i % 3 + 1] AS "a label", i / 7 AS number, (i * 1.25)::DECIMAL(9, 2) AS money,
    i % 2 = 0 AS flag, DATE '2024-01-01' + i::INT AS day, md5(i::VARCHAR)::UUID AS code,
    TIMESTAMPTZ '2024-01-01 00:00:00+00' + to_hours(i) AS instant, i::UTINYINT AS small,
    TIME '10:00' AS clock, [i, 1] AS items, {'n': i} AS fields, to_minutes(i) AS span,
    i::HUGEINT AS huge, 'x'::ENUM('x', 'y') AS choice, 'b'::BLOB AS bytes
FROM range(30) r(i)"""
ODD_TABLE = """CREATE TABLE odd AS SELECT i AS id, i AS "a.b", i AS "wind [m/s]", i AS "5"" disk",
    1 / i AS ratio, [-ratio] AS ratios, {'x': ratio} AS fields, {'a.b': i} AS dotted
FROM range(5) r(i)"""
# One process for all, as its start takes seconds. The contracts name local files only.
PROGRAM = """
import json, sys
from datacontract.data_contract import DataContract
runs = {name: DataContract(data_contract_file=name).test() for name in sys.argv[1:]}
print(json.dumps({
    name: [[check.result.value, check.reason or ""] for check in run.checks]
    for name, run in runs.items()
}))
"""


@pytest.fixture
def orders(con):
    con.execute(TABLE)

    def buy(file, bid, criteria, **options):
        market = Market(con, secret="s")
        keys = {"key": "id", "last_updated": "updated", "criteria": criteria}
        return market.add_provider("p", ["t"], 90, **keys, **options).buy(bid, "buyer-1", file)

    return [
        *(buy(f"plain.{s}", 70, ["completeness"]) for s in ("parquet", "csv", "json", "jsonl")),
        buy("history.parquet", 70, ["completeness"], history=True),
        buy("documents.parquet", 50, ["conciseness"]),
        buy("text.parquet", 15, ["conciseness"]),
    ]


@pytest.mark.slow
def test_a_contract_describes_the_file(con, orders):
    for order in (order for order in orders if order.file.suffix == ".parquet"):
        document, rows = yaml.safe_load(order.contract.read_text()), con.sql(f"FROM '{order.file}'")
        (table,), (server,) = document["schema"], document["servers"]
        assert Path(server["path"]).samefile(order.file)
        assert [column["name"] for column in table["properties"]] == rows.columns
        assert table["quality"][0]["mustBe"] == len(rows)
        key = [column["name"] for column in table["properties"] if column.get("primaryKey")]
        assert key == (["id"] if order.file.stem == "plain" else [])
        assert verify(order.file)


@pytest.mark.slow
def test_datacontract_passes_each_delivery_and_fails_a_wrong_one(con, orders):
    program = os.environ.get("NYOP_TEST_DATACONTRACT") or shutil.which("datacontract")
    if not program and not os.environ.get("CI"):
        pytest.skip("needs datacontract-cli[duckdb], on the PATH or in NYOP_TEST_DATACONTRACT")
    wrong = Path("wrong.yaml")
    wrong.write_text(orders[0].contract.read_text().replace("plain.parquet", "history.parquet"))
    con.execute(ODD_TABLE)
    market = Market(con, secret="s").add_provider("p", ["odd"], 9, key=["id", "a.b"])
    odd = [market.buy(9, "buyer-1", f"odd.{suffix}") for suffix in ("parquet", "csv", "json")]
    assert all(verify(order.file) for order in odd)
    names = [order.contract.name for order in (*orders, *odd)]
    python = Path(program).resolve().with_name("python")
    run = subprocess.run(
        [python, "-I", "-c", PROGRAM, wrong, *names], capture_output=True, text=True, check=True
    )
    results = json.loads(run.stdout.splitlines()[-1])
    assert "failed" in dict(results.pop(wrong.name))
    for name, checks in results.items():
        # It warns that it can't check the types of any Parquet file.
        others = [why for result, why in checks if result != "passed"]
        assert not [why for why in others if "not supported yet" not in why], name
        assert len(checks) - len(others) >= 3

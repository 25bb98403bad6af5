"""Delta Sharing. NYOP_TEST_SHARING_PYTHON names a Python that has the stock client."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from shop_server import price_rows

import nyop_sql

TYPES = """
    SELECT i AS id, (i * 1.25)::DECIMAL(9, 2) AS money, DATE '2024-01-01' + i::INT AS day,
        TIMESTAMP '2024-01-01 12:00:00.123456' AS wall,
        TIMESTAMPTZ '2024-01-01 12:00:00+00' AS zoned,
        TIME '12:30' AS clock, INTERVAL 3 DAY AS span, (2 ** 63)::UBIGINT + i::UBIGINT AS big,
        '00000000-0000-4000-8000-000000000001'::UUID AS uid, [i, 2] AS list, {'a': i} AS nested,
        i % 2 = 0 AS flag
    FROM range(3) t(i)
"""
STOCK_CLIENT = """
import json, delta_sharing as sharing, pandas

def same(version, file):
    loaded = sharing.load_as_pandas("mine.share#purchases.PRICES.order-1", version=version)
    pandas.testing.assert_frame_equal(loaded, pandas.read_parquet(file))
    return len(loaded)

def names(profile):
    return [f"{t.schema}.{t.name}" for t in sharing.SharingClient(profile).list_all_tables()]

try:
    sharing.load_as_pandas("other.share#purchases.prices.order-1")
except Exception as error:
    refusal = str(error)
try:
    sharing.load_as_pandas("mine.share#purchases.prices.order-1", use_delta_format=True)
except Exception as error:
    as_delta = str(error)
changes = sharing.load_table_changes_as_pandas("mine.share#purchases.prices.order-1", 2, 2)
typed = sharing.load_as_pandas("mine.share#purchases.odd_types_v2.order-4")
print(json.dumps({
    "rows": [same(0, "0.parquet"), same(1, "1.parquet"), same(None, "2.parquet")],
    "tables": [names("mine.share"), names("other.share")],
    "version": sharing.get_table_version("mine.share#purchases.prices.order-1"),
    "changes": changes["_change_type"].value_counts().to_dict(),
    "typed": {name: str(value) for name, value in typed.sort_values("id").iloc[1].items()},
    "documented": len(first),
    "refusal": refusal,
    "as_delta": as_delta,
}))
"""
DOCS = Path(__file__).parents[2] / "docs" / "shop-buyer.md"


def documented(kind):
    return re.findall(rf"(?ms)^```{kind}\n(.*?)^```", DOCS.read_text(encoding="utf-8"))


@pytest.mark.slow
def test_the_stock_client_loads_each_version_and_nothing_of_another_buyers(shop, buyer, con):
    python = os.environ.get("NYOP_TEST_SHARING_PYTHON")
    if not python and not os.environ.get("CI"):
        pytest.skip("needs NYOP_TEST_SHARING_PYTHON, a Python with delta-sharing")
    mine, other = (nyop_sql.connect(shop.url, one.token) for one in (buyer, shop.buyer("other")))
    order = mine.market("prices").quote(40).buy("0.parquet")
    order.upgrade(100, "1.parquet")
    shop.stock(price_rows(years=range(2000, 2030)))
    order.refresh("2.parquet")
    con.sql(TYPES).write_parquet(str(shop.folder / "types.parquet"))
    shop.market("Odd types.v2", keys='key = "id"', tables={"acme": "types.parquet"})
    mine.market("Odd types.v2").quote(100).buy()
    other.market("prices").quote(30).buy()
    for name, client in (("mine", mine), ("shop", mine), ("other", other)):
        client.save_profile(f"{name}.share")
    done = subprocess.run(
        [python, "-c", documented("python")[1] + STOCK_CLIENT],
        capture_output=True,
        text=True,
        env={**os.environ, "PYTHONPATH": "", "no_proxy": "127.0.0.1"},
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout)
    assert "RESOURCE_DOES_NOT_EXIST" in seen.pop("refusal")
    assert "only the parquet response format" in seen.pop("as_delta")
    assert seen == {
        "rows": [100, 100, 120],
        "tables": [["prices.order-1", "odd_types_v2.order-4"], ["prices.order-5"]],
        "version": 2,
        "changes": {"insert": 20},
        "documented": 100,
        "typed": {
            "id": "1",
            "money": "1.25",
            "day": "2024-01-02",
            "wall": "2024-01-01 12:00:00.123456",
            "zoned": "2024-01-01 12:00:00+00:00",
            "clock": "12:30:00",
            "span": "3 days",
            "big": str(2**63 + 1),
            "uid": "00000000-0000-4000-8000-000000000001",
            "list": "[1 2]",
            "nested": "{'a': 1}",
            "flag": "False",
        },
    }


def test_a_client_that_reads_only_the_delta_format_is_told_so(shop, buyer):
    buyer.buy(30)
    table = f"{shop.url}/delta-sharing/shares/purchases/schemas/prices/tables/order-1"
    for capabilities, status in [
        ("responseformat=delta;readerfeatures=deletionvectors", 400),
        ("readerfeatures=columnmapping; ResponseFormat=DELTA", 400),
        ("responseformat=delta,parquet;readerfeatures=deletionvectors", 200),
        ("includeendstreamaction=true", 200),
    ]:
        headers = {"delta-sharing-capabilities": capabilities}
        for answer in (
            buyer.http.get(f"{table}/metadata", headers=headers),
            buyer.http.get(f"{table}/changes", headers=headers),
            buyer.http.post(f"{table}/query", json={}, headers=headers),
        ):
            assert answer.status_code == status
            assert status == 200 or "only the parquet" in answer.json()["message"]


@pytest.mark.slow
def test_lists_page_and_a_version_waits_for_its_latency(shop, buyer):
    for _ in range(3):
        buyer.buy(30)
    shop.market(criteria='latency = { worst = "1h", best = "0s" }')
    buyer.buy(1)
    share, names, token = f"{shop.url}/delta-sharing/shares/PURCHASES", [], ""
    while token is not None:
        page = buyer.http.get(f"{share}/all-tables?maxResults=2&pageToken={token}").json()
        names.append([table["name"] for table in page["items"]])
        token = page.get("nextPageToken")
    assert names == [["order-1", "order-2"], ["order-3"]]
    tables = f"{share}/schemas/prices/tables"
    assert buyer.http.post(f"{tables}/order-4/query", json={}).status_code == 404
    for body, status in [
        ({"version": 0, "unknown": 1}, 200),
        ({"timestamp": "2999-01-01T00:00:00Z"}, 200),
        ({"version": 1}, 400),
        ({"timestamp": "2000-01-01T00:00:00Z"}, 400),
    ]:
        answer = buyer.http.post(f"{tables}/order-1/query", json=body)
        assert answer.status_code == status
        assert answer.headers.get("Delta-Table-Version") == "0" or answer.json()["errorCode"]


@pytest.mark.slow
def test_the_buyers_page_of_the_manual_runs(shop, buyer, monkeypatch):
    monkeypatch.setenv("NYOP_TOKEN", buyer.token)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    shell, code = (
        documented(k)[0].replace("https://shop.example.com", shop.url) for k in ("sh", "python")
    )
    subprocess.run(["bash", "-euo", "pipefail", "-c", shell], check=True)
    namespace = {}
    exec(code, namespace)
    assert namespace["con"].sql("SELECT count(*) FROM prices").fetchall() == [(5,)]
    assert buyer.balance == "880.00"

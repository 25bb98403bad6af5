"""The latest version of a purchase, through every front end."""

import hashlib
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from shop_server import price_rows

import nyop_sql
from nyop_sql import InputError, Market

LATEST = "/orders/order-1/file?version=latest"


def refresh(shop, buyer, until):
    shop.stock(price_rows(years=range(2000, until)))
    return buyer.order(buyer.follow({"order": "order-1"}, refresh=True))


@pytest.mark.slow
def test_the_link_follows_upgrades_refreshes_and_refunds(shop, buyer):
    first = buyer.buy(40)
    client = nyop_sql.connect(shop.url, buyer.token).order("order-1")
    local = Market.load(shop.folder).order("order-1")

    def check(expected):
        answer = buyer.get(LATEST)
        assert answer.headers["Content-Location"] == f"/api/v1/orders/{expected}/file"
        assert answer.content == buyer.get(f"/orders/{expected}/file").content
        assert client.latest().id == local.latest().id == expected
        contract = buyer.get("/orders/order-1/contract?version=latest").text
        assert hashlib.sha256(answer.content).hexdigest() in contract
        link = buyer.get("/orders/order-1/link?version=latest").json()["file"]
        assert f"/{expected}.parquet?" in link

    check("order-1")
    refresh(shop, buyer, 2026)
    shop.buyers.refund("order-2", None, None, "")
    check("order-2")
    buyer.order(buyer.follow(first, bid=100))
    refresh(shop, buyer, 2027)
    buyer.buy(30)
    check("order-4")
    shop.buyers.refund("order-3", None, None, "")
    check("order-2")
    assert buyer.get("/orders/order-4?version=latest").json()["order"] == "order-2"
    shop.buyer("other").get(LATEST, 404)
    buyer.get("/orders/order-1/file?version=2", 422)
    shop.buyers.refund("order-1", None, None, "")
    assert buyer.get(LATEST, 409).json()["code"] == "ended"
    with pytest.raises(InputError, match="order-1 was refunded"):
        local.latest()


@pytest.mark.slow
def test_a_tag_spares_the_same_version_and_never_joins_two(shop, buyer):
    buyer.buy(100)
    tag = buyer.get(LATEST).headers["ETag"]
    assert buyer.get(LATEST, 304, headers={"If-None-Match": f'"x", W/{tag}'}).content == b""
    resume = {"Range": "bytes=10-", "If-Range": tag}
    assert buyer.get(LATEST, 206, headers=resume).content == buyer.get(LATEST).content[10:]
    refresh(shop, buyer, 2026)
    new = buyer.get("/orders/order-2/file").content
    for headers in (resume, {"If-None-Match": tag}):
        answer = buyer.get(LATEST, headers=headers)
        assert (answer.content, answer.headers["Cache-Control"]) == (new, "private, no-cache")


@pytest.mark.slow
def test_the_version_before_stays_the_latest_during_a_latency(shop, buyer, con):
    shop.market(criteria='latency = { worst = "1h", best = "0s" }')
    buyer.buy(1)
    refresh(shop, buyer, 2026)
    assert "order-1" in buyer.get(LATEST, 202).headers["Content-Location"]
    buyer.get("/orders/order-2/file?since=order-1", 202)
    order = nyop_sql.connect(shop.url, buyer.token).order("order-2")
    for number, rows in [(1, 100), (2, 104)]:
        with closing(sqlite3.connect(shop.folder / ".nyop" / "ledger.sqlite")) as ledger, ledger:
            ledger.execute("UPDATE orders SET latency = 0 WHERE number = ?", (number,))
        assert order.latest().id == f"order-{number}"
        assert order.sync(con, "prices").rows == rows


@pytest.mark.slow
def test_a_pruned_first_order_still_leads_to_the_latest(shop, buyer, con):
    buyer.order(buyer.follow(buyer.buy(40), bid=100))
    with closing(sqlite3.connect(shop.folder / ".nyop" / "ledger.sqlite")) as ledger, ledger:
        ledger.execute("UPDATE orders SET created = '2020-01-01T00:00:00+00:00' WHERE number = 1")
    assert Market.load(shop.folder).prune("1d")["pruned"] == ["order-1"]
    buyer.get("/orders/order-1/file", 410)
    buyer.get(LATEST)
    command = [sys.executable, "-m", "nyop_sql", "deliver", "order-1", "--latest", "-o", "new.csv"]
    subprocess.run([*command, "--market", shop.folder / "prices.toml"], check=True)
    assert con.sql("SELECT count(x), count(y), count(z) FROM 'new.csv'").fetchall() == [(100,) * 3]
    Market.load(shop.folder).prune("1us")
    buyer.get(f"{LATEST}&format=csv", 410)

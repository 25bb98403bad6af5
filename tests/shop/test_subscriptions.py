"""Feeds through the API."""

import json
import os
import subprocess
from collections import Counter
from pathlib import Path

import pytest
from moving_data import contents
from pydantic import TypeAdapter
from shop_server import Caller
from ticker_feed import SERIES, at

import nyop_sql
from nyop_sql.spec.offer import SubscriptionData

TABLE = "/delta-sharing/shares/purchases/schemas/nyop/tables/order-1"
REVISIONS = (
    "UPDATE truth SET close = 1 WHERE ticker = 'T0' AND day = '2024-12-30'",
    "DELETE FROM truth WHERE ticker = 'T1' AND day = '2024-12-30'",
)
SIGNS = {"insert": 1, "update_postimage": 1, "update_preimage": -1, "delete": -1}
STOCK_CLIENT = """
import delta_sharing as sharing

changes = sharing.load_table_changes_as_pandas("mine.share#purchases.nyop.order-1", 1)
print(changes["_change_type"].value_counts().to_json())
"""


def subscribed(shop, name="buyer-1", bid=300, **wishes):
    buyer = shop.buyer(name)
    return buyer, buyer.buy(bid, "nyop", subscribe=True, **wishes)


@pytest.mark.slow
def test_the_catalogue_and_the_description_tell_of_feeds(feeding, shop):
    feeding.advance(2)
    anyone = Caller(feeding.url)
    feed = {"rent": "300.00", "period_seconds": 30 * 86_400, "edition": 2}
    feed["edition_time"] = at(2).isoformat()
    for market in (anyone.get("/markets").json()[0], anyone.get("/markets/nyop").json()):
        assert market["providers"][0]["feed"] == feed
    assert Caller(shop.url).get("/markets").json()[0]["providers"][0]["feed"] is None
    described = anyone.get("/openapi.json").json()
    paths, schemas = described["paths"], described["components"]["schemas"]
    assert set(paths["/api/v1/orders/{id}/subscription"]) == {"get", "delete"}
    assert set(paths["/api/v1/subscriptions"]) == {"get"}
    assert set(schemas["Feed"]["properties"]) == set(feed)
    assert set(schemas["Bid"]["properties"]) >= {"subscribe", "separate"}
    assert set(schemas["Amendment"]["properties"]) >= {"renew", "scope", "separate"}
    assert set(schemas["QuoteData"]["properties"]) >= {"rent", "paid_until", "merges"}


def test_only_its_buyer_sees_a_subscription_and_only_a_buying_token_changes_it(feeding):
    (owner, order), other = subscribed(feeding), feeding.buyer("other")
    reader = Caller(feeding.url, owner.get("/account/profile").json()["bearerToken"])
    path = "/orders/order-1/subscription"
    assert other.get("/subscriptions").json() == []
    for caller, status in ((other, 404), (Caller(feeding.url), 401), (reader, 403)):
        caller.delete(path, status)
        caller.follow(order, status, renew=True, bid=400)
        caller.get(path, 200 if caller is reader else status)
    (found,) = reader.get("/subscriptions").json()
    assert TypeAdapter(SubscriptionData).validate_python(found) == owner.get(path).json()
    assert (found["state"], found["paid_until"]) == ("active", at(30).isoformat())
    cancelled = owner.delete(path)
    assert (cancelled["state"], owner.delete(path)) == ("cancelled", cancelled)
    assert owner.order(owner.follow(order, renew=True))["charged"] == "0.00"
    assert (owner.get(path).json()["state"], owner.balance) == ("active", "3700.00")


@pytest.mark.slow
def test_a_retry_charges_once_and_a_quote_ends_with_its_prices_or_holdings(feeding):
    buyer = feeding.buyer()
    first, second = (buyer.quote(300, "nyop", subscribe=True) for _ in range(2))
    order = buyer.order(first, key="k")
    assert buyer.order(first, 200)["order"] == buyer.order(second, 200, "k")["order"] == "order-1"
    assert buyer.order(second, 409)["code"] == "stale_quote"
    buyer.delete("/orders/order-1/subscription")
    feeding.advance(40)
    cheap = buyer.follow(order, renew=True, bid=450)
    feeding.reprice(feed='feed = { ask = 450, period = "30d" }')
    assert (cheap["charged"], buyer.order(cheap, 409)["code"]) == ("300.00", "stale_quote")
    assert buyer.follow(order, 422, renew=True)["least_bid"] == "450.00"
    buyer.follow(order, 422, renew=True, bid=450, max_charge=449)
    dear, twin = (buyer.follow(order, renew=True, bid=450) for _ in range(2))
    assert buyer.order(dear)["order"] == buyer.order(dear, 200)["order"]
    buyer.order(twin, 409)
    assert buyer.balance == "3250.00"


@pytest.mark.slow
def test_a_scope_widens_and_an_order_can_stay_separate(feeding):
    feeding.reprice(keys=f'{SERIES}\nscopes = ["ticker"]')
    buyer = feeding.buyer()
    one = buyer.buy(1000, "nyop", scope={"ticker": "T0"})
    two = buyer.order(buyer.follow(one, bid=1000, scope={"ticker": "T1"}))
    assert {row["ticker"] for row in buyer.rows(two)} == {"T0", "T1"}
    assert float(one["charged"]) + float(two["charged"]) == pytest.approx(float(two["price"]))
    apart = buyer.buy(1000, "nyop", scope={"ticker": "T0"}, separate=True)
    assert (apart["parent"], apart["charged"]) == (None, one["charged"])
    merged, alone = (
        buyer.follow(two, bid=1000, separate=s, scope={"ticker": "T2"}) for s in (False, True)
    )
    assert (merged["merges"], alone["merges"]) == (["order-2", "order-3"], ["order-2"])


@pytest.mark.slow
def test_bad_requests_name_their_fix_and_charge_nothing(feeding, buyer):
    (owner, order), once = subscribed(feeding), feeding.buyer("once")
    for wanted, told in [
        ({"renew": True, "refresh": True}, "keeps the terms"),
        ({"renew": True, "columns": ["low"]}, "keeps the terms"),
        ({"renew": True, "bid": 0}, "cancel it"),
        ({"renew": True, "bid": 100}, "at least 300.00"),
        ({"bid": 1000, "subscribe": True}, "subscribe has no meaning here"),
        ({"separate": True}, "Give either"),
    ]:
        assert told in owner.follow(order, 422, **wanted)["detail"]
    assert "no subscription" in once.follow(once.buy(1000, "nyop"), 422, renew=True)["detail"]
    assert "no subscription" in once.delete("/orders/order-2/subscription", 404)["detail"]
    assert "no subscription" in buyer.quote(50, status=422, subscribe=True)["detail"]
    assert "no feed" in buyer.follow(buyer.buy(50), 409, renew=True)["detail"]
    assert (owner.balance, once.balance) == ("3700.00", "4000.00")


@pytest.mark.slow
@pytest.mark.parametrize("bid", [150, 300])
def test_updates_pass_verify_and_make_a_true_change_feed(feeding, con, bid):
    buyer, _ = subscribed(feeding, bid=bid)
    feeding.advance(20)
    feeding.advance(31, *REVISIONS)
    orders = nyop_sql.connect(feeding.url, buyer.token).orders()
    assert [one.to_dict()["cause"] for one in orders] == ["order", "update", "renewal", "update"]
    held, answer = Counter(), buyer.http.get(f"{feeding.url}{TABLE}/changes?startingVersion=0")
    actions = [json.loads(line).popitem() for line in answer.text.splitlines()[2:]]
    for version, order in enumerate(orders):
        for action, file in (one for one in actions if one[1]["version"] == version):
            Path(file["id"]).write_bytes(buyer.http.get(file["url"]).content)
            for row, times in contents(con.read_parquet(file["id"]))[1].items():
                kind = {"add": "insert", "remove": "delete"}.get(action) or row[-1]
                held[row[:-1] if action == "cdf" else row] += SIGNS[kind] * times
        assert nyop_sql.verify(order.download(f"{version}.parquet").file)
        assert held == contents(con.read_parquet(f"{version}.parquet"))[1]
    assert "remove" not in dict(actions)
    assert nyop_sql.verify(orders[-1].download("changes.csv", changes=True).file)


@pytest.mark.slow
def test_the_stock_client_reads_a_subscriptions_changes(feeding):
    python = os.environ.get("NYOP_TEST_SHARING_PYTHON")
    if not python and not os.environ.get("CI"):
        pytest.skip("needs NYOP_TEST_SHARING_PYTHON, a Python with delta-sharing")
    buyer, _ = subscribed(feeding)
    feeding.advance(20)
    feeding.advance(31, *REVISIONS)
    nyop_sql.connect(feeding.url, buyer.token).save_profile("mine.share")
    env = {**os.environ, "PYTHONPATH": "", "no_proxy": "127.0.0.1"}
    output = subprocess.check_output([python, "-c", STOCK_CLIENT], env=env, timeout=300)
    assert json.loads(output) == {**dict.fromkeys(SIGNS, 1), "insert": 4 * 31}

"""What a buyer can learn without paying."""

import json
import re
from datetime import UTC, datetime, timedelta

import pytest
from shop_server import Caller, price_rows

from nyop_sql import Market

TIMED = 'key = "id"\nlast_updated = "t"\nvolatility = "100d"'
CRITERIA = "timeliness = 1\ncolumns = 1\ncompleteness = 1\naccuracy = 1"


def days_ago(days):
    return (datetime.now(UTC) - timedelta(days=days)).strftime("%Y-%m-%d %H:%M:%S")


def comparable(answer):
    text = json.dumps({k: v for k, v in answer.items() if k not in ("quote", "expires", "scope")})
    return re.sub(r"\d{4}-\d\d-\d\dT[\d:.+]+", "", text)


@pytest.mark.slow
@pytest.mark.parametrize("providers", [["acme"], ["acme", "rival"]])
def test_scopes_of_one_size_get_one_answer_whatever_they_hold(shop, buyer, providers):
    rows = [
        {"id": 1, "a": 11, "b": 12, "t": days_ago(300)},
        {"id": 2, "a": None, "b": None, "t": days_ago(300)},
        {"id": 3, "a": 31, "b": None, "t": days_ago(1)},
    ]
    rival = [
        {"id": n, "a": 5, "b": n if n == 1 else None, "t": days_ago(50 * n)} for n in (1, 2, 3)
    ]
    shop.stock(rows, "acme").stock(rival, "rival")
    tables = {name: f"{name}.csv" for name in providers}
    shop.market("m", keys=TIMED, criteria=CRITERIA, tables=tables, top=f'now = "{days_ago(0)}"')
    asked = [
        *(("quotes", {"bid": bid}) for bid in (0, 5, 15, 30, 50, 100)),
        ("quotes", {"bid": 30, "prefer": {"columns": 1}, "provider": "acme"}),
        ("quotes", {"bid": 50, "min": {"completeness": 0.6}}),
        ("quotes", {"bid": 20, "min": {"completeness": "level:8", "timeliness": "2d"}}),
        ("curve", {"prefer": {"timeliness": 1}}),
    ]
    for route, body in asked:
        answers = set()
        for record in (1, 2, 3):
            url = f"{shop.url}/api/v1/markets/m/{route}"
            answer = buyer.http.post(url, json={**body, "scope": {"id": [record]}})
            assert answer.status_code in (200, 422)
            answers.add(comparable(answer.json()) if route == "quotes" else answer.text)
        assert len(answers) == 1, answers
    quote = buyer.quote(100, "m", scope={"id": [3]}, provider="acme")
    assert [quote[key] for key in ("records", "nulls", "true_values", "newest")] == [1, *[None] * 3]
    order = buyer.order(quote)
    assert (order["nulls"], order["true_values"]) == (1, 1)
    empty = buyer.quote(100, "m", scope={"id": [2]}, provider="acme")
    assert "nothing was charged" in buyer.order(empty, 422)["detail"]
    assert len(buyer.get("/orders").json()) == 1


@pytest.mark.slow
def test_a_scoped_refresh_tells_its_charge_but_no_count(shop, buyer):
    order = buyer.buy(20, scope={"ticker": "A"})
    shop.stock(price_rows(seed=1))
    for quote in (buyer.follow(order, refresh=True), buyer.follow(order, bid=40)):
        assert [quote[key] for key in ("rows", "nulls", "true_values", "newest")] == [None] * 4
        assert "changed_rows" not in quote
        assert "kept" not in quote["terms"]["completeness"]
    assert buyer.order(quote)["true_values"]


@pytest.mark.slow
def test_a_hidden_ask_gets_few_quotes_each_a_recorded_bid(shop, buyer):
    shop.market(ask="87.31", keys="advertised = false")
    visitor = Caller(shop.url)
    seen = [visitor.get(path).text for path in ("/markets", "/markets/prices")]
    seen += [visitor.http.get(f"{shop.url}/markets/prices?bid={bid}").text for bid in (60, 90)]
    assert seen[-2].replace("60", "90") == seen[-1].replace("60", "90")
    assert "<svg" not in seen[-1]
    assert "bid-slider" not in seen[-1]
    assert "hides its prices" in buyer.post("/markets/prices/curve", {}, 422)["detail"]
    buyer.quote("soon", status=422)
    refusal = buyer.quote(1, status=422)
    assert refusal["least_bid"] is None
    quotes = [
        buyer.quote(30),
        buyer.quote(40, counts=False),
        buyer.quote(50, scope={"ticker": "A"}),
    ]
    order = buyer.order(quotes[0])
    quotes.append(buyer.follow(order, bid=60))
    for quote in quotes:
        assert [quote["value"], quote["next_bid"], quote["advertised"]] == [None] * 3
        assert {term["price"] for term in quote["terms"].values()} == {None}
    assert "87.31" not in str([seen, quotes, order, refusal])
    assert buyer.quote(70, status=429)["code"] == "too_many_quotes"
    buyer.post("/markets/prices/comparisons", {"bid": 70}, 429)
    buyer.follow(order, 429, bid=70)
    assert buyer.follow(order, refresh=True)["charged"] == "0.00"
    assert shop.buyer("buyer-2").quote(70)
    bids = Market.load(shop.folder / "prices.toml").report().to_dict()["bids"]
    assert (bids["served"]["total"], bids["refused"]["total"]) == ("30.00", "161.00")


def test_the_sample_is_off_or_the_same_few_old_rows_for_everyone(shop, buyer):
    assert buyer.get("/markets/prices").json()["providers"][0]["sample"] is None
    old = [{"id": n, "a": f"old {n}", "t": days_ago(101)} for n in range(50)]
    new = [{"id": n, "a": f"new {n}", "t": days_ago(99)} for n in range(60)]
    keys = f'{TIMED}\nsample = 3\ndescribe = {{ A = "The letter" }}'
    shop.stock(old + new, "m").market("m", keys=keys, criteria=CRITERIA, tables={"p": "m.csv"})
    (provider,) = buyer.get("/markets/m").json()["providers"]
    assert [row[1][:3] for row in provider["sample"]["rows"]] == ["old"] * 3
    assert provider["dictionary"][1]["description"] == "The letter"
    shop.stock(old[::-1] + new[:55], "m")
    (again,) = Caller(shop.url).get("/markets/m").json()["providers"]
    assert (again["rows"], again["sample"]) == (55, provider["sample"])


def test_no_answer_holds_a_path_a_secret_or_a_helper_column(shop, buyer):
    order = buyer.buy(50)
    paths = ["/markets", "/markets/prices", "/orders", "/account", "/orders/1/contract"]
    texts = [buyer.get(path).text for path in (*paths, "/orders/1/file?format=csv")]
    shop.stock([{"ticker": "A", "year": 1, "other": 2}])
    texts.append(str(buyer.follow(order, 409, refresh=True)))
    for file in (shop.folder / ".nyop" / "orders").rglob("*.parquet"):
        file.write_bytes(b"damaged")
    texts.append(buyer.get("/orders/1/file?format=json", 503).text)
    secret = (shop.folder / ".nyop" / "secret").read_text().strip()
    for hidden in (secret, str(shop.folder), "prices.csv", "_nyop_", ".nyop", "DuckDB"):
        assert hidden not in "".join(texts)
    assert buyer.token.encode() not in (shop.folder / ".nyop" / "ledger.sqlite").read_bytes()

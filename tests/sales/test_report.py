import statistics
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from html.parser import HTMLParser

import pytest
from sales_shop import Shop, records

from nyop_sql import InputError, NoOfferError
from nyop_sql.advice import figures
from nyop_sql.sales.orders import Earning

NAME = '<script>alert("x")</script> {{ 7 * 7 }}'
CRITERIA = {"columns": 3, "completeness": 1}
RIVAL = '[providers.rival]\nask = 1500\nkey = "id"\ntables = { data = "data.csv" }\n'
BIDS = [
    (3, {}),
    (8, {"prefer": "columns=1"}),
    (120, {"prefer": "columns=3,completeness=1"}),
    (300, {"minimum": "completeness=1,columns=1"}),
    (450, {"rank": "completeness,accuracy", "where": "id < 20"}),
    (700, {"provider": "acme"}),
    (90_000, {}),
]


def place_bids(market):
    orders = []
    for bid, wishes in BIDS:
        with suppress(NoOfferError):
            orders.append(market.buy(bid, NAME if bid > 400 else "buyer-1", **wishes))
    return orders


@pytest.fixture(scope="module")
def trade(tmp_path_factory):
    shop = Shop(tmp_path_factory.mktemp("trade")).stock(records(range(40)))
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("NYOP_SECRET", raising=False)
        market = shop.price(CRITERIA, more=RIVAL).market
        market.upgrade(place_bids(market)[0], 220)
    return shop


def test_revenue_bids_and_weights_match_what_happened(trade):
    data = trade.market.report().to_dict()
    assert data["revenue"]["total"] == f"{120 + 450 + 700 + 1000 + 100}.00"
    assert [entry["revenue"] for entry in data["revenue"]["by_kind"]] == ["2270.00", "100.00"]
    bids = data["bids"]
    assert (bids["count"], bids["refused"]["count"], bids["refused"]["total"]) == (7, 3, "311.00")
    quartiles = statistics.quantiles([bid for bid, _ in BIDS], method="inclusive")
    assert [
        float(bids["all"][n]) for n in ("lower_quartile", "median", "upper_quartile")
    ] == quartiles
    for entry in bids["histogram"]:
        inside = [b for b, _ in BIDS if float(entry["from"]) <= b < float(entry["below"] or "inf")]
        assert entry["served"] + entry["refused"] == len(inside)
    assert sum(entry["served"] for entry in bids["histogram"]) == 4
    weights = {entry["criterion"]: entry for entry in data["weights"]["criteria"]}
    assert weights["columns"]["mean_weight"] == pytest.approx(1.75 / 3)
    assert (weights["columns"]["first_for"], weights["accuracy"]["is_priced"]) == (2, False)


@pytest.mark.parametrize(
    ("label", "settings"),
    [
        ("As today", {"criteria": CRITERIA}),
        ("Ask -70%", {"criteria": CRITERIA, "ask": 300}),
        ("Ask +100%", {"criteria": CRITERIA, "ask": 2000}),
        ("Your weights", {"criteria": {"columns": 1, "completeness": 9}}),
    ],
)
@pytest.mark.mostly_slow
def test_a_scenario_earns_what_that_price_list_really_does(trade, shop, label, settings):
    report = trade.market.report("acme", asks=[300], weights=["columns=1,completeness=9"])
    (scenario,) = (s for s in report.to_dict()["what_if"]["scenarios"] if s["label"] == label)
    real = place_bids(shop.stock(trade.rows).price(**settings, more=RIVAL).market)
    own = [order for order in real if order.provider == "acme"]
    assert scenario["sold"] == len(own)
    assert Decimal(scenario["revenue"]) == sum(order.charged for order in own)
    today = {o.bid: o.to_dict()["benefit"] for o in trade.market.orders() if o.kind == "buy"}
    content = [order for order in own if order.to_dict()["benefit"] >= today.get(order.bid, 0)]
    assert Decimal(scenario["cautious_revenue"]) == sum(order.charged for order in content)


def test_listed_prices_move_with_the_ask_and_the_weights(shop):
    """111.11 is a ninth of 1,000 but for rounding, which must not grow with the ask."""

    def market(ask, completeness, columns):
        criteria = {"completeness": completeness, "columns": columns}
        listed = {name: f"{{ prices = {prices} }}" for name, prices in criteria.items()}
        terms = 'key = "id"\nrules = "safe"\ncharge = "value"\nmin_charge = 700'
        return shop.price(listed, ask, terms, "levels = 3").market

    today = market(1200, [111.11, 444.44, 1000], [40, 120, 200])
    today.buy(1100, "buyer-1")
    tried = {s["label"]: s for s in today.report(asks=[120_000]).to_dict()["what_if"]["scenarios"]}
    assert tried["As today"]["weights"] == pytest.approx({"completeness": 5 / 6, "columns": 1 / 6})
    for label, real in {
        "Ask +100%": market(2400, [222.22, 888.88, 2000], [80, 240, 400]),
        "Equal weights": market(1200, [66.67, 266.66, 600], [120, 360, 600]),
    }.items():
        assert Decimal(tried[label]["revenue"]) == real.quote(1100).charged
    assert tried["Ask -50%"]["revenue"] == "600.00"


def test_it_points_to_tune_where_every_list_earns_the_same(shop):
    assert "nyop-sql tune" in repr(shop.market.report())
    shop.market.buy(300, "buyer-1")
    report = shop.market.report()
    assert "can't tell the price lists apart" in repr(report)
    assert "nyop-sql tune" in report.html()
    assert report.to_dict()["notes"] == []


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.text.append(data)


def test_the_page_is_self_contained_and_keeps_names_as_text(trade, tmp_path):
    report = trade.market.report()
    html = report.save(tmp_path / "report.html").read_text()
    page = Page(html)
    assert NAME in page.text
    assert page.tags.count("figure") >= 4
    assert not {"script", "link", "img"} & set(page.tags)
    assert not {"src", "href"} & page.attributes
    assert "url(" not in html
    for shown in ("".join(page.text), repr(report)):
        assert "assumes that the same buyers would have made the same bids" in shown


def test_a_retried_refusal_counts_once(shop):
    for key in ("k", "k", None, None):
        with pytest.raises(NoOfferError):
            shop.market.buy(1, "buyer-1", idempotency_key=key)
    report = shop.market.report()
    assert report.to_dict()["bids"]["refused"]["count"] == 3
    assert "3 of 3" in report.html()


def test_the_ledgers_figures_need_no_data_and_mix_no_currencies(shop):
    assert "No orders yet" in shop.market.report().html()
    shop.market.buy(500, "buyer-1")
    shop.price(top='currency = "EUR"').market.buy(300, "buyer-1")
    shop.out("data.csv").unlink()
    data = shop.market.report().to_dict()
    assert (data["revenue"]["total"], data["what_if"]["scenarios"]) == ("300.00", [])
    assert "500.00 USD" in data["notes"][0]
    assert "No file" in data["notes"][1]


@pytest.mark.parametrize(
    ("last", "count", "period"), [((1, 4), 4, "2024-01-04"), ((5, 1), 5, "2024-05")]
)
def test_revenue_over_time_has_the_periods_without_orders(last, count, period):
    times = [datetime(2024, *day, tzinfo=UTC) for day in ((1, 1), last, last)]
    sold = [Earning(t.isoformat(), False, "USD", 150, "buy", "buyer-1", "acme") for t in times]
    periods = figures.revenue(sold)["by_period"]
    assert (len(periods), periods[-1]) == (count, {"period": period, "revenue": "3.00"})
    assert periods[1]["revenue"] == "0.00"


@pytest.mark.parametrize("given", [{"asks": [0]}, {"weights": ["rows=1"]}, {"provider": "none"}])
def test_bad_ideas_are_named(trade, given):
    with pytest.raises(InputError):
        trade.market.report(**given)

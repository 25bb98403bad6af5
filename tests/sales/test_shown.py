"""Results as a terminal shows them, and as frames."""

import io
import re
from decimal import Decimal

import pytest

from nyop_sql import Market, verify


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.slow
@pytest.mark.parametrize("columns", [76, 80, 100])
def test_orders_keep_their_dates_on_one_line(shop, monkeypatch, columns):
    market = shop.market
    market.upgrade(market.buy(500, "a buyer with a rather long name"), 1000)
    monkeypatch.setenv("COLUMNS", str(columns))
    market.orders().show(screen := Terminal())
    lines = re.sub(r"\x1b\[\d+m", "", screen.getvalue()).splitlines()
    assert max(map(len, lines)) <= columns
    assert "…" not in screen.getvalue()
    for order in market.orders():
        (line,) = [line for line in lines if line.split()[:1] == [order.id]]
        assert f"{order.created:%Y-%m-%d %H:%M}" in line


def test_whatever_names_an_examples_charge_ends_by_saying_so(shop):
    market = Market.example()
    order = market.buy(900, "buyer-1")
    for result in (order, market.upgrade(order, 1000), market.deliver(order), market.orders()):
        assert "only the bundled example" in repr(result).splitlines()[-1]
    assert "example" not in repr(shop.market.buy(500, "buyer-1"))


def test_each_table_is_a_frame_with_the_results_values():
    market = Market.example("weather-market")
    scores, levels = market.score(), market.levels()
    assert {(p, c): s for p, c, s in scores.df().itertuples(index=False)} == {
        (p, c): s for p in scores for c, s in scores[p]["scores"].items()
    }
    assert levels.df()[["provider", "criterion", "level", "price"]].values.tolist() == [
        [p, c, level["level"], Decimal(level["price"])]
        for p in levels
        for c in levels[p]
        for level in levels[p][c]
    ]
    curve, comparison = market.curve(), market.compare(1000)
    assert curve.df()["bid"].tolist() == [point.bid for point in curve]
    assert curve.df().iloc[-1][list(curve[-1].levels)].to_dict() == curve[-1].levels
    assert comparison.df()["charged"].tolist() == [quote.charged for quote in comparison]
    assert comparison.df().iloc[0][list(comparison[0].levels)].to_dict() == comparison[0].levels
    explanation = market.explain(1000)
    assert explanation.df()["cost"].tolist() == [step.cost for step in explanation.steps]
    verification = verify(market.buy(1000, "buyer-1", "out.csv").file)
    assert verification.df().to_dict("records") == list(map(vars, verification.checks))


def test_frames_keep_a_hidden_ask_hidden(con):
    market = Market(con, secret="s")
    market.add_provider("p", {"t": con.sql("FROM range(9)")}, 1000, advertised=1200)
    assert market.levels().df()["price"].isna().all()
    assert market.compare(500).df()["value"].isna().all()
    assert market.levels(seller=True).df()["price"].notna().all()

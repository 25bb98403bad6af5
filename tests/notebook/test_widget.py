import json
import sys
from decimal import Decimal

import pandas
import pytest
from driving import market_of
from ipywidgets import HTML, FloatSlider
from ipywidgets.embed import dependency_state

from nyop_sql import InputError, Market


def parts(widget):
    yield widget
    for child in getattr(widget, "children", ()):
        yield from parts(child)


def shown(widget):
    return "".join(part.value for part in parts(widget) if isinstance(part, HTML))


def bid_slider(widget):
    return next(part for part in parts(widget) if isinstance(part, FloatSlider))


@pytest.fixture
def frame():
    return pandas.DataFrame({"id": range(20), "a": range(100, 120), "b": range(200, 220)})


def test_the_offer_and_the_preview_follow_the_sliders():
    market = Market.example()
    widget = market.widget(1000)
    assert widget.quote.levels == {"timeliness": 8, "columns": 10, "support": 9}
    assert "2017-05-07 08:00:00" in shown(widget)

    bid_slider(widget).value = 600
    assert widget.quote.levels == {"timeliness": 4, "columns": 10, "support": 6}
    assert "562.67" in shown(widget)
    assert "2017-05-07 08:00:00" not in shown(widget)

    widget.weights["timeliness"].value = 100
    prefer = {"timeliness": 100, "columns": 50, "support": 15}
    assert widget.quote.levels == market.quote(600, prefer=prefer).levels
    assert widget.quote.levels["timeliness"] > 4


def test_it_starts_with_the_quote_of_the_same_wishes():
    market = Market.example("weather-market")
    wishes = {"rank": ["support", "columns", "completeness"], "provider": "A", "columns": ["Date"]}
    assert (
        market.widget("777.77", **wishes).quote.to_dict()
        == market.quote(777.77, **wishes).to_dict()
    )


def test_without_a_bid_it_starts_at_one_that_buys_something():
    assert Market.example().widget().quote.bid == 600
    assert Market.example().widget(minimum={"timeliness": 1}).quote.bid == Decimal("603.60")


def test_a_typed_bid_is_not_rounded_and_may_pass_the_sliders_end():
    widget = Market.example().widget(600)
    slider = bid_slider(widget)
    widget.bid.value = 333.33
    assert (slider.value, widget.quote.bid) == (330, Decimal("333.33"))
    widget.bid.value = 5001
    assert (slider.value, widget.quote.bid) == (5000, 5001)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("bid", "message"),
    [(0, "buys nothing"), (-5, "negative"), (1.001, "fraction of a cent"), (1e300, "must be")],
)
def test_a_refused_bid_is_a_message_without_rows(bid, message):
    widget = Market.example().widget(1000)
    widget.bid.value = bid
    assert widget.quote is None
    assert message in shown(widget)
    assert "FRA" not in shown(widget)
    bid_slider(widget).value = 600
    assert widget.quote.bid == 600


def test_weights_of_zero_are_a_message():
    widget = Market.example().widget(1000)
    for slider in widget.weights.values():
        slider.value = 0
    assert widget.quote is None
    assert "All weights are zero" in shown(widget)


@pytest.mark.parametrize("advertised", [False, 2000])
def test_nothing_sent_to_the_browser_depends_on_a_hidden_ask(frame, advertised):
    def states(ask):
        criteria = ["columns", "completeness"]
        widget = market_of(None, frame, criteria, ask=ask, advertised=advertised).widget()
        for bid in (0, 500):
            widget.bid.value = bid
            models = dependency_state(widget).values()
            fields = ("value", "max", "step", "description")
            yield sorted(json.dumps([model["state"].get(f) for f in fields]) for model in models)

    assert list(states("1234.56")) == list(states("1240.01"))


def test_the_preview_has_only_what_the_bid_buys(frame):
    widget = market_of(None, frame, ["completeness"], key="id").widget(300)
    bought = widget.quote.relation().order("id").limit(8).fetchall()
    for row, values in zip(frame.head(8).itertuples(index=False), bought, strict=True):
        for true, delivered in zip(row[1:], values[1:], strict=True):
            assert (f">{true}<" in shown(widget)) == (delivered is not None)


def test_a_text_blob_is_cut_short():
    frame = pandas.DataFrame({"a": range(5000)})
    widget = market_of(None, frame, ["conciseness"]).widget(200)
    assert widget.quote.levels == {"conciseness": 3}
    assert "…" in shown(widget)
    assert len(shown(widget)) < 5000


def test_users_text_is_escaped():
    trap = "<img src=x onerror=alert(1)>"
    market = Market(currency=trap, secret="s")
    criteria = {"columns": 1, "support": {"tiers": [trap]}}
    market.add_provider(trap, pandas.DataFrame({trap: [trap]}), 100, criteria=criteria)
    for bid in (100, 0):
        html = shown(market.widget(bid))
        assert "<img" not in html
        assert "&lt;img" in html


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(InputError, match="pip install ipywidgets"):
        Market.example().widget()

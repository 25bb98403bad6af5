import base64
import re
import sys
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pandas
import pytest
from driving import market_of

from nyop_sql import InputError, Market

PNG = b"\x89PNG"
TRAP = '<script>alert(1)</script> $\\frac$ & "_'


class Page(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(result._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data.strip())


@pytest.fixture(scope="module")
def trapped():
    market = Market(currency=TRAP, secret="s")
    frame = pandas.DataFrame({TRAP: [1, 2], "b": [3, 4]})
    criteria = {"columns": 1, "support": {"tiers": [TRAP]}}
    return market.add_provider(TRAP, {TRAP: frame}, 100, criteria=criteria)


def test_a_quote_shows_its_levels_and_prices():
    page = Page(Market.example().quote(1000))
    assert {"timeliness", "8 of 10", "384.00", "Phone and e-mail 24/7"} <= set(page.texts)


def test_a_levels_bar_is_as_long_as_its_share():
    widths = re.findall(r"width:(\d+)px", Market.example().quote(600)._repr_html_())
    assert list(map(int, widths)) == [24, 36, 60, 0, 40, 20]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("result", ["market", "quote", "compare", "curve", "score", "levels"])
def test_users_text_stays_text(trapped, result):
    arguments = [100] if result in ("quote", "compare") else []
    page = Page(trapped if result == "market" else getattr(trapped, result)(*arguments))
    assert "script" not in page.tags
    assert any(TRAP in text for text in page.texts)


def test_a_hidden_ask_is_in_no_html():
    frame = pandas.DataFrame({"a": [1, 2], "b": [3, 4]})
    market = market_of(None, frame, ["columns"], ask=777, advertised=False)
    for result in (market, market.quote(800), market.compare(800), market.levels()):
        assert "777" not in result._repr_html_()
    with pytest.raises(InputError, match="hidden"):
        market.curve()


@pytest.mark.slow
def test_a_curve_shows_as_a_picture_with_its_table():
    curve = Market.example("weather-market").curve()
    html = curve._repr_html_()
    assert base64.b64decode(re.search(r'base64,([^"]+)', html)[1]).startswith(PNG)
    assert html.count("<tr>") == 1 + len(curve)
    assert curve.plot()._repr_png_().startswith(PNG)


def test_without_matplotlib_a_long_curve_is_a_shortened_table(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    frame = pandas.DataFrame({"a": [1, 2]})
    curve = market_of(None, frame, ["rows"], levels=450).curve()
    page = Page(curve)
    assert "img" not in page.tags
    assert "1,000.00" in page.texts
    assert any(f"of {len(curve)} offers" in text for text in page.texts)
    with pytest.raises(InputError, match="pip install matplotlib"):
        curve.save("curve.png")
    assert not list(Path().iterdir())


def test_the_picture_has_each_providers_benefit_and_the_refused_bids():
    market = Market(secret="s", now="2024-01-02")
    criteria = {"timeliness": 1, "support": {"weight": 3, "tiers": ["Phone"]}}
    days = {"fresh": "2024-01-01 18:00", "stale": "2024-01-01 12:00"}
    for (name, day), ask in zip(days.items(), (100, 90), strict=True):
        frame = pandas.DataFrame({"a": [1], "seen": pandas.to_datetime([day])})
        roles = {"last_updated": "seen", "volatility": "1d"}
        market.add_provider(name, frame, ask, criteria=criteria, **roles)
    # A bid that just affords support has nothing left for timeliness, and so gets no rows.
    curve = market.curve(prefer={"support": 3, "timeliness": 1})
    top, _ = curve.plot().axes
    labels = {text.get_text() for text in top.get_legend().get_texts()}
    assert labels == {"Sold by fresh", "Sold by stale", "Refused: no rows"}
    drawn = {
        (edge, benefit)
        for patch in top.patches
        if hasattr(patch, "get_data")
        for benefit, edge in zip(*patch.get_data()[:2], strict=False)
        if benefit > 0
    }
    assert drawn == {(float(point.bid), point.benefit) for point in curve if point.provider}


@pytest.mark.slow
def test_pictures_are_saved_by_their_suffix(trapped):
    curve = trapped.curve()
    assert curve.save("curve.PDF").read_bytes().startswith(b"%PDF")
    assert ElementTree.parse(curve.save("curve.svg")).getroot().tag.endswith("svg")
    with pytest.raises(InputError, match=r"Use \.png, \.svg, \.pdf"):
        curve.save("curve.gif")
    assert curve.save("curve.png").read_bytes().startswith(PNG)

"""The segments file, `--write`, the picture, and what `tune` refuses."""

import codecs
import json
import tomllib
from pathlib import Path

import pytest
from driving import cli
from sales_shop import Shop, records

from nyop_sql import InputError, Market

BUYERS = [{"count": 1, "value": 1000}, {"count": 3, "value": 200, "enough": 0.5}]
HEAD = """# Our market
levels = 2

[providers.acme] # us
Ask = 300 # the full price
key = "id"
tables.data = "data.csv"
"""


@pytest.fixture
def shop():
    return Shop(Path.cwd()).stock(records(range(30))).price(top="levels = 2")


@pytest.mark.parametrize(
    "layout",
    [
        "",
        'criteria = ["rows"] # a list\nadvertised = 350 # shown\n',
        "[providers.acme.criteria]\n# before\nRows = 3 # a weight\n# after\n",
        '[providers.acme.criteria]\nrows = { pricing = "utility", floor = "10%" } # inline\n',
        '[providers.acme.criteria.rows] # a table\nfloor = 0.1 # kept\npricing = "utility"\n',
        "criteria.rows.floor = 0.1 # dotted\n# between\ncriteria.rows.prices = [1, 2] # old\n",
        "criteria = { rows = 2 } # nested\n",
    ],
)
@pytest.mark.slow
def test_writing_keeps_comments_in_every_layout(shop, layout):
    file = Path("nyop.toml")
    file.write_text(HEAD + layout)
    market = shop.market
    found = market.tune(BUYERS, write=True)
    comments = [line[line.index("#") :] for line in (HEAD + layout).splitlines() if "#" in line]
    assert [c for c in comments if c not in file.read_text()] == []
    for opened in (market, shop.market):
        assert opened.quote(found.ask).untouched
        assert not opened.quote(found.ask - 1).untouched
        for name, levels in opened.levels(seller=True)["acme"].items():
            assert [float(level["price"]) for level in levels] == found.prices[name]


def test_writing_keeps_links_modes_and_line_ends(shop):
    real = Path("real.toml")
    real.write_bytes(
        codecs.BOM_UTF8 + (HEAD + 'criteria = ["rows"]\n').replace("\n", "\r\n").encode()
    )
    real.chmod(0o640)
    Path("link.toml").symlink_to(real)
    Market.load("link.toml").tune(BUYERS, write=True)
    content = real.read_bytes()
    assert content.startswith(codecs.BOM_UTF8)
    assert b"prices" in content
    assert content.count(b"\n") == content.count(b"\r\n")
    assert (real.stat().st_mode & 0o777, Path("link.toml").is_symlink()) == (0o640, True)


def test_no_file_is_written_that_isnt_the_markets(shop):
    market = shop.market
    text = shop.price(ask=5).out("nyop.toml").read_text()
    with pytest.raises(InputError, match="Open it again"):
        market.tune(BUYERS, write=True)
    assert Path("nyop.toml").read_text() == text
    with pytest.raises(InputError, match="no market file of your own"):
        Market.example().tune(BUYERS, write=True)


@pytest.mark.slow
def test_the_starter_takes_each_buyers_highest_bid(shop):
    market = shop.market
    for number, bid in enumerate([300] * 4 + [500] * 4 + [900] * 4):
        market.buy(bid, f"buyer-{number}", prefer="columns=3,rows=4,completeness=1")
    market.buy(260, "buyer-11")
    market.buy(5000, "buyer-12", where="id < 3")
    text = market.propose_buyers().read_text()
    segments = tomllib.loads(text)["segments"]
    assert [(one["count"], one["value"]) for one in segments] == [(4, 900), (4, 500), (4, 300)]
    assert segments[0]["prefer"] == {"columns": 0.75, "completeness": 0.25}
    assert "Bids can't show who stayed away" in text
    with pytest.raises(InputError, match="already exists"):
        market.propose_buyers()


@pytest.mark.slow
def test_the_command_from_no_file_to_written_prices(shop):
    before = Path("nyop.toml").read_text()
    assert "buyers.toml" in cli("tune", "--write", status=2).stderr
    assert "Wrote buyers.toml" in cli("tune").stderr
    assert "made up" in Path("buyers.toml").read_text()
    assert ".svg" in cli("tune", "--write", "-o", "lists.gif", status=2).stderr
    assert Path("nyop.toml").read_text() == before
    data = json.loads(cli("tune", "buyers.toml", "--write", "--json", "-o", "lists.svg").stdout)
    assert list(data["revenue"]) == ["today", "posted", "tuned"]
    assert tomllib.loads(Path("nyop.toml").read_text())["providers"]["acme"]["ask"] == float(
        data["ask"]
    )
    assert "What the lists earn" in Path("lists.svg").read_text()


@pytest.mark.slow
def test_a_segments_name_stays_text(shop):
    found = shop.market.tune([{**BUYERS[0], "name": "<b>[red]x"}])
    assert "&lt;b&gt;[red]x" in found.to_html()
    assert "<b>[red]x" in repr(found)


@pytest.mark.parametrize(
    ("segment", "message"),
    [
        ({"count": 0}, "count of segment 1 must be above 0"),
        ({"value": None}, "both a count and a value"),
        ({"value": 0}, "above 0"),
        ({"value": {"from": 5}}, "both ends"),
        ({"value": {"from": 5, "to": 9}, "spread": 1}, "no spread"),
        ({"spread": 25}, "ratio and no amount"),
        ({"sprad": 1}, "Did you mean 'spread'"),
        ({"prefer": {"colums": 1}}, "Did you mean 'columns'"),
        ({"prefer": "accuracy=1"}, "No provider prices accuracy"),
        ({"prefer": {"columns": 0}}, "All weights"),
        ({"prefer": [1, 2]}, "table of names"),
        ({"enough": {"columns": 5}}, "0.5 for level 5"),
        ({"complements": "perhaps"}, "true or false"),
    ],
)
def test_a_bad_segment_is_named(shop, segment, message):
    with pytest.raises(InputError, match=message):
        shop.market.tune([{**BUYERS[0], **segment}])


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "no list of segments"), ("[segments]\ncount = 1", "no list"), ("a = ", "not valid TOML")],
)
def test_a_bad_file_is_named(shop, text, message):
    Path("buyers.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        shop.market.tune()


def test_too_much_is_refused_before_the_data_is_read(shop):
    Path("data.csv").unlink()
    with pytest.raises(InputError, match="at most 1,000"):
        shop.market.tune(BUYERS * 501)
    with pytest.raises(InputError, match="21 different"):
        shop.market.tune([{**BUYERS[0], "enough": f"1/{n}"} for n in range(1, 22)])
    with pytest.raises(InputError, match="21 levels"):
        shop.price(top="levels = 21").market.tune(BUYERS)

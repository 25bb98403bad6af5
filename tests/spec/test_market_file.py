import re
from pathlib import Path

import pytest

from nyop_sql import InputError, Market

MARKET = """\
currency = "EUR" # prix à débattre
now = 2024-01-02T00:00:00Z

[providers.acme]
ask = 1200
key = ["id"]
last_updated = "t"
volatility = "24h"

[providers.acme.tables.data]
path = "data.csv"

[providers.acme.criteria]
timeliness = { weight = 0.5 }
completeness = { weight = 0.2, floor = 0.3 }
response_time = { weight = 0.1, worst = "1h", best = "1s" }
support = { weight = 0.2, tiers = ["mail", "phone"] }
"""


def offer(content, folder="."):
    Path(folder, "data.csv").write_text(
        "id,t,v\n1,2024-01-01 00:00:00,5\n2,2024-01-01 20:00:00,6\n"
    )
    file = Path(folder, "nyop.toml")
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Market.load(file).quote(900).to_dict()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(encoding, newline):
    assert offer(MARKET.replace("\n", newline).encode(encoding)) == offer(MARKET)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("ask = 1200", 'ASK = "$1,200"'),
        ('["id"]', '" ID"'),
        ("last_updated", "Last-Updated"),
        ('"24h"', '"1 Day"'),
        ("floor = 0.3", 'Floor = "30%", pricing = "SCORE"'),
        ("response_time", '"Response Time"'),
        ("{ weight = 0.5 }", "0.5"),
        ("2024-01-02T00:00:00Z", "2024-01-02"),
        ('"EUR"', '"eur"'),
        ("ask = 1200", "ask\u00a0=\u00a01200"),
    ],
)
@pytest.mark.mostly_slow
def test_other_spellings_give_the_same_offer(old, new):
    assert offer(MARKET.replace(old, new)) == offer(MARKET)


def test_paths_and_state_are_beside_the_file():
    Path("elsewhere").mkdir()
    assert offer(MARKET, "elsewhere")["provider"] == "acme"
    assert Path("elsewhere/.nyop/.gitignore").read_text() == "*\n"
    assert not Path(".nyop").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("currency", "curency", "Did you mean 'currency'"),
        ("volatility", "volatilty", "in providers.acme. Did you mean 'volatility'"),
        ("path", "pth", "Did you mean 'path'"),
        ("floor", "flor", "Did you mean 'floor'"),
        ("timeliness =", "timelines =", "Did you mean 'timeliness'"),
        ('["id"]', '["idd"]', "Did you mean 'id'"),
        ('["id"]', "5", "Wrong value for 'key'"),
        ('"t"', '"v"', "not dates or times"),
        ("data.csv", "date.csv", "date.csv"),
        ("ask = 1200", "", "has no ask"),
        ("ask = 1200", "ask = 0", "give the data away"),
        ("ask = 1200", "ask = 1200\nadvertised = 5", "below its ask"),
        ("ask = 1200", 'ask = 1200\ncharge = "all"', "Unknown charge"),
        ("ask = 1200", 'ask = 1200\ntimezone = "Europe/Berln"', "Did you mean 'Europe/Berlin'"),
        ("ask = 1200", "ask = 1,200", "not valid TOML"),
        ('"data.csv"', '"C:\\data.csv"', "forward slashes"),
        ('"data.csv"', "\u201cdata.csv\u201d", "straight quotes"),
        ('volatility = "24h"', "", "needs last_updated"),
        ('"24h"', '"0h"', "volatility is 0"),
        ("floor = 0.3", "floor = 1", "must be below 1"),
        ("floor = 0.3", 'pricing = "scor"', "Did you mean 'score'"),
        (', best = "1s"', "", "both ends"),
        ('best = "1s"', 'best = "2h"', "Swap them"),
        ('["mail", "phone"]', "[]", "needs tiers"),
        ("now =", "levels = 1001\nnow =", "from 1 to 1000"),
        ("now =", 'utility = "root:1e9"\nnow =', "from 1 to 100"),
        ("now =", 'utility = "sqr"\nnow =', "Did you mean 'sqrt'"),
    ],
)
def test_mistakes_are_named(old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        offer(MARKET.replace(old, new))


def test_all_zero_weights_are_refused():
    with pytest.raises(InputError, match="are zero"):
        offer(re.sub(r"weight = [\d.]+", "weight = 0", MARKET))


def test_too_many_criteria_are_refused(monkeypatch):
    monkeypatch.setattr("nyop_sql.market_file.validate.MAX_CRITERIA", 3)
    with pytest.raises(InputError, match="Price at most 3"):
        offer(MARKET)

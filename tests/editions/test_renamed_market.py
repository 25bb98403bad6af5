import pytest
from daily_feed import CHECKED, as_set, prices
from ticker_feed import SECRET, TickerFeed, at, rows_of

from nyop_sql import InputError, Market

GOOD = prices(range(10))


def renamed(folder, change=("", "")):
    old, new = folder / "nyop.toml", folder / "shares.toml"
    new.write_text(old.read_text().replace(*change))
    old.unlink()
    return Market.load(new, secret=SECRET)


@pytest.mark.parametrize("provider", [CHECKED, f"{CHECKED}\ningest = true"])
def test_a_held_export_stays_held(feed, provider):
    feed.price(provider).ingest(GOOD)
    assert feed.ingest(GOOD[:20])["held"]
    feed.market = renamed(feed.folder)
    assert as_set(feed.sold()) == as_set(GOOD)
    assert feed.market.status()["providers"][0]["state"] == "held"


def test_the_same_data_costs_no_rent(tmp_path):
    feed = TickerFeed(tmp_path, days=30, tickers=4)
    subscribed, bought = feed.subscribe(300), feed.buy(1000, "buyer-2")
    feed.market = renamed(tmp_path)
    assert not any(feed.renew(40).values())
    assert feed.refresh(bought.id, now=at(40)).charged == 0
    feed.advance(41)
    assert [one["charged"] for one in feed.renew()["renewed"]] == ["300.00"]
    latest = feed.market.order(subscribed.id).latest()
    assert rows_of(latest.relation()) == rows_of(feed.con.table("truth"))


def test_other_data_inherits_no_history_until_formerly_says_so(feed):
    feed.price(f"{CHECKED}\ningest = true").ingest(GOOD)
    market = renamed(feed.folder, change=("prices.csv", "moved.csv"))
    with pytest.raises(InputError, match=r"moved\.csv"):
        market.ingest()
    feed.file.rename(feed.folder / "moved.csv")
    with pytest.raises(InputError, match="no versions"):
        market.quote(1000)
    file = feed.folder / "shares.toml"
    file.write_text(f'formerly = ["nyop"]\n{file.read_text()}')
    assert Market.load(file).ingest()["acme"]["unchanged"] == len(GOOD)


def test_a_copy_of_a_market_takes_nothing_from_it(feed):
    feed.ingest(GOOD)
    (copy := feed.folder / "copy.toml").write_text((feed.folder / "nyop.toml").read_text())
    assert Market.load(copy).ingest()["acme"]["new"] == len(GOOD)
    assert feed.ingest()["unchanged"] == len(GOOD)

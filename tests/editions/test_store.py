import os
import random
import shutil
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import duckdb
import pytest
from daily_feed import CHECKED, as_set, prices

from nyop_sql import InputError, Market, NyopError
from nyop_sql.providers import ingest, slices
from nyop_sql.providers.editions import store, watching

FROZEN = Path(__file__).parents[1] / "sales"
HISTORY = 'key = "id"\ningest = true\nhistory = true'


def states(seed, count):
    """Records come, change, go and come back."""
    draw = random.Random(seed)
    for _ in range(count):
        ids = draw.sample(range(60), 45)
        yield [{"id": n, "x": draw.choice([n, n, n, None, -n]), "y": f"y{n}"} for n in ids]


@pytest.mark.parametrize("cut", ["", "ranges", "hash"])
@pytest.mark.slow
def test_every_edition_outlasts_compaction_and_no_file_changes(feed, monkeypatch, cut):
    if cut:
        monkeypatch.setattr(slices, "slices_needed", lambda *_: 3)
        edges = [slices.nodes.number(20), slices.nodes.number(40)]
        ranges = slices._between("id", edges) if cut == "ranges" else None
        monkeypatch.setattr(slices, "ranges", lambda *_: ranges and [c.copy() for c in ranges])
    monkeypatch.setattr(store, "_KEEP_RETIRED_SECONDS", 0)
    feed.price(HISTORY)
    all_states, contents, before, versions = list(states(0, 6 if cut else 14)), {}, {}, 0
    for rows in all_states:
        found, now = feed.ingest(rows), {row["id"]: row for row in rows}
        changed = sum(n in before and before[n] != now[n] for n in now)
        assert (found["changed"], found["removed"]) == (changed, len(before.keys() - now.keys()))
        versions, before = versions + changed + len(before.keys() ^ now.keys()), now
        assert found["versions"] == versions
        for file in feed.store.glob("*.parquet"):
            assert contents.setdefault(file.name, file.read_bytes()) == file.read_bytes()
    assert len(list(feed.store.glob("*.parquet"))) <= 7 < len(contents)
    for number, rows in enumerate(all_states, 1):
        assert as_set(feed.edition(number, "id")) == as_set(rows)


def test_values_that_hash_alike_are_told_apart(tmp_path):
    market = Market(state=tmp_path / ".nyop")
    table = "SELECT 1 AS id, {}::DECIMAL(38,2) AS x, {}::INT[] AS list"
    changed = []
    for values in (("0", "NULL"), ("-0.01", "NULL"), ("-0.01", "[]"), ("-0.01", "[]")):
        market.con.execute(f"CREATE OR REPLACE TABLE t AS {table.format(*values)}")
        market.add_provider("acme", ["t"], 100, key="id", ingest=True)
        changed.append(market.ingest()["acme"]["changed"])
    assert changed == [0, 1, 1, 0]


@pytest.mark.slow
def test_a_record_that_comes_back_with_its_old_time_is_sold_again(feed):
    feed.price(f"{CHECKED}\ningest = true")
    rows = prices(range(30))
    for export in (rows, rows[1:], [*rows[1:], *prices(range(30, 40))], prices(range(40))):
        assert not feed.ingest(export)["held"]
        assert as_set(feed.sold()) == as_set(export)


@pytest.mark.slow
@pytest.mark.parametrize(
    "provider", ['key = "id"\ningest = true', 'key = "id"\nchecks = { max_removed = false }']
)
def test_a_quote_keeps_its_edition_and_a_saved_view_follows(feed, provider):
    first, *later = states(1, 6)
    feed.price(provider).ingest(first)
    quote, con = feed.market.quote(1000), duckdb.connect()
    con.execute(quote.script())
    for rows in later:
        feed.ingest(rows, accept=True)
        viewed = con.sql("SELECT id, x FROM product").fetchall()
        assert sorted(viewed) == sorted((row["id"], row["x"]) for row in rows)
    sold = quote.relation().project("id, x").fetchall()
    assert sorted(sold) == sorted((row["id"], row["x"]) for row in first)


def test_a_sale_waits_for_no_ingest(feed):
    feed.ingest(prices(range(5)))
    feed.export(prices(range(6)))
    with feed.market._context.store("acme").locked():
        assert feed.market.buy(1000, "buyer-1").rows == 60
    assert feed.market.buy(1000, "buyer-1").rows == 72


def test_an_export_that_is_still_being_written_is_left_alone(feed, monkeypatch):
    feed.ingest(prices(range(20)))
    monkeypatch.setattr(watching, "SETTLE_SECONDS", 60)
    monkeypatch.setattr(watching.time, "sleep", lambda _: feed.export(prices(range(4))))
    assert len(feed.export(prices(range(2))).sold()) == 240
    assert feed.market._context.store("acme").head().held is None


def test_a_time_in_the_future_is_refused_and_one_that_was_stored_is_mended(
    feed, monkeypatch, caplog
):
    first, second, third = states(2, 3)
    feed.price('key = "id"\ningest = true').ingest(first)
    with pytest.raises(InputError, match=r"2062-12-24 00:00:00 UTC is in the future"):
        feed.ingest(second, now="2062-12-24")
    monkeypatch.setattr(ingest, "_CLOCK_DRIFT", 10**18)
    feed.ingest(second, now="2062-12-24")
    assert as_set(feed.sold()) == as_set(first)
    feed.ingest(third, now=None)
    assert "was dated 2062-12-24" in caplog.text
    assert as_set(feed.sold()) == as_set(third)
    assert as_set(feed.edition(2, "id")) == as_set(second)


def test_a_clock_that_is_a_little_behind_blocks_no_ingest(feed):
    first, second = states(3, 2)
    feed.price(HISTORY).ingest(first, now=datetime.now(UTC) + timedelta(seconds=50))
    assert feed.ingest(second, now=None)["new"] > 0


@pytest.mark.parametrize(
    ("lost", "message"), [("format-2.sqlite", "it is missing"), ("part-*", "is missing")]
)
def test_a_lost_file_is_named_and_nothing_else_is_removed(feed, lost, message):
    feed.price(HISTORY).ingest(next(states(0, 1)))
    next(feed.store.glob(lost)).unlink()
    left = sorted(os.listdir(feed.store))
    for use in (feed.sold, lambda: feed.ingest(next(states(1, 1)))):
        with pytest.raises(NyopError, match=f"{message}. Restore it from a backup"):
            use()
    assert sorted(os.listdir(feed.store)) == left


@pytest.mark.slow
def test_a_backup_has_every_edition_and_only_the_files_in_use(feed, tmp_path):
    all_states = list(states(4, 6))
    feed.price(HISTORY).export(all_states[0]).market.ingest(now="2024-01-01")
    feed.market.buy(1000, "buyer-1")
    for rows in all_states[1:]:
        feed.ingest(rows)
        feed.market.backup(tmp_path / "backup")
    sold, files = feed.sold(), len(list(feed.store.glob("part-*")))
    shutil.rmtree(tmp_path / ".nyop")
    shutil.copytree(tmp_path / "backup", tmp_path / ".nyop")
    assert len(list(feed.store.glob("part-*"))) < files
    assert as_set(feed.price(HISTORY).sold()) == as_set(sold)
    assert [as_set(feed.edition(n, "id")) for n in range(1, 7)] == list(map(as_set, all_states))
    assert feed.ingest()["unchanged"] == 45


@pytest.mark.slow
@pytest.mark.parametrize(("name", "market"), [("format_1", "nyop"), ("format_2_shop", "prices")])
def test_a_store_of_format_1_is_sold_as_it_is_and_migrates_whole(
    tmp_path, monkeypatch, name, market
):
    monkeypatch.setenv("NYOP_SECRET", "the fixture's secret")
    old = shutil.copytree(FROZEN / name, tmp_path / "old")
    folder = (old / "state").rename(old / ".nyop") / "versions" / f"{market}.acme"
    versions = duckdb.sql(f"FROM '{folder}/format-1.parquet' ORDER BY ALL").fetchall()
    opened = Market.load(old / f"{market}.toml")
    sold = opened.quote(10**4).relation().order("ALL").fetchall()
    assert {*os.listdir(folder)} - {"lock"} == {"format-1.parquet"}
    assert opened.ingest()["acme"]["versions"] == len(versions)
    assert opened.quote(10**4).relation().order("ALL").fetchall() == sold
    migrated = f"SELECT * EXCLUDE (_nyop_edition) FROM '{folder}/part-*' ORDER BY ALL"
    assert duckdb.sql(migrated.replace("part-*", "part-*.parquet")).fetchall() == versions
    later = time.time() + 4000
    monkeypatch.setattr(store.time, "time", lambda: later)
    opened.ingest()
    assert not (folder / "format-1.parquet").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("stores", "mode"), [("editions", ""), ("versions", "ingest = true")])
def test_a_store_of_format_2_opens_whole_and_goes_on(feed, stores, mode):
    """It has four editions of a rolling window, a compaction and a hold. It is never made again."""
    shutil.copytree(FROZEN / "format_2_editions" / stores, feed.folder / ".nyop" / stores)
    feed.price(f"{CHECKED}\n{mode}").export(prices(range(3, 5)))
    assert as_set(feed.sold()) == as_set(prices(range(3, 9)))
    (found,) = feed.market.status()["providers"]
    assert (found["state"], found["edition"], found["held_since"][:10]) == ("held", 4, "2024-01-11")
    assert feed.ingest(prices(range(4, 10)))["edition"] == 5
    for first in range(5):
        assert as_set(feed.edition(first + 1)) == as_set(prices(range(first, first + 6)))


def test_a_key_that_was_stored_as_text_does_not_turn_into_times(feed):
    as_text = 'path = "prices.csv"\ntypes = { at = "text" }'
    feed.price('key = "at"\ningest = true', as_text).ingest("at,x\n2024-06-01 10:00 CEST,1\n")
    with pytest.raises(InputError, match='"at" = "text"'):
        feed.price('key = "at"\ningest = true').ingest()
    assert feed.price('key = "at"\ningest = true', as_text).ingest()["unchanged"] == 1

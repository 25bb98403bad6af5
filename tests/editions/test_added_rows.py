"""Reading only what is new must give what reading it all would."""

import os
import random

import duckdb
import pytest
from daily_feed import CHECKED, SERIES, as_csv, as_set, prices

from nyop_sql import InputError
from nyop_sql.providers.editions.differences import Differences
from nyop_sql.sources import file_marks
from nyop_sql.sources.added_rows import FileProgress


@pytest.fixture
def reads(monkeypatch):
    """Whether each comparison was of the whole."""
    found, between = [], Differences.between

    def noting(*arguments, is_whole):
        found.append("all" if is_whole else "added")
        return between(*arguments, is_whole=is_whole)

    monkeypatch.setattr(Differences, "between", noting)
    monkeypatch.setattr(file_marks, "_BLOCK", 1000)
    return found


def append(file, text):
    with file.open("a") as stream:
        stream.write(text)


def check(feed, provider, table):
    """Against a provider without editions, on the same files."""
    sold, plain = feed.sold(), type(feed)(feed.folder).price(provider, table).sold()
    feed.price(f"{provider}\nchecks = true", table)
    assert (len(sold), as_set(sold)) == (len(plain), as_set(plain))
    assert [type(value) for value in sold[0].values()] == [
        type(value) for value in next(row for row in plain if row == sold[0]).values()
    ]


@pytest.mark.slow
@pytest.mark.parametrize("step", ["comparing", "copying", "comparing all"])
def test_rows_that_come_during_an_ingest_wait_for_the_next(feed, monkeypatch, step):
    feed.ingest(prices(range(20)))
    append(feed.file, as_csv(prices([20]), header=False))
    if step == "comparing all":
        feed.export(prices(range(1, 21)))
    place = (FileProgress, "added") if step == "copying" else (Differences, "between")
    work = getattr(*place)

    def disturbed(*arguments, **options):
        append(feed.file, as_csv(prices([21]), header=False))
        return work(*arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(*place, disturbed)
        if step == "comparing":
            assert feed.ingest()["new"] == 12
        else:
            with pytest.raises(InputError, match="changed while it was read"):
                feed.ingest()
    assert as_set(feed.sold()) == as_set(prices(range(step == "comparing all", 22)))


@pytest.mark.parametrize("mode", ["", "ingest = true"])
@pytest.mark.slow
def test_rows_appended_to_a_file(feed, reads, mode):
    feed.price(f"{CHECKED}\n{mode}").ingest(prices(range(20)))
    for today in range(20, 26):
        append(feed.file, as_csv(prices([today]), header=False))
        found = feed.ingest()
        assert (found["new"], found["changed"], found["unchanged"]) == (12, 0, 12 * today)
    assert feed.ingest()["new"] == 0
    assert reads == ["added"] * 6
    assert as_set(feed.sold()) == as_set(prices(range(26)))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("place", [0, 150, 239])
def test_an_edit_of_the_same_size_and_time_in_the_old_part_is_found(feed, reads, place):
    rows = prices(range(20))
    feed.ingest(rows)
    before = feed.file.stat()
    rows[place] = {**rows[place], "ticker": rows[place]["ticker"].replace("T", "X")}
    feed.export([*rows, *prices([20])])
    os.utime(feed.file, ns=(before.st_atime_ns, before.st_mtime_ns))
    found = feed.ingest()
    assert (found["new"], found["removed"], reads) == (13, 1, ["all"])


@pytest.mark.parametrize(
    ("old", "added", "is_read_alone"),
    [
        (["7", "0012"], "1.50", False),
        (["7", "0012"], "12", True),
        (["7", "1.5"], "3", True),
        (["7", "8"], "1.5", False),
        (["", "1.5"], "", True),
        (["7", "NA"], "8", True),
        (["7", "8"], "NA", False),
        (["01/02/2024", "01/13/2024"], "03/04/2024", False),
        (["13/01/2024", "14/01/2024"], "03/04/2024", True),
        (['"1.234"', '"1.234,5"'], '"2.345"', False),
        (["a", '"two\nlines"'], '"and\nmore"', True),
    ],
)
@pytest.mark.mostly_slow
def test_new_cells_are_read_as_they_are_in_the_whole(feed, reads, old, added, is_read_alone):
    provider = 'key = "id"'
    cells = [old[0]] * 300 + [old[1]] + [old[0]] * 20
    feed.price(f"{provider}\nchecks = true")
    feed.ingest("id,x\n" + "".join(f"{n},{cell}\n" for n, cell in enumerate(cells)))
    append(feed.file, f"1000,{added}\n")
    assert feed.ingest()["held"] == []
    assert reads[-1] == ("added" if is_read_alone else "all")
    check(feed, provider, 'path = "prices.csv"')


def write(file, rows):
    file.parent.mkdir(parents=True, exist_ok=True)
    text = file.with_name("draft")
    text.write_text(as_csv(rows))
    kind = {".csv": "csv", ".jsonl": "json", ".parquet": "parquet"}[file.suffix]
    duckdb.connect().sql(
        f"COPY (FROM read_csv('{text}', hive_partitioning = 0)) TO '{file}' (FORMAT {kind})"
    )
    text.unlink()


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet"])
@pytest.mark.parametrize("path", ["days/*/*.{}", "{folder}/days/**/*.{}", "../{name}/days/*/*.{}"])
@pytest.mark.slow
def test_new_files_with_the_columns_that_their_paths_give(feed, reads, suffix, path):
    def deliver(today):
        rows = [{n: v for n, v in row.items() if n != "day"} for row in prices([today], range(40))]
        write(feed.folder / "days" / f"day=2024-01-{today + 1:02}" / f"part{today}.{suffix}", rows)

    pattern = path.format(suffix, folder=feed.folder, name=feed.folder.name)
    table = f'path = "{pattern}"\nfilename = "file"'
    deliver(0)
    deliver(3)
    feed.price(table=table).ingest()
    for today in (1, 2):
        deliver(today)
        assert feed.ingest()["new"] == 40
    assert reads == ["added"] * 2
    check(feed, SERIES, table)
    next(feed.folder.glob("days/*/part1.*")).unlink()
    assert feed.ingest(accept=True)["removed"] == 40


def test_a_file_for_each_ticker_with_rows_appended_to_each(feed, reads):
    table = 'path = "T*.csv"\nfilename = "ticker"'
    for days in (range(150), [150], [151]):
        for ticker in range(3):
            rows = [{n: v for n, v in r.items() if n != "ticker"} for r in prices(days, [ticker])]
            append(feed.folder / f"T{ticker}.csv", as_csv(rows, header=len(days) > 1))
        assert feed.price(table=table).ingest()["new"] == 3 * len(days)
    assert reads == ["added"] * 2
    check(feed, SERIES, table)


def test_an_appended_row_that_repeats_a_key_or_is_cut_is_held(feed):
    rows = prices(range(20))
    feed.ingest(rows)
    assert "repeated key" in feed.ingest([*rows, {**rows[200], "close": 1.5}])["held"][0]
    assert "inside a row" in feed.ingest(as_csv(prices(range(21)))[:-2])["held"][0]
    found = feed.ingest([*rows, *rows[-12:], *prices([20])])
    assert (found["held"], found["new"]) == ([], 12)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_a_log_of_versions_in_any_order_gives_each_keys_newest(feed, reads, seed):
    draw, log = random.Random(seed), {}
    feed.price('key = "id"\nlast_updated = "at"\ningest = true')
    feed.export("id,at,x\n")
    for turn in range(8):
        hours = range(10 * turn - 15 * (turn % 3 == 2), 10 * turn + 10)
        for _ in range(8 if turn else 150):
            place = draw.randrange(40), draw.choice(hours)
            if place not in log:
                log[place] = draw.randrange(1000)
                at = f"2024-01-{place[1] // 24 + 1:02} {place[1] % 24:02}:00"
                append(feed.file, f"{place[0]},{at},{log[place]}\n")
        feed.ingest()
        assert {r["id"]: r["x"] for r in feed.sold()} == {n: log[n, at] for n, at in sorted(log)}
    assert "added" in reads

import random

import pytest
from daily_feed import CHECKED, SERIES, as_csv, as_set, prices
from driving import run

from nyop_sql import InputError


def items(ids, seed=0):
    return [{"id": n, "price": random.Random(f"{n} {seed}").randrange(100, 999)} for n in ids]


@pytest.fixture
def stock(feed):
    """A table without times, which is overwritten."""
    return feed.price('key = "id"\nchecks = true')


@pytest.mark.slow
def test_a_cut_export_charges_nobody(feed, caplog):
    rows = prices(range(100))
    order = feed.export(rows).market.buy(1000, "buyer-1")
    for export in (rows[:12], rows):
        again = feed.export(export).market.deliver(order, refresh=True)
        assert (again.charged, again.rows) == (0, 1200)
    assert caplog.text.count("1,188 of 1,200 records are gone, which is 99%") == 1
    assert "ingest --accept" in caplog.text


@pytest.mark.slow
def test_checks_change_nothing_of_what_is_sold_or_charged(feed):
    feed.price(SERIES, criteria="rows = 1\ncompleteness = 1").export(prices(range(20)))
    order, plain = feed.market.buy(600, "buyer-1"), feed.market.quote(600).relation().fetchall()
    feed.price(CHECKED, criteria="rows = 1\ncompleteness = 1")
    assert sorted(feed.market.quote(600).relation().fetchall(), key=str) == sorted(plain, key=str)
    assert feed.market.deliver(order, refresh=True).charged == 0
    assert feed.market.status()["providers"][0]["edition"] == 1


def test_every_version_and_mark_of_removal_in_the_source_is_kept(feed):
    provider = 'key = "id"\nlast_updated = "at"\nremoved = "gone"\nhistory = true'
    text = "id,at,x,gone\n1,2024-01-01,5,false\n1,2024-01-02,6,false\n"
    text += "2,,7,false\n3,2024-01-01,8,true\n"
    for export in (text, text.replace(",7,", ",9,") + "4,2024-01-03,1,false\n"):
        plain = feed.price(provider).export(export).sold()
        assert as_set(feed.price(f"{provider}\nchecks = true").sold()) == as_set(plain)


def test_the_command_holds_tells_and_accepts(stock):
    stock.ingest(items(range(100)))
    stock.export(items(range(50)))
    held = run("ingest", status=1)
    assert "50 of 100 records are gone, which is 50%, and max_removed allows 20%." in held.stdout
    assert run("status", "--json", status=1)["providers"][0]["state"] == "held"
    assert len(stock.sold()) == 100
    stock.export(items(range(5)))
    assert "95 of 100" in run("ingest", "--accept", status=1).stdout
    assert "Edition 2 of acme is on sale." in run("ingest", "--accept").stdout
    assert len(stock.sold()) == 5
    assert "All is well" in run("status").stdout


def test_accepting_one_providers_state_releases_no_other(stock):
    rival, file = stock.folder / "rival.csv", stock.folder / "nyop.toml"
    own = file.read_text()
    file.write_text(own + own.replace("acme", "rival").replace("prices.csv", rival.name))
    rival.write_text(as_csv(items(range(100))))
    stock.export(items(range(100)))
    run("ingest")
    stock.export(items(range(50)))
    run("ingest", status=1)
    rival.write_text(as_csv(items(range(3))))
    found = run("ingest", "--accept", "--json", status=1)
    assert [(one["edition"], bool(one["held"])) for one in found.values()] == [
        (2, False),
        (1, True),
    ]


def test_what_cannot_be_read_is_not_accepted_and_its_repair_ends_the_hold(stock):
    stock.ingest(items(range(30)))
    stock.file.unlink()
    found = stock.market.ingest(accept=True)
    assert found.is_held and "No file" in repr(found) and "--accept" not in repr(found)
    assert len(stock.sold()) == 30
    found = stock.ingest(items(range(30)))
    assert (found["held"], found["edition"], stock.market.status().ok) == ([], 1, True)


def test_ingest_alone_is_never_held_and_does_not_ingest_unasked(feed):
    feed.price('key = "id"\ningest = true').ingest(items(range(100)))
    assert len(feed.export(items(range(3))).sold()) == 100
    assert feed.ingest()["removed"] == 97


@pytest.mark.parametrize(
    ("checks", "rows", "is_held"),
    [
        ("true", items(range(80)), False),
        ("true", items(range(79)), True),
        ('{ max_removed = "50%" }', items(range(50)), False),
        ("{ Max-Removed = 0 }", items(range(99)), True),
        ("{ max_removed = false }", items(range(1)), False),
        ("true", items(range(100), 1), False),
        ("{ max_changed = 0.5 }", items(range(100), 1), True),
        ("true", [{**row, "price": row["price"] * 10} for row in items(range(100))], False),
        (
            "{ max_jump = 10 }",
            [{**row, "price": row["price"] * 10} for row in items(range(100))],
            True,
        ),
        ("true", [{**row, "price": row["price"] / 1000} for row in items(range(100))], True),
        (
            "true",
            [{**r, "price": r["price"] * (100 if r["id"] < 4 else 1)} for r in items(range(100))],
            False,
        ),
        (
            "true",
            [{**r, "price": None if r["id"] < 50 else r["price"]} for r in items(range(100))],
            False,
        ),
        (
            "true",
            [{**r, "price": None if r["id"] < 51 else r["price"]} for r in items(range(100))],
            True,
        ),
        (
            "{ max_blank = false }",
            [*items([0]), *({"id": n, "price": None} for n in range(1, 100))],
            False,
        ),
        ("true", items([*range(100), *range(90, 100)]), False),
    ],
)
@pytest.mark.mostly_slow
def test_limits(stock, checks, rows, is_held):
    stock.price(f'key = "id"\nchecks = {checks}').ingest(items(range(100)))
    assert bool(stock.ingest(rows)["held"]) == is_held
    assert as_set(stock.sold()) == as_set(items(range(100)) if is_held else rows)


@pytest.mark.parametrize(
    ("checks", "message"),
    [
        ('"yes"', "Use true, false, or limits"),
        ("{ max_remove = 0.1 }", "Did you mean 'max_removed'"),
        ("{ max_removed = 20 }", 'Use a share such as "20%"'),
        ("{ max_jump = 1 }", "a factor of 4 or more"),
        ('{ expect_every = "0s" }', "longest time between updates"),
    ],
)
def test_bad_limits(stock, checks, message):
    with pytest.raises(InputError, match=message):
        stock.price(f'key = "id"\nchecks = {checks}')


@pytest.mark.slow
def test_a_table_that_changes_wholly_may_go_on_so_but_one_correction_sets_no_norm(stock):
    def step(seed, changed, **options):
        return bool(stock.ingest(items(range(changed), seed) + rows[changed:], **options)["held"])

    rows = items(range(100))
    assert [step(0, 0), step(1, 2), step(2, 100), step(2, 100, accept=True)] == [0, 0, 1, 0]
    rows = items(range(100), 2)
    assert [step(3, 2), step(4, 100), step(4, 100, accept=True)] == [0, 1, 0]
    assert [step(5, 100), step(6, 100)] == [0, 0]


@pytest.mark.slow
def test_a_short_window_rolls_and_a_column_may_come_a_day_late(feed):
    for today in range(3, 9):
        rows = prices(range(today - 3, today))
        rows[-12:] = [{**row, "close": None} for row in rows[-12:]]
        assert feed.ingest(rows)["held"] == []


def test_the_named_rename_and_null_values_mend_it(feed):
    rows = prices(range(10))
    feed.ingest(rows)
    text = (
        as_csv(prices(range(11))).replace("close,volume", "last,size") + "T0,2024-01-12,halted,5\n"
    )
    held = " ".join(feed.ingest(text)["held"])
    assert '{ "last" = "close" }' in held and '{ "size" = "volume" }' in held
    table = 'path = "prices.csv"\nrename = { last = "close", size = "volume" }'
    assert (
        "'halted' at ticker = T0, day = 2024-01-12" in feed.price(table=table).ingest()["held"][0]
    )
    found = feed.price(table=f'{table}\nnull_values = ["halted"]').ingest()
    assert (found["held"], found["new"], found["changed"]) == ([], 13, 0)


def test_after_accepted_text_the_numbers_come_back_and_the_next_word_is_held(stock):
    rows = items(range(30))
    worded = [{"id": 0, "price": "halted"}, *rows[1:]]
    stock.ingest(rows)
    assert not stock.ingest(worded, accept=True)["held"]
    assert as_set(stock.sold()) == as_set({**row, "price": str(row["price"])} for row in worded)
    assert not stock.ingest(rows)["held"]
    assert as_set(stock.sold()) == as_set(rows)
    assert stock.ingest(worded)["held"]


def test_a_program_that_writes_no_last_line_break_is_held_only_for_a_short_row(feed):
    for days in (5, 6):
        assert not feed.ingest(as_csv(prices(range(days))).rstrip())["held"]
    assert (
        "ends inside a row" in feed.ingest(as_csv(prices(range(7))).rpartition(",")[0])["held"][0]
    )


def test_the_sellers_own_changes_are_not_held_and_nothing_withdrawn_is_sold(stock):
    rows = [{**row, "cost": 1, "code": f"c{row['id']}"} for row in items(range(100))]
    stock.ingest(rows)
    table = 'path = "prices.csv"\nexclude = "cost"\nwhere = "id < 10"'
    stock.export("").price('key = "id"\nchecks = true', table)
    with pytest.raises(InputError, match="have changed since"):
        stock.sold()
    assert [list(row) for row in stock.export(rows).sold()] == [["id", "price", "code"]] * 10
    assert len(stock.price('key = "code"\nchecks = true').sold()) == 100
    assert stock.market.status()["providers"][0]["edition"] == 3

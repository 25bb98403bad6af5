"""Daily exports of a rolling window, with all that happens to them in a year."""

import random
from itertools import cycle

import pytest
from daily_feed import CHECKED, as_csv, as_set, day, prices

WINDOW = 30
HOLIDAYS = {14, 88, 91, 147, 185, 245, 332, 359, 360}


def changed(rows, name, change, only=lambda row: True):
    return [{**row, name: change(row[name])} if only(row) else row for row in rows]


def newest(rows):
    last = max(row["day"] for row in rows)
    return lambda row: row["day"] == last


def renamed(rows, old, new):
    return [{new if n == old else n: v for n, v in row.items() if n != old or new} for row in rows]


BROKEN = {
    "cut short": (lambda rows: rows[: len(rows) // 2], "records are gone"),
    "cut short, newest first": (lambda rows: rows[::-1][: len(rows) // 2], "records are gone"),
    "cut in the last cell": (lambda rows: as_csv(rows)[:-2], "ends inside a row"),
    "only a header": (lambda rows: as_csv(rows).partition("\n")[0] + "\n", "no rows"),
    "an error page": (lambda rows: "<html><body>Bad gateway</body></html>\n", ""),
    "a lost column": (lambda rows: renamed(rows, "volume", None), "'volume' is gone"),
    "a renamed column": (
        lambda rows: renamed(rows, "close", "last"),
        'rename = { "last" = "close" }',
    ),
    "a stray word": (
        lambda rows: changed(rows, "close", lambda _: "halted", lambda row: row is rows[-3]),
        "1 cell such as 'halted' at ticker = T",
    ),
    "a blank column": (lambda rows: changed(rows, "close", lambda _: None), "in 'close' are gone"),
    "blank today": (
        lambda rows: changed(rows, "volume", lambda _: None, newest(rows)),
        "'volume' is blank in",
    ),
    "in cents": (lambda rows: changed(rows, "close", lambda x: x * 100), "about 100 times"),
    "in cents today": (
        lambda rows: changed(rows, "close", lambda x: x * 100, newest(rows)),
        "times the usual size",
    ),
    "all a cent off": (lambda rows: changed(rows, "close", lambda x: x + 0.01), "have changed"),
    "a key twice": (lambda rows: [*rows, {**rows[5], "close": 1.0}], "repeated key"),
    "no key": (lambda rows: changed(rows, "ticker", lambda _: None, newest(rows)), "whole key"),
}


def exports(days):
    """Each day's good export, and whether anything was traded."""
    draw, table, late = random.Random(1), {}, []
    traded = [number for number in range(-60, 0) if day(number).weekday() < 5]
    table |= {(row["ticker"], row["day"]): row for row in prices(traded)}
    for number in range(days):
        is_open = day(number).weekday() < 5 and number not in HOLIDAYS
        arrived, late = late, []
        if is_open:
            traded.append(number)
            for row in prices([number]):
                (late if draw.random() < 0.04 else arrived).append(row)
        table |= {(row["ticker"], row["day"]): row for row in arrived}
        table = {key: row for key, row in table.items() if row["day"] >= day(traded[-WINDOW])}
        for key in draw.sample(sorted(table), draw.choice([0, 0, 0, 1, 4])):
            table[key] = {
                **table[key],
                "close": round(table[key]["close"] * draw.choice([1.1, 0.9]), 2),
            }
        rows = list(table.values())
        if number >= days * 0.4:
            rows = [{"venue": f"V{len(row['ticker'])}", **row} for row in rows]
        if number >= days * 0.7:
            rows = [dict(reversed(row.items())) for row in rows]
        yield number, rows, is_open


@pytest.mark.slow
@pytest.mark.parametrize(
    ("days", "provider"),
    [
        (366, CHECKED),
        (50, f"{CHECKED}\ningest = true"),
    ],
    ids=["a year", "with history"],
)
def test_every_broken_export_is_held_no_good_one_is_and_editions_are_rebuilt(feed, days, provider):
    feed.price(provider)
    editions, faults, tried = {}, cycle(BROKEN.items()), set()
    for number, rows, is_open in exports(days):
        last = max(editions, default=0)
        is_usual = last > 2 and editions[last][0].keys() == rows[0].keys()
        for _ in range(is_open * is_usual * (number % 5 == 0 if days > 100 else 1 + (days < 20))):
            name, (spoil, reason) = next(faults)
            found = feed.ingest(spoil(rows), now=f"{day(number)}T18:00")
            assert found["held"] and reason in " ".join(found["held"]), (number, name, found)
            assert found["edition"] == last
            if name not in tried:
                assert as_set(feed.sold()) == as_set(editions[last])
            tried.add(name)
        found = feed.ingest(rows, now=f"{day(number)}T19:00")
        assert found["held"] == [], number
        assert found["edition"] == last + (not last or as_set(rows) != as_set(editions[last]))
        editions[found["edition"]] = rows
    assert tried == BROKEN.keys()
    assert as_set(feed.sold()) == as_set(rows)
    for number, rows in editions.items():
        rebuilt = feed.edition(number)
        assert (len(rebuilt), as_set(rebuilt)) == (len(rows), as_set(rows)), number

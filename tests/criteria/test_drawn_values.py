"""The safe rules' stand-ins tell nothing of the true value, and keep a column's distribution."""

import hashlib
import random
from collections import Counter

import numpy
import pyarrow
import pytest
from driving import market_of, quote_at, records
from public_data import nycflights_file, shared_file


def lowered(con, table, level=1, key="id", **options):
    market = market_of(con, table, ["accuracy"], key=key, rules="safe", **options)
    return quote_at(market, {"accuracy": level})


def by_id(quote, column):
    return {row["id"]: row[column] for row in records(quote)}


@pytest.mark.slow
def test_they_do_not_correlate_with_the_truth_on_the_usgs_file(con):
    """Among its 1,386 rows, unrelated columns correlate by about 0.027, so this takes the mean."""
    quakes, found = con.read_csv(str(shared_file("files/usgs_earthquakes_week.csv"))), []
    for secret in "abcde":
        table = quakes.select("id, latitude, longitude, depth, mag")
        drawn = lowered(con, table, secret=secret).relation().order("id").df()
        found.append(table.order("id").df().corrwith(drawn, numeric_only=True))
    assert numpy.abs(found).mean(axis=0).max() < 0.05


@pytest.mark.parametrize("level", [1, 7])
@pytest.mark.slow
def test_they_keep_the_rain_total_and_the_category_shares_of_the_weather(con, level):
    weather = {"path": nycflights_file("weather.csv")}
    market = market_of(con, weather, ["accuracy"], rules="safe")
    truth, drawn = market.quote(1000).relation().df(), quote_at(market, {"accuracy": level})
    drawn = drawn.relation().df()
    assert drawn["precip"].sum() == pytest.approx(truth["precip"].sum(), rel=0.15)
    assert drawn["temp"].mean() == pytest.approx(truth["temp"].mean(), rel=0.01)
    for column in ("origin", "month", "wind_dir", "visib"):
        shares = [table[column].value_counts(normalize=True) for table in (truth, drawn)]
        assert shares[0].sub(shares[1], fill_value=0).abs().max() < 0.015


def walk(days, rows=3000):
    """Each record's value on some days, moving by steps that are small beside their spread."""
    draw = random.Random(1)
    values = [draw.uniform(0, 1000) for _ in range(rows)]
    for _ in range(days):
        values = [round(value + draw.gauss(0, 1), 4) for value in values]
        yield pyarrow.table({"id": range(rows), "v": values})


@pytest.mark.parametrize(("rules", "is_revealed"), [("paper", True), ("safe", False)])
def test_subtracting_across_days_reveals_nothing(con, rules, is_revealed):
    true, cheap = [], []
    for day in walk(2):
        market = market_of(con, day, ["accuracy"], key="id", rules=rules)
        true.append(day["v"].to_numpy())
        cheap.append(market.quote(10).relation().order("id").df()["v"].to_numpy())
    guessed = cheap[1] - (cheap[0] - true[0])
    assert (numpy.isclose(guessed, true[1], atol=1e-3).mean() > 0.9) == is_revealed
    if not is_revealed:
        assert numpy.isclose(guessed, true[1], atol=1e-3).mean() < 0.015
        # Nor does a stand-in follow the record whose value it was yesterday.
        tomorrow = dict(zip(true[0], true[1], strict=True))
        assert numpy.mean([tomorrow[old] == new for old, new in zip(*cheap, strict=True)]) < 0.015


def test_they_do_not_depend_on_the_cells_true_value_or_the_level(con):
    (table,) = walk(1)
    swapped = table.set_column(1, "v", table["v"][::-1])
    truth = [by_id(one, "v") for one in (table, swapped)]
    first, second, dearer = (
        by_id(lowered(con, *given), "v") for given in ((table,), (swapped,), (table, 7))
    )
    drawn = [key for key in first if (first[key], second[key]) != (truth[0][key], truth[1][key])]
    assert len(drawn) >= 2965
    assert all(first[key] == second[key] for key in drawn)
    assert all(dearer[key] in (first[key], truth[0][key]) for key in first)


@pytest.mark.parametrize("rows", [510, 2040, 60_000])
@pytest.mark.mostly_slow
def test_most_stay_when_the_table_grows_by_a_hundredth(con, rows):
    def products():
        for count in (rows, rows + rows // 100):
            yield (
                lowered(
                    con,
                    con.sql(
                        f"""SELECT i AS id, i AS rising, sin(i) AS wave, 'k' || i * i % 17 AS label,
                    DATE '2000-01-01' + (i // 50)::INT AS day FROM range({count}) r(i)"""
                    ),
                )
                .relation()
                .order("id")
                .limit(rows)
                .df()
            )

    before, after = products()
    assert (before == after).mean().min() >= 0.95


EVERY_KIND = """SELECT i AS id, (i * 7 % 101)::TINYINT AS tiny,
    (i * 13 % 997 / 10)::DOUBLE AS rounded,
    (i / 7)::FLOAT AS single, (i * 1.25)::DECIMAL(9, 2) AS money, i % 3 = 0 AS flag,
    170141183460469231731687303715884105::HUGEINT + i AS huge,
    DATE '2020-01-01' + (i % 40)::INT AS day, TIME '10:00' + to_microseconds(i * 7) AS clock,
    TIMESTAMP '2020-01-01' + to_minutes(i * 17) AS moment,
    TIMESTAMPTZ '2020-01-01 00:00:00+00' + to_hours(i) AS instant,
    ('2020-01-01 00:00:00.' || 100000001 + i * 10)::TIMESTAMP_NS AS nanos,
    ['', 'a,b', 'it''s', '<1>', chr(0), chr(13) || chr(10)][i % 6 + 1] AS label,
    ['x', 'y'][i % 2 + 1]::ENUM('x', 'y') AS choice, to_days((i % 4)::INT) AS span,
    if(i % 50 = 0, 'inf'::DOUBLE, 1e300) AS extreme, 5 AS constant
FROM range(600) r(i)"""


@pytest.mark.slow
def test_they_have_the_type_and_the_values_of_their_column(con):
    source = con.sql(EVERY_KIND)
    quote = lowered(con, source)
    assert (quote.relation().types, quote.nulls) == (source.types, 0)
    truth, drawn = (r.project("COLUMNS(*)::VARCHAR").fetchall() for r in (source, quote.relation()))
    for true, got in zip(zip(*truth, strict=True), zip(*drawn, strict=True), strict=True):
        assert set(got) <= set(true)
        assert len(set(got)) >= min(len(set(true)), 200) * 0.8
    con.execute(quote.script())
    assert sorted(con.sql("SELECT COLUMNS(*)::VARCHAR FROM product").fetchall()) == sorted(drawn)


def test_what_a_secret_draws_is_pinned(con):
    quote = lowered(con, con.sql(f"SELECT * EXCLUDE (instant) FROM ({EVERY_KIND})"), 6)
    rows = sorted(quote.relation().project("COLUMNS(*)::VARCHAR").fetchall())
    assert hashlib.sha256(repr(rows).encode()).hexdigest()[:16] == "360b638319126bd2"


def test_a_stand_in_that_would_give_data_away_is_null(con):
    source = con.sql(
        """SELECT i AS id, 'person' || i || '@example.com' AS mail, [i] AS list, 'b'::BLOB AS bytes,
        if(i % 4 = 0, 'note ' || i, 'none') AS note FROM range(400) r(i)"""
    )
    quote, truth = lowered(con, source, 5), records(source)
    product = records(quote.relation().order("id"))
    for column in ("mail", "list", "bytes"):
        found = Counter(
            "NULL" if row[column] is None else row[column] == true[column]
            for row, true in zip(product, truth, strict=True)
        )
        assert found.keys() == {"NULL", True}
    assert all(row["note"] in ("none", f"note {row['id']}") for row in product)
    assert quote.nulls == sum(value is None for row in product for value in row.values())
    assert quote.true_values == 400
    assert "NULL unless true in mail, list, bytes" in quote.terms["accuracy"].meaning


def test_a_records_versions_do_not_make_its_text_common(con):
    source = con.sql(
        """SELECT i % 200 AS id, TIMESTAMP '2020-01-01' + to_hours(i) AS t, 'p' || i % 200 AS mail
        FROM range(1000) r(i)"""
    )
    mails = by_id(lowered(con, source, 5, last_updated="t"), "mail")
    assert Counter(m and m == f"p{key}" for key, m in mails.items()) == {None: 150, True: 50}


@pytest.mark.slow
def test_an_upgrade_adds_true_values_although_many_were_true_by_chance():
    flags = pyarrow.table({"id": range(2000), "v": [i % 2 == 0 for i in range(2000)]})
    market = market_of(None, flags, ["accuracy"], key="id", rules="safe")
    market.buy(10, "buyer-1")
    better = market.upgrade(1, 250)
    assert better.true_values == 500
    assert sorted(better.relation().fetchall()) == sorted(market.quote(250).relation().fetchall())
    assert market.deliver(1, refresh=True).charged == 0

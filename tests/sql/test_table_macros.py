import duckdb
import pytest
from driving import SECRET, market_of, quote_at
from public_data import shared_file

import nyop_sql

NOW = "2024-03-31 12:00"
ROLES = {"key": ["site", "n"], "last_updated": "seen", "volatility": "48h"}
# Several versions of most keys, some in the future, and rows that lack a key or a time.
READINGS = """
    CREATE TABLE readings AS
    SELECT
        CASE WHEN i % 41 > 0 THEN 'site|%' || i % 7 END AS site,
        i % 30 AS n,
        CASE WHEN i % 211 > 0 THEN TIMESTAMP '2024-03-29' + INTERVAL (i * 7) MINUTE END AS seen,
        CASE WHEN i % 5 > 0 THEN i / 4 END AS "Wind speed",
        i % 3 = 0 AS dry,
        CASE WHEN i % 4 > 0 THEN 'note ' || i END AS "it's ""noted""\",
        i * 7 AS amount
    FROM range(600) t(i)
"""
ALL_TYPES = """
    CREATE TABLE mixed AS
    SELECT
        i % 9 AS "Key", (i % 9 / 7)::DOUBLE AS cell, (i % 9)::DECIMAL(9, 2) AS secret,
        'a|%' || i % 9 AS protected, DATE '2020-01-01' + (i % 9)::INTEGER AS share,
        TIMESTAMPTZ '2020-06-01 00:00:00+00' AS zone, TIMESTAMP_MS '2020-06-01 10:00:00.5' AS now,
        TIME '10:00:00' AS name, 'a\\x00'::BLOB AS source, [i % 9, NULL] AS plan,
        {'a': 'x|'} AS "_c", MAP {'k': i % 3} AS tiebreak, INTERVAL 3 DAY AS "Öl",
        'b'::ENUM('a', 'b') AS cell_rank, NULL::INTEGER AS bucket, (i % 9)::HUGEINT AS word_1,
        ('2020-01-01 00:00:00.123456' || i % 3 * 4 || '00')::TIMESTAMP_NS AS nanos,
        CASE WHEN i % 3 = 0 THEN 'NaN'::FLOAT ELSE 1.5 END AS gappy
    FROM range(40) t(i)
"""


def arguments(**options):
    def written(value):
        return str(value).lower() if isinstance(value, bool) else repr(value)

    return "".join(f", {name} := {written(value)}" for name, value in options.items())


def assert_same_product(db, difference, table, levels, *, now=None, liked=None, **roles):
    """Python's product at these levels equals the macros' product at the same levels."""
    python_roles = {"timezone" if name == "zone" else name: value for name, value in roles.items()}
    market = market_of(db, table, list(levels), now=now, **python_roles)
    quote = quote_at(market, levels, columns=liked)
    quote.create_view("expected", temporary=True)
    chosen = " OR ".join(f"(criterion = '{n}' AND level = {level})" for n, level in levels.items())
    db.execute(f"CREATE TEMP TABLE offer AS FROM nyop_levels(1000, {list(levels)}) WHERE {chosen}")
    given = arguments(**roles, **{n: v for n, v in {"now": now, "liked": liked}.items() if v})
    db.execute(f"SET VARIABLE plan = nyop_plan('{table}', 'offer'{given})")
    db.execute(f"CREATE TEMP TABLE product AS FROM nyop_product(getvariable('plan'), '{SECRET}')")
    shapes = [db.execute(f"DESCRIBE {name}").fetchall() for name in ("product", "expected")]
    assert shapes[0] == shapes[1]
    assert db.execute("SELECT count(*) FROM product").fetchone() == (quote.rows,)
    assert difference(db, "FROM product", "FROM expected") == []


@pytest.mark.parametrize(
    ("levels", "options"),
    [
        ((7, 6, 8, 7), {}),
        ((10, 10, 10, 10), {}),
        ((10, 3, 10, 1), {"protect": []}),
        ((5, 7, 7, 9), {"history": True}),
        ((10, 9, 4, 5), {"history": True, "protect": ["amount"]}),
        ((8, 10, 7, 6), {"zone": "Europe/Berlin", "liked": ["AMOUNT", "site", "dry"]}),
    ],
)
@pytest.mark.mostly_slow
def test_products_match_python_cell_for_cell(db, difference, levels, options):
    db.execute(READINGS)
    named = dict(zip(("timeliness", "rows", "columns", "completeness"), levels, strict=True))
    assert_same_product(db, difference, "readings", named, now=NOW, **ROLES, **options)


@pytest.mark.slow
def test_any_types_and_names_without_a_key_match_python(db, difference):
    db.execute(ALL_TYPES)
    assert_same_product(db, difference, "mixed", {"rows": 8, "columns": 10, "completeness": 7})


@pytest.mark.slow
def test_real_earthquakes_match_python(db, difference):
    file = shared_file("files/usgs_earthquakes_week.csv")
    db.execute("CREATE TABLE quakes AS FROM read_csv(?)", [str(file)])
    levels = {"timeliness": 8, "rows": 7, "columns": 8, "completeness": 7}
    roles = {"key": "id", "last_updated": "updated", "volatility": "7 days"}
    assert_same_product(db, difference, "quakes", levels, now="2016-05-02T00:00Z", **roles)


@pytest.mark.slow
def test_settings_change_nothing(con, difference):
    con.execute(READINGS)
    con.execute(
        "SET TimeZone = 'Pacific/Chatham'; SET default_order = 'DESC'; "
        "SET default_null_order = 'NULLS_FIRST'; SET integer_division = true; "
        "SET preserve_insertion_order = false"
    )
    nyop_sql.install(con)
    levels = {"timeliness": 7, "rows": 6, "columns": 8, "completeness": 7}
    assert_same_product(con, difference, "readings", levels, now=NOW, **ROLES)
    assert con.execute("SELECT criterion, level FROM nyop_quote(500, 150)").fetchall() == [
        ("columns", 5),
        ("completeness", 5),
    ]


@pytest.mark.parametrize("options", [{}, {"protect": []}])
def test_scores_match_python(db, options):
    db.execute(READINGS)
    given = arguments(**ROLES, **options, now=NOW)
    scores = dict(
        db.execute(f"SELECT criterion, score FROM nyop_scores('readings'{given})").fetchall()
    )
    expected = market_of(db, "readings", ["rows"], now=NOW, **ROLES, **options).score()["p"]
    assert scores == {
        "completeness": pytest.approx(expected["scores"]["completeness"], abs=1e-15),
        "timeliness": pytest.approx(expected["scores"]["timeliness"], abs=1e-15),
        "columns": 7 if options else 4,
        "rows": expected["rows"],
    }


def test_scores_worked_out_on_paper(db):
    db.execute(
        "CREATE VIEW few AS FROM (VALUES (1, DATE '2020-01-09', 1, NULL), "
        "(2, DATE '2019-01-01', 2, 'x'), (3, NULL, NULL, 'y')) t(id, day, a, b)"
    )
    given = arguments(key="id", last_updated="day", volatility="4 days", now="2020-01-10")
    assert db.execute(f"SELECT criterion, exact FROM nyop_scores('few'{given})").fetchall() == [
        ("completeness", "2/3"),
        ("timeliness", "1/4"),
        ("columns", "2"),
        ("rows", "3"),
    ]


@pytest.mark.slow
def test_masks_are_exact_and_nested(db):
    db.execute("CREATE TABLE grid AS SELECT i, i AS a, i AS b, i AS c FROM range(1000) t(i)")
    earlier = set()
    for share, count in ((0, 0), (0.29, 870), ("'1/3'", 1000), ("'99.99%'", 2999), (1, 3000)):
        masked = f"nyop_mask('grid', {share}, 'secret', key := 'i')"
        kept = set(db.execute(f"UNPIVOT (FROM {masked}) ON a, b, c").fetchall())
        assert len(kept) == count
        assert kept >= earlier
        earlier = kept


def test_versions_that_share_a_rank_are_split_exactly_as_python_does(db, difference):
    db.execute(
        "CREATE TABLE one_key AS SELECT 1 AS id, DATE '2020-01-01' + i::INTEGER AS day, i AS a "
        "FROM range(100) t(i)"
    )
    roles = {"key": "id", "last_updated": "day"}
    market = market_of(db, "one_key", ["completeness"], history=True, **roles)
    quote_at(market, {"completeness": 7}).create_view("expected")
    masked = f"FROM nyop_mask('one_key', 0.49, '{SECRET}'{arguments(**roles)})"
    assert db.execute(f"SELECT count(a) {masked}").fetchone() == (49,)
    assert difference(db, masked, "FROM expected") == []


def test_a_delay_follows_the_clock_unless_now_is_given(db):
    db.execute(
        "CREATE TABLE prices AS SELECT 1 AS id, now() - INTERVAL (hours) HOUR AS seen, hours "
        "FROM unnest([-1, 1, 8, 9, 30]) t(hours)"
    )

    def ages(more):
        query = f"SELECT hours FROM nyop_as_of('prices', 'seen', key := 'id'{more}) ORDER BY 1"
        return [hours for (hours,) in db.execute(query).fetchall()]

    assert ages("") == [1]
    assert ages(", delay := nyop_delay('24h', 0.64)") == [9]
    assert ages(", delay := INTERVAL 2 HOUR, history := true") == [8, 9, 30]
    assert ages(", now := now() - INTERVAL 1 DAY") == [30]


def test_an_infinite_time_comes_only_without_a_delay(db):
    db.execute(
        "CREATE TABLE ends AS SELECT * FROM (VALUES (1, TIMESTAMP '2020-01-01'), "
        "(2, 'infinity'), (3, '-infinity')) AS rows(id, seen)"
    )
    query = (
        "SELECT list(id ORDER BY id) FROM nyop_as_of('ends', 'seen', key := 'id', delay := '{}')"
    )
    assert [db.execute(query.format(delay)).fetchone()[0] for delay in ("0s", "1s")] == [
        [1, 2, 3],
        [1],
    ]


def test_a_delay_is_rounded_up_and_a_year_has_365_days(db):
    delays = "epoch_us(nyop_delay('1 second', '1/3')), epoch_us(nyop_delay(INTERVAL 1 YEAR, 0))"
    assert db.execute(f"SELECT {delays}").fetchone() == (666_667, 365 * 86_400 * 10**6)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("FROM nyop_scores('t', key := ['id', 'nope'])", "Unknown column 'nope'"),
        ("FROM nyop_mask('t', 0.5, 's', protect := 'nope')", "Unknown column 'nope'"),
        ("FROM nyop_as_of('t', 'nope')", "Unknown column 'nope'"),
        ("FROM nyop_as_of('t', 'a')", "holds no dates or times"),
        ("FROM nyop_as_of('t', 'day', now := 'noon')", "now must be a time"),
        ("FROM nyop_as_of('t', 'day', delay := NULL)", "delay must be a duration"),
        ("FROM nyop_as_of('t', 'day', delay := -INTERVAL 1 DAY)", "delay must be a duration"),
        ("FROM nyop_scores('t', last_updated := 'day', volatility := 24)", "must be a duration"),
        ("FROM nyop_scores('t', last_updated := 'day', now := '1999-01-01')", "no rows"),
        ("FROM nyop_mask('t', 0.5, 's', key := 'a')", "occurs twice"),
        ("FROM nyop_mask('t', 1.5, 's')", "above 1"),
        ("FROM nyop_mask('t', NULL, 's')", "must be a number"),
        ("FROM nyop_mask('t', 0.5, ' ')", "secret is empty"),
        ("FROM nyop_mask('t', 0.5, NULL)", "secret is empty"),
        ("FROM nyop_scores('reserved')", "reserved name"),
        ("SELECT nyop_plan('t', 'nothing')", "one row for each criterion"),
        ("SELECT nyop_plan('t', 'blurred')", "can't lower accuracy"),
        ("SELECT nyop_plan('t', 'late')", "Pass last_updated"),
        ("SELECT nyop_plan('t', 'short', liked := ['nope'])", "Unknown column 'nope'"),
        (
            "SELECT nyop_plan('t', 'late', last_updated := 'day', volatility := '1000 years')",
            "product would be empty",
        ),
    ],
)
def test_bad_input_names_its_cause(db, query, message):
    db.execute(
        "CREATE TABLE t AS SELECT range AS id, DATE '2020-01-01' AS day, 1 AS a FROM range(3);"
        "CREATE TABLE reserved AS SELECT 1 AS a, 1 AS _nyop_a;"
        "CREATE TABLE late AS SELECT 'timeliness' AS criterion, 0.5 AS share;"
        "CREATE TABLE short AS SELECT 'rows' AS criterion, 0.5 AS share;"
        "CREATE TABLE blurred AS SELECT 'accuracy' AS criterion, 0.5 AS share;"
        "CREATE TABLE nothing AS FROM late LIMIT 0"
    )
    with pytest.raises(duckdb.Error, match=f"nyop-sql: .*{message}"):
        db.execute(query).fetchall()


@pytest.mark.slow
def test_an_offer_takes_any_types_and_names(db, difference):
    db.execute(ALL_TYPES)
    for name in ("scope", "history", "filled", "most", "goods", "columns", "records", "weight"):
        db.execute(f'ALTER TABLE mixed ADD "{name}" INTEGER DEFAULT 1')
    criteria = ["rows", "columns", "completeness"]
    quote = market_of(db, "mixed", criteria, rules="safe").quote(700, columns=["most", "Öl"])
    quote.create_view("expected", temporary=True)
    given = arguments(criteria=criteria, rules="safe", secret=SECRET, columns=["most", "Öl"])
    db.execute(f"SET VARIABLE offer = nyop_offer('mixed', 1000, 700{given})")
    assert db.execute("SELECT getvariable('offer').true_values").fetchone() == (quote.true_values,)
    sold = f"FROM nyop_product(getvariable('offer'), '{SECRET}')"
    assert difference(db, sold, "FROM expected") == []


def test_a_plan_takes_the_terminals_names(db):
    db.execute(READINGS)
    db.execute("CREATE TABLE offer AS SELECT 'columns' AS criterion, 0.25 AS share")
    plans = [
        f"nyop_plan('readings', 'offer'{arguments(**ROLES, now=NOW, **names)})"
        for names in (
            {"liked": ["dry"], "zone": "Asia/Tokyo"},
            {"columns": "dry", "timezone": "Asia/Tokyo"},
        )
    ]
    old, new = db.execute(f"SELECT {', '.join(plans)}").fetchone()
    assert old == new
    assert (new["columns"], new["time_zone"]) == (["site", "n", "seen", "dry"], "Asia/Tokyo")

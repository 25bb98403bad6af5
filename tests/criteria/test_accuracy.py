import pytest
from driving import market_of, quote_at

ROWS = 300
COLUMNS = {
    "tinyint at its limits": "(i % 256 - 128)::TINYINT",
    "unsigned": "(i % 256)::UTINYINT",
    "two values": "i % 2",
    "three values": "i % 3",
    "bigint at its limits": "(i % 3 - 1) * (9223372036854775807 - i)",
    "ubigint": "18446744073709551615::UBIGINT - (i * i)::UBIGINT",
    "hugeint at its limit": "170141183460469231731687303715884105727 - i",
    "decimal at its limit": "(9999.99 - i * 66.66)::DECIMAL(6, 2)",
    "wide decimal": "(i * 0.000000000000000007)::DECIMAL(38, 18)",
    "fraction only": "(i / 301)::DECIMAL(20, 20)",
    "rounded double": "round(sin(i) * 40, 1)",
    "fine double": "sin(i)",
    "tiny double": "i * 1e-300",
    "huge double": "(i - 150) * 1.1e306",
    "outlier": "if(i = 7, 1e300, i)",
    "infinite": "if(i % 9 = 0, 'inf'::DOUBLE, i)",
    "neighbouring doubles": "1 + i % 4 * 2.220446049250313e-16::DOUBLE",
    "rounded float": "round(sin(i) * 40, 2)::FLOAT",
    "fine float": "(sin(i) * 1e9)::FLOAT",
    "boolean": "i % 5 = 0",
    "date": "DATE '1969-06-01' + i::INT",
    "endless date": "if(i % 9 = 0, 'infinity'::DATE, DATE '2020-01-01' + i::INT)",
    "last date": "if(i % 9 = 0, DATE '9999-12-31', DATE '2020-01-01' + i::INT)",
    "time": "TIME '00:00' + to_minutes(i * 4)",
    "zoned time": "('10:00:' || i % 60 || '+02')::TIMETZ",
    "timestamp": "TIMESTAMP '2020-01-01' + to_microseconds(i * i * 99991)",
    "seconds": "(TIMESTAMP '2020-01-01' + to_seconds(i * 7))::TIMESTAMP_S",
    "nanoseconds": "make_timestamp_ns(1700000000000000000 + (i - 1) * 1000003)",
    "instant": "TIMESTAMPTZ '2020-03-28 00:00:00+00' + to_hours(i)",
    "interval": "to_minutes(i)",
    "text": "['it''s', '', 'ü', 'a' || chr(0), '\\', '$1?'][i % 6 + 1]",
    "unique text": "md5(i::VARCHAR)",
    "uuid": "md5(i::VARCHAR)::UUID",
    "enum": "['lo', 'mid', 'hi'][i % 3 + 1]::ENUM('lo', 'mid', 'hi')",
    "json": "to_json({n: i})",
}


def lowered(con, expression, rows=ROWS, levels=None):
    """A table `pairs` of each true value and what was delivered for it."""
    levels = levels or {"accuracy": 5}
    con.execute(
        f"CREATE TABLE t AS SELECT i id, {expression} v FROM range({rows}) r(i) WHERE i % 10 > 0; "
        f"INSERT INTO t (id) FROM range(0, {rows}, 10)"
    )
    quote = quote_at(market_of(con, "t", list(levels), key="id"), levels)
    assert list(map(str, quote.relation().types)) == list(map(str, con.table("t").types))
    quote.create_view()
    con.execute(
        "CREATE TABLE pairs AS SELECT t.v truth, p.v given FROM t JOIN product p USING (id)"
    )
    return quote


def one(con, sql):
    return con.execute(sql).fetchall()[0]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("expression", COLUMNS.values(), ids=COLUMNS)
def test_exactly_the_target_stays_true_within_the_columns_range(con, expression):
    con.execute("SET TimeZone = 'Europe/Berlin'")
    lowered(con, expression)
    assert one(con, "SELECT count(given), count_if(given = truth) FROM pairs") == (270, 67)
    inside = "SELECT min(given) >= min(truth), max(given) <= max(truth) FROM pairs"
    assert one(con, inside) == (True, True)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("expression", "has_format"),
    [
        ("round(sin(i) * 40, 1)", "given = round(given, 1)"),
        ("round(sin(i) * 40, 2)::FLOAT", "given::VARCHAR ~ '-?\\d+\\.\\d\\d?'"),
        ("(i * i % 97)::DOUBLE", "given = floor(given)"),
        ("i * i % 97 * 100", "given % 100 = 0"),
        ("TIMESTAMP '2020-01-01' + to_hours(i * i)", "given = date_trunc('hour', given)"),
        ("'c' || i % 20", "given IN (SELECT truth FROM pairs)"),
    ],
)
def test_wrong_values_keep_the_format(con, expression, has_format):
    lowered(con, expression)
    assert one(con, f"SELECT bool_and({has_format}) FROM pairs") == (True,)


def test_noise_follows_the_spread_and_not_an_outlier(con):
    lowered(con, "if(i = 1, 1e9, 1000 + i % 100)", rows=4000)
    mean, typical = one(
        con,
        "SELECT avg(given - truth), median(abs(given - truth)) FROM pairs "
        "WHERE given <> truth AND truth < 1e9",
    )
    assert abs(mean) < 10
    assert 5 < typical < 50


def test_a_category_turns_into_each_other_one_alike(con):
    lowered(con, "'c' || i % 4", rows=8000)
    shares = con.execute(
        "SELECT count(*) / sum(count(*)) OVER (PARTITION BY truth) FROM pairs "
        "WHERE given <> truth GROUP BY truth, given"
    ).fetchall()
    assert [share for (share,) in shares] == pytest.approx([1 / 3] * 12, abs=0.06)


@pytest.mark.parametrize(
    "expression", ["7", "[i, 1]", "[i, 1]::INT[2]", "{a: i}", "MAP {i: 1}", "encode('b' || i)"]
)
def test_constant_nested_and_binary_values_pass_through_and_can_be_masked(con, expression):
    lowered(con, expression, levels={"accuracy": 1, "completeness": 5})
    assert one(con, "SELECT count(given), count_if(given = truth) FROM pairs") == (67, 67)

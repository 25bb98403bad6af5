from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from nyop_sql import InputError
from nyop_sql.spec.values import parse_cents, parse_duration, parse_time


@pytest.mark.parametrize(
    "typed",
    [1000, 1000.0, "1000", " 1000 ", "$1,000", "1,000.00 USD", "€1.000,00", "1 000", "1'000", "1e3",
     "1000,00", Decimal("1000.000"), "usd 1000", "1\u202f000"],
)  # fmt: skip
def test_amounts(typed):
    assert parse_cents(typed, "bid") == 100_000


def test_float_dust_is_no_fraction_of_a_cent():
    assert parse_cents(0.1 + 0.2, "bid") == 30


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        *((typed, "negative") for typed in (-1, "-$5", "$-5", "-1,000")),
        *((typed, "must be an amount") for typed in ("abc", "", "nan", float("inf"), True, None)),
        *((typed, "must be an amount") for typed in ("1,0000", "1,00,0", "1e999999999", "10k")),
        ("1.000", "ambiguous"),
        ("0.005", "fraction of a cent"),
        ("1e20", "past the limit"),
    ],
)
def test_bad_amounts(typed, message):
    with pytest.raises(InputError, match=message):
        parse_cents(typed, "bid")


@pytest.mark.parametrize(
    "typed",
    ["36h", "36 Hours", "1.5d", "1,5 days", "1 day, 12 hrs", "P1DT12H", "pt36h", "36:00:00",
     "2160min", "1d12h", timedelta(hours=36)],
)  # fmt: skip
def test_durations(typed):
    assert parse_duration(typed, "volatility") == 36 * 3600 * 10**6


@pytest.mark.parametrize("typed", [24, "24", "", "-1h", "1 fortnight", "P", "1h30", "1,000 h"])
def test_bad_durations(typed):
    with pytest.raises(InputError, match="must be a duration"):
        parse_duration(typed, "volatility")


@pytest.mark.parametrize(
    "typed",
    [
        "2024-05-07T17:00Z",
        "2024-05-07 17:00:00 utc",
        "2024/05/07 19:00 +02:00",
        "07.05.2024 17:00Z",
        "May 7, 2024, 17:00 GMT",
        "7-may-2024 9:00-08:00",
    ],
)
def test_times(typed):
    assert parse_time(typed, "now") == datetime(2024, 5, 7, 17, tzinfo=UTC)


def test_a_date_with_slashes_is_read_only_where_its_order_is_certain():
    assert parse_time("13/5/2024", "now") == parse_time("5/13/2024", "now") == datetime(2024, 5, 13)
    with pytest.raises(InputError, match="Write 2024-05-07 or 2024-07-05"):
        parse_time("07/05/2024", "now")

"""From the files of daily feeds, `init` and then the full price give the whole table."""

import json
import random
import tomllib
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import duckdb
import pytest

from nyop_sql import Market
from nyop_sql.advice.proposal.market import propose_markets
from nyop_sql.cli.starting import init

ZONED = "TIMESTAMP WITH TIME ZONE"
DAYS = [date(2024, 4, 20) + timedelta(days=n) for n in range(15)]
HOURS = [datetime(2024, 4, 20) + timedelta(hours=n) for n in range(72)]
AUTUMN = [datetime(2024, 10, 25, tzinfo=UTC) + timedelta(hours=n) for n in range(96)]


class Sold:
    def __init__(self, files, paths=None):
        for name, lines in files.items():
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        (proposal,) = propose_markets(paths or list(files), Path("nyop.toml"), ask="100")
        Path("nyop.toml").write_text(proposal.text, encoding="utf-8")
        (self.provider,) = tomllib.loads(proposal.text)["providers"].values()
        self.key, self.time = self.provider.get("key"), self.provider.get("last_updated")
        self.doubts = " ".join(proposal.doubts)
        with Market.load(secret="s") as market:
            relation = market.quote(100).relation()
            self.types = dict(zip(relation.columns, map(str, relation.types), strict=True))
            self.rows = relation.fetchall()

    def __getitem__(self, name):
        return sorted(row[list(self.types).index(name)] for row in self.rows)


def local(time):
    return time.astimezone(ZoneInfo("Europe/Berlin"))


@pytest.mark.parametrize("as_glob", [True, False])
def test_a_file_for_each_ticker_with_prices_in_dollars(as_glob):
    files = {
        f"eod/{name}.csv": [
            "Day,Close",
            *(f'{day:%m/%d/%Y},"$1,{n}0{day.day % 9}.50"' for day in DAYS),
        ]
        for n, name in enumerate(["7203", "AB", "CDE"])
    }
    sold = Sold(files, ["eod/*.csv"] if as_glob else None)
    assert (sold.key, sold.time) == (["file", "Day"], "Day")
    assert sold.types == {"Day": "DATE", "Close": "DOUBLE", "file": "VARCHAR"}
    assert len(sold.rows) == 45 and (DAYS[0], 1102.5, "AB") in sold.rows


@pytest.mark.slow
@pytest.mark.parametrize("name", ["%Y-%m-%d", "stock_%Y%m%d"])
def test_a_file_for_each_day_with_a_renamed_column(name):
    files = {
        f"{day:{name}}.csv": [f"sku;{'In stock' if n < 2 else 'in_stock'}", f"a;{n}", f"b;{n + 7}"]
        for n, day in enumerate(DAYS[:4])
    }
    sold = Sold(files)
    assert (sold.key, sold.time) == (["file", "sku"], "file")
    assert sorted(sold.rows)[:2] == [("a", 0, DAYS[0]), ("a", 1, DAYS[1])] and len(sold.rows) == 8


@pytest.mark.parametrize(
    ("name", "spell", "times"),
    [
        ("ts", lambda t: int(t.replace(tzinfo=UTC).timestamp()), HOURS),
        ("open_time", lambda t: int(t.replace(tzinfo=UTC).timestamp()) * 10**6, HOURS),
        ("time", lambda t: t.replace(tzinfo=UTC).timestamp(), HOURS),
        ("Date", lambda day: (day - date(1899, 12, 30)).days, DAYS),
        ("MESS_DATUM", "{:%Y%m%d%H}".format, HOURS),
        ("time(UTC)", "{:%Y%m%d:%H%M}".format, HOURS),
        ("Monat", "{:%Y%m}".format, [date(2023, n, 1) for n in range(1, 13)]),
        ("Date", "{:%Y%m%d}.0".format, DAYS),
        ("month_yyyymm", "{:%Y%m}.0".format, [date(2023, n, 1) for n in range(1, 13)]),
        ("TIME_PERIOD", "{:%Y-%m}".format, [date(2023, n, 1) for n in range(1, 13)]),
        ("Month", "{:%b %Y}".format, [date(2023, n, 1) for n in range(1, 13)]),
        ("Period", "{:%b-%y}".format, [date(2023, n, 1) for n in range(1, 13)]),
        ("HE", lambda t: f"{t - timedelta(hours=1):%d.%m.%Y} {t.hour or 24:02}:00", HOURS),
        ("Zeit", lambda t: f"{local(t):%d.%m.%Y %H:%M %Z}", AUTUMN),
    ],
)
@pytest.mark.mostly_slow
def test_the_time_however_it_is_written(name, spell, times):
    lines = [f"{site}|{spell(time)}|{n}.5" for n, time in enumerate(times) for site in ("N", "S")]
    sold = Sold({"t.txt": [f"site|{name}|level", *lines]})
    assert (sold.key, sold.time) == (["site", name], name)
    assert sold[name] == sorted(times * 2)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("order", ["%m/%d/%Y", "%d/%m/%Y"])
@pytest.mark.parametrize(
    "days",
    [[date(2024, 7, n) for n in range(2, 9)], [date(2024, n, 1) for n in range(1, 13)]],
    ids=["days", "months"],
)
def test_dates_that_fit_both_orders_get_the_likelier_one_and_a_doubt(order, days):
    sold = Sold({"t.csv": ["day,level", *(f"{day:{order}},0.5" for day in days)]})
    assert sold["day"] == days and "date_format is a guess" in sold.doubts


def test_a_weather_services_gaps_and_counts_in_quotes():
    rows = [
        {"day": str(day), "wave": "MM" if day.day % 4 else 1.5, "total": "7", "zip": "10115"}
        for day in DAYS
    ]
    sold = Sold({"t.json": [json.dumps(rows)]})
    assert sorted(sold.rows)[:2] == [(DAYS[0], 1.5, 7, "10115"), (DAYS[1], None, 7, "10115")]


def test_a_register_by_name_inside_a_wrapper():
    firms = {f"{a}{b}": {"staff": ord(b) % 3} for a in "QRS" for b in "ABCDEFGHIJ"}
    sold = Sold({"t.json": [json.dumps({"status": "ok", "firms": firms})]})
    assert (sold.key, sold["key"]) == (["key"], sorted(firms))


def test_a_count_since_1970_in_a_typed_file():
    query = "SELECT 1713571200000 + i * 60000 AS time, i / 3 AS px FROM range(50) t(i)"
    duckdb.sql(query).write_parquet("t.parquet")
    sold = Sold({}, ["t.parquet"])
    assert (sold.key, sold.time, sold["time"][0]) == (["time"], "time", HOURS[0])


@pytest.mark.slow
@pytest.mark.parametrize("names", ["Jahr Monat Tag Stunde", "YY MM DD hh"])
def test_a_time_in_parts(names):
    lines = [f"{t.year};{t.month};{t.day};{t.hour};{site};0,5" for t in HOURS for site in "NS"]
    sold = Sold({"t.csv": [f"{names} site wind".replace(" ", ";"), *lines]})
    assert (sold.key, sold.time) == ([*names.split(), "site"], "time")
    assert sold["time"] == sorted(HOURS * 2)


def test_parts_of_a_time_that_were_saved_as_fractions():
    lines = [f"{t.year}.0,{t.month}.0,{t.day}.0,{t.hour}.0,0.5" for t in HOURS]
    sold = Sold({"t.csv": ["YEAR,MONTH,DAY,HOUR,wind", *lines]})
    assert (sold.key, sold["time"]) == (["YEAR", "MONTH", "DAY", "HOUR"], HOURS)


@pytest.mark.slow
def test_minutes_that_are_named_like_the_month():
    times = [HOURS[0] + timedelta(minutes=10 * n) for n in range(300)]
    sold = Sold({"t.txt": ["#YY MM DD hh mm WSPD", *(f"{t:%Y %m %d %H %M} 0.5" for t in times)]})
    assert sold["time"] == times


def test_bars_without_names_start_with_their_time():
    sold = Sold({"t.csv": [f"{t.replace(tzinfo=UTC).timestamp():.0f}000,1.5,2.5" for t in HOURS]})
    assert (sold.time, sold["column_1"]) == ("column_1", HOURS)


def test_quarters():
    lines = [f"{area},2023-Q{n},{n}.5" for n in range(1, 5) for area in ("DE", "FR")]
    sold = Sold({"t.csv": ["geo,quarter,rate", *lines]})
    assert sold.key == ["geo", "quarter"]
    assert sold[sold.time][::2] == [date(2023, month, 1) for month in (1, 4, 7, 10)]


def test_json_in_lists_of_one_wrapper_with_amounts_in_quotes():
    rows = [[str(day), "1.10", "2.50", "3.5"] for day in DAYS]
    series = {"name": "m", "columns": ["day", "version", "low", "high"], "values": rows}
    sold = Sold({"t.json": [json.dumps({"results": [{"series": [series]}]})]})
    assert sorted(sold.rows) == [(day, "1.10", 2.5, 3.5) for day in DAYS]
    assert "in quotes" in sold.doubts and "more rows" in sold.doubts


def test_months_in_aligned_text_without_names():
    lines = [f"  {2021 + n // 12}  {n % 12 + 1:3}  {400 + n / 8:8.2f}" for n in range(30)]
    sold = Sold({"t.txt": ["# Means, by month", "#", *lines]})
    assert (sold.key, sold.time) == (["column_1", "column_2"], "date")
    assert sold["date"] == [date(2021 + n // 12, n % 12 + 1, 1) for n in range(30)]


def test_dates_of_birth_in_parts_get_no_time():
    lines = [f"{n},{1950 + n % 40},{n % 12 + 1},{n % 28 + 1}" for n in range(60)]
    sold = Sold({"t.csv": ["id,year,month,day", *lines]})
    assert (sold.key, list(sold.types)) == (["id"], ["id", "year", "month", "day"])


@pytest.mark.parametrize(
    ("header", "spell", "time"),
    [
        ("at", "{0:%Y-%m-%d %H:%M}".format, "at"),
        ("MTU", "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}".format, "MTU_start"),
        ("Date,Time", "{0:%Y-%m-%d,%H:%M}".format, "timestamp"),
        ("year,month,day,hour", "{0.year},{0.month},{0.day},{0.hour}".format, "time"),
    ],
)
@pytest.mark.parametrize("times", [AUTUMN, AUTUMN[45:53]], ids=["days", "hours"])
@pytest.mark.slow
def test_local_times_through_a_clock_change(header, spell, time, times):
    lines = [
        f"{area},{spell(local(t), local(t) + timedelta(hours=1))},{n}.5"
        for n, t in enumerate(times)
        for area in ("AT", "DE")
    ]
    sold = Sold({"t.csv": [f"area,{header},price", *lines]})
    assert sold.time == time and time in sold.key and "Europe/Berlin" in sold.doubts
    at, price = (list(sold.types).index(name) for name in (time, "price"))
    assert sorted((row[at], row[price]) for row in sold.rows) == sorted(
        [(t, n + 0.5) for n, t in enumerate(times)] * 2
    )


@pytest.mark.slow
def test_periods_that_name_their_zone_only_around_the_change():
    def spell(t):
        return f"{local(t):%d/%m/%Y %H:%M:%S}" + f" ({local(t):%Z})" * (
            local(t).hour == 2 and t.day == 27
        )

    lines = [f"{spell(t)} - {spell(t + timedelta(hours=1))},{n}.5" for n, t in enumerate(AUTUMN)]
    sold = Sold({"t.csv": ["MTU,price", *lines]})
    assert (sold.time, sold["MTU_start"]) == ("MTU_start", AUTUMN)


def test_days_that_were_sent_twice():
    lines = [f"{gauge},{day},{day.day}.{gauge}" for day in DAYS for gauge in (11, 12)]
    sold = Sold({"t.csv": ["gauge,day,level", *lines, *lines[-6:]]})
    assert (sold.key, sold.time, len(sold.rows)) == (["gauge", "day"], "day", 30)


@pytest.mark.slow
def test_date_and_time_beside_many_codes():
    rng = random.Random(1)
    names = [f"q{n},q{n}_code" for n in range(45)]
    lines = [
        f"{t:%d/%m/%Y,%H:%M}," + ",".join(f"{rng.random():.3f},{rng.randrange(4)}" for _ in names)
        for t in HOURS
    ]
    sold = Sold({"t.csv": [",".join(["Datum,Uhrzeit", *names]), *lines]})
    assert (sold.key, sold.time, len(sold.rows)) == (["Datum", "Uhrzeit"], "Datum", 72)
    assert sold.types["Uhrzeit"] == "TIME"


def test_one_interval_of_marked_lines():
    lines = [f"D,GEN,2024/04/20 10:05:00,G{n},{n}.5" for n in range(9)]
    sold = Sold({"t.csv": ["C,REPORT,2024/04/20", "I,GEN,AT,PLANT,MW", *lines, "C,END,12"]})
    assert (sold.key, sold.time, len(sold.rows)) == (["AT", "PLANT"], "AT", 9)


def test_json_columns_beside_a_list_of_links_and_a_column_of_markers():
    columns = {"time": [f"{t:%Y-%m-%dT%H:%M}" for t in HOURS], "wave": ["None"] * 72}
    columns["wind"] = [1.5] * 72
    sold = Sold({"t.json": [json.dumps({"links": [{"rel": "self"}], "hourly": columns})]})
    assert (sold.key, sold.time) == (["time"], "time")
    assert sorted(sold.rows) == [(time, None, 1.5) for time in HOURS]


def test_readings_with_a_time_of_update_are_all_sold():
    lines = [f"{port};{day} 06:00;{day.day}.5" for day in DAYS for port in ("Ayr", "Bude")]
    sold = Sold({"t.csv": ["port;modified;tide", *lines]})
    assert (sold.key, sold.time, len(sold.rows)) == (["port"], "modified", 30)
    assert "history = true" in sold.doubts and "2 of 30 rows" in sold.doubts


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("1,2024-01-01,5\n1,2024-01-02,6\n2,2024-01-01,7", ["2 of 3 rows", "history = true"]),
        ("1,2024-01-01,5\n2,2999-01-01,6\n3,2999-01-02,7", ["1 of 3 rows", "timezone"]),
    ],
)
def test_selling_a_part_of_the_rows_is_said_first(capsys, rows, said):
    Path("t.csv").write_text(f"id,updated,v\n{rows}\n")
    init(["t.csv"])
    before = " ".join(capsys.readouterr().err.partition("Wrote")[0].split())
    assert all(part in before for part in said)

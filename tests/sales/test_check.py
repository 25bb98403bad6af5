import json
import random
from datetime import date, timedelta
from decimal import Decimal

import duckdb
import numpy as np
import pytest
import tomlkit
from sales_shop import VALUES, cells_of, records, rows_of

from nyop_sql import Market, NoOfferError
from nyop_sql.cli.app import build_app

PARTS = "cheaper_in_parts"
TIMED = 'key = "id"\nlast_updated = "at"\nvolatility = "10d"'
SAFE = 'key = "id"\nrules = "safe"'
FLOOR = "{ floor = 0.5 }"


@pytest.fixture(autouse=True)
def fixed_secret(monkeypatch):
    monkeypatch.setenv("NYOP_SECRET", "a fixed secret for these tests")


def found(shop, kind):
    return [finding for finding in shop.market.check() if finding.kind == kind]


def paste(shop, findings):
    """As a seller would: each line of a fix, under the table that its comment names."""
    file = shop.out("nyop.toml")
    document = tomlkit.parse(file.read_text()).unwrap()
    for line in (line for finding in findings for line in finding.fix.split("\n")):
        table, place = document, tomlkit.parse(line.rpartition("# under ")[2]).unwrap()
        while place:
            ((name, place),) = place.items()
            table = table.setdefault(name, {})
        table.update(tomlkit.parse(line).unwrap())
    file.write_text(tomlkit.dumps(document))


def mend(shop):
    """Pastes every fix, after which nothing is found and low bids still get the true keys."""
    findings = shop.market.check()
    assert findings
    paste(shop, findings)
    market = shop.market
    assert list(market.check()) == []
    ids = [row["id"] for row in rows_of(market.quote(600).write(shop.out()))]
    assert ids and set(ids) <= {row["id"] for row in shop.rows}
    return market


@pytest.mark.parametrize("provider", ['key = "id"', SAFE])
def test_a_sound_price_list_has_no_finding(shop, provider):
    findings = shop.price({"completeness": 1}, provider=provider).market.check()
    assert (list(findings), findings.to_json()) == ([], "[]")


def test_the_guarantee_is_stated_and_is_no_finding(shop, capsys):
    criteria = {"columns": 2, "completeness": 2, "support": '{ tiers = ["Mail", "Phone"] }'}
    shop.price(criteria, provider=f"{SAFE}\nmin_charge = 5")

    def run(*options):
        arguments = ["check", "--market", str(shop.out("nyop.toml")), "--strict", *options]
        with pytest.raises(SystemExit, match="0"):
            build_app(["check"])(arguments)
        return capsys.readouterr().out

    assert "all 1,000 values cost at least 800.00 USD" in run()
    assert "200.00 USD of the ask, which is for support; the protected id" in run()
    assert json.loads(run("--json")) == []
    guarantee, gaps = json.loads(run("--json", "--remarks"))
    assert (guarantee["least_total"], guarantee["fix"], gaps["columns"]) == ("800.00", "", ["id"])


def test_the_safe_rules_change_what_was_announced(shop):
    (remark,) = shop.price({"columns": 1}).market.check().remarks
    market = shop.price({"columns": 1}, provider=SAFE).market
    assert len(remark.facts["prices"]["columns"]) == 5
    for level, price in remark.facts["prices"]["columns"].items():
        quote = market.quote(price)
        assert (quote.levels["columns"], quote.value) == (int(level), Decimal(price))


def test_levels_with_the_same_product_are_listed_with_their_prices(shop):
    market = shop.price({"columns": 1}).market
    by_product = {}
    for level in range(1, 11):
        by_product.setdefault(tuple(market.quote(10 * level**2).columns), []).append(level)
    findings = found(shop, "same_product")
    assert [f.facts["levels"] for f in findings] == [ls for ls in by_product.values() if ls[1:]]
    assert findings[0].facts["prices"] == ["10.00", "40.00", "90.00", "160.00"]
    mend(shop)


def test_tiers_with_the_same_text_get_one_price_and_other_prices_stay(shop):
    shop.price({"completeness": 30, "support": '{ weight = 10, tiers = ["Mail", "Mail", "Call"] }'})
    before = shop.market.quote(500, prefer="completeness").levels["completeness"]
    assert mend(shop).quote(500, prefer="completeness").levels["completeness"] == before


def test_own_prices_that_the_safe_rules_refuse_are_replaced_too(shop):
    criteria = {"columns": "{ weight = 3, prices = [1, 750] }", "completeness": 1}
    market = mend(shop.price(criteria, top="levels = 2"))
    assert market.check().remarks[0].facts["least_total"] == "1000.00"


def test_delays_that_withhold_nothing_everything_or_the_same(shop):
    shop.stock([{"id": day, "a": day, "at": f"2024-01-{day}"} for day in (14, 17)])
    shop.price({"timeliness": 1}, provider=TIMED, top='now = "2024-01-20"\nutility = "root:1"')
    levels = {finding.kind: finding.facts["levels"] for finding in shop.market.check()}
    assert levels == {
        "empty_delay": [0, 1, 2, 3],
        "same_product": [4, 5, 6],
        "idle_delay": [7, 8, 9, 10],
    }
    mend(shop)


def daily_prices(last):
    draw, days = random.Random(0), [last - timedelta(days=back) for back in range(90)]
    return [
        {"id": n, "at": day, **{c: round(3**n * draw.gauss(1, 0.01), 2) for c in ("open", "close")}}
        for n in range(10)
        for day in days
        if day.weekday() < 5
    ]


@pytest.mark.slow
def test_daily_prices_have_no_leak_on_any_day_of_the_week(shop):
    provider = 'rules = "safe"\nkey = ["id", "at"]\nlast_updated = "at"\nvolatility = "24d"'
    shop.stock(daily_prices(date(2024, 3, 31)))
    assert (
        np.corrcoef([(row["open"], row["close"]) for row in shop.rows], rowvar=False)[0, 1] > 0.999
    )
    market = shop.price({"timeliness": 2, "columns": 1, "rows": 2}, provider=provider).market
    week = [market.check(now=f"2024-03-{day} 12:00") for day in range(18, 26)]
    assert not any(list(findings) for findings in week)
    remarks = [remark.problem for findings in week for remark in findings.remarks]
    assert any("the same regular gap between updates" in remark for remark in remarks)
    assert "idle_delay" in {finding.kind for finding in market.check(now="2024-04-10")}


@pytest.mark.slow
@pytest.mark.parametrize("volatility", ["6h", "400d"])
def test_a_volatility_that_does_not_fit_the_data_is_corrected(shop, volatility):
    provider = f'key = ["id", "at"]\nlast_updated = "at"\nvolatility = "{volatility}"'
    shop.stock(daily_prices(date(2024, 3, 20)))
    shop.price(
        {"timeliness": 1, "completeness": 1}, provider=provider, top='now = "2024-03-20 12:00"'
    )
    assert {finding.fix.split()[0] for finding in shop.market.check()} == {"volatility"}
    mend(shop)


def test_a_shorter_volatility_does_not_give_the_oldest_rows_away(shop):
    shop.stock([{"id": day, "a": day, "at": f"2024-01-{day}"} for day in range(14, 20)])
    mend(shop.price({"timeliness": 1}, provider=TIMED, top='now = "2024-01-19"'))


def test_a_free_level_is_found_if_it_delivers(shop):
    shop.stock([{"id": 1, "a": 1, "at": "2020-01-01"}]).price({"timeliness": 1}, provider=TIMED)
    (finding,) = found(shop, "free_level")
    assert shop.market.quote(finding.facts["least_bid"]).rows == 1
    assert finding.facts["least_bid"] == "0.00"
    paste(shop, [finding])
    assert not found(shop, "free_level")
    with pytest.raises(NoOfferError):
        shop.market.quote(0)


@pytest.mark.slow
def test_two_valued_columns_can_be_flipped_as_far_as_it_says(shop):
    shop.stock([{"id": n, "flag": n % 3 == 0, "a": n % 7} for n in range(500)])
    (finding,) = found(shop.price({"accuracy": 1}), "flippable")
    assert finding.facts["columns"] == ["flag"]
    rows = rows_of(shop.market.quote(finding.facts["prices"][0]).write(shop.out()))
    right = sum(row["flag"] != (row["id"] % 3 == 0) for row in rows)
    assert right / 500 == pytest.approx(finding.facts["share"], abs=0.02)
    assert not found(shop.price({"accuracy": FLOOR}), "flippable")
    mend(shop.price({"accuracy": 1}))


def wrong_values(shop, bid=10):
    rows = rows_of(shop.market.quote(bid).write(shop.out()))
    return np.array([row["a"] for row in sorted(rows, key=lambda row: row["id"])])


@pytest.mark.slow
def test_offsets_can_really_be_subtracted_until_the_fix_is_pasted(shop):
    def rebuilt():
        old = np.array([row["a"] for row in shop.stock(records(range(500))).rows])
        offsets = wrong_values(shop) - old
        shop.stock([{**row, "a": row["a"] + row["id"] % 9 + 1} for row in shop.rows])
        return np.mean(wrong_values(shop) - offsets == [row["a"] for row in shop.rows])

    (finding,) = found(shop.price({"accuracy": 1}), "constant_offset")
    assert finding.facts["columns"] == VALUES[:-1]
    assert (finding.facts["bid"], finding.facts["full_bid"]) == ("10.00", "1000.00")
    assert rebuilt() > 0.9
    mend(shop)
    assert rebuilt() < 0.05
    assert not found(shop.price({"accuracy": 1}, provider=""), "constant_offset")


@pytest.mark.slow
def test_wrong_values_correlate_as_much_as_it_says(shop):
    shop.stock(records(range(5000))).price({"accuracy": 1})
    (finding,) = found(shop, "close_wrong_values")
    measured = np.corrcoef(wrong_values(shop), [row["a"] for row in shop.rows])[0, 1]
    assert measured == pytest.approx(finding.facts["correlations"]["a"], abs=0.06)


def test_wrong_nanosecond_times_are_reported_and_the_safe_rules_give_them_nanoseconds(shop):
    def with_nanoseconds():
        file = str(shop.market.quote(500).write(shop.out()))
        return duckdb.read_parquet(file).aggregate("count_if(epoch_ns(t) % 1000 > 0)").fetchall()

    times = "make_timestamp_ns(1700000000000000113 + range * 7654321987)"
    duckdb.sql(f"SELECT range AS id, {times} AS t FROM range(20)").write_parquet(
        str(shop.out("data.parquet"))
    )
    file = shop.price({"accuracy": 1}).out("nyop.toml")
    file.write_text(file.read_text().replace(".csv", ".parquet"))
    (finding,) = found(shop, "recognisable")
    assert finding.facts["marks"] == {"t": {"by": "the lack of nanoseconds", "wrong": 1, "true": 0}}
    assert with_nanoseconds() == [(9,)]  # The true ones, 49% of 20.
    mend(shop)
    assert with_nanoseconds() == [(20,)]


def test_other_wrong_values_that_give_themselves_away_are_found(shop):
    draw, workdays = random.Random(0), sorted({row["at"] for row in daily_prices(date(2024, 3, 1))})
    rows = [
        {
            "id": n,
            "plain": draw.randrange(10**6),
            "even": draw.choice("abcdef"),
            "status": draw.choice([200, 201, 301, 404, 503]),
            "price": draw.randrange(500) + draw.choice([0.99, 0.5, 0.95]),
            "mostly": "ok" if draw.random() < 0.9 else draw.choice("xyz"),
            "opened": f"{draw.choice(workdays)} {draw.randrange(9, 17):02}:{n % 60:02}:00",
        }
        for n in range(1500)
    ]
    (finding,) = found(shop.stock(rows).price({"accuracy": 1}), "recognisable")
    assert set(finding.facts["columns"]) == {"status", "price", "mostly", "opened"}


@pytest.mark.slow
def test_copies_are_found_and_chance_agreement_is_not(shop):
    draw, rows = random.Random(0), records(range(3000))
    for row in rows:
        kind = draw.randrange(4)
        row |= {
            "near": row["e"].upper() if row["id"] % 50 else "other",
            "scaled": row["a"] * 1.8 + 32,
            "similar": row["a"] + draw.randrange(1000),
            "code": kind,
            "name": ["north", "east", "south", "west"][kind],
            "rare": int(draw.random() < 0.02),
            "seldom": int(draw.random() < 0.02),
            "constant": 1,
            "also constant": 1,
            "twin id": row["id"],
        }
    findings = {
        tuple(f.facts["columns"]): f.facts for f in found(shop.stock(rows), "copied_column")
    }
    assert {pair: facts["relation"] for pair, facts in findings.items()} == {
        ("e", "near"): "equal",
        ("a", "scaled"): "linear",
        ("code", "name"): "relabelled",
        ("id", "twin id"): "equal",
    }
    assert (findings["e", "near"]["rows"], findings["e", "near"]["of"]) == (2940, 3000)
    assert not found(shop.price({"rows": 1}), "copied_column")
    weights = "column_weights = { near = 2, b = 3 }"
    market = mend(shop.price(provider=f"{SAFE}\n{weights}"))
    assert set(rows[0]) - set(market.quote(1000).columns) == {"near", "scaled", "name"}


def test_a_value_that_repeats_for_part_of_the_key_is_found(shop):
    rows = records(range(60))
    shop.stock([{**r, "id": n // 10, "day": n % 10, "size": n // 20} for n, r in enumerate(rows)])
    (finding,) = found(shop.price(provider='key = ["id", "day"]'), "copied_column")
    assert (finding.facts["columns"], finding.facts["values"]) == (["id", "size"], 6)
    assert finding.fix.startswith('protect = ["id", "day", "size"]')
    mend(shop)


def test_names_in_a_fix_stay_text(shop):
    name = 'a "b" # \\ c'
    shop.stock([{**row, name: row["id"]} for row in records(range(50))]).price(provider=SAFE)
    assert name in mend(shop).quote(250).columns


def purchase(shop, terms, **wishes):
    order = shop.market.buy(terms["bid"], "buyer-1", shop.out(), minimum=terms["min"], **wishes)
    return order.charged, cells_of(order.file)


def gather(shop, finding):
    """Makes the cheap purchases as the finding describes them."""
    spent, cells, facts = 0, {}, finding.facts
    for _ in range(facts["purchases"]):
        if facts["criterion"] == "columns":
            wishes = {"columns": [n for n in VALUES if n not in {name for _, name in cells}]}
        else:
            width = len({name for _, name in cells})
            ids = [number for number, _ in cells]
            held = {n for n in ids if ids.count(n) >= facts["leaves_out"] * width}
            wishes = {"where": f"id NOT IN ({', '.join(map(str, {-1, *held}))})"}
        charge, more = purchase(shop, facts["each"], **wishes)
        spent, cells = spent + charge, cells | more
    assert spent == Decimal(facts["cost"])
    return cells


@pytest.mark.parametrize(
    ("criteria", "width", "provider"),
    [
        ({"columns": 9, "completeness": 1}, 5, ""),
        ({"columns": 1, "rows": 1}, 5, ""),
        ({"columns": 1}, 5, "min_charge = 150"),
        ({"rows": FLOOR}, 5, ""),
        ({"rows": 1}, 5, ""),
        ({"completeness": FLOOR}, 1, ""),
        ({"completeness": "{ floor = 0.9 }"}, 2, ""),
        ({"completeness": FLOOR, "columns": 1}, 1, "min_charge = 1"),
        ({"completeness": "{ weight = 3, floor = 0.5 }", "columns": 1}, 5, ""),
    ],
)
@pytest.mark.slow
def test_cheaper_purchases_really_contain_the_dearer_one(shop, criteria, width, provider):
    size = 12 if criteria == {"rows": 1} else 60
    shop.stock([{n: row[n] for n in ["id", *VALUES[:width]]} for row in records(range(size))])
    findings = found(shop.price(criteria, provider=f'key = "id"\n{provider}'), PARTS)
    assert findings
    for finding in findings:
        dear_charge, dear_cells = purchase(shop, finding.facts["instead_of"])
        assert gather(shop, finding).items() >= dear_cells.items()
        assert dear_charge - Decimal(finding.facts["cost"]) == Decimal(finding.facts["saving"]) > 0
    paste(shop, findings)
    assert not found(shop, PARTS)


def test_purchases_with_other_masks_are_not_called_cheaper(shop):
    assert not found(shop.price({"columns": 1, "completeness": 1}), PARTS)
    assert not found(shop.price({"columns": 1}, provider="min_charge = 600"), PARTS)


@pytest.mark.slow
def test_a_floor_leaks_with_several_values_to_a_key_as_far_as_it_says(shop):
    (finding,) = shop.price({"completeness": FLOOR}).market.check()
    assert len(gather(shop, finding)) / 1000 == finding.facts["share"] > 0.55
    assert not shop.price(
        {"completeness": FLOOR}, provider='key = "id"\nscopes = []'
    ).market.check()
    mend(shop.price({"completeness": FLOOR}))


@pytest.mark.slow
def test_a_floor_in_a_table_too_large_to_list_leaks_within_a_scope(shop):
    shop.stock([{"id": n, "a": n * n % 1009} for n in range(30_000)])
    (finding,) = shop.price({"completeness": FLOOR}).market.check()
    assert finding.kind == "floor_and_scopes"
    assert finding.facts["records"] < 12_000


def test_the_weather_is_rebuilt_from_single_columns(tmp_path):
    market = Market.example()
    facts = market.check()[0].facts

    def bought(terms, **wishes):
        quote = market.quote(terms["bid"], minimum=terms["min"], **wishes)
        return rows_of(quote.write(tmp_path / "out.parquet"))

    dear = bought(facts["instead_of"])
    parts = [bought(facts["each"], columns=[name]) for name in dear[0]]
    assert (facts["purchases"], facts["cost"]) == (len(parts), "21.60")
    assert [
        {n: v for row in rows for n, v in row.items()} for rows in zip(*parts, strict=True)
    ] == dear


def test_other_pricing_closes_these_leaks_too(shop):
    assert not found(shop.price({"columns": 1}, top='utility = "root:1"\nlevels = 5'), PARTS)
    assert not found(shop.price({"rows": '{ pricing = "utility" }'}), PARTS)

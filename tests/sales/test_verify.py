import hashlib

import duckdb
import pytest
import yaml

from nyop_sql import InputError, Market, verify
from nyop_sql.delivery.writers import FORMATS

AWKWARD = r"""
CREATE TABLE t AS SELECT
    i % 30 AS id,
    TIMESTAMPTZ '2024-01-01 00:00:00.123456+00' + to_hours(i) AS updated,
    ['', 'NULL', 'a,"b"', E'two\nlines\r\n', '=1+1', ' ', NULL, 'ü_x0041_'][i % 8 + 1]
        AS "=a/b~ ""c",
    CASE WHEN i % 7 > 0 THEN [i / 3, 'nan'::DOUBLE][i % 2 + 1] END AS number,
    CASE WHEN i % 5 > 0 THEN [i, NULL] END AS items,
    CASE WHEN i % 3 > 0 THEN repeat('x', i % 2)::BLOB END AS bytes,
    i::HUGEINT * 100000000000000000000 AS huge
FROM range(60) r(i)
"""
CRITERIA = ["timeliness", "rows", "columns", "completeness", "accuracy", "conciseness"]


def awkward_market(folder, **options):
    con = duckdb.connect()
    con.execute(AWKWARD)
    con.execute("SET TimeZone = 'Asia/Tokyo'")
    return Market(con, now="2024-01-03T12:00Z", state=folder / "state").add_provider(
        "acme", ["t"], 1000, key="id", last_updated="updated", volatility="20h", **options
    )


def statuses(verification):
    return {check.name: check.status for check in verification.checks}


@pytest.mark.parametrize(("tier", "history"), [(1, False), (2, True), (3, True)])
@pytest.mark.slow
def test_a_delivery_passes_in_every_format_and_shape(tmp_path, tier, history):
    market = awkward_market(tmp_path, criteria=CRITERIA, history=history)
    minimum = f"conciseness=tier:{tier},columns=1,timeliness=level:7,rows=0.4,completeness=level:7"
    order = market.buy(430 + 167 * tier**2 // 9, "buyer-1", minimum=minimum, prefer="rows=1")
    assert order.to_dict()["terms"]["conciseness"]["tier"] == tier
    for suffix, escape in [*((suffix, False) for suffix in FORMATS), (".csv", True)]:
        file = market.deliver(order, tmp_path / f"out{suffix}", escape_formulas=escape).file
        verification = verify(file)
        assert verification, repr(verification)
        assert [n for n, status in statuses(verification).items() if status != "passed"] == [
            "accuracy"
        ]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("suffix", FORMATS)
def test_a_single_column_of_mostly_nulls_passes(tmp_path, suffix):
    con = duckdb.connect()
    con.execute("CREATE TABLE t AS SELECT ['', 'a', 'b'][i % 3 + 1] AS only FROM range(90) r(i)")
    market = Market(con, state=tmp_path / "state").add_provider("acme", ["t"], 100)
    verification = verify(market.buy(10, "buyer-1", tmp_path / f"out{suffix}").file)
    assert verification, repr(verification)


def test_a_text_larger_than_a_csv_line_passes(tmp_path):
    con = duckdb.connect()
    con.execute("CREATE TABLE t AS SELECT i AS id, repeat('x', 900) AS a FROM range(3000) r(i)")
    market = Market(con, state=tmp_path / "state")
    market.add_provider("acme", ["t"], 100, key="id", criteria=["conciseness"])
    verification = verify(market.buy(12, "buyer-1", tmp_path / "out.csv").file)
    assert verification, repr(verification)


def rewrite_checksum(order):
    document = yaml.safe_load(order.contract.read_text())
    details = document["customProperties"][0]["value"]
    details["sha256"] = hashlib.sha256(order.file.read_bytes()).hexdigest()
    order.contract.write_text(yaml.safe_dump(document))


@pytest.mark.parametrize(
    ("tamper", "caught_by"),
    [
        (lambda text: text.replace("1,10,", "1,11,"), None),
        (lambda text: text.replace("1,10,", "1,,"), "completeness"),
        (lambda text: text.replace("1,10,2024-01-01\n", ""), "row count"),
        (lambda text: text.replace("id,a", "id,b"), "column names"),
        (lambda text: text.replace("01-02", "01-01"), "timeliness"),
        (lambda text: text + "1,2,3,4,5\n", "content"),
    ],
)
@pytest.mark.mostly_slow
def test_a_tampered_delivery_fails(shop, tamper, caught_by):
    shop.stock([{"id": day, "a": 10 * day, "at": f"2024-01-0{day}"} for day in (1, 2)])
    provider = 'key = "id"\nlast_updated = "at"\nvolatility = "1d"'
    shop.price({"timeliness": 1, "completeness": 1}, provider=provider)
    order = shop.market.buy(1000, "buyer-1", shop.out("out.csv"))
    order.file.write_text(tamper(order.file.read_text()))
    assert not verify(order.file, order.contract)
    assert statuses(verify(order.file))["SHA-256"] == "failed"
    if caught_by:  # The counts also catch a seller whose checksum is right.
        rewrite_checksum(order)
        assert statuses(verify(order.file))[caught_by] == "failed"


@pytest.mark.slow
def test_a_file_cut_short_fails_in_every_format(shop):
    market = shop.market
    market.buy(900, "buyer-1")
    for suffix in FORMATS:
        order = market.deliver(1, shop.out(f"out{suffix}"))
        order.file.write_bytes(order.file.read_bytes()[:700])
        rewrite_checksum(order)
        assert not verify(order.file), suffix


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: "", "not a whole contract"),
        (lambda text: "{", "not a whole contract"),
        (lambda text: text[: len(text) // 2], "not a whole contract"),
        (lambda text: text.replace("shape: columns", "shape: round"), "not a whole contract"),
        (lambda text: text.replace("format: 2", "format: 3"), "has format 3"),
    ],
)
def test_a_bad_contract_is_bad_input(shop, edit, message):
    order = shop.market.buy(500, "buyer-1", shop.out())
    order.contract.write_text(edit(order.contract.read_text()))
    with pytest.raises(InputError, match=message):
        verify(order.file)


def test_missing_or_swapped_arguments_are_named(shop):
    order = shop.market.buy(500, "buyer-1", shop.out())
    for arguments, message in (
        ([shop.out("none.csv")], "There is no file"),
        ([shop.out("data.csv")], "Can't read the contract"),
        ([order.contract, order.file], "is no delivery"),
    ):
        with pytest.raises(InputError, match=message):
            verify(*arguments)

import random
from decimal import Decimal

import pytest
from sales_shop import VALUES, cells_of, records, rows_of

PARTS = "cheaper_in_parts"
TIMED = 'key = "id"\nlast_updated = "at"\nvolatility = "10d"'


def found(shop, kind):
    return [finding for finding in shop.market.check() if finding.kind == kind]


def test_a_sound_price_list_has_no_finding(shop):
    findings = shop.price({"completeness": 1, "accuracy": "{ floor = 0.5 }"}).market.check()
    assert (list(findings), findings.to_json()) == ([], "[]")


def test_levels_with_the_same_product_are_listed_with_their_prices(shop):
    market = shop.price({"columns": 1}).market
    by_product = {}
    for level in range(1, 11):
        by_product.setdefault(tuple(market.quote(10 * level**2).columns), []).append(level)
    findings = found(shop, "same_product")
    assert [f.facts["levels"] for f in findings] == [ls for ls in by_product.values() if ls[1:]]
    assert findings[0].facts["prices"] == ["10.00", "40.00", "90.00", "160.00"]


def test_delays_that_withhold_nothing_everything_or_the_same(shop):
    shop.stock([{"id": day, "a": day, "at": f"2024-01-{day}"} for day in (14, 17)])
    shop.price({"timeliness": 1}, provider=TIMED, top='now = "2024-01-20"\nutility = "root:1"')
    levels = {finding.kind: finding.facts["levels"] for finding in shop.market.check()}
    assert levels == {
        "empty_delay": [0, 1, 2, 3],
        "same_product": [4, 5, 6],
        "idle_delay": [7, 8, 9, 10],
    }


def test_a_free_level_is_found_if_it_delivers(shop):
    shop.stock([{"id": 1, "a": 1, "at": "2020-01-01"}]).price({"timeliness": 1}, provider=TIMED)
    (finding,) = found(shop, "free_level")
    assert shop.market.quote(finding.facts["least_bid"]).rows == 1
    assert finding.facts["least_bid"] == "0.00"


def test_two_valued_columns_can_be_flipped_as_far_as_it_says(shop):
    shop.stock([{"id": n, "flag": n % 3 == 0, "a": n % 7} for n in range(500)])
    (finding,) = found(shop.price({"accuracy": 1}), "flippable")
    assert finding.facts["columns"] == ["flag"]
    rows = rows_of(shop.market.quote(finding.facts["prices"][0]).write(shop.out()))
    right = sum(row["flag"] != (row["id"] % 3 == 0) for row in rows)
    assert right / 500 == pytest.approx(finding.facts["share"], abs=0.02)
    assert not found(shop.price({"accuracy": "{ floor = 0.5 }"}), "flippable")


def test_copies_are_found_and_chance_agreement_is_not(shop):
    draw, rows = random.Random(0), records(range(3000))
    for row in rows:
        kind = draw.randrange(4)
        row |= {
            "near": row["e"].upper() if row["id"] % 50 else "other",
            "scaled": row["a"] * 1.8 + 32,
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


def test_a_value_that_repeats_for_part_of_the_key_is_found(shop):
    rows = records(range(60))
    shop.stock([{**r, "id": n // 10, "day": n % 10, "size": n // 20} for n, r in enumerate(rows)])
    (finding,) = found(shop.price(provider='key = ["id", "day"]'), "copied_column")
    assert (finding.facts["columns"], finding.facts["values"]) == (["id", "size"], 6)


def purchase(shop, terms, **wishes):
    order = shop.market.buy(terms["bid"], "buyer-1", shop.out(), minimum=terms["min"], **wishes)
    return order.charged, cells_of(order.file)


def test_the_purchases_of_other_columns_can_really_be_made(shop):
    (finding,) = found(shop.price({"columns": 9, "completeness": 1}), PARTS)
    dear_charge, dear_cells = purchase(shop, finding.facts["instead_of"])
    spent, cells = 0, {}
    for _ in range(finding.facts["purchases"]):
        lacking = [name for name in VALUES if (0, name) not in cells]
        charge, more = purchase(shop, finding.facts["each"], columns=lacking)
        spent, cells = spent + charge, cells | more
    assert cells.items() >= dear_cells.items()
    assert dear_charge - spent == Decimal(finding.facts["saving"]) > 0


def test_the_purchases_of_other_scopes_can_really_be_made(shop):
    shop.stock(records(range(40))).price({"rows": "{ floor = 0.5 }"})
    (finding,) = found(shop, PARTS)
    dear_charge, dear_cells = purchase(shop, finding.facts["instead_of"])
    spent, cells = 0, {}
    for _ in range(finding.facts["purchases"]):
        held = ", ".join(map(str, {-1, *(number for number, _ in cells)}))
        charge, more = purchase(shop, finding.facts["each"], where=f"id NOT IN ({held})")
        spent, cells = spent + charge, cells | more
    assert len(cells) >= len(dear_cells)
    assert dear_charge - spent == Decimal(finding.facts["saving"]) > 0


def test_the_advised_pricing_closes_these_leaks(shop):
    assert not found(shop.price({"columns": 1}, top='utility = "root:1"\nlevels = 5'), PARTS)
    assert not found(shop.price({"rows": '{ pricing = "utility" }'}), PARTS)

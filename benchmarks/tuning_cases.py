"""Markets and buyers for tuning, and the exact optimum of small ones. The tests use them too."""

import itertools
import math
import random

import duckdb
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from nyop_sql import Market

THREE = ["timeliness", "columns", "completeness"]
_TIERS = {"tiers": ["basic", "standard", "premium"]}
THIRTEEN = {
    **{name: {} for name in [*THREE, "rows", "accuracy", "conciseness"]},
    "availability": {"worst": "95%", "best": "99.9%"},
    **{name: {"worst": "1h", "best": "1s"} for name in ("latency", "response_time")},
    **dict.fromkeys(("support", "documentation", "security", "consistency"), _TIERS),
}
EVEN = [{"count": 100, "value": {"from": 0, "to": 1000}}]


def market(criteria, *, levels=10, columns=100, rules="safe", **options):
    """Every level delivers something else, and exactly its target."""
    con = duckdb.connect()
    values = ", ".join(f"(i * {n}) % 97 AS c{n}" for n in range(101, 101 + columns))
    table = con.sql(
        f"SELECT i AS id, TIMESTAMP '2024-03-01' - to_hours(i) AS t, {values} FROM range(900) r(i)"
    )
    roles = {"key": "id", "last_updated": "t", "volatility": "24h", "rules": rules}
    made = Market(con, now="2024-03-01", levels=levels, secret="a secret for tuning")
    return made.add_provider("p", {"data": table}, 1000, criteria=criteria, **roles, **options)


def segment(name, count, value, prefer, enough, *, spread=0.25, complements=True, criteria=THREE):
    return {
        "name": name,
        "count": count,
        "value": value,
        "spread": spread,
        "prefer": dict(zip(criteria, prefer, strict=True)),
        "enough": dict(zip(criteria, enough, strict=True)),
        "complements": complements,
    }


SEGMENTS = [
    segment("traders", 15, 2000, (0.6, 0.2, 0.2), (1, 1, 1)),
    segment("analysts", 35, 600, (0.05, 0.5, 0.45), (0.5, 1, 1)),
    segment("students", 50, 150, (0.02, 0.49, 0.49), (0.2, 0.5, 0.6)),
]


def random_segments(criteria, count, seed, **options):
    """Small buyers tend to need less."""
    draw, made = random.Random(seed), []
    for place in range(count):
        size = (place + draw.random()) / count
        prefer = [draw.randint(1, 9) for _ in criteria]
        enough = [round(min(1, draw.uniform(0.2, 0.6) + 0.7 * size), 2) for _ in criteria]
        buyers, value = draw.randint(1, round(8 - 6 * size)), round(100 * 20**size)
        made.append(
            segment(f"s{place}", buyers, value, prefer, enough, criteria=criteria, **options)
        )
    return made


def worth(buyer, qualities):
    """The share of a buyer's value that a product has. A quality is level / top."""
    total = sum(buyer["prefer"].values())
    parts = [
        (buyer["prefer"][name] / total, min(1, quality / buyer["enough"][name]))
        for name, quality in qualities.items()
    ]
    if buyer["complements"]:
        return math.prod(max(use, 0.05) ** (len(parts) * weight) for weight, use in parts)
    return sum(weight * use for weight, use in parts)


def small_case(seed):
    """Criteria, their number of levels, and five kinds of buyer without a spread."""
    criteria, levels = [
        (["timeliness", "completeness"], 3),
        (["rows", "completeness"], 3),
        (["timeliness", "rows", "completeness"], 2),
    ][seed % 3]
    return criteria, levels, random_segments(criteria, 5, seed, spread=0, complements=seed % 2 == 1)


def optimum(criteria, levels, buyers):
    """The most that any list within the ladder rule earns, in any amounts, by a MILP."""
    steps = [range(name != "timeliness", levels + 1) for name in criteria]
    products = [dict(zip(criteria, one, strict=True)) for one in itertools.product(*steps)]
    parts = [[(name, level) for name, level in one.items() if level] for one in products]
    parts.append(["ask"])
    products.append(dict.fromkeys(criteria, levels))
    prices = ["ask", *itertools.product(criteria, range(1, levels + 1))]
    pays = [("pays", b) for b in range(len(buyers))]
    takes = [("takes", b, p) for b in range(len(buyers)) for p in range(len(products))]
    columns = {name: place for place, name in enumerate([*prices, *pays, *takes])}
    highest, rows, bounds = max(buyer["value"] for buyer in buyers), [], []

    def at_least(bound, terms):
        rows.append(np.zeros(len(columns)))
        bounds.append(bound)
        for name, factor in terms:
            rows[-1][columns[name]] += factor

    for name, level in itertools.product(criteria, range(1, levels)):
        lower, higher = (name, level), (name, level + 1)
        at_least(0, [(higher, 1), (lower, -1)])
        if name != "timeliness":
            at_least(0, [(lower, (level + 1) ** 2), (higher, -(level**2))])
    for b, buyer in enumerate(buyers):
        values = [
            buyer["value"] * worth(buyer, {name: level / levels for name, level in one.items()})
            for one in products
        ]
        surplus = [(pays[b], -1), *((("takes", b, p), value) for p, value in enumerate(values))]
        at_least(0, surplus)
        at_least(-1, [(("takes", b, p), -1) for p in range(len(products))])
        for p, (value, own) in enumerate(zip(values, parts, strict=True)):
            at_least(value, [*surplus, *((part, 1) for part in own)])
            big = highest * len(own)
            at_least(-big, [(pays[b], 1), (("takes", b, p), -big), *((part, -1) for part in own)])
    solved = milp(
        [0] * len(prices) + [-buyer["count"] for buyer in buyers] + [0] * len(takes),
        constraints=LinearConstraint(np.array(rows), bounds),
        integrality=[0] * len(prices + pays) + [1] * len(takes),
        bounds=Bounds(0, [highest] * len(prices + pays) + [1] * len(takes)),
    )
    assert solved.success, solved.message
    return -solved.fun

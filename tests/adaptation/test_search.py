"""The threshold search on ranks of any spread, against sorting them."""

import random
from bisect import bisect_left
from collections import Counter

import pytest
from driving import market_of

from nyop_sql import Market
from nyop_sql.adaptation.ranks import RANK_LIMIT
from nyop_sql.engines.duckdb import DuckDBEngine
from nyop_sql.providers.search import MOST_PASSES, find_threshold

SPREADS = {
    "even": lambda draw: draw.randrange(RANK_LIMIT),
    "low end emptied": lambda draw: draw.randrange(RANK_LIMIT * 64 // 100, RANK_LIMIT),
    "all near the top": lambda draw: RANK_LIMIT - 1 - draw.randrange(50),
    "all near 0": lambda draw: draw.randrange(50),
    "every magnitude": lambda draw: int(2 ** (draw.random() * 40)) - 1,
    "a few heaps": lambda draw: draw.randrange(5) * 2**37 + draw.randrange(3),
    "one rank": lambda draw: 12_345_678_901,
}


class SortedRanks:
    def __init__(self, ranks):
        self.ranks, self.passes = sorted(ranks), 0

    def band(self, start, stop):
        self.passes += 1
        first, last = bisect_left(self.ranks, start), bisect_left(self.ranks, stop)
        return first, self.ranks[first:last]

    def buckets(self, start, stop, bits):
        return Counter(max(-1, (rank - start) >> bits) for rank in self.band(-1, stop)[1])


@pytest.mark.parametrize("spread", SPREADS)
@pytest.mark.parametrize("most_collected", [0, 40, 200_000])
def test_the_count_is_exact_within_the_bound(spread, most_collected):
    draw = random.Random(spread)
    for held in (0, 0, 3000):
        ranks = [-1] * held + [SPREADS[spread](draw) for _ in range(2000)]
        for keep in (held, held + 1, held + 7, draw.randrange(held, len(ranks)), len(ranks) - 1):
            passes = SortedRanks(ranks)
            found = find_threshold(passes, keep, len(ranks), held, most_collected)
            assert bisect_left(passes.ranks, found.rank) + found.tied == keep
            assert found.tied <= ranks.count(found.rank)
            assert passes.passes <= MOST_PASSES == 8


@pytest.mark.parametrize(("most_collected", "expected"), [(10_000, 1), (100, 2)])
def test_even_ranks_take_one_pass_or_two_if_their_band_is_large(most_collected, expected):
    draw = random.Random(0)
    passes = SortedRanks(draw.randrange(RANK_LIMIT) for _ in range(50_000))
    find_threshold(passes, 32_000, 50_000, 0, most_collected)
    assert passes.passes <= expected


@pytest.mark.slow
def test_a_refresh_of_a_few_edits_takes_at_most_two_passes(con, monkeypatch):
    cells = ", ".join(f"i + {c} AS c{c}" for c in range(12))
    con.execute(f"CREATE TABLE data AS SELECT i AS id, {cells} FROM range(100000) r(i)")
    market = market_of(con, "data", ["completeness"], key="id")
    old = market.buy(640, "buyer-1")
    con.execute("UPDATE data SET c3 = -1 WHERE id % 1000 = 0")
    passes, fetch = [], DuckDBEngine.fetch

    def counting(engine, sql):
        passes.append('"cell_ranks"' in sql)
        assert sum(passes) <= 2
        return fetch(engine, sql)

    monkeypatch.setattr(DuckDBEngine, "fetch", counting)
    new = market.deliver(old, refresh=True)
    (counts,) = new.relation().aggregate("count(COLUMNS('c'))").fetchall()
    assert sum(counts) == 768_000
    assert any(passes)


def test_a_wide_table_keeps_the_exact_count():
    cells = ", ".join(f"i + {n} AS c{n}" for n in range(150))
    market = Market()
    wide = market.con.sql(f"SELECT {cells} FROM range(4) r(i)")
    market.add_provider("p", {"wide": wide}, ask=100, criteria=["completeness"])
    rows = market.quote(49).relation().fetchall()
    assert sum(cell is not None for row in rows for cell in row) == 294

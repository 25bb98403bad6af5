"""A criterion of the user's own, written against the first release. Never adjust its class."""

from fractions import Fraction

import pytest
from driving import market_of
from sqlglot import exp

import nyop_sql
from nyop_sql.criteria import registry
from nyop_sql.criteria.base import Outcome


class Precision(nyop_sql.Criterion):
    name = "precision"
    order = 35
    offers_level_zero = False
    options = ("most",)

    def score(self, data):
        (filled,) = data.current.aggregate(exp.func("count", exp.column("x")))
        return Fraction(filled, data.current.rows) * (data.rows > 0)

    def places(self, target):
        return int(target.terms.options["most"] * target.share)

    def describe(self, target):
        return "all decimals" if target.is_whole else f"{self.places(target)} decimals"

    def outcome(self, draft, target):
        return Outcome(self.describe(target), {"cells": sum(draft.filled.values())})

    def lower(self, draft, target):
        floats = [name for name in draft.values if draft.columns[name] == "DOUBLE"]
        rounded = {n: exp.func("round", exp.column(n), self.places(target)) for n in floats}
        return draft.keep_columns("floats", floats).change("rounded", rounded)


@pytest.fixture
def market(con, monkeypatch):
    monkeypatch.setattr(registry, "_CRITERIA", dict(registry._CRITERIA))
    nyop_sql.register_criterion(Precision())
    table = con.sql("FROM (VALUES (1, pi(), 'a'), (2, NULL, 'b')) t(id, x, label)")
    return market_of(con, table, {"precision": {"most": 8}}, key="id")


def test_it_scores_lowers_and_sells(market):
    assert market.score()["p"]["scores"]["precision"] == 0.5
    quote = market.quote(250)
    assert (quote.terms["precision"].meaning, quote.terms["precision"].facts) == (
        "2 decimals",
        {"cells": 3},
    )
    assert sorted(quote.relation().fetchall()) == [(1, 3.14), (2, None)]
    assert sorted(market.buy(250, "buyer-1").relation().fetchall()) == [(1, 3.14), (2, None)]

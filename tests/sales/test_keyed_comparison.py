"""The comparison of two states of a table, against brute force."""

import random

import pytest
from sqlglot import exp

from nyop_sql.adaptation.comparison import Comparison
from nyop_sql.engines.duckdb import to_sql
from nyop_sql.support import nodes

# Each is a different value. DuckDB hashes some alike, and calls others equal.
VALUES = {
    "DECIMAL(38,2)": ["0", "-0.01", "NULL"],
    "INTEGER[]": ["[]", "[NULL]", "NULL"],
    "INTERVAL": ["'30 days'", "'1 month'", "NULL"],
    "DOUBLE": ["'nan'", "1", "NULL"],
    "VARCHAR": ["''", "'a'", "'A'", "NULL"],
    "INTEGER[2]": ["[1, 2]", "[1, NULL]", "NULL"],
}


def sides():
    return (exp.select("*").from_(nodes.table(name)) for name in ("before", "after"))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", VALUES)
@pytest.mark.parametrize("removals", [True, False])
def test_the_changes_are_those_of_brute_force(con, kind, removals):
    draw, keys = random.Random(kind), [(a, b) for a in range(40) for b in (1, 2, None)]
    old, new = ({key: draw.choice(VALUES[kind]) for key in draw.sample(keys, 90)} for _ in "12")
    for name, state in (("before", old), ("after", new)):
        con.execute(f"CREATE TABLE {name} (a INTEGER, b INTEGER, v {kind}, spelled VARCHAR)")
        for key, value in state.items():
            con.execute(f"INSERT INTO {name} VALUES (?, ?, {value}, ?)", [*key, value])
    pair = Comparison(["a", "b"], {"a": "INTEGER", "b": "INTEGER", "v": kind}, may_be_null=["b"])
    cells = {name: pair.latest(name) for name in ("a", "b", "spelled", "v")}
    query = pair.changes(*sides(), {"change": pair.change(), **cells}, removals=removals)
    found = con.sql(to_sql(query)).project("change, a, b, spelled").fetchall()
    gone = {("removed", *key, old[key]) for key in old.keys() - new.keys()}
    expected = {
        ("changed" if key in old else "new", *key, value)
        for key, value in new.items()
        if old.get(key) != value
    }
    assert len(found) == len(set(found))
    assert set(found) == expected | (gone if removals else set())
    removed = con.sql(to_sql(pair.removed(*sides()))).project("'removed', a, b, spelled")
    assert set(removed.fetchall()) == gone


@pytest.mark.parametrize(
    ("one", "other", "is_same"),
    [
        ("2.5::DOUBLE", "'2.50'", True),
        ("2.5::DOUBLE", "'2,50'", True),
        ("-1234.5::DOUBLE", "'(1,234.50)'", True),
        ("1234567::BIGINT", "'1.234.567'", True),
        ("1234567::BIGINT", "'1 234 567'", True),
        ("1e-30::DOUBLE", "'1E-30'", True),
        ("0.1::FLOAT", "0.1::DOUBLE", True),
        ("2::BIGINT", "2.0::DOUBLE", True),
        ("DATE '2024-02-01'", "'01/02/2024'", True),
        ("DATE '2024-02-01'", "'Feb 1, 2024'", True),
        ("TIMESTAMP '2024-02-01 13:05'", "'1.2.24 13:05'", True),
        ("DATE '2024-02-01'", "TIMESTAMP '2024-02-01'", True),
        ("true", "'yes'", True),
        ("[1]", "[1.0::DOUBLE]", True),
        ("NULL::DOUBLE", "NULL::VARCHAR", True),
        ("2::BIGINT", "1.5::DOUBLE", False),
        ("2::BIGINT", "'1.6'", False),
        ("25::BIGINT", "'2.5'", False),
        ("2125::BIGINT", "2.125::DOUBLE", False),
        ("9007199254740992::BIGINT", "'9007199254740993'", False),
        ("NULL::DOUBLE", "'halted'", False),
        ("DATE '2024-02-01'", "'2024-02-01 10:00'", False),
        ("[2]", "[1.5::DOUBLE]", False),
    ],
)
def test_a_value_of_another_type_is_compared_by_what_it_means(con, one, other, is_same):
    for old, new in ((one, other), (other, one)):
        con.execute(f"CREATE OR REPLACE TABLE before AS SELECT 1 AS id, {old} AS v")
        con.execute(f"CREATE OR REPLACE TABLE after AS SELECT 1 AS id, {new} AS v")
        kinds = [str(con.table(name).types[1]) for name in ("before", "after")]
        pair = Comparison(["id"], {"v": kinds[1]}, retyped={"v": kinds})
        found = con.sql(to_sql(pair.changes(*sides(), {"change": pair.change()}))).fetchall()
        assert found == ([] if is_same else [("changed",)])

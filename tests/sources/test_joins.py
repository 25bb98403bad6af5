"""The universal relation."""

import random
from collections import Counter

import pytest
import sqlglot

from nyop_sql.errors import InputError
from nyop_sql.sources.table import SourceTable
from nyop_sql.sources.universal import join_tables


@pytest.fixture
def join(plain_con):
    """Joins tables given as name="columns: rows", and returns the relation and its rows."""

    def fetch(query):
        return plain_con.execute(query.sql("duckdb")).fetchall()

    def join(on=None, never=(), **written):
        tables = []
        for name, text in written.items():
            columns, rows = text.split(": ", 1)
            sql = f"SELECT * FROM (VALUES {rows}) AS v({columns})"
            types = {row[0]: row[1] for row in plain_con.execute(f"DESCRIBE {sql}").fetchall()}
            tables.append(SourceTable(name, sqlglot.parse_one(sql, "duckdb"), types))
        universal = join_tables(
            tables, on or {}, fetch if tables[1:] else None, never_join_on=never
        )
        query = sqlglot.select("*").from_("universal")
        for name, step in universal.steps:
            query = query.with_(name, as_=step)
        described = plain_con.execute(f"DESCRIBE {query.sql('duckdb')}").fetchall()
        assert [row[:2] for row in described] == list(universal.columns.items())
        return universal, Counter(fetch(query))

    return join


def test_one_table_needs_no_counts_and_its_nan_is_missing(join):
    universal, rows = join(a="x, y: ('NaN'::DOUBLE, 'NaN'::FLOAT), (1.5, 2)")
    assert [name for name, _ in universal.steps] == ["source_a", "universal"]
    assert rows == Counter([(None, None), (1.5, 2)])


def test_null_keys_survive_and_clashing_names_get_a_prefix(join):
    universal, rows = join(
        on={"b": {"ID": "Code"}},
        a="id, name: (1, 'a1'), (2, 'a2'), (NULL, 'a0')",
        b="code, Name, b_name: (1::BIGINT, 'b1', 1), (3, 'b3', 3), (NULL, 'b0', 0)",
    )
    assert list(universal.columns) == ["id", "name", "b_Name_2", "b_name"]
    assert universal.origins["b_Name_2"] == ("b", "Name")
    assert rows == Counter(
        [
            (1, "a1", "b1", 1),
            (2, "a2", None, None),
            (None, "a0", None, None),
            (3, None, "b3", 3),
            (None, None, "b0", 0),
        ]
    )
    assert "1 row matched, 2 only in a, 2 only in b" in universal.notes[0]


@pytest.mark.parametrize("seed", range(5))
def test_three_tables_against_dictionaries(join, seed):
    rng = random.Random(seed)
    keys = [rng.sample(range(12), 6) for _ in range(3)]
    written = {
        name: f"k, {name}: " + ", ".join(f"({key}, {key * 10})" for key in own)
        for name, own in zip("abc", keys, strict=True)
    }
    everywhere = {key for own in keys for key in own}
    expected = [(key, *(key * 10 if key in own else None for own in keys)) for key in everywhere]
    assert join(**written)[1] == Counter(expected)


def test_times_of_update_are_never_joined_on_unasked(join):
    universal, rows = join(never=["UPDATED"], a="k, updated: (1, 5)", b="K, updated: (1, 6)")
    assert rows == Counter([(1, 5, 6)]) and universal.origins["b_updated"] == ("b", "updated")


def test_a_shared_name_that_spoils_the_match_is_pointed_out(join):
    universal, _ = join(
        a="tail, year: ('x', 2013), ('y', 2013)", b="tail, year: ('x', 1999), ('y', 2013)"
    )
    assert 'but 2 would with on = ["tail"]' in universal.notes[1]


def test_a_few_repeats_on_both_sides_get_a_warning(join):
    universal, rows = join(a="k, x: (1, 1), (1, 2)", b="k, y: (1, 1), (1, 2)")
    assert rows.total() == 4 and "both sides repeat 1 key" in universal.notes[1]


def test_a_later_table_may_name_a_key_by_any_of_its_names(join):
    for name in ("id", "code", "b.code"):
        on = {"b": {"id": "code"}, "c": {name: "ref"}}
        assert join(on=on, a="id: (1)", b="code: (2)", c="ref, x: (2, 7)")[1][2, 7] == 1


@pytest.mark.parametrize(
    ("tables", "on", "said"),
    [
        ({"a": "x: (1), (2)", "b": "y: (1), (2), (3)"}, {}, "nothing to join on.* 6 rows"),
        ({"a": "k: (1), (1), (1)", "b": "k: (1), (1), (1), (2)"}, {"b": "k"}, "give 10 rows"),
        ({"a": "k: (1)", "b": "k: ('01')"}, {}, "types = { k = \"text\" } for table 'a'"),
        ({"a": "k: (now())", "b": "k: (DATE '2024-01-01')"}, {}, "timestamptz.* for table 'b'"),
        ({"a": "id: (1)", "b": "code: (1)"}, {"b": {"code": "id"}}, 'on = { id = "code" }'),
        ({"a": "id: (1)", "b": "code: (1)"}, {"b": {"id": "cod"}}, "Did you mean 'code'"),
        ({"a": "k: (1)", "b": "k: (1)"}, {"a": "k"}, "comes first"),
    ],
)
def test_refusals(join, tables, on, said):
    with pytest.raises(InputError, match=said):
        join(on=on, **tables)

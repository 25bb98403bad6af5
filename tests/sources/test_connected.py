"""Frames and a connection's tables."""

import json
from pathlib import Path

import pandas
import pytest

from nyop_sql import InputError, Market
from nyop_sql.engines.duckdb import to_sql
from nyop_sql.support import nodes, types

FRAME = pandas.DataFrame({"site": ["a", "b"], "n": [7, 8], "v": [1.5, 2.5]})


def sold(table, con=None):
    relation = Market(con, secret="s").add_provider("p", {"t": table}, 9).quote(9).relation()
    return relation.columns, sorted(relation.fetchall())


@pytest.mark.parametrize(
    ("frame", "first"),
    [
        (FRAME.set_index("site"), "site"),
        (FRAME.set_index(["site", "n"]), "site"),
        (FRAME.set_index("site", drop=False), "site"),
        (FRAME.set_index("site").rename_axis(None), "index"),
        (FRAME.iloc[[1, 0]], "site"),
    ],
    ids=["named", "two levels", "also a column", "unnamed labels", "row numbers"],
)
def test_a_frames_index_is_data_unless_it_is_unnamed_row_numbers(frame, first):
    before = frame.copy()
    assert sold(frame) == ([first, "n", "v"], [("a", 7, 1.5), ("b", 8, 2.5)])
    assert frame.equals(before)


def test_options_for_files_are_refused_and_one_without_effect_is_named(caplog):
    with pytest.raises(InputError, match="filename can't apply"):
        sold({"source": FRAME, "filename": "file"})
    assert len(sold({"source": pandas.concat([FRAME] * 2), "distinct": True})[1]) == 2
    sold({"source": FRAME, "read_every": "1h"})
    assert "read_every has no effect" in caplog.text


@pytest.mark.parametrize(
    ("kind", "before", "after"), [("INT[]", "NULL", "[]"), ("DECIMAL(38, 2)", "0", "-0.01")]
)
def test_an_update_that_duckdb_hashes_alike_is_noticed(con, kind, before, after):
    con.execute(f"CREATE TABLE t AS SELECT 1 AS id, 2 AS n, {before}::{kind} AS v")
    quote = Market(con, secret="s").add_provider("p", ["t"], 9, key="id").quote(9)
    con.execute(f"UPDATE t SET v = {after}")
    with pytest.raises(InputError, match="has changed"):
        quote.write("out.parquet")


@pytest.mark.parametrize(
    ("value", "text"),
    [
        ("1.50::VARIANT", "1.5"),
        ("'a'::VARIANT", '"a"'),
        ("NULL::VARIANT", None),
        (
            "{b: 1, a: [{d: NULL, c: DATE '2020-01-01'}]}::VARIANT",
            '{"a":[{"c":"2020-01-01","d":null}],"b":1}',
        ),
        ("[[1::VARIANT, NULL], NULL]", "[[1,null],null]"),
        ("row(1, 'a', NULL::INT)", '[1,"a",null]'),
        ("[row(1, {'b, \"c': row(2.5, 3::VARIANT)}), NULL]", '[[1,{"b, \\"c":[2.5,3]}],null]'),
        ("MAP {'k': row(1, 2)}", '{"k":[1,2]}'),
        ("union_value(u := row(1, 2))", '{"u":[1,2]}'),
        ("{'VARIANT': 1, 'STRUCT(INT)': 2}", '{"VARIANT":1,"STRUCT(INT)":2}'),
    ],
)
def test_nested_values_name_a_record_alike_on_every_duckdb(con, value, text):
    relation = con.sql(f"SELECT {value} AS v")
    name = types.stable_text(nodes.column("v"), str(relation.types[0]))
    assert relation.select(to_sql(nodes.named(name, "name"))).fetchall() == [(text,)]


def test_variants_and_unnamed_structs_arrive_as_json(con):
    con.execute("CREATE VIEW t AS SELECT {b: 1}::VARIANT AS v, row(1, 'a') AS r")
    Market(con, secret="s").add_provider("p", ["t"], 9).quote(9).write("out.json")
    assert json.loads(Path("out.json").read_text()) == [{"v": {"b": 1}, "r": [1, "a"]}]

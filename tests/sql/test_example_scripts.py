"""The scripts of sql/, as someone who has only the installed package gets and runs them."""

import csv
from pathlib import Path

import pytest
from driving import cli

from nyop_sql import Market

EDITS = {
    "criteria = {'columns': 1, 'completeness': 1}": (
        "criteria = ['timeliness', 'columns', 'completeness']"
    ),
    "rules = 'paper'": "rules = 'safe'",
    "key = NULL": "key = 'id'",
    "last_updated = NULL": "last_updated = 'day'",
    "volatility = NULL": "volatility = '30 days'",
}


def sorted_lines(text):
    return sorted(text.splitlines())


def write_data():
    with open("data.csv", "w", newline="") as file:
        rows = ([i, "2020-01-01", i * 3, f"t{i % 5}", i % 7 or "", i + 0.5] for i in range(60))
        csv.writer(file).writerows([["id", "day", "a", "b", "c", "d"], *rows])


@pytest.mark.slow
def test_the_papers_example_gives_the_bundled_examples_product(shell):
    cli("scripts")
    output = shell(Path("sql/paper_example.sql").read_text(), "-csv")
    assert "9.15,984.00,08:38:24" in output
    expected = Market.example().quote(1000).write("expected.csv").read_text()
    assert sorted_lines(output.partition("that long ago")[2].strip()) == sorted_lines(expected)


@pytest.mark.slow
def test_a_table_of_ones_own_gives_the_product_of_query(shell):
    cli("scripts")
    write_data()
    script = Path("sql/own_table.sql").read_text()
    assert "secret is empty" in shell(script, succeeds=False)
    assert not Path("product.csv").exists()

    shell(script, NYOP_SECRET="ours")
    query = ("query", "data.csv", "--ask", 500, "--bid", 200)
    expected = cli(*query, env={"NYOP_SECRET": "ours"}).stdout
    assert sorted_lines(Path("product.csv").read_text()) == sorted_lines(expected)

    for line, edited in EDITS.items():
        assert line in script
        script = script.replace(line, edited)
    shell(script, NYOP_SECRET="ours")
    roles = ("--key", "id", "--last-updated", "day", "--volatility", "30d", "--rules", "safe")
    expected = cli(*query, *roles, env={"NYOP_SECRET": "ours"}).stdout
    assert sorted_lines(Path("product.csv").read_text()) == sorted_lines(expected)


@pytest.mark.slow
def test_copying_never_loses_an_edit_unasked():
    cli("scripts", "a/b")
    edited, deleted = Path("a/b/sql/own_table.sql"), Path("a/b/sql/quote.sql")
    original = edited.read_text()
    edited.write_text("-- mine")
    deleted.unlink()
    assert "--force" in cli("scripts", "a/b", status=2).stderr
    assert edited.read_text() == "-- mine"
    assert not deleted.exists()
    cli("scripts", "a/b", "--force")
    assert edited.read_text() == original
    assert deleted.exists()
    assert "is a file" in cli("scripts", edited, status=2).stderr

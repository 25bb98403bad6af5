"""sql/install.sql is the other files in one. NYOP_UPDATE_DOCS=1 rewrites it."""

import os
import re
import shutil
from pathlib import Path

import duckdb
import pytest

FOLDER = Path(__file__).parents[2] / "sql"
INSTALL = FOLDER / "install.sql"
# A macro comes after those that it calls.
PARTS = [
    *("formulas", "fractions", "knapsack", "levels", "price_list", "quote", "columns"),
    *("versions", "scores", "ranks", "goods", "product", "offer"),
]
HEADER = """\
-- Adds every macro to the session. They are temporary, so a read-only database takes them too.
-- This file is plain SQL and needs no other, so it runs from any folder and in any client:
--
--     duckdb -init install.sql
--     SET VARIABLE offer = nyop_offer('my_table', ask := 500, bid := 200, rules := 'safe');
--     FROM nyop_product(getvariable('offer'), 'a long random secret');
--
-- Macros whose names start with an underscore are parts of the others, and may change.
-- It is generated from the files named below, which have the comments. Edit those, and then run
-- `NYOP_UPDATE_DOCS=1 pytest tests/sql/test_install_file.py`.
"""


def macros(name):
    text = re.sub(r"(?m)^ *--.*\n", "", (FOLDER / f"{name}.sql").read_text(encoding="utf-8"))
    return re.findall(r"(?ms)^CREATE .*?;$", text)


def test_it_holds_the_macros_of_every_part():
    if os.environ.get("NYOP_UPDATE_DOCS"):
        parts = ("\n".join([f"\n-- {name}.sql", *macros(name), ""]) for name in PARTS)
        INSTALL.write_text("".join([HEADER, *parts]), encoding="utf-8")
    others = {file.stem for file in FOLDER.glob("*.sql")} - {*PARTS}
    assert others == {"install", "own_table", "paper_example"}
    # A formula that only the Python engine uses may be missing.
    unused = set(macros("formulas")) - set(macros("install"))
    wanted = [macro for name in PARTS for macro in macros(name) if macro not in unused]
    assert macros("install") == wanted, "Run this test with NYOP_UPDATE_DOCS=1."


@pytest.mark.slow
def test_alone_in_any_folder_it_takes_two_statements_to_a_product(shell, tmp_path):
    (tmp_path / "far away").mkdir()
    alone = shutil.copy(INSTALL, tmp_path / "far away")
    with duckdb.connect("shop.duckdb") as con:
        con.execute("CREATE TABLE t AS SELECT range AS id, 1 AS a, 2 AS b FROM range(100)")
    script = f"""
.read '{alone}'
SET VARIABLE offer = nyop_offer('t', 500, 200, key := 'id', columns := 'b', rules := 'safe');
FROM nyop_product(getvariable('offer'), 'secret');
"""
    header, *rows = shell(script, "-csv", "-readonly", "shop.duckdb").split()
    assert (header, len(rows), sum(row.endswith(",2") for row in rows)) == ("id,b", 100, 25)

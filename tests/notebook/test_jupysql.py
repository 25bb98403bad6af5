"""`%%sql` cells in a real kernel, in both of jupysql's ways of connecting."""

import re
from pathlib import Path

import duckdb
import nbformat
import pytest
import sqlalchemy
from nbclient import NotebookClient
from shop_server import Seller, price_rows

import nyop_sql

START = """
import duckdb, pandas as pd, nyop_sql
homes = pd.DataFrame({"id": range(5000), "rooms": 3, "rent": range(500, 5500)})
"""
NATIVE = [
    "con = duckdb.connect('shop.duckdb', read_only=True); nyop_sql.install(con)",
    "import sys\nassert 'sql' not in sys.modules",
    "%load_ext sql\n%sql con\n%sql FROM nyop_levels(5)",
]
BY_URL = [
    "%load_ext sql\n%sql duckdb://",
    "%sql SET python_scan_all_frames = true\n%sql SELECT 1",
    "nyop_sql.install(); con = 'duckdb://'",
]
SELLING = [
    """
market = nyop_sql.Market(con, secret="s")
market.add_provider("acme", {"homes": homes}, ask=500, key="id", rules="safe")
%sql SELECT 1
quote = market.quote(300, columns=["rent"])
quote.create_view("product")
expected = sorted(quote.relation().fetchall())
""",
    # A refusal costs the session nothing.
    """
try:
    %sql SELECT * FROM nyop_quote(500, 1)
except Exception as error:
    assert "lowest bid" in str(error), error
else:
    assert False
if con == 'duckdb://':
    %sql ROLLBACK
""",
    "%%sql viewed <<\nSELECT * FROM product",
    """%%sql sold <<
SET VARIABLE offer = nyop_offer(
    'homes', 500, 300, criteria := {'columns': 1, 'completeness': 1},
    key := 'id', columns := ['rent'], rules := 'safe'
);
SELECT * FROM nyop_product(getvariable('offer'), 's') ORDER BY id
""",
    "%%sql other <<\nSELECT * FROM range(3000)",
    "%%sql levels <<\nSELECT level FROM nyop_quote(500, 200)",
    """
assert market.quote(300).rows == 5000
assert [tuple(row) for row in levels] == [(6,), (6,)]
assert sorted(map(tuple, viewed)) == expected
assert sorted(map(tuple, sold)) == expected
assert len(list(other)) == 3000
assert sold.DataFrame()["rent"].count() == quote.true_values == 3200
assert viewed.PolarsDataFrame().shape == (5000, 2)
""",
]


def run(cells, tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.setenv("HOME", str(tmp_path))  # Where jupysql looks for saved connections.
    monkeypatch.setenv("PLOOMBER_STATS_ENABLED", "false")
    monkeypatch.setenv("PLOOMBER_VERSION_CHECK_DISABLED", "1")
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(c) for c in cells])
    NotebookClient(notebook, timeout=300).execute()
    shown = ([out.get("data", {}) for out in cell.outputs] for cell in notebook.cells)
    return ["".join(data.get("text/html", "") for data in cell) for cell in shown]


@pytest.mark.parametrize("connecting", [NATIVE, BY_URL], ids=["native", "url"])
@pytest.mark.slow
def test_sql_cells_see_the_macros_and_a_view_over_a_frame(connecting, tmp_path, monkeypatch):
    duckdb.connect("shop.duckdb").close()
    last = "%sql SELECT count(rent) AS rents FROM product"
    outputs = run([START, *connecting, *SELLING, last], tmp_path, monkeypatch)
    assert "<td>3200</td>" in outputs[-1]


@pytest.mark.slow
def test_connecting_first_and_other_ways_to_name_the_connection(tmp_path, monkeypatch):
    cells = [
        START,
        "%load_ext sql\ncon, untouched = duckdb.connect(), duckdb.connect()\n%sql con --alias a",
        "nyop_sql.Market(con).add_provider('p', {'t': homes}, 5).quote(5).create_view('product')",
        "assert len(list(get_ipython().run_line_magic('sql', 'FROM product'))) == 5000",
        "from sql.connection import ConnectionManager\nnyop_sql.install(ConnectionManager.current)",
        "%sql FROM nyop_quote(500, 200)",
        "setting = con.sql(\"SELECT current_setting('python_scan_all_frames')\")",
        "assert setting.fetchall() == [(False,)]",
        "%sql untouched --alias b\n%sql SELECT 1",
        "assert ConnectionManager.current._connection is untouched",
        "import sqlalchemy\nengine = sqlalchemy.create_engine('duckdb://')\n%sql engine",
        "nyop_sql.install(engine)",
        "%sql SELECT sum(price) FROM nyop_quote(500, 200)",
    ]
    assert "<td>180.00</td>" in run(cells, tmp_path, monkeypatch)[-1]


@pytest.mark.slow
def test_the_manuals_cells(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "notebooks.md").read_text(encoding="utf-8")
    selling, buying, *_ = re.findall(r"(?ms)^```python\n(.*?)^```", page)
    cells = re.findall(r"(?ms)^```ipython\n(.*?)^```", page)
    with Seller(tmp_path / "seller").stock(price_rows()).market().serving() as shop:
        monkeypatch.setenv("NYOP_TOKEN", shop.buyers.add("buyer", 100)["token"])
        buying = buying.replace("https://shop.example.com", shop.url)
        bought = "%sql SELECT count(*) FROM prices"
        *_, sold, _, count = run([selling, *cells, buying, bought], tmp_path, monkeypatch)
    assert "<th>rent</th>" in sold
    assert "<td>50</td>" in count


def test_sqlalchemy_alone():
    engine = sqlalchemy.create_engine("duckdb://")
    nyop_sql.install(engine)
    with engine.connect() as con:
        assert con.exec_driver_sql("SELECT sum(price) FROM nyop_quote(500, 200)").scalar() == 180
        con.exec_driver_sql("CREATE TABLE t AS FROM range(7)")
        assert nyop_sql.Market(con).add_provider("p", {"t": "t"}, 5).quote(5).rows == 7


@pytest.mark.parametrize("con", [None, "duckdb://", sqlalchemy.create_engine("sqlite://")])
def test_what_holds_no_duckdb_connection_is_refused(con):
    with pytest.raises(nyop_sql.InputError, match="install needs a DuckDB connection"):
        nyop_sql.install(con)

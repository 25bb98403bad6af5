"""Proposed market files, each of which must also load and sell."""

import tomllib
from datetime import UTC, datetime, timedelta

import pytest

from nyop_sql import Market
from nyop_sql.advice.proposal.market import propose_market


@pytest.fixture
def propose(tmp_path, monkeypatch):
    """Returns the text, the provider's entry, and how many rows the full ask buys."""
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "market"
    folder.mkdir()

    def propose(files):
        for name, content in files.items():
            (tmp_path / name).write_text(content, encoding="utf-8")
        text = propose_market(list(files), folder, ask="$1,000.50")
        (folder / "nyop.toml").write_text(text, encoding="utf-8")
        market = Market.load(folder / "nyop.toml")
        (provider,) = tomllib.loads(text)["providers"].values()
        assert provider["ask"] == 1000.5
        assert market.quote(500).relation().fetchall()
        return text, provider, len(market.quote("1000.50").relation().fetchall())

    return propose


def hours_ago(hours):
    return f"{datetime.now(UTC) - timedelta(hours=hours):%Y-%m-%dT%H:%M:%SZ}"


def test_versions_of_a_record(propose):
    rows = [("A", 30), ("A", 2), ("B", 29), ("B", 1)]
    lines = "".join(f"{key},2099-01-01,{age}.5,{hours_ago(age)}\n" for key, age in rows)
    text, provider, sold = propose({"f.csv": f"station,day,temp,updated\n{lines}"})
    assert (provider["key"], provider["last_updated"]) == (["station", "day"], "updated")
    assert provider["volatility"] == "30h" and "timeliness" in provider["criteria"]
    assert sold == 2 and "CHECK THIS" in text


def test_the_date_of_an_event_makes_no_versions(propose):
    content = "station,date,temp\nA,20200101,1.5\nA,20200102,2.5\nB,20200101,3.5\n"
    _, provider, sold = propose({'it\'s "x".csv': content})
    assert provider["key"] == ["station", "date"] and sold == 3
    assert provider["tables"]["it_s_x"]["types"] == {"date": "date"}


def test_joins_by_name_and_by_value_and_a_table_that_has_none(propose):
    text, provider, sold = propose(
        {
            "customers.csv": "id,name\n1,Ann\n2,Bo\n",
            "orders.csv": "id,customer_id,shop,sum\n1,2,N,1.5\n2,2,S,2.5\n3,1,N,3.5\n",
            "shops.csv": "code,town\nN,Oslo\nS,Rome\n",
            "other.csv": "p,q\nx,0.5\n",
        }
    )
    links = {name: table.get("on") for name, table in provider["tables"].items()}
    assert links == {"orders": None, "customers": {"customer_id": "id"}, "shops": {"shop": "code"}}
    assert sold == 3 and '# path = "../other.csv"' in text


def test_files_with_the_same_columns_become_one_table(propose):
    _, provider, sold = propose({"d_2023.csv": "k,v\na,1.5\n", "d_2024.csv": "v,k\n2.5,b\n"})
    assert provider["tables"] == {"d": {"path": "../d_*.csv"}} and sold == 2


def test_an_ambiguous_file_gets_a_marked_guess(propose):
    text, provider, _ = propose({"d.csv": "k,day,v\na,01/02/2024,1.5\nb,03/02/2024,2.5\n"})
    assert provider["tables"]["d"]["date_format"] == "%d/%m/%Y" and "CHECK THIS GUESS" in text

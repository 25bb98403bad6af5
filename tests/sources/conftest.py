from dataclasses import dataclass

import duckdb
import pytest

from nyop_sql.errors import InputError
from nyop_sql.sources.cells import profile
from nyop_sql.sources.files import read_table
from nyop_sql.sources.table import SourceTable
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support.cache import Cache
from nyop_sql.support.connections import own


@dataclass
class Read:
    table: SourceTable
    rows: list

    @property
    def types(self):
        return self.table.columns

    @property
    def names(self):
        return list(self.table.columns)

    @property
    def notes(self):
        return "\n".join(self.table.notes)

    def __getitem__(self, name):
        return [row[self.names.index(name)] for row in self.rows]


@pytest.fixture(scope="session")
def plain_con():
    """Not in UTC, so that any query that depends on the zone shows it."""
    con = own(duckdb.connect(config={"threads": 2}))
    con.execute("SET TimeZone = 'Asia/Kathmandu'")
    return con


@pytest.fixture
def read(tmp_path, plain_con):
    """Reads a path, or content that it first saves, and checks what holds for every table."""
    cache = Cache()

    def read(content=None, name="data.csv", **options):
        if content is not None:
            data = content.encode() if isinstance(content, str) else content
            (tmp_path / name).write_bytes(data)
        options = TableOptions(path=str(name), **options)
        table = read_table(plain_con, "t", options, tmp_path, cache)
        sql = table.query.sql("duckdb")
        described = plain_con.execute(f"DESCRIBE {sql}").fetchall()
        assert [row[:2] for row in described] == list(table.columns.items())
        rows = plain_con.execute(sql).fetchall()
        if table.direct_query:
            assert plain_con.execute(table.direct_query.sql("duckdb")).fetchall() == rows
        return Read(table, rows)

    return read


@pytest.fixture
def refusal(read):
    def refusal(*arguments, **options):
        with pytest.raises(InputError) as caught:
            read(*arguments, **options)
        assert "\n" not in str(caught.value)
        return str(caught.value)

    return refusal


@pytest.fixture(params=["by value", "by shape"])
def either_profile(request, monkeypatch):
    """Tiny files take a shortcut, and both ways must agree."""
    if request.param == "by shape":
        monkeypatch.setattr(profile, "TINY_BYTES", 0)

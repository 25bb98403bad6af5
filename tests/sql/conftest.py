import os
import shutil
import subprocess
import sysconfig

import duckdb
import pytest

import nyop_sql


@pytest.fixture(scope="module")
def _installed():
    with duckdb.connect(config={"threads": 2}) as connection:
        nyop_sql.install(connection)
        yield connection


@pytest.fixture
def db(_installed):
    """A connection with the macros, on which nothing of a test remains."""
    _installed.begin()
    yield _installed
    _installed.rollback()


@pytest.fixture
def difference():
    """The rows that only one of two queries has, counting repeats."""

    def rows(con, left, right):
        return con.execute(
            f"WITH one AS MATERIALIZED ({left}), other AS MATERIALIZED ({right}) "
            "SELECT COLUMNS(*)::VARCHAR FROM "
            "((FROM one EXCEPT ALL FROM other) UNION ALL (FROM other EXCEPT ALL FROM one))"
        ).fetchall()

    return rows


@pytest.fixture
def shell():
    """Runs a script in the stock DuckDB shell."""
    program = shutil.which("duckdb", path=sysconfig.get_path("scripts")) or shutil.which("duckdb")
    if program is None:
        pytest.skip("the DuckDB shell is not installed: pip install duckdb-cli")

    def run(script, *arguments, succeeds=True, **environment):
        done = subprocess.run(
            [program, "-init", os.devnull, "-bail", *map(str, arguments)],
            input=script.encode(),
            capture_output=True,
            env={**os.environ, **environment},
            check=False,
        )
        assert (done.returncode == 0) == succeeds, done.stderr.decode()
        return (done.stdout if succeeds else done.stderr).decode()

    return run

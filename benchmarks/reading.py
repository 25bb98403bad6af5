"""What reading a table costs: clean files, and the forms that daily feeds come in.

Each figure is the CPU time to open the table with an empty cache, as a multiple of DuckDB's own
copy of the clean file. With --against, another checkout reads the clean files in the same run.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import duckdb
from processes import machine
from reporting import table

ROWS = """
SELECT 'T' || i % 100 AS ticker, TIMESTAMP '2020-01-01' + to_hours(i // 100) AS time,
    (md5_number_lower(i::TEXT) % 99999) / 100 AS price, (i * 7919) % 1000003 AS volume
FROM range({count}) t(i)
"""
READ = """
import sys, time
from pathlib import Path
from nyop_sql.sources.files import read_table
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support.cache import Cache
from nyop_sql.support.connections import connect
con, options = connect(), TableOptions(**{options!r})
read_table(con, "warm", TableOptions(path="small.csv"), Path(), Cache())
start, readings = time.process_time(), 0
while (seconds := time.process_time() - start) < 1:
    found, readings = read_table(con, "t", options, Path(), Cache()), readings + 1
assert len(con.sql(found.query.sql("duckdb"))) in (9, {count})
print(seconds / readings)
"""
COPY = """
import time, duckdb
con = duckdb.connect()
start = time.process_time()
con.execute("COPY (FROM 'clean.csv') TO 'copy.parquet'")
print(time.process_time() - start)
"""
CLEAN = {
    "Clean CSV": {"path": "clean.csv"},
    "Clean CSV, days first": {"path": "days.csv"},
    "Clean CSV, 9 rows": {"path": "small.csv"},
    "Clean CSV, a file for each ticker": {"path": "tickers/*/*.csv"},
    "Clean Parquet": {"path": "clean.parquet"},
}
FEEDS = {
    "With `filename`": {"path": "tickers/*/*.csv", "filename": "file"},
    "With `timezone`": {"path": "clean.csv", "timezone": "Europe/Berlin"},
    "Prices with a currency sign": {"path": "signs.csv", "types": {"price": "number"}},
    "Periods, with `times`": {"path": "periods.csv", "times": {"start": ["period"]}},
    "Lines marked by their type": {"path": "marked.csv"},
    "Aligned text": {"path": "aligned.txt"},
}


def write_files(folder: Path, count: int) -> None:
    con = duckdb.connect()
    con.execute(f"CREATE TABLE t AS {ROWS.format(count=count)}")
    hours = "strftime(time, '%d.%m.%Y %H:%M - ') || strftime(time + to_hours(1), '%d.%m.%Y %H:%M')"
    aligned = "printf('%-5s %s %8.2f %8d', ticker, strftime(time, '%Y-%m-%dT%H:%M'), price, volume)"
    for name, query in {
        "small.csv": "FROM t LIMIT 9",
        "clean.csv": "FROM t",
        "clean.parquet": "FROM t",
        "days.csv": "SELECT * REPLACE (strftime(time, '%d.%m.%Y %H:%M') AS time) FROM t",
        "signs.csv": "SELECT * REPLACE ('$' || price AS price) FROM t",
        "periods.csv": f"SELECT ticker, {hours} AS period, price, volume FROM t",
        "marked.csv": "SELECT 'D' AS I, 'SPOT' AS SPOT, * FROM t",
        "aligned.txt": f'SELECT {aligned} AS "name  time                price   volume" FROM t',
    }.items():
        con.execute(f"COPY ({query}) TO ?", [str(folder / name)])
    for ticker in range(100):
        (place := folder / "tickers" / str(ticker // 10)).mkdir(parents=True, exist_ok=True)
        con.sql(f"FROM t WHERE ticker = 'T{ticker}'").write_csv(str(place / f"T{ticker}.csv"))
    marked = folder / "marked.csv"
    marked.write_text(f"C,REPORT,2020/01/01\n{marked.read_text()}C,END OF REPORT,{count}\n")


def cpu_seconds(code: str, folder: Path, checkout: Path | None) -> float:
    environment = os.environ | ({"PYTHONPATH": str(checkout.resolve())} if checkout else {})
    command = [sys.executable, "-c", code]
    return float(subprocess.check_output(command, cwd=folder, env=environment))


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small files, to see that it works")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="another release")
    options = parser.parse_args(arguments)
    count, rounds = (20_000, 1) if options.quick else (300_000, 6)
    jobs: dict[tuple[str, Path | None], str] = {("copy", None): COPY}
    for name, settings in (CLEAN | FEEDS).items():
        for checkout in (None, *[options.against] * (name in CLEAN)):
            jobs[name, checkout] = READ.format(options=settings, count=count)
    with tempfile.TemporaryDirectory() as scratch:
        write_files(folder := Path(scratch), count)
        # The jobs take turns, there and back, so that noise hits them all alike.
        turns = [list(jobs)[:: (-1) ** turn] for turn in range(rounds)]
        runs = [{job: cpu_seconds(jobs[job], folder, job[1]) for job in turn} for turn in turns]
    # Other work on the machine can only add time.
    seconds = {job: min(run[job] for run in runs) for job in jobs}
    rows = []
    for name in CLEAN | FEEDS:
        own, other = seconds[name, None], options.against and seconds.get((name, options.against))
        ratios = f"{own / seconds['copy', None]:.2f}", f"{own / other:.2f}" if other else ""
        rows.append([name, f"{own:.3f}", *ratios])
    print(f"{count:,} rows, on {machine('duckdb')}.\n")
    print(table(["File", "CPU seconds", "Of DuckDB's copy", "Of the other checkout"], rows))
    return 0


if __name__ == "__main__":
    sys.exit(main())

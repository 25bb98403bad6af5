"""Measure what an edition costs: from a rewritten file, from an appended one, and after a year."""

import json
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import duckdb
from processes import NYOP, Job, Timing, machine, python, run
from reporting import parser_with_modes, publish, table

from nyop_sql import Market

MARKET = """
[providers.acme]
ask = 1000
key = ["id"]
last_updated = "at"
ingest = true
checks = true
tables.data.path = "{}"
"""
COPY = "import duckdb; duckdb.sql(\"COPY (FROM 'data.parquet') TO 'copy.parquet'\")"
SMALL, CHANGED_ONE_IN = 50_000, 1000
VALUES = [
    *(f"(hash(id, {n}) % 1000000)::BIGINT" for n in range(4)),
    *(f"(hash(id, {n}) % 100000) / 100" for n in range(4, 9)),
    *(f"'name ' || hash(id, {n}) % 5000" for n in range(9, 12)),
]


def rows(start: int, end: int, day: int = 0) -> str:
    """Each day, another thousandth of the rows changes in two columns. Half have 5% NULLs."""
    cells = [
        f"CASE WHEN hash(id, {n}, 0) % 20 > 0 THEN {value} END" if n % 2 else value
        for n, value in enumerate(VALUES)
    ]
    for n in (0, 4):
        cells[n] += f" + (hash(id) % {CHANGED_ONE_IN} < {day})::INT"
    named = ", ".join(f"{cell} AS c{n}" for n, cell in enumerate(cells))
    at = "TIMESTAMP '2024-01-01' + to_seconds(id)"
    return f'SELECT id, {at} AS "at", {named} FROM range({start}, {end}) AS ids(id)'


def shop(parent: Path, name: str, file: str) -> Path:
    (folder := parent / name).mkdir()
    (folder / "nyop.toml").write_text(MARKET.format(file))
    return folder


def export(query: str, file: Path, options: str = "FORMAT parquet") -> None:
    duckdb.connect().sql(f"COPY ({query}) TO '{file}' ({options})")


def ingest(folder: Path, expected: dict[str, int], *options: str) -> Timing:
    timing = run(Job([*NYOP, "ingest", "--json", *options]), folder)
    found = json.loads(timing.output)["acme"]
    assert expected.items() <= found.items(), (expected, found)
    return timing


def changed(count: int, day: int) -> dict[str, int]:
    on_day = f"hash(range) % {CHANGED_ONE_IN} = {day - 1}"
    ((found,),) = duckdb.sql(f"SELECT count(*) FROM range({count}) WHERE {on_day}").fetchall()
    return {"new": 0, "changed": found, "removed": 0}


def stored_bytes(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.glob(".nyop/versions/*/*"))


def line(title: str, timings: list[Timing], compared: str = "") -> list[str]:
    peak = max(timing.peak_megabytes for timing in timings)
    return [title, f"{median(timings):.2f}", f"{peak:,.0f}", compared]


def median(timings: list[Timing]) -> float:
    return statistics.median(timing.seconds for timing in timings)


def rewritten(parent: Path, count: int, rounds: int) -> list[list[str]]:
    folder = shop(parent, "rewritten", "data.parquet")
    export(rows(0, count), folder / "data.parquet")
    first, size = ingest(folder, {"new": count}), stored_bytes(folder)
    copies, editions = [], []
    for day in range(1, rounds + 1):
        export(rows(0, count, day), folder / "data.parquet")
        copies.append(run(Job(python(COPY)), folder))
        editions.append(ingest(folder, changed(count, day)))
    growth, copy = (stored_bytes(folder) - size) / rounds / size, median(copies)
    shutil.rmtree(folder)
    return [
        line("A plain Parquet copy", copies),
        line("The first edition", [first], f"{first.seconds / copy:.2f} x the copy"),
        line(
            "An edition from a rewritten file",
            editions,
            f"{median(editions) / copy:.2f} x the copy",
        ),
        ["The store's growth by it", "", "", f"{growth:.2%}"],
    ]


def appended(parent: Path, count: int, rounds: int) -> list[list[str]]:
    added = count // CHANGED_ONE_IN
    timings: dict[int, list[Timing]] = {count: [], min(SMALL, count // 10): []}
    folders = {size: shop(parent, f"appended-{size}", "data.csv") for size in timings}
    for size, folder in folders.items():
        export(rows(0, size), folder / "data.csv", "FORMAT csv")
        ingest(folder, {"new": size})
    for turn in range(rounds):
        for size, folder in folders.items():
            start = size + turn * added
            export(rows(start, start + added), parent / "added.csv", "FORMAT csv, HEADER false")
            with (folder / "data.csv").open("ab") as file:
                file.write((parent / "added.csv").read_bytes())
            timings[size].append(ingest(folder, {"new": added, "changed": 0}))
    (_, large), (size, small) = timings.items()
    for folder in folders.values():
        shutil.rmtree(folder)
    return [
        line(f"{added:,} rows appended to a CSV file of {size:,}", small),
        line("The same, to one of all rows", large, f"{median(large) / median(small):.2f} x that"),
    ]


def year(parent: Path, count: int, days: int, rounds: int) -> list[list[str]]:
    """The 10th edition and the last come from a rewritten file, in turns, on copies of the store.

    To save time, the others come as a file of their changed rows, which lie side by side.
    """

    def as_of(day: int, start: int = 0, end: int = count) -> str:
        step = f"(id < {day * daily})::INT"
        later = f'c0 + {step} AS c0, c4 + {step} AS c4, "at" + to_days(100 * {step}) AS "at"'
        return f"SELECT * REPLACE ({later}) FROM ({rows(start, end)})"

    folder, daily = shop(parent, "year", "day-*.parquet"), count // CHANGED_ONE_IN
    market, saved, spent = Market.load(folder), {}, []
    for day in range(days):
        if day + 1 in (10, days):
            saved[day] = shop(parent, f"edition-{day + 1}", "data.parquet")
            export(as_of(day), saved[day] / "data.parquet")
            shutil.copytree(folder / ".nyop/versions/nyop.acme", saved[day] / "store")
        today = as_of(day, (day - 1) * daily, day * daily) if day else as_of(0)
        export(today, folder / f"day-{day:03}.parquet")
        start = time.perf_counter()
        assert market.ingest()["acme"]["changed"] == daily * bool(day)
        spent.append(time.perf_counter() - start)
    timings: dict[int, list[Timing]] = {day: [] for day in saved}
    for _ in range(rounds):
        for day, own in saved.items():
            shutil.rmtree(own / ".nyop", ignore_errors=True)
            (own / ".nyop").mkdir(mode=0o700)
            shutil.copytree(own / "store", own / ".nyop/versions/nyop.acme")
            timings[day].append(ingest(own, {"new": 0, "changed": daily, "removed": 0}))
    tenth, last = timings.values()
    for own in (folder, *saved.values()):
        shutil.rmtree(own)
    return [
        line("The 10th edition", tenth),
        line(f"The {days}th", last, f"{median(last) / median(tenth):.2f} x the 10th"),
        ["One between, from a new file", f"{statistics.median(spent):.2f}", "", "In one process"],
        [
            "The slowest of those, with its compaction",
            f"{max(spent[1:]):.2f}",
            "",
            "In one process",
        ],
    ]


def bounded(parent: Path, count: int) -> list[list[str]]:
    folder, limit = shop(parent, "large", "data.parquet"), ("--memory-limit", "2GB")
    export(rows(0, count), folder / "data.parquet")
    first = ingest(folder, {"new": count}, *limit)
    export(rows(0, count, 1), folder / "data.parquet")
    second = ingest(folder, changed(count, 1), *limit)
    return [
        line(f"The first edition of {count:,} rows, in 2 GB", [first]),
        line(
            "The next, from a rewritten file",
            [second],
            f"{second.seconds / first.seconds:.2f} x that",
        ),
    ]


def main(flags: list[str] | None = None) -> int:
    parser = parser_with_modes(__doc__, quick="200,000 rows, and 20 editions")
    options = parser.parse_args(flags)
    count, days, rounds = (200_000, 20, 1) if options.quick else (5_000_000, 365, 3)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        lines = [
            *rewritten(folder, count, rounds),
            *appended(folder, count, rounds),
            *year(folder, count, days, rounds),
            *bounded(folder, 10 * count),
        ]
    heading = f"{count:,} rows, medians of {rounds} rounds. {machine('duckdb')}."
    report = f"{heading}\n\n{table(['Job', 'Seconds', 'Peak MB', 'Compared'], lines)}"
    publish(report, "ingest.md", "editions.py", update_docs=options.update_docs)
    return 0


if __name__ == "__main__":
    sys.exit(main())

"""Benchmark delivery and sales beside a plain copy. Needs the `bench` extra."""

import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import delivery_jobs as jobs
from processes import NYOP, Job, Timing, machine, python, run, side_by_side
from reporting import DOCS, parser_with_modes, publish, table
from tables import EVERYTHING, MASKING, write_table


@dataclass(frozen=True)
class Line:
    name: str
    against: str | None = "DuckDB copy"
    target: float | None = None


BESIDE, TENFOLD = "Refresh in 2 GB", "Tenfold refresh"
LINES = (
    Line("DuckDB copy", None),
    Line("Polars random mask"),
    Line("Masking, first run", target=2.5),
    Line("Masking, later run", target=1.3),
    Line("No key, first run", target=5),
    Line("No key, later run", target=1.5),
    Line("Four criteria on versions, first run", target=4),
    Line("Four criteria on versions, later run", target=4),
    Line("Buy", target=1.6),
    Line("Refresh, nothing changed", target=4),
    Line("Refresh, 0.1% changed", target=4),
    Line("Refresh, all changed", target=4),
    Line("Upgrade", target=4),
    Line("Five criteria, all counts", target=0.15),
    Line("The example, levels and price", None),
    Line("Five criteria, levels and price", "The example, levels and price", 3),
    Line(BESIDE, None),
    Line(TENFOLD, BESIDE, 12),
    Line(f"{TENFOLD}, unsorted keys", BESIDE),
    Line("500 columns, DuckDB copy"),
    Line("500 columns, first run", "500 columns, DuckDB copy"),
    Line("500 columns, later run", "500 columns, DuckDB copy"),
    Line("nycflights13 without a key"),
    Line("5,000 columns, DuckDB copy", None),
    Line("5,000 columns of CSV", "5,000 columns, DuckDB copy"),
    Line("import duckdb", None),
    Line("Query on the example", "import duckdb", 5),
)
STORED = ((None, "An order", 1.3), (1000, "A refresh of 0.1% of the rows", 0.05))
Stored = dict[int | None, float]


def measure(folder: Path, rows: int, rounds: int) -> tuple[dict[str, Timing], Stored]:
    write_table(folder / "tall.parquet", rows)
    write_table(folder / "versions.parquet", rows, keys=rows * 4 // 5)
    buyer = jobs.Subscription(folder, "Sales", "tall.parquet")
    deliveries = {
        "DuckDB copy": jobs.copy("tall.parquet"),
        "Polars random mask": Job(python(jobs.POLARS_MASK)),
        **jobs.queries(folder, "Masking", "tall.parquet", MASKING),
        **jobs.queries(folder, "No key", "tall.parquet", MASKING, has_key=False),
        **jobs.queries(folder, "Four criteria on versions", "versions.parquet", EVERYTHING),
        "Buy": buyer.buy(),
        "Refresh, nothing changed": buyer.refresh(None),
        "Refresh, 0.1% changed": buyer.refresh(1000),
        "Refresh, all changed": buyer.refresh(1),
        "Upgrade": buyer.upgrade(),
    }
    run(deliveries["DuckDB copy"], folder)  # The first job after the set-up is always slow.
    timings = side_by_side(deliveries, folder, rounds)
    starts = {
        "import duckdb": Job(python("import duckdb")),
        "Query on the example": Job([*NYOP, "query", "--bid", "1000"]),
    }
    timings |= side_by_side(starts, folder, 3 * rounds)
    write_table(folder / "wide.parquet", rows * 12 // 500, columns=500)
    others = {
        **jobs.quotes_in_one_process(folder, "tall.parquet"),
        "500 columns, DuckDB copy": jobs.copy("wide.parquet"),
        **jobs.queries(folder, "500 columns", "wide.parquet", MASKING),
        **jobs.from_text_files(folder, min(rows // 1000, 5000)),
    }
    timings |= side_by_side(others, folder, min(rounds, 3))
    timings |= _refreshes({BESIDE: rows, TENFOLD: rows * 10}, min(rounds, 3))
    timings |= _refreshes({f"{TENFOLD}, unsorted keys": rows * 10}, 1, is_sorted=False)
    return timings, buyer.stored


def _refreshes(sizes: dict[str, int], rounds: int, *, is_sorted: bool = True) -> dict[str, Timing]:
    """In a folder of their own, as they fill 20 GB."""
    with tempfile.TemporaryDirectory(prefix="nyop-benchmark-") as scratch:
        folder, refreshes = Path(scratch), {}
        for name, rows in sizes.items():
            write_table(folder / f"{rows}.parquet", rows, is_sorted=is_sorted)
            buyer = jobs.Subscription(folder, str(rows), f"{rows}.parquet", "--memory-limit", "2GB")
            run(buyer.buy(), folder)
            refreshes[name] = buyer.refresh(1000)
        return side_by_side(refreshes, folder, rounds)


def _verdict(ratio: float, target: float | None) -> str:
    return f"{target:g}: {'met' if ratio <= target else '**missed**'}" if target else ""


def markdown(timings: dict[str, Timing], stored: Stored, rows: int, rounds: int) -> str:
    def cells(line: Line) -> list[str]:
        timing = timings[line.name]
        measured = [line.name, f"{timing.seconds:.3g}", f"{timing.peak_megabytes:,.0f}"]
        if not line.against:
            return [*measured, "", ""]
        times = timing.seconds / timings[line.against].seconds
        other = "" if line.against == LINES[0].name else f" x {line.against}"
        return [*measured, f"{times:.2f}{other}", _verdict(times, line.target)]

    sizes = [[name, f"{stored[k]:.3f}", _verdict(stored[k], most)] for k, name, most in STORED]
    return "\n\n".join(
        [
            f"{rows:,} rows. Medians of {rounds} rounds down to the upgrade, then of "
            f"{min(rounds, 3)}, and of {3 * rounds} for the last two. Unsorted keys ran once. "
            f"{machine('duckdb', 'polars')}.",
            table(["Job", "Seconds", "Peak MB", "Times the copy", "Target"], map(cells, LINES)),
            table(["Stored for", "Times its delivered file", "Target"], sizes),
        ]
    )


def draw(timings: dict[str, Timing], rows: int, path: Path) -> None:
    from matplotlib.figure import Figure

    lines = list(takewhile(lambda line: not line.name.startswith("Five"), LINES))[::-1]
    ratios = [timings[line.name].seconds / timings[LINES[0].name].seconds for line in lines]
    figure = Figure(figsize=(8, 4.8), dpi=110, layout="constrained")
    axes = figure.subplots()
    colours = ["tab:blue" if line.target else "silver" for line in lines]
    bars = axes.barh([line.name for line in lines], ratios, color=colours)
    axes.bar_label(bars, fmt="%.2f", label_type="center", color="white", weight="bold")
    targets = [(line.target, place) for place, line in enumerate(lines) if line.target]
    axes.scatter(*zip(*targets, strict=True), marker="|", s=350, color="black", label="Target")
    axes.set(title=f"Parquet to Parquet, {rows:,} rows", xlabel="Time, as a multiple of the copy")
    axes.legend(loc="upper right", frameon=False, markerscale=0.6)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path)
    print(f"Wrote {path}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """A wrong delivery ends the run. A missed target only shows in the report."""
    parser = parser_with_modes(__doc__, quick="a fiftieth of the rows, once")
    options = parser.parse_args(argv)
    rows, rounds = (100_000, 1) if options.quick else (5_000_000, 5)
    with tempfile.TemporaryDirectory(prefix="nyop-benchmark-") as folder:
        timings, stored = measure(Path(folder), rows, rounds)
    report = markdown(timings, stored, rows, rounds)
    publish(report, "speed.md", "delivery.py", update_docs=options.update_docs)
    pictures = DOCS / "images" if options.update_docs else Path(tempfile.gettempdir())
    draw(timings, rows, pictures / "delivery.png")
    return 0


if __name__ == "__main__":
    sys.exit(main())

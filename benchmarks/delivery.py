"""Benchmark delivery, as whole processes, beside a plain copy. Needs the `bench` extra."""

import shutil
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from processes import NYOP, Job, Timing, machine, python, run, side_by_side
from reporting import DOCS, parser_with_modes, publish, table
from tables import BID, EVERYTHING, MASKING, check_delivery, write_market, write_table

POLARS_MASK = """
import numpy, polars
frame = polars.read_parquet("tall.parquet")
random = numpy.random.default_rng()
frame.with_columns(
    polars.when(polars.Series(random.random(len(frame), "f4") < 0.64)).then(polars.col(name))
    for name in frame.columns[2:]
).write_parquet("polars.parquet", compression="snappy")
"""


@dataclass(frozen=True)
class Line:
    name: str
    against: str | None = None
    target: float | None = None


LINES = (
    Line("DuckDB copy"),
    Line("Polars random mask (inexact)", "DuckDB copy"),
    Line("Masking, first run", "DuckDB copy", 2.5),
    Line("Masking, later run", "DuckDB copy", 1.5),
    Line("Four criteria, first run", "DuckDB copy", 4),
    Line("Four criteria, later run", "DuckDB copy", 4),
    Line("Four criteria on versions, first run", "DuckDB copy", 4),
    Line("Four criteria on versions, later run", "DuckDB copy", 4),
    Line("500 columns, DuckDB copy", "DuckDB copy"),
    Line("500 columns, first run", "Masking, first run"),
    Line("500 columns, later run", "Masking, later run"),
    Line("Tenfold rows in 2 GB, first run", "Masking, first run", 12),
    Line("import duckdb"),
    Line("Query on the example", "import duckdb", 5),
    Line("Quote on the example"),
    Line("Repeated quote", "Quote on the example", 1.5),
    Line("Repeated quote, four criteria", "Quote on the example", 1.5),
)


def copy(source: str) -> Job:
    return Job(
        python(f"import duckdb; duckdb.execute(\"COPY (FROM '{source}') TO 'copy.parquet'\")")
    )


class Sales:
    """Makes the jobs that deliver, and checks their files afterwards."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files: dict[str, tuple[Path, Path]] = {}

    def jobs(
        self, label: str, source: str, criteria: Sequence[str], *options: str
    ) -> dict[str, Job]:
        market = write_market(self._folder, label, source, criteria)
        product = market.with_name("product.parquet")
        command = [*NYOP, "query", "--market", str(market), "--bid", BID, "--json"]
        command += ["-o", str(product), *options]
        self._files[f"{label}, first run"] = self._folder / source, product
        return {
            f"{label}, first run": Job(
                command, lambda: shutil.rmtree(market.with_name(".nyop"), ignore_errors=True)
            ),
            f"{label}, later run": Job(command),
        }

    def check(self, timings: dict[str, Timing]) -> None:
        for name, files in self._files.items():
            check_delivery(timings[name].output, *files)


def measure(folder: Path, rows: int, rounds: int) -> dict[str, Timing]:
    write_table(folder / "tall.parquet", rows)
    write_table(folder / "versions.parquet", rows, keys=rows * 4 // 5)
    write_table(folder / "wide.parquet", rows * 12 // 500, columns=500)
    write_table(folder / "tenfold.parquet", rows * 10)
    sales = Sales(folder)
    tenfold = sales.jobs(
        "Tenfold rows in 2 GB", "tenfold.parquet", MASKING, "--memory-limit", "2GB"
    )
    del tenfold["Tenfold rows in 2 GB, later run"]
    deliveries = {
        "DuckDB copy": copy("tall.parquet"),
        "Polars random mask (inexact)": Job(python(POLARS_MASK)),
        **sales.jobs("Masking", "tall.parquet", MASKING),
        **sales.jobs("Four criteria", "tall.parquet", EVERYTHING),
        **sales.jobs("Four criteria on versions", "versions.parquet", EVERYTHING),
    }
    large = {
        "500 columns, DuckDB copy": copy("wide.parquet"),
        **sales.jobs("500 columns", "wide.parquet", MASKING),
        **tenfold,
    }
    run(deliveries["DuckDB copy"], folder)  # The first job after the set-up is always slow.
    timings = side_by_side(deliveries, folder, rounds) | side_by_side(large, folder, min(rounds, 3))
    sales.check(timings)
    quote = [*NYOP, "quote", "--bid", BID, "--market"]
    starts = {
        "import duckdb": Job(python("import duckdb")),
        "Query on the example": Job([*NYOP, "query", "--bid", "1000"]),
        "Quote on the example": Job([*NYOP, "quote", "--bid", "1000"]),
        "Repeated quote": Job([*quote, "Masking"]),
        "Repeated quote, four criteria": Job([*quote, "Four criteria"]),
    }
    return timings | side_by_side(starts, folder, 3 * rounds)


def markdown(timings: dict[str, Timing], rows: int, rounds: int) -> str:
    def cells(line: Line) -> list[str]:
        timing, ratio, verdict = timings[line.name], "", ""
        if line.against:
            times = timing.seconds / timings[line.against].seconds
            ratio = f"{times:.2f} x {line.against}"
            if line.target:
                verdict = f"{line.target:g}: {'met' if times <= line.target else '**missed**'}"
        return [line.name, f"{timing.seconds:.2f}", f"{timing.peak_megabytes:,.0f}", ratio, verdict]

    return (
        f"{rows:,} rows; medians of {rounds} rounds, of {min(rounds, 3)} for 500 columns and "
        f"tenfold rows, and of {3 * rounds} from `import duckdb` down. "
        f"{machine('duckdb', 'polars')}.\n\n"
        + table(["Job", "Seconds", "Peak MB", "Ratio", "Target"], list(map(cells, LINES)))
    )


def draw(timings: dict[str, Timing], rows: int, path: Path) -> None:
    from matplotlib.figure import Figure

    lines = list(takewhile(lambda line: not line.name.startswith("500"), LINES))[::-1]
    ratios = [timings[line.name].seconds / timings[LINES[0].name].seconds for line in lines]
    figure = Figure(figsize=(8, 3.8), dpi=110, layout="constrained")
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
        timings = measure(Path(folder), rows, rounds)
    report = markdown(timings, rows, rounds)
    publish(report, "speed.md", "delivery.py", update_docs=options.update_docs)
    pictures = DOCS / "images" if options.update_docs else Path(tempfile.gettempdir())
    draw(timings, rows, pictures / "delivery.png")
    return 0


if __name__ == "__main__":
    sys.exit(main())

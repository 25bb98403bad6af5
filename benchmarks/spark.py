"""Benchmark a sale on Spark with two executor processes. Needs the `bench` and `spark` extras."""

import shlex
import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import duckdb
from processes import NYOP, Job, Timing, machine, python, side_by_side
from reporting import parser_with_modes, publish, table
from tables import BID, EVERYTHING, MASKING, check_delivery, write_market, write_table

MASTER = "local-cluster[2,1,4096]"
SETTINGS = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.executor.memory": "4g",
    "spark.sql.shuffle.partitions": "8",
    "spark.ui.enabled": "false",
}
COPY = """
from pyspark.sql import SparkSession
SparkSession.builder.getOrCreate().read.parquet("tall.parquet").write.parquet("copy", "overwrite")
"""


def environment(folder: Path) -> dict[str, str]:
    """A local cluster needs a Spark home to start its executors from, and writes into it."""
    import pyspark

    home = folder / "spark-home"
    home.mkdir()
    for part in Path(pyspark.__file__).parent.iterdir():
        (home / part.name).symlink_to(part)
    (home / "RELEASE").touch()
    settings = [word for item in SETTINGS.items() for word in ("--conf", "=".join(item))]
    return {
        "SPARK_HOME": str(home),
        "SPARK_LOCAL_IP": "127.0.0.1",
        "SPARK_SCALA_VERSION": "2.13",
        "PYSPARK_PYTHON": sys.executable,
        "PYSPARK_SUBMIT_ARGS": shlex.join(["--master", MASTER, *settings, "pyspark-shell"]),
    }


def check_same_cells(first: Path, second: Path) -> None:
    with duckdb.connect() as con:
        left, right = con.read_parquet(str(first)), con.read_parquet(str(second))
        if len(left) != len(right) or len(left.except_(right)):
            raise SystemExit(f"{first} and {second} differ.")


def measure(folder: Path, rows: int) -> dict[str, Timing]:
    write_table(folder / "tall.parquet", rows)
    on_spark = environment(folder)
    timings = side_by_side({"Spark copy": Job(python(COPY), environment=on_spark)}, folder, 1)
    for label, criteria in (("Masking", MASKING), ("Four criteria", EVERYTHING)):
        market = write_market(folder, label, "tall.parquet", criteria)
        sale = [*NYOP, "query", "--market", str(market), "--bid", BID, "--json", "-o"]
        jobs = {
            f"{label} on Spark": Job(
                [*sale, "spark.parquet", "--engine", "spark"], environment=on_spark
            ),
            f"{label} on DuckDB": Job([*sale, "duckdb.parquet"]),
        }
        timings |= side_by_side(jobs, folder, 1)
        parts, offers = folder / "spark.parquet" / "*.parquet", [timings[n].output for n in jobs]
        if offers[0] != offers[1]:
            raise SystemExit(f"The offers differ: {offers}")
        check_delivery(offers[0], folder / "tall.parquet", parts)
        check_same_cells(parts, folder / "duckdb.parquet")
        shutil.rmtree(parts.parent)
    return timings


def main(argv: Sequence[str] | None = None) -> int:
    parser = parser_with_modes(__doc__, quick="a fiftieth of the rows")
    options = parser.parse_args(argv)
    rows = 100_000 if options.quick else 5_000_000
    with tempfile.TemporaryDirectory(prefix="nyop-benchmark-") as folder:
        timings = measure(Path(folder), rows)
    copy = timings["Spark copy"].seconds
    lines = [
        [name, f"{t.seconds:.1f}", f"{t.peak_megabytes:,.0f}", f"{t.seconds / copy:.2f}"]
        for name, t in timings.items()
    ]
    report = (
        f"{rows:,} rows, one first run each, on `{MASTER}`. Both engines gave the same offers and "
        f"the same cells. {machine('duckdb', 'pyspark')}.\n\n"
        + table(["Job", "Seconds", "Peak MB", "x Spark copy"], lines)
    )
    publish(report, "spark.md", "spark.py", update_docs=options.update_docs)
    return 0


if __name__ == "__main__":
    sys.exit(main())

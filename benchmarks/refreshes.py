"""Measure a refresh after a year of daily ones, beside the first."""

import os
import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import duckdb
from processes import machine
from reporting import parser_with_modes, table

from nyop_sql import Market

ROWS, ROUNDS = 50_000, 7
MARKET = '[providers.acme]\nask = 1000\nkey = "id"\ntables.data.path = "data.parquet"\n'


def export(folder: Path, day: int) -> None:
    """Each day 20 records go, 20 come and 10 are corrected, which is 0.1% of the table."""
    duckdb.sql(
        f"""
        SELECT i AS id, i % 1000 / 4 AS price, 'item ' || i AS name,
            i % 7 + (i % 5000 < {day})::INTEGER AS stock
        FROM range({20 * day}, {20 * day + ROWS}) AS rows(i)
        """
    ).write_parquet(str(folder / "data.parquet"))


def refresh(folder: Path) -> float:
    start = time.perf_counter()
    with Market.load(folder) as market:
        order = market.deliver(1, folder / "today.parquet", refresh=True)
    # A corrected record may also be a new one.
    assert order.rows == ROWS and order.to_dict()["changed_rows"] in (29, 30)
    return time.perf_counter() - start


def measure(versions: list[int]) -> str:
    os.environ["NYOP_SECRET"] = "benchmark"
    with tempfile.TemporaryDirectory() as name:
        shop, trial = Path(name, "shop"), Path(name, "trial")
        shop.mkdir()
        (shop / "nyop.toml").write_text(MARKET)
        export(shop, 0)
        Market.load(shop).buy(1000, "buyer-1")
        for day in range(1, max(versions) + 1):
            export(shop, day)
            if day in versions:
                shutil.copytree(shop, Path(name, str(day)), ignore=shutil.ignore_patterns("cache"))
            refresh(shop)
        stored = sum(file.stat().st_size for file in shop.glob(".nyop/orders/*/*"))
        products = stored / (shop / "today.parquet").stat().st_size
        runs: dict[int, list[float]] = {version: [] for version in versions}
        for _ in range(ROUNDS):
            for version in versions:
                shutil.copytree(Path(name, str(version)), trial)
                os.sync()
                runs[version].append(refresh(trial))
                shutil.rmtree(trial)
    medians = {version: statistics.median(seconds) for version, seconds in runs.items()}
    rows = [[str(v), f"{one:.2f}", f"{one / medians[1]:.2f}"] for v, one in medians.items()]
    return (
        f"{ROWS:,} rows. Medians of {ROUNDS} rounds. {machine('duckdb')}.\n\n"
        f"{table(['Version', 'Seconds', 'Times the first'], rows)}\n\n"
        f"All versions together take {products:.1f} times the room of one delivered file."
    )


def main(flags: list[str] | None = None) -> int:
    options = parser_with_modes(__doc__, quick="15 versions").parse_args(flags)
    # Version 256 reads the most files, and merges them all.
    print(measure([1, 15] if options.quick else [1, 256, 365]))
    return 0


if __name__ == "__main__":
    sys.exit(main())

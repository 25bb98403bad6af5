"""Benchmark the knapsack solver beside HiGHS, CP-SAT and a dense DP. Needs the `bench` extra."""

import sys
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from tempfile import gettempdir

import solver_instances as instances
from reporting import DOCS, parser_with_modes, publish
from solver_peers import COMPARED, FRONTIER, ORDERED, OURS
from solver_report import Results, Shape, details, summary
from solver_timing import Row, Stopwatch


def measure(cap: float, quick: bool) -> Results:
    table4 = instances.table4_cases()
    pricing = [
        case
        for shape in product((3, 13, 100), (10, 100))
        for case in instances.pricing_cases(*shape)
    ]
    groups = (
        [table4[:2], pricing[::7], [], []]
        if quick
        else [table4, pricing, instances.public_cases(), instances.hard_cases()]
    )
    shapes = product((3, 13, 100, 1_000, 10_000), (10, 100, 1_000))
    most_items = 1_300 if quick else 1_000_000
    with Stopwatch(cap) as stopwatch:
        rows = [[stopwatch.row(case, COMPARED) for case in cases] for cases in groups]
        sizes = {
            shape: _size(stopwatch, shape) for shape in shapes if shape[0] * shape[1] <= most_items
        }
    return Results(cap, *rows, sizes)


def _size(stopwatch: Stopwatch, shape: Shape) -> list[Row]:
    """The ordered answer and the frontier are for markets, which have at most 13 criteria."""
    count, levels = shape
    solvers = [OURS]
    if count <= 13:
        solvers += [ORDERED, FRONTIER] if count * levels <= 3_000 else [ORDERED]
    return [stopwatch.row(case, solvers) for case in instances.pricing_cases(*shape, (10**6,))]


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 1 if a proven answer of ours was wrong. A missed target only shows in the report."""
    parser = parser_with_modes(__doc__, quick="a sample of the instances")
    parser.add_argument("--cap", type=float, help="seconds a peer may take (3, or 1 with --quick)")
    parser.add_argument(
        "--plot",
        type=Path,
        default=Path(gettempdir()) / "nyop-sql-solver.png",
        help="where the picture goes (%(default)s)",
    )
    options = parser.parse_args(argv)
    if options.cap is not None and not options.cap > 0:
        parser.error("--cap must be above 0")

    # Imported here so that the solvers' processes, which load this file too, go without it.
    from solver_plot import draw

    results = measure(options.cap or (1 if options.quick else 3), options.quick)
    print(details(results), end="\n\n")
    publish(summary(results), "solver.md", "solver.py", update_docs=options.update_docs)
    picture = DOCS / "images" / "solver.png" if options.update_docs else options.plot
    draw(results, picture)
    print(f"Wrote {picture}", file=sys.stderr)
    return 1 if results.our_errors() else 0


if __name__ == "__main__":
    sys.exit(main())

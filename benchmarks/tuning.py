"""How much `tune` earns, how near it gets to the optimum, and how long it takes."""

import os
import platform
import statistics
import sys
import time

import tuning_cases as cases
from reporting import parser_with_modes, publish, table

SMALL_CASES = 18


def _row(label: str, market, segments) -> list[str]:
    started = time.perf_counter()
    found = market.tune(segments).to_dict()
    seconds = time.perf_counter() - started
    buyers = sum(segment["count"] for segment in segments)
    totals = (
        found["revenue"]["posted"],
        found["today_rescaled"]["revenue"],
        found["revenue"]["tuned"],
    )
    return [label, *(f"{float(total) / buyers:.0f}" for total in totals), f"{seconds:.1f}"]


def _share_of_optimum(seed: int) -> float:
    criteria, levels, buyers = cases.small_case(seed)
    found = cases.market(criteria, levels=levels, columns=2).tune(buyers)
    return float(found.revenue["tuned"]) / cases.optimum(criteria, levels, buyers)


def main(arguments: list[str]) -> int:
    parser = parser_with_modes(__doc__, quick="three criteria and three small cases")
    options = parser.parse_args(arguments)
    rows = [
        _row("3 criteria, values even from 0 to 1,000", cases.market(cases.THREE), cases.EVEN),
        _row("3 criteria, 3 segments, complements", cases.market(cases.THREE), cases.SEGMENTS),
    ]
    for kind in () if options.quick else ("additive", "complements"):
        segments = cases.random_segments(cases.THIRTEEN, 3, 0, complements=kind == "complements")
        rows.append(
            _row(f"13 criteria, 3 segments, {kind}", cases.market(cases.THIRTEEN), segments)
        )
    shares = list(map(_share_of_optimum, range(3 if options.quick else SMALL_CASES)))
    report = [
        table(["Revenue per buyer", "Posted", "Paper's list, best ask", "Tuned", "Seconds"], rows),
        f"On {len(shares)} small cases it earned {statistics.mean(shares):.1%} of a MILP's optimum "
        f"on average, and {min(shares):.1%} at worst. Measured on {os.cpu_count()} "
        f"{platform.machine()} cores.",
    ]
    publish("\n\n".join(report), "tuning.md", "tuning.py", update_docs=options.update_docs)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

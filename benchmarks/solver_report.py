"""The solver benchmark's results as Markdown: a summary for the docs, and the full tables."""

import os
import platform
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from statistics import geometric_mean

from reporting import table
from solver_peers import COMPARED, FRONTIER, ORDERED, OURS, RIVALS
from solver_timing import Row

TARGET = 10
# A public instance that is allowed to end without proof.
MAY_BE_UNPROVEN = "c_10000000000"

Shape = tuple[int, int]  # criteria, levels


@dataclass(frozen=True)
class Results:
    cap: float
    table4: list[Row]
    pricing: list[Row]
    public: list[Row]
    hard: list[Row]
    sizes: dict[Shape, list[Row]]

    def groups(self) -> dict[str, list[Row]]:
        """The instances on which solvers are compared."""
        groups = {
            "Strongly correlated": self.table4,
            "Pricing": self.pricing,
            "Public": self.public,
            "Hard": self.hard,
        }
        return {title: rows for title, rows in groups.items() if rows}

    def our_errors(self) -> list[str]:
        rows = [row for group in (*self.groups().values(), *self.sizes.values()) for row in group]
        return [
            row.name
            for row in rows
            if any(row.is_wrong(name) for name in (OURS, ORDERED, FRONTIER) if name in row.timings)
        ]


def best_rival(row: Row) -> tuple[float, bool]:
    """The time of the fastest general solver, and whether it had finished by then."""
    return min((row.timings[name].seconds, row.timings[name].proven) for name in RIVALS)


def lead(row: Row) -> float:
    return best_rival(row)[0] / row.timings[OURS].seconds


def summary(results: Results) -> str:
    """What the docs keep: the targets, and the instances on which the solver does worst."""
    rows = [row for group in results.groups().values() for row in group]
    unproven = [row for row in rows if not row.timings[OURS].proven]
    beaten = [row for row in rows if row.timings[OURS].proven and lead(row) < 1]
    worst = [
        f"- Of {len(rows)} instances, a general solver was faster on: "
        f"{'; '.join(f'{row.name} ({_lead(row)})' for row in beaten) or 'none'}.",
        *(f"- {row.name}: {_time(row, OURS)}." for row in unproven),
        f"- Peak memory on them was {_memory(rows, OURS)}.",
    ]
    return "\n\n".join([_machine(results.cap), _verdicts(results), "\n".join(worst)])


def details(results: Results) -> str:
    """Every instance's timings."""
    sections = {"Size": _sizes(results.sizes)}
    sections["Peak memory"] = table(
        ["Most on any instance", *COMPARED],
        (
            [title, *(_memory(rows, name) for name in COMPARED)]
            for title, rows in results.groups().items()
        ),
    )
    for title, rows in results.groups().items():
        sections[f"{title} instances"] = table(
            ["Instance", *COMPARED, "Lead"],
            ([row.name, *(_time(row, name) for name in COMPARED), _lead(row)] for row in rows),
        )
    return "\n\n".join(f"### {title}\n\n{body}" for title, body in sections.items())


def _verdicts(results: Results) -> str:
    def verdict(target: str, measured: str, met: bool, rows: list[Row]) -> list[str]:
        met = met and all(row.timings[OURS].proven or MAY_BE_UNPROVEN in row.name for row in rows)
        return [target, measured, "met" if met else "**missed**"]

    table4, pricing, public = results.table4, results.pricing, results.public
    least, mean = min(table4, key=lead), geometric_mean(map(lead, pricing))
    closest = min(table4 + pricing, key=lead)
    matched = sum(row.timings[OURS].profit == row.optimum for row in public)
    proven = sum(row.timings[OURS].proven for row in public)
    errors = results.our_errors()
    optima = "Every public optimum matched, and all but one proven"
    verdicts = [
        verdict(
            f"{TARGET} times faster on each strongly correlated instance",
            f"least lead {_lead(least)}",
            lead(least) >= TARGET,
            table4,
        ),
        verdict(
            f"{TARGET} times faster on the pricing instances",
            f"geometric mean {mean:.0f}x over {len(pricing)}",
            mean >= TARGET,
            pricing,
        ),
        verdict("Slower on none of those", f"least lead {_lead(closest)}", lead(closest) >= 1, []),
        verdict(
            optima,
            f"{matched} of {len(public)} matched, {proven} proven",
            matched == len(public),
            public,
        )
        if public
        else [optima, "no public instances in this run", "not measured"],
        verdict("No solver beats a proven answer", "; ".join(errors) or "none did", not errors, []),
    ]
    return table(["Target", "Measured", "Verdict"], verdicts)


def _sizes(sizes: dict[Shape, list[Row]]) -> str:
    def slowest(rows: list[Row], name: str) -> str:
        if name not in rows[0].timings:
            return "not run"
        return _time(max(rows, key=lambda row: row.timings[name].seconds), name)

    return table(
        ["Criteria x levels", "`solve`", "Peak memory", "`ordered=True`", "`frontier`"],
        (
            [
                f"{count:,} x {levels:,}",
                slowest(rows, OURS),
                _memory(rows, OURS),
                slowest(rows, ORDERED),
                slowest(rows, FRONTIER),
            ]
            for (count, levels), rows in sizes.items()
        ),
    )


def _time(row: Row, name: str) -> str:
    if not (timing := row.timings.get(name)):
        return "too large"
    milliseconds = timing.seconds * 1000
    text = f"{milliseconds:.2g} ms" if milliseconds < 9.95 else f"{milliseconds:,.0f} ms"
    if row.is_wrong(name):
        return f"{text}, wrong"
    if timing.proven:
        return text
    return f"{text}, unproven, gap {timing.gap:,}" if name in (OURS, ORDERED) else f"> {text}"


def _lead(row: Row) -> str:
    if not row.timings[OURS].proven:
        return "none"
    times = f"{lead(row):.1f}x" if lead(row) < 20 else f"{lead(row):,.0f}x"
    return times if best_rival(row)[1] else f"> {times}"


def _memory(rows: list[Row], name: str) -> str:
    peaks = [row.timings[name].megabytes for row in rows if name in row.timings]
    if not peaks:
        return "too large"
    return f"{max(peaks):,.0f} MB" if max(peaks) >= 1 else "< 1 MB"


def _machine(cap: float) -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "ortools"))
    return (
        f"Measured on {os.cpu_count()} cores ({next(models, platform.machine())}), "
        f"{platform.system()}, Python {platform.python_version()}, {libraries}. "
        f"The load average was {os.getloadavg()[1]:.1f}, this run included. "
        f"Peers are stopped after {cap:g} s."
    )

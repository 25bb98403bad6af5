"""The solver benchmark's picture: the lead over the peers, and the growth with size."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from solver_peers import OURS
from solver_report import TARGET, Results, best_rival


def draw(results: Results, path: Path) -> None:
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    _against_peers(left, results)
    _against_size(right, results)
    for axes in left, right:
        axes.set(xscale="log", yscale="log", ylabel=f"{OURS} (ms)")
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(framealpha=1, fontsize="small", loc="upper left")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def _against_peers(axes: Axes, results: Results) -> None:
    for number, (title, rows) in enumerate(results.groups().items()):
        color = f"C{number}"
        axes.plot([], [], "o", color=color, label=title)
        for row in rows:
            (seconds, finished), ours = best_rival(row), row.timings[OURS]
            marker, fill = "o" if finished else ">", "full" if ours.proven else "none"
            axes.plot(seconds * 1000, ours.seconds * 1000, marker, color=color, fillstyle=fill)
    axes.plot([], [], ">", color="gray", label="Peers stopped at the cap")
    axes.plot([], [], ">", color="gray", fillstyle="none", label=f"Hollow: {OURS} unproven")
    ends = 1, results.cap * 1500
    axes.plot(ends, ends, "-", color="gray", linewidth=1, label="As fast")
    faster = [end / TARGET for end in ends]
    axes.plot(ends, faster, "--", color="gray", linewidth=1, label=f"{TARGET} times faster")
    axes.set(title="One mark per instance", xlabel="The fastest of HiGHS and CP-SAT (ms)")


def _against_size(axes: Axes, results: Results) -> None:
    for levels in sorted({levels for _, levels in results.sizes}):
        slowest = {
            count: max(row.timings[OURS].seconds for row in rows) * 1000
            for (count, of_shape), rows in results.sizes.items()
            if of_shape == levels
        }
        axes.plot(list(slowest), list(slowest.values()), "o-", label=f"{levels:,} levels")
    axes.axhline(1000, color="gray", linewidth=1, linestyle=":", label="One second")
    axes.set(title="The slowest pricing instance of each size", xlabel="Criteria")

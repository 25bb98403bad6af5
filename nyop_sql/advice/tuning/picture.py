"""Today's prices beside the tuned ones, and what the lists earn."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from nyop_sql.advice.tables import Figures
from nyop_sql.advice.tuning.menu import Menu
from nyop_sql.advice.tuning.wording import LISTS
from nyop_sql.delivery.target import checked_target
from nyop_sql.errors import InputError
from nyop_sql.results import plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

TITLE = "What each level costs, and what the lists earn"
_COLORS = {"today": "#8c8c8c", "posted": "#e69f00", "tuned": "#0072b2"}
_MOST_ACROSS = 4


def check_drawable(path: Path) -> None:
    """What can be known to fail, before a search is run and its prices are written."""
    _check_matplotlib()
    here = Path.cwd()
    checked_target(
        path, plot.PICTURE_FORMATS, patterns=(), files=(), base=here, state=here / ".nyop"
    )


def _check_matplotlib() -> None:
    if not plot.is_available():
        raise InputError("Pictures need matplotlib. Run `pip install matplotlib`.")


def draw(figures: Figures, menus: Mapping[str, Menu]) -> Figure:
    _check_matplotlib()
    from matplotlib.figure import Figure

    names = list(figures["prices"])
    rows = math.ceil(len(names) / _MOST_ACROSS)
    across = math.ceil(len(names) / rows)
    figure = Figure(figsize=(9, 3.2 + 2.4 * rows), dpi=120, layout="constrained")
    halves = figure.add_gridspec(2, height_ratios=(2.4 * rows + 0.3, 2.9))
    upper, lower = (figure.add_subfigure(halves[half]) for half in range(2))
    grid = upper.subplots(rows, across, squeeze=False).ravel()
    for axes, name in zip(grid, names, strict=False):
        _draw_ladders(axes, name, menus)
    for axes in grid[len(names) :]:
        axes.remove()
    upper.suptitle("What each level costs", x=0.01, ha="left", fontweight="bold")
    # A "$" in a user's text is no formula.
    upper.supylabel(f"Price ({figures['currency']})", size=10, parse_math=False)
    _draw_revenue(lower.subplots(), figures)
    lower.suptitle("What the lists earn", x=0.01, ha="left", fontweight="bold")
    lower.supylabel(f"Revenue ({figures['currency']})", size=10, parse_math=False)
    lower.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw_ladders(axes: Axes, criterion: str, menus: Mapping[str, Menu]) -> None:
    for name in ("today", "tuned"):
        (rungs,) = (rungs for rungs in menus[name].rungs if rungs.name == criterion)
        levels = [float(level.number) for level in rungs.levels]
        axes.plot(levels, rungs.prices / 100, "o-", color=_COLORS[name], markersize=4)
    axes.set_title(criterion, size=10)
    axes.set_xlabel("Level")
    axes.locator_params(axis="x", integer=True, nbins=6)
    axes.update_datalim([(0, 0)])
    _plain(axes)


def _draw_revenue(axes: Axes, figures: Figures) -> None:
    lower, higher = figures["sensitivity"]
    cases = {
        f"Values {1 - lower['values']:.0%} lower": lower["revenue"],
        "Values as given": figures["revenue"],
        f"Values {higher['values'] - 1:.0%} higher": higher["revenue"],
    }
    asks = (figures["today"]["ask"], figures["posted_price"], figures["ask"])
    for offset, ((name, label), ask) in enumerate(zip(LISTS.items(), asks, strict=True), -1):
        bars = axes.bar(
            [place + 0.29 * offset for place in range(len(cases))],
            [float(revenue[name]) for revenue in cases.values()],
            0.27,
            color=_COLORS[name],
            label=f"{label}, ask {_number(float(ask))}",
        )
        axes.bar_label(bars, fmt=lambda n: _number(round(n) if n >= 100 else n), size=8)
    axes.set_xticks(range(len(cases)), list(cases))
    axes.margins(y=0.12)
    _plain(axes)


def _plain(axes: Axes) -> None:
    axes.yaxis.set_major_formatter(lambda amount, _: _number(amount))
    axes.grid(axis="y", alpha=0.25)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def _number(amount: float) -> str:
    return f"{amount:,.2f}".removesuffix(".00")

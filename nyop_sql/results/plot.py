"""The curve's points, as a picture."""

import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from nyop_sql.display import words
from nyop_sql.errors import InputError
from nyop_sql.support.atomic import replacing

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


PICTURE_FORMATS = (".png", ".svg", ".pdf")
TITLE = "What each bid buys"

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_DASHES = ("-", "--", ":", "-.")
_AXIS_SHARE_PER_DIGIT = 0.014


@dataclass(frozen=True)
class CurvePoint:
    """The offer from this bid up to the next point's."""

    bid: Decimal
    provider: str | None
    """None where the bid is refused because its delay leaves no rows."""
    benefit: float
    value: Decimal
    levels: dict[str, float]
    untouched: bool


def is_available() -> bool:
    return find_spec("matplotlib") is not None


def curve_figure(curve: Sequence[CurvePoint], currency: str) -> Figure:
    """Benefit by bid above, and the level of each criterion as a strip below."""
    if not is_available():
        raise InputError("Pictures need matplotlib. Run `pip install matplotlib`.")
    from matplotlib.figure import Figure

    class NotebookFigure(Figure):
        """A notebook shows a plain figure only after pyplot has set up its backend."""

        def _repr_png_(self) -> bytes:
            return as_png(self)

    points = list(curve)
    criteria = list(dict.fromkeys(name for point in points for name in point.levels))
    edges = [float(point.bid) for point in points]
    edges.append(edges[-1] * 1.06 or 1)
    strips = 0.3 + 0.27 * len(criteria)
    figure = NotebookFigure(figsize=(8.5, 3.7 + strips), dpi=120, layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, strips))
    _draw_benefit(top, points, edges)
    _draw_levels(bottom, points, edges, criteria)
    bottom.set_xlim(0, edges[-1])
    bottom.xaxis.set_major_formatter(lambda bid, _: f"{bid:,.4f}".rstrip("0").rstrip("."))
    bottom.locator_params(axis="x", nbins=min(10, 60 // len(f"{edges[-1]:,.0f}")))
    # A "$" in a user's text is no formula.
    bottom.set_xlabel(f"Bid ({currency})" if currency else "Bid", parse_math=False)
    return figure


def _draw_benefit(axes: Axes, points: Sequence[CurvePoint], edges: Sequence[float]) -> None:
    marks: list[tuple[Artist, str]] = []
    for place, provider in enumerate(dict.fromkeys(p.provider for p in points if p.provider)):
        turn, color = divmod(place, len(_COLORS))
        benefits = [point.benefit if point.provider == provider else math.nan for point in points]
        line = axes.stairs(
            benefits,
            edges,
            baseline=None,
            linewidth=2,
            color=_COLORS[color],
            linestyle=_DASHES[turn % len(_DASHES)],
        )
        axes.stairs(benefits, edges, fill=True, color=_COLORS[color], alpha=0.12, linewidth=0)
        marks.append((line, f"Sold by {provider}"))
    gaps = [
        axes.axvspan(start, end, facecolor="none", edgecolor="0.75", hatch="///", linewidth=0)
        for provider, start, end in _runs([point.provider for point in points], edges)
        if provider is None
    ]
    marks += [(gap, "Refused: no rows") for gap in gaps[:1]]
    handles, labels = zip(*marks, strict=True)
    legend = axes.legend(handles, labels, loc="lower right", edgecolor="none", framealpha=0.9)
    for text in legend.get_texts():
        text.set_parse_math(False)
    axes.set_title(TITLE, loc="left", fontweight="bold")
    axes.set_ylabel("Benefit")
    axes.set_ylim(0, 1.06 * max(point.benefit for point in points) or 1)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_levels(
    axes: Axes, points: Sequence[CurvePoint], edges: Sequence[float], criteria: Sequence[str]
) -> None:
    from matplotlib import colormaps

    highest = max(level for point in points for level in point.levels.values()) or 1
    for row, name in enumerate(criteria):
        levels = [point.levels.get(name) for point in points]
        runs = [(level, *span) for level, *span in _runs(levels, edges) if level is not None]
        axes.broken_barh(
            [(start, end - start) for _, start, end in runs],
            (row - 0.45, 0.9),
            facecolors=[colormaps["Purples"](0.1 + 0.85 * level / highest) for level, *_ in runs],
            linewidth=0,
            antialiased=False,
        )
        for level, start, end in runs:
            label = words.figure(round(level, 2))
            if end - start >= _AXIS_SHARE_PER_DIGIT * len(label) * edges[-1]:
                color = "white" if level > 0.55 * highest else "black"
                middle = (start + end) / 2
                axes.text(middle, row, label, color=color, size=8, ha="center", va="center")
    axes.set_title(f"Level, from 0 (light) to {words.figure(highest)} (dark)", loc="left", size=10)
    axes.set_yticks(range(len(criteria)), criteria)
    axes.set_ylim(len(criteria) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)


def _runs[T](values: Sequence[T], edges: Sequence[float]) -> Iterator[tuple[T, float, float]]:
    """Each stretch of equal values, with the bids at which it starts and ends."""
    start = 0
    for value, equals in groupby(values):
        end = start + len(list(equals))
        yield value, edges[start], edges[end]
        start = end


def as_png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png")
    return stream.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower())

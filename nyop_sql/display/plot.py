"""The curve as a picture."""

from pathlib import Path
from typing import TYPE_CHECKING

from nyop_sql.atomic import replacing
from nyop_sql.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from nyop_sql.results.curve import Curve

PICTURE_FORMATS = (".png", ".svg", ".pdf")


def curve_figure(curve: "Curve") -> "Figure":
    """Benefit by bid above, and the level of each criterion as a strip below."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("Pictures need matplotlib. Run `pip install matplotlib`.") from None
    points = list(curve)
    criteria = list(dict.fromkeys(name for point in points for name in point.levels))
    edges = [float(point.bid) for point in points]
    edges.append(edges[-1] * 1.06 or 1)
    strips = 0.4 + 0.28 * len(criteria)
    figure = Figure(figsize=(8, 3.8 + strips), dpi=120, layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3.2, strips))
    nothing = float("nan")
    providers = list(dict.fromkeys(point.provider for point in points if point.provider))
    lines = [
        top.stairs(
            [point.benefit if point.provider == provider else nothing for point in points],
            edges,
            baseline=None,
            linewidth=2,
        )
        for provider in providers
    ]
    legend = top.legend(lines, providers, title="Sold by", loc="lower right", frameon=False)
    top.set(title="What each bid buys", ylabel="Benefit", xlim=(0, edges[-1]))
    top.set_ylim(bottom=0)
    top.grid(alpha=0.25)
    top.spines[["top", "right"]].set_visible(False)
    levels = [[point.levels.get(name, nothing) for point in points] for name in criteria]
    mesh = bottom.pcolormesh(edges, range(len(criteria) + 1), levels, cmap="viridis_r", vmin=0)
    bottom.set_yticks([row + 0.5 for row in range(len(criteria))], criteria)
    bottom.invert_yaxis()
    bottom.ticklabel_format(axis="x", style="plain")
    figure.colorbar(mesh, ax=bottom, label="Level", aspect=4 + 2 * len(criteria), pad=0.02)
    for text in (*legend.get_texts(), bottom.set_xlabel(f"Bid ({curve.currency})")):
        text.set_parse_math(False)  # A "$" in a name is no formula.
    return figure


def save_figure(figure: "Figure", path: Path) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower())

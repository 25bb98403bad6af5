"""What `tune` found."""

import os
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nyop_sql.advice.tuning import picture, wording
from nyop_sql.advice.tuning.menu import Menu
from nyop_sql.display import html
from nyop_sql.display.blocks import Block
from nyop_sql.display.result import Result
from nyop_sql.providers.context import MarketContext
from nyop_sql.results import plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Tuning(Result):
    """The tuned price list, beside today's and one posted price. It is for the seller alone."""

    def __init__(
        self, market: MarketContext, figures: dict[str, Any], menus: Mapping[str, Menu]
    ) -> None:
        self._market, self._figures, self._menus = market, figures, menus
        self.ask = Decimal(figures["ask"])
        self.prices = {name: list(map(Decimal, own)) for name, own in figures["prices"].items()}
        """By criterion, from level or tier 1 to the top."""
        self.revenue = {name: Decimal(total) for name, total in figures["revenue"].items()}
        """`today`, `posted` and `tuned`, each the total over the segments' counts."""

    def to_dict(self) -> dict[str, Any]:
        return self._figures

    def plot(self) -> Figure:
        """A matplotlib figure."""
        return picture.draw(self._figures, self._menus)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the picture as .png, .svg or .pdf."""
        target = self._market.output(path, plot.PICTURE_FORMATS)
        plot.save_figure(self.plot(), target)
        return target

    def to_html(self) -> str:
        """The picture, or without matplotlib only the tables."""
        tables = html.as_html(self._blocks())
        if not plot.is_available():
            return tables
        shown = html.as_picture(plot.as_png(self.plot()), picture.TITLE, tables, "All figures")
        return html.as_html([self._figures["verdict"]]) + shown

    _data = to_dict

    def _blocks(self) -> list[Block]:
        return wording.blocks(self._figures)

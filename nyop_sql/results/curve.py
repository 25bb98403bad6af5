"""Every bid at which the offer changes."""

import math
import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nyop_sql.delivery import frames
from nyop_sql.display import html, words
from nyop_sql.display.blocks import Block, Heading, Table
from nyop_sql.display.result import Result
from nyop_sql.errors import InputError, NoOfferError
from nyop_sql.offers.auction import Auction
from nyop_sql.offers.price_list import PriceList
from nyop_sql.pricing.choice import Choice
from nyop_sql.pricing.money import amount
from nyop_sql.results import plot
from nyop_sql.results.plot import CurvePoint

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_HTML_ROWS = 200


class Curve(Result, list[CurvePoint]):
    """The points, by rising bid."""

    def __init__(self, auction: Auction) -> None:
        if auction.competition.request.solver != "dp":
            raise InputError("The curve comes from the exact solver. Leave out --solver.")
        self._competition = auction.competition
        self.extend(_point(*change) for change in auction.curve())
        if not self:
            raise NoOfferError("No bid reaches the minimum. Lower or drop it.", public=True)
        self.currency: str = auction.competition.settings.currency

    def df(self) -> Any:
        """A pandas frame with a row for each point, and a column for each criterion's level."""
        facts, criteria = (
            ["bid", "provider", "benefit", "value", "untouched"],
            self._competition.criteria,
        )
        rows = [[*(getattr(p, f) for f in facts), *map(p.levels.get, criteria)] for p in self]
        return frames.of_rows([*facts, *criteria], rows)

    def plot(self) -> Figure:
        """A matplotlib figure."""
        return plot.curve_figure(self, self.currency)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the picture as .png, .svg or .pdf."""
        target = self._competition.market.output(path, plot.PICTURE_FORMATS)
        plot.save_figure(self.plot(), target)
        return target

    def to_html(self) -> str:
        """The picture, or without matplotlib only the table."""
        step = math.ceil(len(self) / (_MOST_HTML_ROWS - 1))
        shown = [*self[:-1:step], self[-1]]
        blocks = self._table(shown)
        if len(shown) < len(self):
            blocks.append(f"These are {len(shown):,} of {len(self):,} offers. print() lists all.")
        table = html.as_html(blocks)
        if not plot.is_available():
            return table
        summary = f"{words.counted(len(self), 'offer')}, as a table"
        return html.as_picture(plot.as_png(self.plot()), plot.TITLE, table, summary)

    def _data(self) -> object:
        return [{**asdict(p), "bid": str(p.bid), "value": str(p.value)} for p in self]

    def _blocks(self) -> list[Block]:
        return self._table(self)

    def _table(self, points: Sequence[CurvePoint]) -> list[Block]:
        criteria = self._competition.criteria
        rows = [
            [
                words.money(point.bid),
                point.provider or "no rows",
                *(words.figure(point.levels[n]) if point.provider else "" for n in criteria),
                words.figure(point.benefit) if point.provider else "",
            ]
            for point in points
        ]
        headers = ["From bid", "Provider", *criteria, "Benefit"]
        return [
            Heading(f"The levels that each bid buys ({self.currency})"),
            Table(headers, rows, numeric=["From bid", *criteria, "Benefit"]),
        ]


def _point(bid: int, price_list: PriceList | None, choice: Choice | None) -> CurvePoint:
    if price_list is None or choice is None:
        return CurvePoint(amount(bid), None, 0.0, amount(0), {}, untouched=False)
    name, benefit, value = price_list.spec.name, float(choice.benefit), amount(choice.value)
    return CurvePoint(amount(bid), name, benefit, value, choice.numbers, choice.untouched)

"""Every bid at which the offer changes."""

import math
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, overload

from nyop_sql.display import html, plot, words
from nyop_sql.display.blocks import Block, Heading, Result, Table
from nyop_sql.errors import InputError, NoOfferError
from nyop_sql.offers.auction import Auction
from nyop_sql.offers.listing import Listing
from nyop_sql.pricing.choice import Choice
from nyop_sql.pricing.ladder import plain
from nyop_sql.pricing.money import amount

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_HTML_ROWS = 200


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


class Curve(Result, Sequence[CurvePoint]):
    """The points, by rising bid."""

    def __init__(self, auction: Auction) -> None:
        if auction.catalog.request.solver != "dp":
            raise InputError("The curve comes from the exact solver. Leave out --solver.")
        self._catalog = auction.catalog
        self._points = [_point(*change) for change in auction.curve()]
        if not self._points:
            raise NoOfferError("No bid reaches the minimum. Lower or drop --min.")
        self.currency: str = auction.catalog.settings.currency

    @overload
    def __getitem__(self, index: int) -> CurvePoint: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[CurvePoint]: ...
    def __getitem__(self, index: int | slice) -> CurvePoint | Sequence[CurvePoint]:
        return self._points[index]

    def __len__(self) -> int:
        return len(self._points)

    def plot(self) -> "Figure":
        """A matplotlib figure."""
        return plot.curve_figure(self)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the picture as .png, .svg or .pdf."""
        from nyop_sql.delivery.target import checked_target

        target = checked_target(path, self._catalog.stocks, plot.PICTURE_FORMATS)
        plot.save_figure(self.plot(), target)
        return target

    def _repr_html_(self) -> str:
        """The picture, or without matplotlib only the table."""
        step = math.ceil(len(self) / (_MOST_HTML_ROWS - 1))
        shown = [*self._points[:-1:step], self._points[-1]]
        blocks = self._table(shown)
        if len(shown) < len(self):
            blocks.append(f"These are {len(shown):,} of {len(self):,} offers. print() lists all.")
        table = html.as_html(blocks)
        if not plot.is_available():
            return table
        summary = f"{words.counted(len(self), 'offer')}, as a table"
        return html.as_picture(plot.as_png(self.plot()), plot.TITLE, table, summary)

    def _data(self) -> object:
        return [{**asdict(p), "bid": str(p.bid), "value": str(p.value)} for p in self._points]

    def _blocks(self) -> list[Block]:
        return self._table(self._points)

    def _table(self, points: Sequence[CurvePoint]) -> list[Block]:
        criteria = self._catalog.criteria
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


def _point(bid: int, listing: Listing | None, choice: Choice | None) -> CurvePoint:
    if listing is None or choice is None:
        return CurvePoint(amount(bid), None, 0.0, amount(0), {}, untouched=False)
    return CurvePoint(
        bid=amount(bid),
        provider=listing.spec.name,
        benefit=float(choice.benefit),
        value=amount(choice.value),
        levels={name: plain(level.number) for name, level in choice.levels.items()},
        untouched=choice.untouched,
    )

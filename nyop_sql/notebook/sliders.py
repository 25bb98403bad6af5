"""Sliders for the bid and the weights, with an offer and a preview that follow them."""

from decimal import Decimal
from fractions import Fraction
from functools import partial
from html import escape
from typing import Any

from ipywidgets import HTML, Box, FloatSlider, FloatText, HBox, IntSlider, VBox

from nyop_sql.display.html import as_html, as_notice
from nyop_sql.errors import NoOfferError, NyopError
from nyop_sql.notebook.preview import preview
from nyop_sql.offers.auction import Auction
from nyop_sql.offers.competition import Competition
from nyop_sql.offers.price_list import PriceList
from nyop_sql.offers.request import Amount, Wishes, parse_request
from nyop_sql.pricing.money import amount
from nyop_sql.providers.context import MarketContext
from nyop_sql.providers.draft import Draft
from nyop_sql.results.quote import Quote
from nyop_sql.spec.values import MAX_CENTS, parse_cents

_RANGE_WITHOUT_A_PRICE = 1000
_LABEL = {"description_width": "105px"}
_CONTROL = {"width": "340px"}


class Sliders(VBox):  # type: ignore[misc]
    """`quote` is the offer on show, or None while there is none.

    Setting `bid.value` or `weights[criterion].value` does what moving a slider does.
    """

    def __init__(self, market: MarketContext, bid: Amount | None, wishes: Wishes) -> None:
        competition = Competition(market, parse_request(wishes, market))
        self._market, self._wishes = market, wishes
        # A weight such as 1/3 stays exact until its slider is moved.
        self._percents = {
            name: 100 * competition.weights.get(name, 0) for name in competition.criteria
        }
        given = None if bid is None else float(amount(parse_cents(bid, "The bid")))
        top = _highest_bid(competition, given)
        start = self._opening_bid(top) if given is None else given

        self.quote: Quote | None = None
        self.bid = FloatText(start, step=0.01, description="amount", style=_LABEL, layout=_CONTROL)
        self._bid_slider = FloatSlider(
            max=top,
            step=_step(top),
            readout=False,
            description="bid",
            style=_LABEL,
            layout=_CONTROL,
        )
        self.weights = {
            name: IntSlider(round(percent), description=name, style=_LABEL, layout=_CONTROL)
            for name, percent in self._percents.items()
        }
        self._offer = HTML(layout={"flex": "1 1 380px", "min_width": "0"})
        self._preview = HTML()
        super().__init__([self._top_row(competition.settings.currency), self._preview])

        self._bid_slider.observe(self._slide_bid, "value")
        self.bid.observe(self._follow_bid, "value")
        for name, slider in self.weights.items():
            slider.observe(partial(self._set_weight, name), "value")
        self._follow_bid()

    def __repr__(self) -> str:
        """What viewers without a kernel show."""
        return "Sliders for the bid and the weights. Run this cell in Jupyter to see them."

    def _top_row(self, currency: str) -> Box:
        controls = VBox(
            [
                HTML(f"<strong>Your bid ({escape(currency)})</strong>"),
                self._bid_slider,
                self.bid,
                HTML("<strong>What matters to you</strong>"),
                *self.weights.values(),
            ],
            layout={"flex": "0 0 auto", "margin": "0 24px 8px 0"},
        )
        return HBox([controls, self._offer], layout={"flex_flow": "row wrap"})

    def _opening_bid(self, top: float) -> float:
        half = round(top / 2, 2)
        try:
            self._best(half, self._wishes)
        except NoOfferError as refusal:
            return float(refusal.least_bid or half)
        return half

    def _best(self, bid: float, wishes: Wishes) -> tuple[Quote, Draft]:
        cents = parse_cents(bid, "The bid")
        auction = Auction(Competition(self._market, parse_request(wishes, self._market)))
        offer = auction.best(cents)
        return Quote(auction, offer), offer.product.draft

    def _nearest_stop(self) -> float:
        step = self._bid_slider.step
        return float(round(round(self.bid.value / step) * step, 2))

    def _slide_bid(self, change: dict[str, Any]) -> None:
        # A typed bid may lie between two stops, and must not be rounded as the slider follows it.
        if not self._is_bid_valid or round(change["new"], 2) != self._nearest_stop():
            self.bid.value = round(change["new"], 2)

    def _follow_bid(self, _change: object = None) -> None:
        if self._is_bid_valid:
            self._bid_slider.max = max(self._bid_slider.max, self._nearest_stop())
            self._bid_slider.value = self._nearest_stop()
        self._refresh()

    @property
    def _is_bid_valid(self) -> bool:
        return bool(0 <= self.bid.value * 100 <= MAX_CENTS)

    def _set_weight(self, name: str, change: dict[str, Any]) -> None:
        self._percents[name] = Fraction(change["new"])
        self._refresh()

    def _refresh(self) -> None:
        """Show the offer, or why there is none."""
        self.quote = None
        if not any(self._percents.values()):
            self._show(as_notice("All weights are zero. Move one of their sliders."))
            return
        wishes: Wishes = {**self._wishes, "rank": None, "prefer": self._percents}
        try:
            quote, product = self._best(self.bid.value, wishes)
            self._show(quote.to_html(), as_html(preview(product), wrap=False))
        except NyopError as error:
            self._show(as_notice(str(error)))
        else:
            self.quote = quote

    def _show(self, offer: str, rows: str = "") -> None:
        self._offer.value, self._preview.value = offer, rows


def _highest_bid(competition: Competition, bid: float | None) -> float:
    """The slider's end. It comes from advertised prices only, or it would give an ask away."""
    prices = [PriceList(competition, spec).advertised for spec in competition.offering]
    guess = 2 * bid if bid else _RANGE_WITHOUT_A_PRICE
    return max(guess if cents is None else float(amount(cents)) for cents in prices)


def _step(top: float) -> float:
    """The largest power of ten that gives at least 100 stops and ends on `top`."""
    end = Decimal(f"{top:.2f}").normalize()
    return float(Decimal(10) ** max(-2, min(end.adjusted() - 2, int(end.as_tuple().exponent))))

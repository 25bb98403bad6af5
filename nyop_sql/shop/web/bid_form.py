"""The fields of a market's page, read into the same request that the API takes."""

from urllib.parse import urlencode

from starlette.datastructures import QueryParams

from nyop_sql.errors import InputError
from nyop_sql.offers.request import ShopWishes
from nyop_sql.service.actors import Actor
from nyop_sql.shop.listing import Json
from nyop_sql.shop.saved import Fields
from nyop_sql.shop.shop import Shop
from nyop_sql.shop.web.picking import Picks
from nyop_sql.shop.web.rendering import segment


class BidForm:
    def __init__(self, shop: Shop, actor: Actor, market: str, fields: QueryParams) -> None:
        self.picks = Picks(shop, actor, market, fields)
        self.market, self.fields = self.picks.market, self.picks.fields
        self.path = f"/markets/{segment(market)}"
        way, was_subscribing = self.fields.get("way"), bool(self.fields.get("subscribe"))
        self.subscribes = way == "subscribe" if way else was_subscribing
        # For the other way of buying, the same figure would mean something else.
        is_kept = self.subscribes == was_subscribing and "in_full" not in self.fields
        self.bid: str = self.fields.get("bid", "").strip() if is_kept else ""
        """Empty to ask what the selection costs."""
        self.is_separate = bool(self.fields.get("separate"))

    @property
    def feeds(self) -> list[Json]:
        return [one["feed"] for one in self.market["providers"] if one["feed"]]

    @property
    def period(self) -> float | None:
        """In seconds, unless the providers' periods differ."""
        periods = {feed["period_seconds"] for feed in self.feeds}
        return periods.pop() if len(periods) == 1 else None

    @property
    def _usual_weights(self) -> dict[str, str]:
        return {name: str(round(100 * weight)) for name, weight in self.market["criteria"].items()}

    @property
    def weights(self) -> dict[str, str]:
        return {n: self.fields.get(f"weight.{n}", text) for n, text in self._usual_weights.items()}

    @property
    def has_own_weights(self) -> bool:
        return self.weights != self._usual_weights

    @property
    def _own_fields(self) -> Fields:
        weights = self.weights if self.has_own_weights else {}
        fields = {
            "bid": self.bid,
            **{f"weight.{name}": text for name, text in weights.items()},
            "subscribe": "yes" * self.subscribes,
            "separate": "yes" * self.is_separate,
        }
        return [(name, text) for name, text in fields.items() if text]

    @property
    def carried(self) -> Fields:
        """The fields that ask for the same again."""
        return [*self._own_fields, *self.picks.carried]

    @property
    def address(self) -> str:
        """Of the market's page with this form."""
        query = urlencode([*self._own_fields, *self.picks.linked, *self.picks.searches])
        return f"{self.path}?{query}" if query else self.path

    def wishes(self) -> ShopWishes:
        if set(self.weights.values()) == {"0"}:
            text = "Nothing matters yet. Move one of the sliders above zero."
            raise InputError(text, public=True)
        return {
            **self.picks.wishes(),
            "prefer": self.weights,
            "provider": self.fields.get("provider"),
            "subscribe": self.subscribes,
            "separate": self.is_separate,
        }

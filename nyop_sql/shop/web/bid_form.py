"""The fields of a market's page, read into the same request that the API takes."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any
from urllib.parse import urlencode

from starlette.datastructures import QueryParams

from nyop_sql.errors import InputError
from nyop_sql.offers.request import ShopWishes
from nyop_sql.shop.listing import Json


@dataclass(frozen=True)
class BidForm:
    market: Json
    fields: QueryParams

    @property
    def feeds(self) -> list[Json]:
        return [one["feed"] for one in self.market["providers"] if one["feed"]]

    @property
    def subscribes(self) -> bool:
        return bool(self.fields.get("subscribe"))

    @property
    def period(self) -> float | None:
        """In seconds, unless the providers' periods differ."""
        periods = {feed["period_seconds"] for feed in self.feeds}
        return periods.pop() if len(periods) == 1 else None

    @property
    def top_price(self) -> Decimal | None:
        """The highest that is public. For a subscription it is a rent."""
        if self.subscribes:
            return max((Decimal(feed["rent"]) for feed in self.feeds), default=None)
        providers = self.market["providers"]
        return max((Decimal(p["price"]) for p in providers if not p["hides_ask"]), default=None)

    @property
    def bid(self) -> str:
        half = self.top_price and f"{self.top_price / 2:.2f}".removesuffix(".00")
        return self.fields.get("bid", half or "").strip()

    @property
    def weights(self) -> dict[str, str]:
        return {
            name: self.fields.get(f"weight.{name}", str(round(100 * weight)))
            for name, weight in self.market["criteria"].items()
        }

    @property
    def columns(self) -> list[str]:
        """Those that a lower bid can go without."""
        entries = (column for one in self.market["providers"] for column in one["dictionary"])
        names = dict.fromkeys(column["name"] for column in entries if not column["protected"])
        return list(names) if "columns" in self.market["criteria"] else []

    @property
    def scopes(self) -> dict[str, Json]:
        """Each column's choices, over all providers."""
        found: dict[str, Json] = {}
        for provider in self.market["providers"]:
            for name, choices in provider["scopes"].items():
                known = found.setdefault(name, choices)
                if known.get("values") and "values" in choices:
                    values = choices["values"] and sorted({*known["values"], *choices["values"]})
                    found[name] = {"values": values}
        return found

    @property
    def carried(self) -> list[tuple[str, str]]:
        """The fields that ask for the same again."""
        asked = ("weight.", "column", "in.", "lines.", "from.", "to.", "subscribe", "separate")
        given = [(name, text) for name, text in self.fields.multi_items() if name.startswith(asked)]
        return [("bid", self.bid), *((name, text) for name, text in given if text)]

    def query(self, *, subscribes: bool) -> str:
        """For the other way of buying. It leaves out the bid, which would mean something else."""
        kept = [field for field in self.carried if field[0] not in ("bid", "subscribe")]
        return urlencode([*kept, *[("subscribe", "yes")] * subscribes])

    def wishes(self) -> ShopWishes:
        if set(self.weights.values()) == {"0"}:
            text = "Nothing matters yet. Move one of the sliders above zero."
            raise InputError(text, public=True)
        return {
            "prefer": self.weights,
            "columns": self.fields.getlist("column"),
            "scope": self._scope(),
            "provider": self.fields.get("provider"),
            "subscribe": self.subscribes,
            "separate": bool(self.fields.get("separate")),
        }

    def _scope(self) -> Json:
        scope: dict[str, Any] = {}
        for name in self.scopes:
            lines = map(str.strip, self.fields.get(f"lines.{name}", "").splitlines())
            ends = {end: self.fields.get(f"{end}.{name}", "").strip() for end in ("from", "to")}
            values = [*self.fields.getlist(f"in.{name}"), *filter(None, lines)]
            if wanted := values or {end: text for end, text in ends.items() if text}:
                scope[name] = wanted
        return scope

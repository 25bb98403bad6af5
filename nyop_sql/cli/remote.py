"""From the options to a shop, and to what it is asked."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import nyop_sql
from nyop_sql.cli.options import NO_FILES, BuyerOptions, FileOptions, MarketOptions, option
from nyop_sql.errors import InputError
from nyop_sql.spec.keys import items

if TYPE_CHECKING:
    from nyop_sql.client.shop import Shop, ShopMarket

SHOP_HELP = "Ask this shop, with the token in NYOP_TOKEN. --market is then a market's name."


@dataclass(frozen=True)
class ShopOption:
    shop: Annotated[str | None, option(SHOP_HELP, "URL", "--shop")] = None

    def open(self, place: MarketOptions, data: FileOptions = NO_FILES, **local: object) -> Shop:
        """`local` are further options that only a seller has."""
        given = {**vars(place), **vars(data), **local}
        given |= {"market": None, "engine": place.engine != "duckdb"}
        if names := [name for name, value in given.items() if value]:
            name = "FILE" if names[0] == "files" else f"--{names[0].replace('_', '-')}"
            raise InputError(
                f"{name} is the seller's to choose, and --shop can't take it. Drop it."
            )
        return nyop_sql.connect(self.shop or "")


@dataclass(frozen=True)
class ShopOptions(ShopOption):
    scope: Annotated[
        list[str] | None,
        option(
            "Only these records, as ticker=A,B or year=2020..2022.",
            "COLUMN=VALUES",
            "--scope",
        ),
    ] = None

    def market(
        self, place: MarketOptions, data: FileOptions = NO_FILES, **local: object
    ) -> ShopMarket:
        shop = self.open(place, data, **local)
        if place.market:
            return shop.market(str(place.market))
        markets = shop.markets()
        if len(markets) != 1:
            names = ", ".join(market.name for market in markets) or "none that is open"
            raise InputError(f"Name a market with --market. The shop has {names}.")
        return markets[0]

    def wishes(self, buyer: BuyerOptions) -> Any:
        wishes = buyer.wishes() if self.shop is None else shop_wishes(buyer)
        return {**wishes, "scope": _scope(self.scope or []) or None}


def shop_wishes(buyer: BuyerOptions) -> Any:
    wishes = buyer.wishes()
    if wishes.pop("where"):
        raise InputError("A shop takes no SQL. Use --scope ticker=A,B or --scope year=2020..2022.")
    if wishes.pop("now") or wishes.pop("solver") != "dp":
        raise InputError("A shop uses its own clock and the exact solver. Drop --now and --solver.")
    return wishes


def _scope(settings: list[str]) -> dict[str, Any]:
    scope: dict[str, Any] = {}
    for setting in settings:
        column, _, text = (part.strip() for part in setting.partition("="))
        first, dots, last = (part.strip() for part in text.partition(".."))
        is_range = bool(dots) and not text.startswith('"')
        if not text:
            raise InputError(f"--scope needs COLUMN=VALUES, such as ticker=A,B, not {setting!r}.")
        if column in scope and (is_range or isinstance(scope[column], dict)):
            raise InputError(f"--scope has {column} twice. Give it values or one range.")
        if is_range:
            scope[column] = {"from": first or None, "to": last or None}
        else:
            scope.setdefault(column, []).extend(items(text))
    return scope

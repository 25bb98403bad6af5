"""Which market file an order belongs to, through renames. It is never more than one."""

import json
from contextlib import suppress
from pathlib import Path

from nyop_sql.books import events, parties
from nyop_sql.books.database import Connection
from nyop_sql.books.parties import MarketRow
from nyop_sql.errors import InputError
from nyop_sql.market_file.finding import market_files, settings_of
from nyop_sql.providers.context import MarketContext
from nyop_sql.sales import orders
from nyop_sql.sales.records import OrderRow
from nyop_sql.support.lazy import lazy


class Ownership:
    """The ledger's markets, beside the files that their folder has now."""

    def __init__(self, con: Connection, folder: Path, asking: MarketContext | None = None) -> None:
        self._con, self._folder, self._asking = con, folder, asking
        self._markets = parties.markets(con)

    @classmethod
    def of(cls, con: Connection, market: MarketContext) -> Ownership:
        return cls(con, (market.file or market.state.path).parent, market)

    def owner(self, market_id: int) -> str | None:
        """The file's name, "" for a market without one, or None if no market continues it."""
        market = next(one for one in self._markets if one.id == market_id)
        if (self._asking and market.name == self._asking.name) or self._is_there(market.name):
            return market.name
        claims = [name for name in self._names if market.name in self._formerly(name)]
        if len(claims) > 1:
            raise InputError(
                f"{' and '.join(claims)} each have {market.name!r} in formerly, but its orders "
                "can go on in only one market. Keep it in one."
            )
        if not claims and len(self._names) == 1 and not self._stood_beside(market, self._names[0]):
            return self._names[0]
        return claims[0] if claims else None

    def title(self, order: OrderRow) -> str:
        """Of its market today. Without one, the name that it was sold in."""
        name = None
        with suppress(InputError):  # Two files claim it.
            name = self.owner(order.market_id)
        settings = settings_of(self._folder / name) if name else None
        return (settings and settings.title) or (name or order.sold_in).removesuffix(".toml")

    def continuing(self, named: OrderRow, latest: OrderRow) -> str:
        """The file in which a purchase goes on. If a market is asking, it must be that one."""
        owner = self.owner(latest.market_id)
        if owner is None or (self._asking and owner != self._asking.name):
            raise _of_another_market(named, latest.market, owner)
        return owner

    def owned_by(self, name: str) -> list[int]:
        return [market.id for market in self._markets if self.owner(market.id) == name]

    def record(self, name: str, actor: str) -> int:
        """Write down a market's new name, and which files are here. Returns the market's id."""
        for market in self._markets:
            if name and market.name != name and self.owner(market.id) == name:
                parties.rename_market(self._con, market, name)
                events.record(self._con, "market_renamed", actor, market=market.id, was=market.name)
        known = {market.name for market in parties.markets(self._con)}
        for new in (one for one in self._names if one not in known):
            parties.add_market(self._con, new, orders.last_number(self._con) + 1)
        self._markets = parties.markets(self._con)
        return next(market.id for market in self._markets if market.name == name)

    @lazy
    def _names(self) -> list[str]:
        own = [self._asking.name] if self._asking else []
        return list(dict.fromkeys([*own, *(file.name for file in market_files(self._folder))]))

    def _is_there(self, name: str) -> bool:
        return (self._folder / name).is_file()

    def _formerly(self, name: str) -> tuple[str, ...]:
        if self._asking and name == self._asking.name:
            return self._asking.settings.formerly
        return self._former_names[name]

    @lazy
    def _former_names(self) -> dict[str, tuple[str, ...]]:
        found = {name: settings_of(self._folder / name) for name in self._names if name}
        return {name: settings.formerly if settings else () for name, settings in found.items()}

    def _stood_beside(self, gone: MarketRow, name: str) -> bool:
        """A file that was there while the other one still sold is no rename of it."""
        last = orders.last_number(self._con, gone.id)
        firsts = (market.first_order for market in self._markets if market.name == name)
        return any(first is not None and first <= last for first in firsts)


def _of_another_market(order: OrderRow, name: str, owner: str | None) -> InputError:
    renamed = f"add formerly = [{json.dumps(name, ensure_ascii=False)}] at the top of its file"
    if owner:
        text = f"is of another market, {owner}. Name that one with --market or --example"
    elif name:
        text = f"is of another market, {name}, whose file is gone. If it was renamed, {renamed}"
    else:
        text = (
            "was sold without a market file. Name its data again, as for `buy`. If a market "
            f"sells that data now, {renamed}"
        )
    public = f"{order.id} can't be upgraded or refreshed, as its market is gone."
    return InputError(f"{order.id} {text}.", code="ended", public=public)


def owned_markets(con: Connection, market: MarketContext) -> list[int]:
    return Ownership.of(con, market).owned_by(market.name)

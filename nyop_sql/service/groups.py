"""A buyer's groups, and a market as they make it: its prices, and whether it exists at all."""

from dataclasses import replace

from nyop_sql.books import contacts, parties
from nyop_sql.books.database import Connection, Ledger
from nyop_sql.books.parties import Buyer
from nyop_sql.errors import InputError
from nyop_sql.market_file.shop_file import read_shop_file
from nyop_sql.providers.context import MarketContext
from nyop_sql.spec.shop import ShopFile
from nyop_sql.support.state import State


def groups_of(con: Connection, shop: ShopFile, buyer: int) -> frozenset[str]:
    """Those that the seller gave, and those of a verified address's domain."""
    contact = contacts.of(con, buyer)
    by_domain = shop.groups_of(contact.address) if contact.address and contact.is_verified else ()
    return frozenset([*contacts.given_groups(con, buyer), *by_domain])


def groups_now(state: State, buyer: Buyer | None) -> frozenset[str]:
    if buyer is None:
        return frozenset()
    shop = read_shop_file(state.path.parent)
    with Ledger(state).reading() as con:
        return groups_of(con, shop, buyer.id or parties.payer(con, buyer.name).id)


def is_in_audience(audience: tuple[str, ...] | None, groups: frozenset[str]) -> bool:
    return audience is None or not groups.isdisjoint(audience)


def priced_for(market: MarketContext, buyer: Buyer | None) -> MarketContext:
    """With that buyer's discounts. It shares its data with `market`."""
    has_discounts = any(one.spec.discounts for one in market.providers.values())
    if not has_discounts and market.settings.audience is None:
        return market
    return replace(market, groups=groups_now(market.state, buyer))


def selling_to(market: MarketContext, buyer: Buyer) -> MarketContext:
    """`priced_for`, for one who may buy there."""
    own, audience = priced_for(market, buyer), market.settings.audience
    if not is_in_audience(audience, own.groups):
        raise InputError(
            f"{buyer.name} is not in this market's audience, which is "
            f"{' or '.join(audience or ['empty'])}. Add them with `nyop-sql buyers group`.",
            code="not_found",
            public=f"There is no market {market.name.removesuffix('.toml')!r}.",
        )
    return own

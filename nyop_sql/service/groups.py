"""A buyer's groups: those the seller gave, and those of a verified address's domain."""

from nyop_sql.books import contacts
from nyop_sql.books.database import Connection
from nyop_sql.spec.shop import ShopFile


def groups_of(con: Connection, shop: ShopFile, buyer: int) -> frozenset[str]:
    contact = contacts.of(con, buyer)
    by_domain = shop.groups_of(contact.address) if contact.address and contact.is_verified else ()
    return frozenset([*contacts.given_groups(con, buyer), *by_domain])

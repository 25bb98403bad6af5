"""A buyer's e-mail address, the details for their receipts, and the groups they were given."""

from dataclasses import astuple, dataclass

from nyop_sql.books import parties
from nyop_sql.books.database import Connection
from nyop_sql.books.parties import Buyer
from nyop_sql.errors import InputError


@dataclass(frozen=True)
class Contact:
    address: str | None = None
    is_verified: bool = False
    """A link that was sent to the address has been used."""
    is_self_made: bool = False
    details: str = ""


def of(con: Connection, buyer: int) -> Contact:
    sql = "SELECT address, is_verified, is_self_made, details FROM contacts WHERE buyer_id = ?"
    row = con.execute(sql, (buyer,)).fetchone()
    return Contact(row[0], bool(row[1]), bool(row[2]), row[3]) if row else Contact()


def holder(con: Connection, address: str) -> Buyer | None:
    row = con.execute("SELECT buyer_id FROM contacts WHERE address = ?", (address,)).fetchone()
    return parties.buyer_by_id(con, row[0]) if row else None


def save(con: Connection, buyer: Buyer, contact: Contact) -> None:
    other = holder(con, contact.address) if contact.address else None
    if other and other.id != buyer.id:
        raise InputError(
            f"{contact.address} signs in to the account {other.name} already. Use another address."
        )
    sql = "INSERT OR REPLACE INTO contacts VALUES (?, ?, ?, ?, ?)"
    con.execute(sql, (buyer.id, *astuple(contact)))


def given_groups(con: Connection, buyer: int) -> set[str]:
    sql = "SELECT name FROM memberships WHERE buyer_id = ?"
    return {name for (name,) in con.execute(sql, (buyer,))}


def join(con: Connection, buyer: Buyer, group: str) -> None:
    con.execute("INSERT OR IGNORE INTO memberships VALUES (?, ?)", (buyer.id, group))


def leave(con: Connection, buyer: Buyer, group: str) -> None:
    con.execute("DELETE FROM memberships WHERE buyer_id = ? AND name = ?", (buyer.id, group))

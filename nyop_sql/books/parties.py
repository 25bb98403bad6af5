"""Buyers, providers and markets. Each has an id, and its name is only a label."""

import unicodedata
from dataclasses import dataclass

from nyop_sql.books.database import Connection
from nyop_sql.errors import InputError, unknown
from nyop_sql.support.times import timestamp

_BUYERS = "SELECT id, name, currency FROM buyers"


@dataclass(frozen=True)
class Buyer:
    id: int
    """0 for one whom the ledger doesn't have yet."""
    name: str
    currency: str | None = None
    """That of a credit which names none. None for a buyer without an account."""


@dataclass(frozen=True)
class MarketRow:
    id: int
    name: str
    """Its file's name, or empty for data that was sold without one."""
    first_order: int | None
    """The first that was made in the folder while its file was there."""


def buyer_by_id(con: Connection, number: int) -> Buyer:
    return Buyer(*con.execute(f"{_BUYERS} WHERE id = ?", (number,)).fetchone())


def buyers_called(con: Connection, name: str) -> list[Buyer]:
    """In any letter case: an account first, and then the very spelling."""
    sql = f"{_BUYERS} WHERE folded_name = ? ORDER BY currency IS NULL, name != ?"
    return [Buyer(*row) for row in con.execute(sql, (_folded(name), name))]


def payer(con: Connection, name: str) -> Buyer:
    """Who a sale in that name is to. An account answers to its name in any letter case."""
    found = buyers_called(con, name)
    return found[0] if found and (found[0].currency or found[0].name == name) else Buyer(0, name)


def account_holder(con: Connection, name: str) -> Buyer:
    if (found := payer(con, name.strip())).currency:
        return found
    error = unknown("buyer", name, (holder.name for holder in account_holders(con)))
    raise InputError(str(error), code="not_found", public=f"There is no buyer {name[:100]!r}.")


def account_holders(con: Connection) -> list[Buyer]:
    sql = f"{_BUYERS} WHERE currency IS NOT NULL ORDER BY name"
    return [Buyer(*row) for row in con.execute(sql)]


def add_buyer(con: Connection, name: str) -> Buyer:
    """The `payer`, who is added if new."""
    if (known := payer(con, name)).id:
        return known
    sql = "INSERT INTO buyers (name, folded_name, created) VALUES (?, ?, ?)"
    return Buyer(con.execute(sql, (name, _folded(name), timestamp())).lastrowid or 0, name)


def open_account(con: Connection, name: str, currency: str) -> Buyer:
    if (buyer := add_buyer(con, name)).currency:
        raise InputError(
            f"{buyer.name} has an account already. Choose another name, or get a new token with "
            "`nyop-sql buyers token`."
        )
    con.execute("UPDATE buyers SET currency = ? WHERE id = ?", (currency, buyer.id))
    return Buyer(buyer.id, name, currency)


def rename_buyer(con: Connection, buyer: Buyer, name: str) -> Buyer:
    others = [one for one in buyers_called(con, name) if one.id != buyer.id]
    if taken := [one for one in others if one.currency or one.name == name]:
        raise InputError(f"There is a buyer {taken[0].name} already. Choose another name.")
    sql = "UPDATE buyers SET name = ?, folded_name = ? WHERE id = ?"
    con.execute(sql, (name, _folded(name), buyer.id))
    return Buyer(buyer.id, name, buyer.currency)


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def add_provider(con: Connection, name: str) -> int:
    con.execute("INSERT OR IGNORE INTO providers (name) VALUES (?)", (name,))
    return int(con.execute("SELECT id FROM providers WHERE name = ?", (name,)).fetchone()[0])


def markets(con: Connection) -> list[MarketRow]:
    sql = "SELECT id, name, first_order FROM markets ORDER BY id"
    return [MarketRow(*row) for row in con.execute(sql)]


def add_market(con: Connection, name: str, next_order: int) -> None:
    con.execute("INSERT INTO markets (name, first_order) VALUES (?, ?)", (name, next_order))


def rename_market(con: Connection, market: MarketRow, name: str) -> None:
    con.execute("UPDATE markets SET name = ? WHERE id = ?", (name, market.id))

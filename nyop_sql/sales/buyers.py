"""What a seller does with accounts. They belong to a folder, like the ledger that holds them."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Table
from nyop_sql.display.result import Result
from nyop_sql.errors import InputError
from nyop_sql.market_file.reading import read_market_file
from nyop_sql.market_file.validate import validate_settings
from nyop_sql.sales.ledger import accounts, tokens
from nyop_sql.sales.ledger.accounts import Accounts, Entry, as_currency
from nyop_sql.sales.ledger.database import LEDGER_FILE, recorded_secret_check
from nyop_sql.sales.orders import Ledger
from nyop_sql.sales.sale import checked_name
from nyop_sql.sales.statement import Statement, account_data, amounts, entry_data, statement_data
from nyop_sql.spec.values import parse_cents
from nyop_sql.support.state import State

_SHOWN_ONCE = "It is shown only now. Pass it on privately."


class Receipt(Result, dict[str, Any]):
    """What was done."""

    def __init__(self, data: dict[str, Any], *lines: str) -> None:
        dict.__init__(self, data)
        self._lines = lines

    def _blocks(self) -> list[Block]:
        return list(self._lines)


class BuyerList(Result, list[dict[str, Any]]):
    def _blocks(self) -> list[Block]:
        rows = [
            [
                one["buyer"],
                amounts(one["balances"]),
                amounts(one["credit_limits"]),
                ", ".join(f"{token['id']} ({token['role']})" for token in one["tokens"]),
            ]
            for one in self
        ]
        headers = ["Buyer", "Balance", "Credit limit", "Tokens"]
        empty = "No buyers yet. `nyop-sql buyers add NAME` opens an account."
        return [Table(headers, rows, numeric=headers[1:3]) if rows else empty]


class Buyers:
    def __init__(self, place: Path) -> None:
        """`place` is the shop's folder, or a market file in it."""
        self._folder = place.parent if place.is_file() else place
        self._files = [place] if place.is_file() else sorted(place.glob("*.toml"))
        state = State(self._folder / ".nyop", recorded_secret_check)
        if not self._files and not (state.sales / LEDGER_FILE).exists():
            raise InputError(
                f"There is no market file in {place.absolute()}. Run this in the shop's folder, "
                "or name that with --market."
            )
        self._accounts, self._ledger = Accounts(state), Ledger(state)

    def add(
        self, name: str, credit: object = 0, limit: object = 0, currency: str | None = None
    ) -> Receipt:
        name = checked_name(name, "A buyer's name")
        cents, most = parse_cents(credit, "--credit"), parse_cents(limit, "--credit-limit")
        unit = as_currency(currency) or self._only_currency()
        with self._accounts.writing() as con:
            accounts.open_account(con, name, unit)
            if cents:
                accounts.add_entry(con, Entry(name, "credit", unit, cents))
            if most:
                accounts.set_limit(con, name, most, unit)
            number, token = tokens.issue(con, name, "buy")
            data = account_data(accounts.account(con, name))
        lines = [f"{name} has {amounts(data['balances'])}, and this token:", token, _SHOWN_ONCE]
        if earlier := self._ledger.orders(name):
            lines.append(
                f"It also opens the {words.counted(len(earlier), 'earlier order')} of {name}."
            )
        return Receipt({**data, "token": token, "token_id": number}, *lines)

    def all(self) -> BuyerList:
        found = self._accounts.all()
        with self._accounts.reading() as con:
            return BuyerList(
                {**account_data(one), "tokens": _listed(tokens.held_by(con, one.buyer))}
                for one in found
            )

    def statement(self, name: str) -> Statement:
        return Statement(statement_data(*self._accounts.statement(name.strip())))

    def transfer(
        self, name: str, money: object, sign: int, currency: str | None, key: str | None, note: str
    ) -> Receipt:
        cents, unit = sign * parse_cents(money, "The amount"), as_currency(currency)
        return _receipt(*self._accounts.transfer(name.strip(), cents, unit, _key(key), note))

    def refund(self, order: str, money: object, key: str | None, note: str) -> Receipt:
        cents = None if money is None else parse_cents(money, "The amount")
        return _receipt(*self._accounts.refund(self._ledger.order(order), cents, _key(key), note))

    def set_limit(self, name: str, money: object, currency: str | None) -> Receipt:
        name, cents = name.strip(), parse_cents(money, "The limit")
        with self._accounts.writing() as con:
            accounts.set_limit(con, name, cents, as_currency(currency))
            data = account_data(accounts.account(con, name))
        return Receipt(data, f"{name} may owe {amounts(data['credit_limits']) or 'nothing'}.")

    def issue(self, name: str | None, role: tokens.Role) -> Receipt:
        name = name and name.strip()
        with self._accounts.writing() as con:
            number, token = tokens.issue(con, name, role)
        data = {"buyer": name, "role": role, "token": token, "token_id": number}
        return Receipt(data, f"Token {number}, for {name or 'the seller'}:", token, _SHOWN_ONCE)

    def revoke(self, name: str | None, number: int | None) -> Receipt:
        """One token or all, of a buyer or else of the seller."""
        name = name and name.strip()
        with self._accounts.writing() as con:
            if name is not None:
                accounts.account(con, name)
            held = [token.number for token in tokens.held_by(con, name)]
            if number is not None and number not in held:
                known = ", ".join(map(str, held)) or "none"
                raise InputError(f"{name or 'The seller'} has no token {number}, but {known}.")
            for one in held if number is None else [number]:
                tokens.revoke(con, one)
            left = {token.number for token in tokens.held_by(con, name)}
        revoked = [one for one in held if one not in left]
        text = f"Revoked {words.counted(len(revoked), 'token')} of {name or 'the seller'}."
        return Receipt({"buyer": name, "revoked": revoked}, text)

    def _only_currency(self) -> str:
        found = set()
        for file in self._files:
            with suppress(InputError):
                found.add(validate_settings(read_market_file(file)[0]).currency)
        if len(found) != 1:
            state = f"sell in {' and '.join(sorted(found))}" if found else "can't be read"
            raise InputError(f"The market files here {state}. Name the account's with --currency.")
        return found.pop()


def _key(key: str | None) -> str | None:
    return None if key is None else checked_name(key, "--idempotency-key")


def _listed(held: Sequence[tokens.Token]) -> list[dict[str, Any]]:
    return [{"id": token.number, "role": token.role, "created": token.created} for token in held]


def _receipt(entry: Entry, is_new: bool) -> Receipt:
    data = {**entry_data(entry), "new": is_new}
    moved, left = (words.money(Decimal(data[key]), entry.currency) for key in ("amount", "balance"))
    done = f"{entry.kind.capitalize()}ed {moved.lstrip('-')}. {entry.buyer} now has {left}."
    return Receipt(data, done if is_new else f"That {entry.kind} was made before. Nothing changed.")

"""What a seller does with accounts. They belong to a folder, like the ledger that holds them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from nyop_sql.books import accounts, contacts, events, idempotency, parties, tokens
from nyop_sql.books.contacts import Contact
from nyop_sql.books.database import Connection, Ledger
from nyop_sql.books.idempotency import Key
from nyop_sql.books.parties import Buyer
from nyop_sql.books.periods import Period, When
from nyop_sql.display import words
from nyop_sql.display.blocks import Block, Table
from nyop_sql.display.result import Result
from nyop_sql.errors import InputError, public_errors, unknown
from nyop_sql.market_file.finding import groups_named, market_files, settings_of
from nyop_sql.market_file.shop_file import read_shop_file
from nyop_sql.pricing.money import amount
from nyop_sql.sales import feed_holdings, orders
from nyop_sql.service.access import issue_token
from nyop_sql.service.actors import OPERATOR, Actor
from nyop_sql.service.groups import groups_of
from nyop_sql.service.loading import folder_state
from nyop_sql.service.purchases import find_order
from nyop_sql.service.receipts import PrintedReceipt, receipt_of
from nyop_sql.service.statements import Statement, account_data, amounts, entry_data, statement_of
from nyop_sql.spec.mail_addresses import parse_address
from nyop_sql.spec.model import spelled_currency
from nyop_sql.spec.values import parse_cents, parse_group, parse_name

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
        further = ["Groups"] if any(one["groups"] for one in self) else []
        rows = [
            [
                one["buyer"],
                amounts(one["balances"]),
                amounts(one["credit_limits"]),
                ", ".join(f"{token['id']} ({token['role']})" for token in one["tokens"]),
                *(", ".join(one["groups"]) for _ in further),
            ]
            for one in self
        ]
        headers = ["Buyer", "Balance", "Credit limit", "Tokens", *further]
        empty = "No buyers yet. `nyop-sql buyers add NAME` opens an account."
        return [Table(headers, rows, numeric=headers[1:3]) if rows else empty]


class Buyers:
    def __init__(self, place: Path, actor: Actor = OPERATOR) -> None:
        """`place` is the shop's folder, or a market file in it."""
        self._place, self._actor = place, actor
        self._folder = place.parent if place.is_file() else place
        self.ledger = Ledger(folder_state(self._folder))
        if not self.ledger.file.exists() and not self._files():
            raise InputError(
                f"There is no market file in {place.absolute()}. Run this in the shop's folder, "
                "or name that with --market."
            )

    def add(
        self,
        name: str,
        credit: object = 0,
        limit: object = 0,
        currency: str | None = None,
        email: str | None = None,
    ) -> Receipt:
        name = parse_name(name, "A buyer's name")
        address = None if email is None else parse_address(email, "--email")
        cents, most = parse_cents(credit, "--credit"), parse_cents(limit, "--credit-limit")
        unit = _currency(currency) or self._only_currency()
        with self.ledger.writing() as con:
            buyer = parties.open_account(con, name, unit)
            self._record(con, "account_opened", buyer)
            if address:
                contacts.save(con, buyer, Contact(address))
            if cents:
                credited = accounts.transfer(con, buyer, cents, unit, None, "")
                self._record(con, "credit", buyer, transaction=credited)
            if most:
                self._set_limit(con, buyer, most, unit)
            number, token = issue_token(con, self._actor, buyer, "buy")
            data = account_data(con, buyer)
        lines = [f"{name} has {amounts(data['balances'])}, and this token:", token, _SHOWN_ONCE]
        if earlier := len(list(orders.rows(self.ledger, buyers=[buyer.id]))):
            lines.append(f"It also opens the {words.counted(earlier, 'earlier order')} of {name}.")
        return Receipt({**data, "token": token, "token_id": number}, *lines)

    def rename(self, name: str, new_name: str) -> Receipt:
        new_name = parse_name(new_name, "A buyer's name")
        with self.ledger.writing() as con:
            old = parties.account_holder(con, name)
            data = account_data(con, parties.rename_buyer(con, old, new_name))
            self._record(con, "buyer_renamed", old, was=old.name)
        return Receipt(data, f"{old.name} is now {new_name}, with the same orders and tokens.")

    def set_address(self, name: str, given: str | None) -> Receipt:
        address = None if given is None else parse_address(given)
        with self.ledger.writing() as con:
            buyer = parties.account_holder(con, name)
            if (own := contacts.of(con, buyer.id)).address != address:
                contacts.save(con, buyer, replace(own, address=address, is_verified=False))
                # Whoever reads the earlier address must lose what its links gave them.
                for token in (one for one in tokens.held_by(con, buyer) if one.role == "mail"):
                    tokens.revoke(con, token.number)
                self._record(con, "address_set", buyer, address=address)
        text = f"gets mail and sign-in links at {address}" if address else "has no address now"
        return Receipt({"buyer": buyer.name, "email": address}, f"{buyer.name} {text}.")

    def set_group(self, name: str, given: str, *, is_member: bool) -> Receipt:
        group, shop = parse_group(given), read_shop_file(self._folder)
        known = {*shop.domains, *groups_named(self._folder)}
        with self.ledger.writing() as con:
            buyer = parties.account_holder(con, name)
            if not is_member and group not in (own := groups_of(con, shop, buyer.id)):
                raise unknown("group", group, sorted(own), f"those of {buyer.name}")
            (contacts.join if is_member else contacts.leave)(con, buyer, group)
            groups = sorted(groups_of(con, shop, buyer.id))
            self._record(con, "groups_set", buyer, groups=groups)
        lines = [f"{buyer.name} is in {', '.join(groups) or 'no group'}."]
        if is_member and group not in known:
            lines.append(f"No market here has {group} in its discounts or its audience yet.")
        if not is_member and group in groups:
            lines.append(f"The domain of its address still makes it one of {group}.")
        return Receipt({"buyer": buyer.name, "groups": groups}, *lines)

    def receipt(self, number: str) -> PrintedReceipt:
        return receipt_of(self.ledger, read_shop_file(self._folder), self._actor, number)

    def all(self) -> BuyerList:
        shop = read_shop_file(self._folder)
        with self.ledger.reading() as con:
            return BuyerList(
                {
                    **account_data(con, one),
                    "tokens": _listed(tokens.held_by(con, one)),
                    "email": contacts.of(con, one.id).address,
                    "groups": sorted(groups_of(con, shop, one.id)),
                }
                for one in parties.account_holders(con)
            )

    def statement(self, name: str, since: When = None, until: When = None) -> Statement:
        with self.ledger.reading() as con:
            buyer = parties.account_holder(con, name)
        return statement_of(self.ledger, buyer, Period.of(since, until))

    def transfer(
        self, name: str, money: object, sign: int, currency: str | None, key: str | None, note: str
    ) -> Receipt:
        with self.ledger.writing() as con:
            buyer = parties.account_holder(con, name)
            with public_errors():
                cents = sign * parse_cents(money, "The amount")
            unit = _currency(currency) or buyer.currency or ""
            request = {"cents": cents, "currency": unit}
            post = partial(accounts.transfer, con, buyer, cents, unit, note=note)
            return self._once(con, buyer, "credit" if sign > 0 else "debit", key, request, post)

    def refund(self, name: str, money: object, key: str | None, note: str) -> Receipt:
        """Without `money`, all of the charge that isn't refunded yet."""
        cents = None if money is None else parse_cents(money, "The amount")
        order = find_order(self.ledger, self._actor, name)
        with self.ledger.writing() as con:
            buyer = parties.buyer_by_id(con, order.buyer_id)
            request = {"order": order.number, "cents": cents}

            def post(reference: str | None) -> int:
                posted = accounts.refund(con, order.number, cents, order.currency, reference, note)
                feed_holdings.note_refund(con, order.number, accounts.entry(con, posted).cents)
                return posted

            return self._once(con, buyer, "refund", key, request, post)

    def set_limit(self, name: str, money: object, currency: str | None) -> Receipt:
        cents = parse_cents(money, "The limit")
        with self.ledger.writing() as con:
            buyer = parties.account_holder(con, name)
            self._set_limit(con, buyer, cents, _currency(currency) or buyer.currency or "")
            data = account_data(con, buyer)
        return Receipt(data, f"{buyer.name} may owe {amounts(data['credit_limits']) or 'nothing'}.")

    def issue(self, name: str | None, role: tokens.Role) -> Receipt:
        with self.ledger.writing() as con:
            buyer = None if name is None else parties.account_holder(con, name)
            number, token = issue_token(con, self._actor, buyer, role)
        name = buyer.name if buyer else None
        data = {"buyer": name, "role": role, "token": token, "token_id": number}
        return Receipt(data, f"Token {number}, for {name or 'the seller'}:", token, _SHOWN_ONCE)

    def revoke(self, name: str | None, number: int | None) -> Receipt:
        """One token or all, of a buyer or else of the seller."""
        with self.ledger.writing() as con:
            buyer = None if name is None else parties.account_holder(con, name)
            name = buyer.name if buyer else None
            held = [token.number for token in tokens.held_by(con, buyer)]
            if number is not None and number not in held:
                known = ", ".join(map(str, held)) or "none"
                raise InputError(f"{name or 'The seller'} has no token {number}, but {known}.")
            for one in held if number is None else [number]:
                tokens.revoke(con, one)
                events.record(con, "token_revoked", str(self._actor), token=one)
            left = {token.number for token in tokens.held_by(con, buyer)}
        revoked = [one for one in held if one not in left]
        text = f"Revoked {words.counted(len(revoked), 'token')} of {name or 'the seller'}."
        return Receipt({"buyer": name, "revoked": revoked}, text)

    def _once(
        self,
        con: Connection,
        buyer: Buyer,
        kind: Literal["credit", "debit", "refund"],
        text: str | None,
        request: dict[str, Any],
        post: Callable[[str | None], int],
    ) -> Receipt:
        key = None if text is None else Key(kind, parse_name(text, "The idempotency key"), request)
        if key and (use := idempotency.earlier_use(con, buyer.id, key)):
            entry = accounts.entry(con, use.result)
            if not use.is_same_request:
                money = words.money(amount(abs(entry.cents)), entry.currency)
                raise InputError(
                    f"The idempotency key {key.text!r} belongs to another {kind}, of {money}. "
                    "Repeat that one exactly, or use a new key.",
                    public=True,
                )
            data = {**entry_data(entry, buyer.name), "new": False}
            return Receipt(data, f"That {kind} was made before. Nothing changed.")
        entry = accounts.entry(con, post(key.text if key else None))
        if key:
            idempotency.record(con, buyer.id, key, entry.number)
        self._record(con, kind, buyer, transaction=entry.number)
        moved, left = (
            words.money(amount(cents), entry.currency)
            for cents in (abs(entry.cents), entry.balance_cents)
        )
        data = {**entry_data(entry, buyer.name), "new": True}
        return Receipt(data, f"{kind.capitalize()}ed {moved}. {buyer.name} now has {left}.")

    def _set_limit(self, con: Connection, buyer: Buyer, cents: int, currency: str) -> None:
        accounts.set_limit(con, buyer, cents, currency)
        self._record(con, "limit_set", buyer, cents=cents, currency=currency)

    def _record(self, con: Connection, kind: events.EventKind, buyer: Buyer, **facts: Any) -> None:
        events.record(con, kind, str(self._actor), buyer=buyer.id, **facts)

    def _files(self) -> list[Path]:
        return [self._place] if self._place.is_file() else market_files(self._place)

    def _only_currency(self) -> str:
        found = {settings.currency for settings in map(settings_of, self._files()) if settings}
        if len(found) != 1:
            state = f"sell in {' and '.join(sorted(found))}" if found else "can't be read"
            raise InputError(f"The market files here {state}. Name the account's with --currency.")
        return found.pop()


def _currency(given: str | None) -> str:
    """As a market file's is spelled. Empty for the account's own."""
    return spelled_currency(given or "")


def _listed(held: list[tokens.Token]) -> list[dict[str, Any]]:
    return [{"id": token.number, "role": token.role, "created": token.created} for token in held]

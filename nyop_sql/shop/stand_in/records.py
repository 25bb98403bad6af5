"""What the stand-in remembers, and what can happen to a payment. Objects have Stripe's shapes.

They are in a file, so that they outlast a restart and all of a shop's workers share them.
"""

import hmac
import json
import secrets
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from nyop_sql.errors import InputError, not_found

Json = dict[str, Any]

_DAY = 86_400
_LABELS = {
    "pay": "Pay",
    "decline": "Decline the card",
    "pay_later": "Pay by a method that takes days",
    "expire": "Let this page expire",
    "arrive": "Let the money arrive",
    "bounce": "Let the payment fail",
    "refund": "Refund",
    "fail_refund": "Let the last refund fail",
    "inquire": "Open an inquiry",
    "dispute": "Dispute the payment",
    "win": "Let the seller win the dispute",
    "lose": "Let the seller lose the dispute",
}


class Records:
    def __init__(self, file: Path) -> None:
        self._file = file
        file.touch(mode=0o600)
        with self._writing() as con:
            con.execute("CREATE TABLE IF NOT EXISTS payments (id TEXT UNIQUE, record TEXT)")
            con.execute("CREATE TABLE IF NOT EXISTS secret (id INTEGER PRIMARY KEY, text TEXT)")
            con.execute("INSERT OR IGNORE INTO secret VALUES (1, ?)", (secrets.token_hex(24),))
            (text,) = con.execute("SELECT text FROM secret").fetchone()
        self.key, self.secret = f"sk_test_{text[:16]}", f"whsec_{text[16:]}"

    def add(self, units: int, currency: str, title: str, back: str, onward: str) -> Json:
        session = {
            **_new("checkout.session", "cs"),
            "amount_total": units,
            "currency": currency,
            "mode": "payment",
            "status": "open",
            "payment_status": "unpaid",
            "payment_intent": None,
            "cancel_url": back,
            "success_url": onward,
            "expires_at": int(time.time()) + _DAY,
        }
        record = {"session": session, "title": title, "intent": None, "refunds": [], "disputes": []}
        with self._writing() as con:
            con.execute("INSERT INTO payments VALUES (?, ?)", (session["id"], json.dumps(record)))
        return record

    def all(self) -> list[Json]:
        """The newest first."""
        with closing(sqlite3.connect(self._file, timeout=60)) as con:
            rows = con.execute("SELECT record FROM payments ORDER BY rowid DESC").fetchall()
        return [_loaded(text) for (text,) in rows]

    def get(self, session: str) -> Json:
        with closing(sqlite3.connect(self._file, timeout=60)) as con:
            return _get(con, session)

    def act(self, session: str, action: str, units: int | None = None) -> list[bytes]:
        """Returns the events that tell of it. `units` is for a part of a refund."""
        with self._writing() as con:
            record = _get(con, session)
            if action not in actions(record):
                raise InputError("That can't happen to this payment any more.")
            if action in ("refund", "fail_refund"):
                told = _refund(record, action, units)
            elif action in ("inquire", "dispute", "win", "lose"):
                told = _dispute(record, action)
            else:
                told = _pay(record, action)
            con.execute(
                "UPDATE payments SET record = ? WHERE id = ?", (json.dumps(record), session)
            )
        return [
            json.dumps({**_new("event", "evt"), "type": kind, "data": {"object": about}}).encode()
            for kind, about in told
        ]

    def signature(self, event: bytes, moment: float | None = None) -> str:
        """The header Stripe-Signature."""
        seconds = int(moment or time.time())
        digest = hmac.digest(self.secret.encode(), b"%d.%b" % (seconds, event), "sha256")
        return f"t={seconds},v1={digest.hex()}"

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        with closing(sqlite3.connect(self._file, timeout=60, isolation_level=None)) as con:
            con.execute("BEGIN IMMEDIATE")
            yield con
            con.execute("COMMIT")


def stage(record: Json) -> str:
    """open, expired, processing, failed or paid."""
    if record["session"]["status"] != "complete":
        return str(record["session"]["status"])
    return {"succeeded": "paid", "processing": "processing"}.get(
        record["intent"]["status"], "failed"
    )


def actions(record: Json) -> dict[str, str]:
    """What can happen next, with the words for it."""
    names = {
        "open": ["pay", "decline", "pay_later", "expire"],
        "processing": ["arrive", "bounce"],
    }.get(stage(record), [])
    if stage(record) == "paid":
        status = record["disputes"][0]["status"] if record["disputes"] else None
        can_refund = refundable(record) and status not in ("needs_response", "lost")
        names += ["refund"] * bool(can_refund) + ["fail_refund"] * bool(_standing_refunds(record))
        names += {
            None: ["dispute", "inquire"] if can_refund else [],
            "warning_needs_response": ["dispute", "win"] if can_refund else ["win"],
            "needs_response": ["win", "lose"],
        }.get(status, [])
    return {name: _LABELS[name] for name in names}


def refundable(record: Json) -> int:
    refunded = sum(one["amount"] for one in _standing_refunds(record))
    return int(record["session"]["amount_total"] - refunded)


def _standing_refunds(record: Json) -> list[Json]:
    return [one for one in record["refunds"] if one["status"] != "failed"]


def _new(kind: str, prefix: str) -> Json:
    id = f"{prefix}_rehearsal_{secrets.token_hex(12)}"
    return {"id": id, "object": kind, "livemode": False, "created": int(time.time())}


def _get(con: sqlite3.Connection, session: str) -> Json:
    if row := con.execute("SELECT record FROM payments WHERE id = ?", (session,)).fetchone():
        return _loaded(row[0])
    raise not_found("such payment")


def _loaded(text: str) -> Json:
    record: Json = json.loads(text)
    if record["session"]["status"] == "open" and record["session"]["expires_at"] < time.time():
        record["session"]["status"] = "expired"
    return record


def _pay(record: Json, action: str) -> list[tuple[str, Json]]:
    session = record["session"]
    if action == "expire":
        session["status"] = "expired"
        return [("checkout.session.expired", session)]
    intent = record["intent"] = record["intent"] or _new("payment_intent", "pi")
    session["payment_intent"] = intent["id"]
    intent["status"], event = {
        "decline": ("requires_payment_method", None),
        "pay": ("succeeded", "completed"),
        "pay_later": ("processing", "completed"),
        "arrive": ("succeeded", "async_payment_succeeded"),
        "bounce": ("requires_payment_method", "async_payment_failed"),
    }[action]
    if event is None:
        return [("payment_intent.payment_failed", intent)]
    session["status"] = "complete"
    session["payment_status"] = "paid" if intent["status"] == "succeeded" else "unpaid"
    return [(f"checkout.session.{event}", session)]


def _part(record: Json, kind: str, prefix: str, units: int) -> Json:
    of = {"payment_intent": record["intent"]["id"], "currency": record["session"]["currency"]}
    return {**_new(kind, prefix), **of, "amount": units}


def _refund(record: Json, action: str, units: int | None) -> list[tuple[str, Json]]:
    if action == "fail_refund":
        refund = _standing_refunds(record)[0]
        refund["status"] = "failed"
        return [("refund.updated", refund), ("refund.failed", refund)]
    left, whole = refundable(record), record["session"]["amount_total"]
    if not 0 < (units := left if units is None else units) <= left:
        raise InputError("Refund more than nothing, and no more than is left.")
    refund = {**_part(record, "refund", "re", units), "status": "succeeded"}
    record["refunds"].insert(0, refund)
    charge = {**_part(record, "charge", "ch", whole), "amount_refunded": whole - left + units}
    return [("refund.created", refund), ("charge.refunded", charge)]


def _dispute(record: Json, action: str) -> list[tuple[str, Json]]:
    told = ["updated" if record["disputes"] else "created"]
    if not record["disputes"]:
        opened = _part(record, "dispute", "du", refundable(record))
        record["disputes"].append({**opened, "balance_transactions": []})
    dispute = record["disputes"][0]

    def move(sign: int, category: str, event: str) -> None:
        moved = _part(record, "balance_transaction", "txn", sign * dispute["amount"])
        dispute["balance_transactions"].append({**moved, "reporting_category": category})
        told.append(event)

    if action == "inquire":
        dispute["status"] = "warning_needs_response"
    elif action == "dispute":
        dispute.update(status="needs_response", amount=refundable(record))
        move(-1, "dispute", "funds_withdrawn")
    elif not dispute["balance_transactions"]:
        dispute["status"], told = "warning_closed", ["closed"]
    else:
        dispute["status"], told = "won" if action == "win" else "lost", ["closed"]
        if action == "win":
            move(1, "dispute_reversal", "funds_reinstated")
    return [(f"charge.dispute.{event}", dispute) for event in told]

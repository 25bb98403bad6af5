"""Stripe Checkout as a `Processor`. No other module knows Stripe's package."""

import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import requests
import stripe

from nyop_sql.books.cards import Mode, PaymentState, Withdrawal, WithdrawalState
from nyop_sql.errors import InputError
from nyop_sql.service.cards import stripe_amounts
from nyop_sql.service.cards.processor import Limits, ProcessorError, Session
from nyop_sql.service.cards.stripe_amounts import to_cents, to_units

TIMEOUT_SECONDS = 8
CALLS_AT_ONCE = 16
"""So that a slow Stripe can't hold the threads that sales need."""

_DISPUTE_STATES: dict[str, WithdrawalState] = {
    "warning_needs_response": "inquiry",
    "warning_under_review": "inquiry",
    "warning_closed": "closed",
    "prevented": "closed",
    "lost": "lost",
    "won": "won",
}
_TOO = {"amount_too_small": ("small", "more"), "amount_too_large": ("large", "less")}


class StripeCheckout:
    def __init__(self, mode: Mode, key: str, secret: str, stand_in: str | None = None) -> None:
        """With the address of a `stand_in`, nothing goes to Stripe, nor to a proxy."""
        self.mode, self._secret = mode, secret
        self._places = threading.Semaphore(CALLS_AT_ONCE)
        stripe.enable_telemetry = False  # It would keep an id in the seller's home folder.
        direct = None
        if stand_in:
            direct = requests.Session()
            direct.trust_env = False
        self._api = stripe.StripeClient(
            key,
            base_addresses={"api": stand_in} if stand_in else None,
            max_network_retries=1,
            http_client=stripe.RequestsClient(timeout=TIMEOUT_SECONDS, session=direct),
        ).v1

    def limits(self, currency: str) -> Limits | None:
        return stripe_amounts.limits(currency)

    def open_session(self, cents: int, currency: str, buyer: str, return_url: str) -> Session:
        title = f"Credit for the account {buyer}"[:250]
        with self._calling():
            try:
                made = self._api.checkout.sessions.create(
                    {
                        "mode": "payment",
                        "line_items": [
                            {
                                "quantity": 1,
                                "price_data": {
                                    "currency": currency.lower(),
                                    "unit_amount": to_units(cents, currency),
                                    "product_data": {"name": title},
                                },
                            }
                        ],
                        "payment_intent_data": {"description": title},
                        # Refunds and disputes then come in the balance's own currency.
                        "adaptive_pricing": {"enabled": False},
                        "success_url": return_url,
                        "cancel_url": return_url,
                    }
                )
            except stripe.InvalidRequestError as error:
                if too := _TOO.get(error.code or ""):
                    text = f"That amount is too {too[0]} for the card processor. Pay {too[1]}."
                elif "currency" in str(error.param):
                    text = f"Cards can't pay in {currency} here. Ask the seller for a credit."
                else:
                    raise
                raise InputError(text, public=True) from None
            return self._read(made)

    def session(self, id: str) -> Session:
        with self._calling():
            return self._read(
                self._api.checkout.sessions.retrieve(id, {"expand": ["payment_intent"]})
            )

    def session_named_in(self, event: bytes, signature: str) -> str | None:
        """Only ids are read, so it doesn't matter which version of the API the webhook has."""
        try:
            # The package fails on a header that isn't ASCII.
            header, age = signature.encode("ascii").decode(), stripe.Webhook.DEFAULT_TOLERANCE
            stripe.WebhookSignature.verify_header(event.decode(), header, self._secret, age)
            told = json.loads(event)
        except stripe.SignatureVerificationError, ValueError:
            raise InputError(
                "The event's signature is false, or over 5 minutes old. Check "
                "STRIPE_WEBHOOK_SECRET and the shop's clock."
            ) from None
        about = told.get("data", {}).get("object", {})
        if told.get("livemode") != (self.mode == "live"):
            return None
        if about.get("object") == "checkout.session":
            return str(about["id"])
        if not (intent := about.get("payment_intent")):
            return None
        with self._calling():
            found = self._api.checkout.sessions.list({"payment_intent": intent}).data
        return found[0].id if found else None

    @contextmanager
    def _calling(self) -> Iterator[None]:
        if not self._places.acquire(blocking=False):
            raise ProcessorError(f"Stripe has yet to answer {CALLS_AT_ONCE} earlier calls.")
        try:
            yield
        except stripe.APIConnectionError:
            raise ProcessorError("Stripe can't be reached, or is too slow.") from None
        except stripe.AuthenticationError:
            raise ProcessorError("Stripe refuses the shop's key. Check STRIPE_API_KEY.") from None
        except stripe.StripeError as error:
            raise ProcessorError(f"Stripe answers with an error: {error}") from None
        finally:
            self._places.release()

    def _read(self, found: stripe.checkout.Session) -> Session:
        if found.livemode != (self.mode == "live"):
            raise ProcessorError(f"The session {found.id} is not one of the mode {self.mode}.")
        currency, intent = (found.currency or "").upper(), found.payment_intent
        cents, withdrawals = to_cents(found.amount_total or 0, currency), []
        state: PaymentState = "expired" if found.status == "expired" else "open"
        if found.status == "complete" and isinstance(intent, stripe.PaymentIntent):
            has_failed = intent.status in ("requires_payment_method", "canceled")
            state = "failed" if has_failed else "processing"
            if found.payment_status == "paid":
                state = "paid"
                refunds = self._api.refunds.list({"payment_intent": intent.id, "limit": 100})
                disputes = self._api.disputes.list({"payment_intent": intent.id, "limit": 100})
                # Stripe lists the newest first.
                withdrawals += reversed([_refund(one) for one in refunds.auto_paging_iter()])
                withdrawals += reversed(
                    [_dispute(one, cents, currency) for one in disputes.auto_paging_iter()]
                )
        return Session(found.id, state, cents, currency, found.url, tuple(withdrawals))


def _refund(refund: stripe.Refund) -> Withdrawal:
    """One that is still pending counts, or the buyer could spend the money meanwhile."""
    cents = to_cents(refund.amount, refund.currency.upper())
    if refund.status in ("failed", "canceled"):
        return Withdrawal(refund.id, "refund", "failed", cents, 0, movements=2)
    return Withdrawal(refund.id, "refund", "open", cents, cents, movements=1)


def _dispute(dispute: stripe.Dispute, paid: int, currency: str) -> Withdrawal:
    """Its balance transactions say what was taken. Its status doesn't: an inquiry takes nothing."""
    cents = to_cents(dispute.amount, currency) if dispute.currency.upper() == currency else paid
    moves = [m for m in dispute.balance_transactions if m.amount and m.reporting_category != "fee"]
    if all(move.currency.upper() == currency for move in moves):
        taken = to_cents(-sum(move.amount for move in moves), currency)
    else:  # They were converted, each at its day's rate.
        taken = cents * sum(1 if move.amount < 0 else -1 for move in moves)
    state = _DISPUTE_STATES.get(dispute.status, "open")
    return Withdrawal(dispute.id, "dispute", state, cents, max(0, taken), len(moves))

"""From shop.toml's `payments` and the environment to a shop's payments."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib.util import find_spec
from pathlib import Path

from nyop_sql.books.database import Ledger
from nyop_sql.errors import InputError
from nyop_sql.service.background import Repeated
from nyop_sql.service.cards.payments import Payments
from nyop_sql.shop.settings import log
from nyop_sql.shop.stand_in.records import Records
from nyop_sql.shop.stand_in.server import StandIn

REHEARSAL_FILE = "rehearsal.sqlite"
_PAUSE_SECONDS = 10


def open_payments(
    choice: str | None, ledger: Ledger, folder: Path
) -> tuple[Payments | None, StandIn | None]:
    """A rehearsal comes with its stand-in, which answers within `taking_payments`."""
    if not choice:
        return None, None
    if not find_spec("stripe"):
        raise InputError(
            'Card payments need the extra stripe. In the checkout, run `pip install ".[stripe]"`.'
        )
    from nyop_sql.service.cards.stripe_checkout import StripeCheckout

    if choice == "rehearsal":
        ledger.make_folder()
        records = Records(ledger.folder / REHEARSAL_FILE)
        stand_in = StandIn(records)
        processor = StripeCheckout("rehearsal", records.key, records.secret, stand_in.address)
        payments = Payments(ledger, folder, processor)
        stand_in.deliver = payments.notify
        return payments, stand_in
    key = _variable("STRIPE_API_KEY", "[sr]k_(live|test)_", "a secret key, such as sk_test_...")
    secret = _variable("STRIPE_WEBHOOK_SECRET", "whsec_", "the webhook's secret, whsec_...")
    is_live = key[3:].startswith("live")
    if not is_live:
        log.warning("STRIPE_API_KEY is a test key, so any buyer can pay with pretend money.")
    processor = StripeCheckout("live" if is_live else "test", key, secret)
    return Payments(ledger, folder, processor), None


@contextmanager
def taking_payments(payments: Payments | None, stand_in: StandIn | None) -> Iterator[None]:
    """The due work has a thread of its own, so that a slow Stripe holds up nothing else."""
    work = payments and Repeated("card payments", payments.run_due, _PAUSE_SECONDS).running()
    with stand_in or nullcontext(), work or nullcontext():
        yield


def _variable(name: str, start: str, wanted: str) -> str:
    text = os.environ.get(name, "").strip()
    if not re.fullmatch(f"{start}[!-~]+", text):
        raise InputError(
            f'shop.toml has payments = "stripe", but {name} is {"wrong" if text else "not set"}. '
            f'Set it to {wanted}, or try payments = "rehearsal", which needs no keys.'
        )
    return text

"""Events and return pages, repeated, reordered and raced, with the shop killed among them."""

import os
import random
import signal
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import partial

import pytest
import requests
from card_shop import (
    PRETEND,
    balances,
    card_events,
    postings,
    records_of,
    return_path,
    send,
    start,
    taking_cards,
)
from shop_server import Caller, serve_command

from nyop_sql.service.worker import run_due
from nyop_sql.shop.stand_in.records import actions, refundable

BUYERS = {"buyer-1": "USD", "buyer-2": "USD", "buyer-3": "JPY"}
WORKERS = (1, 2, 1)
"""For each life of the shop."""
PAYMENTS_PER_LIFE = 6


def kept(record):
    """In Stripe's units, from its objects alone."""
    if record["session"]["payment_status"] != "paid":
        return 0
    refunded = sum(one["amount"] for one in record["refunds"] if one["status"] == "succeeded")
    disputed = sum(
        one["amount"] for one in record["disputes"] if one["status"] in ("needs_response", "lost")
    )
    return record["session"]["amount_total"] - refunded - disputed


def happen(records, session, chance):
    """The events of one more thing that happens to the payment, if anything still can."""
    record = records.get(session)
    if not (possible := list(actions(record))):
        return []
    action = chance.choice(possible + ["pay"] * 3 * ("pay" in possible))
    units = chance.randint(1, refundable(record)) if action == "refund" else None
    return records.act(session, action, units)


def tell(records, event, url):
    return send(url, event, records.signature(event))


def visit(path, url):
    return Caller(url).http.get(url + path).status_code


@pytest.mark.parametrize("seed", range(int(os.environ.get("NYOP_TEST_CARD_SEEDS", "1"))))
@pytest.mark.slow
def test_each_payment_is_credited_once_and_the_books_agree_with_the_stand_in(seller, seed):
    chance, log, owners, calls = random.Random(seed), seller.folder.parent / "log", {}, []
    taking_cards(seller)
    tokens = {name: seller.buyers.add(name, currency=c)["token"] for name, c in BUYERS.items()}
    interrupted = 0
    for workers in WORKERS:
        with (
            serve_command(seller.folder, "--port", 0, "--workers", workers, log=log) as (process, url),
            ThreadPoolExecutor(8) as pool,
        ):
            records, running = records_of(seller), []
            for name in chance.choices(list(BUYERS), k=PAYMENTS_PER_LIFE):
                owners[start(Caller(url, tokens[name]), chance.randint(50, 900))] = name
            # Things go on happening while the shop is still hearing of earlier ones.
            for session in chance.choices(list(owners), k=25):
                news = [partial(tell, records, one) for one in happen(records, session, chance)]
                calls += (news := [*news, partial(visit, return_path(records, session))])
                burst = [*chance.choices(news, k=2), chance.choice(calls)]
                running += [pool.submit(call, url) for call in burst]
                if len(running) > 12:
                    running[-12].result()
            running[-chance.randint(8, 11)].result()
            os.killpg(process.pid, signal.SIGKILL)
        for one in running:
            with suppress(requests.RequestException):
                assert one.result() == 200, log.read_text()
            interrupted += one.exception() is not None
    assert interrupted
    credited = [one.facts["payment"] for one in card_events(seller) if one.kind == "card_payment"]
    assert len(credited) == len(set(credited)) > 1

    # Some news was never sent, and some died with the shop. No more comes.
    with seller.serving():
        then = datetime.now(UTC) + timedelta(minutes=30)
        run_due(seller.shop.ledger, seller.shop.payments.handlers, lambda: then)
    expected, paid = Counter(), []
    for session, name in owners.items():
        record, scale = records.get(session), 1 if BUYERS[name] == "JPY" else 100
        expected[f"buyer:{name}"] -= Decimal(kept(record)) / scale
        expected[PRETEND] += Decimal(kept(record)) / scale
        if record["session"]["payment_status"] == "paid":
            paid.append((f"buyer:{name}", -Decimal(record["session"]["amount_total"]) / scale))
    assert balances(seller) == {account: total for account, total in expected.items() if total}
    rows = [row for row in postings(seller) if row["account"] != PRETEND]
    booked = [(row["account"], Decimal(row["amount"])) for row in rows if row["kind"] == "payment"]
    assert sorted(booked) == sorted(paid)
    taken_back = sum(len(one["refunds"]) + len(one["disputes"]) for one in records.all())
    assert 0 < sum(row["kind"] in ("repayment", "chargeback") for row in rows) <= taken_back
    assert "Traceback" not in log.read_text()

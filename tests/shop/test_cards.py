"""Card payments through the real SDK, against the stand-in."""

import json
import logging
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import books_files
import pytest
from card_shop import (
    PRETEND,
    balances,
    card_events,
    market_of,
    postings,
    records_of,
    return_path,
    send,
    start,
    taking_cards,
    text_of,
)
from shop_server import Browser, Caller

from nyop_sql.books import accounts, cards, parties
from nyop_sql.errors import InputError
from nyop_sql.service.cards import stripe_checkout
from nyop_sql.service.cards.payments import UNPAID_PER_HOUR, Payments
from nyop_sql.service.cards.stripe_checkout import StripeCheckout
from nyop_sql.service.worker import run_due
from nyop_sql.shop.settings import ShopSettings
from nyop_sql.shop.shop import Shop
from nyop_sql.shop.stand_in.server import Answer
from nyop_sql.shop.web.rendering import TEMPLATES


@pytest.fixture
def shop(seller):
    with taking_cards(seller).serving():
        seller.records, seller.act = records_of(seller), seller.shop.stand_in.act
        yield seller


@pytest.fixture
def buyer(shop):
    return shop.buyer(credit=0)


def paid(shop, buyer, amount, **more):
    shop.act(session := start(buyer, amount, **more), "pay")
    return session


def come_back(shop, session, browser=None):
    return (browser or Caller(shop.url)).http.get(shop.url + return_path(shop.records, session))


def work_due_in(shop, **time_span):
    then = datetime.now(UTC) + timedelta(**time_span)
    return run_due(shop.shop.ledger, shop.shop.payments.handlers, lambda: then)


def entries(buyer):
    return [(one["kind"], one["amount"]) for one in buyer.get("/account").json()["statement"]]


def has_paid(shop):
    with shop.shop.ledger.reading() as con:
        return accounts.has_paid(con, parties.account_holder(con, "buyer-1"))


@pytest.mark.slow
def test_a_program_gets_a_link_and_the_payment_is_credited_and_marked_as_pretend(shop, buyer):
    link = buyer.post("/payments", {"amount": "70"}, 201)
    assert (link["state"], link["mode"], link["amount"]) == ("open", "rehearsal", "70.00")
    anyone = Caller(shop.url).http
    assert "no real money" in anyone.get(link["url"]).text
    assert "declined" in anyone.post(link["url"], {"action": "decline"}).text
    assert (buyer.get("/payments/payment-1").json(), has_paid(shop)) == (link, False)
    assert "70.00 USD was added" in text_of(anyone.post(link["url"], {"action": "pay"}))
    assert anyone.post(link["url"], {"action": "pay"}).status_code == 422
    assert buyer.get("/payments/payment-1").json() == {**link, "state": "paid", "url": None}
    shop.buyer("other", 0).get("/payments/payment-1", 404)
    described = buyer.get("/openapi.json").json()["components"]["schemas"]["Payment"]
    assert set(described["properties"]) == set(link)
    buyer.buy(50)
    assert balances(shop) == {PRETEND: 70, "buyer:buyer-1": -20, "provider:acme": -50}
    assert "rehearsal, not real money" in str(shop.buyers.statement("buyer-1"))
    report = market_of(shop).report().to_dict()
    assert report["revenue"]["total"] == "50.00"
    assert "weren't real money" in report["notes"][0]
    (event,) = card_events(shop)
    facts = {"buyer": 1, "transaction": 1, "cents": 7000, "currency": "USD"}
    assert (event.kind, event.facts | facts, has_paid(shop)) == ("card_payment", event.facts, True)


def test_the_return_page_credits_without_an_event_or_a_session_and_leads_on(shop, buyer):
    browser = Browser(shop.url, buyer.token)
    for asked, onward in [("/markets/prices?bid=5", "/markets/prices?bid=5"), ("//x.invalid", "/")]:
        url = browser.post("/payments", amount="10", next=asked).headers["refresh"]
        session = url.rpartition("/")[2]
        assert "You haven't paid yet" in text_of(come_back(shop, session, browser))
        shop.records.act(session, "pay")
        signed_out = come_back(shop, session)
        assert "Sign in to continue" in signed_out.text
        assert "buyer-1" not in signed_out.text
        assert f'href="{onward}">Continue' in come_back(shop, session, browser).text
    assert entries(buyer) == [("payment", "10.00")] * 2
    assert browser.http.get(f"{shop.url}/payments/return?key=1").status_code == 404


def test_only_a_token_that_can_buy_starts_a_payment(shop, buyer):
    reader = Caller(shop.url, buyer.get("/account/profile").json()["bearerToken"])
    seller = Caller(shop.url, shop.buyers.issue(None, "seller")["token"])
    start(buyer, 5)
    for caller, starting, reading in [
        (Caller(shop.url), 401, 401),
        (reader, 403, 200),
        (seller, 403, 403),
    ]:
        caller.post("/payments", {"amount": 5}, starting)
        caller.get("/payments/payment-1", reading)
    visitor = Browser(shop.url)
    assert "/sign-in" in visitor.http.get(f"{shop.url}/account/top-up").url
    assert visitor.post("/payments", amount="5").headers["location"].startswith("/sign-in")
    assert Browser(shop.url, buyer.token).post("/payments", amount="5", csrf="").status_code == 403
    assert len(shop.records.all()) == 1


def test_a_delayed_method_counts_only_once_its_money_arrives(shop, buyer):
    arriving, bouncing, expiring = (start(buyer, amount) for amount in (10, 20, 40))
    for session in (arriving, bouncing):
        shop.act(session, "pay_later")
        assert "on its way" in come_back(shop, session).text
    assert Browser(shop.url, buyer.token).read("/account/top-up").count("still on its way") == 2
    assert entries(buyer) == []
    for session, action, words in [
        (arriving, "arrive", "has arrived"),
        (bouncing, "bounce", "failed"),
        (expiring, "expire", "has expired"),
    ]:
        shop.act(session, action)
        assert buyer.balance == "10.00"
        assert words in come_back(shop, session).text
    assert [one.kind for one in card_events(shop)] == ["card_payment", "card_payment_failed"]


def test_refunds_add_up_and_one_that_fails_comes_back(shop, buyer):
    session = paid(shop, buyer, 100)
    for step in [("refund", 1050), ("refund", 2000), ("fail_refund",), ("refund",)]:
        shop.act(session, *step)
    assert entries(buyer) == [
        ("payment", "100.00"),
        ("repayment", "-10.50"),
        ("repayment", "-20.00"),
        ("reversal", "20.00"),
        ("repayment", "-89.50"),
    ]
    assert (balances(shop), has_paid(shop)) == ({}, False)
    file = market_of(shop).books().write(shop.folder.parent / "books.beancount")
    booked = books_files.beancount_transactions(file)
    assert len(booked) == 5
    assert booked[0].postings[0].account == "Equity:Pretend:Rehearsal"


def test_a_report_that_a_newer_one_has_overtaken_changes_nothing(shop, buyer):
    records, session, reports = shop.records, start(buyer, 100), []
    processor = StripeCheckout("test", records.key, "", shop.shop.stand_in.address)
    for step in ["pay_later", "arrive", "refund", "fail_refund", "inquire", "dispute", "win"]:
        records.act(session, step)
        reports.append(processor.session(session))
    with shop.shop.ledger.writing() as con:
        for report in [reports[-1], *reports]:
            assert cards.book(con, 1, report.state, report.withdrawals).state == "paid"
    assert entries(buyer) == [("payment", "100.00")]
    assert [one.kind[:9] for one in card_events(shop)] == ["card_paym", "dispute_o", "dispute_c"]


@pytest.mark.slow
@pytest.mark.parametrize("settling", ["win", "card", "credit"])
def test_a_chargeback_of_spent_money_stops_purchases_whatever_the_limit(shop, settling):
    buyer = shop.buyer(credit=0, limit=1000)
    shop.market("euros", top='currency = "EUR"')
    shop.buyers.transfer("buyer-1", 500, 1, "EUR", None, "")
    session = paid(shop, buyer, 60)
    buyer.buy(100)
    shop.act(session, "inquire")
    assert buyer.balance == "-40.00"
    shop.act(session, "dispute")
    assert buyer.balance == "-100.00"
    for market in ("prices", "euros"):
        refusal = buyer.order(buyer.quote(50, market), 402)
        assert "disputed, and 60.00 USD of it is still owed" in refusal["detail"]
    assert "You owe 60.00 USD" in Browser(shop.url, buyer.token).read("/account/top-up")
    assert "Buyers owe 60.00 USD" in str(market_of(shop).report())
    shop.act(session, "win" if settling == "win" else "lose")
    if settling != "win":
        paid(shop, buyer, "59.50")
        buyer.order(buyer.quote(50), 402)
    if settling == "card":
        paid(shop, buyer, "0.50")
    elif settling == "credit":
        shop.buyers.transfer("buyer-1", "0.50", 1, None, None, "")
    buyer.buy(50)
    assert buyer.balance == "-90.00"
    told = [(e.kind, e.facts.get("outcome")) for e in card_events(shop) if "dispute" in e.kind]
    outcome = "won" if settling == "win" else "lost"
    assert told == [("dispute_opened", None)] * 2 + [("dispute_closed", outcome)]


@pytest.mark.slow
def test_a_chargeback_that_the_balance_covers_stops_nothing(shop):
    buyer = shop.buyer(credit=10, limit=100)
    shop.act(paid(shop, buyer, 60), "dispute")
    buyer.buy(50)
    buyer.buy(50)
    assert buyer.balance == "-90.00"


@pytest.mark.parametrize(
    ("moves", "taken"),
    [
        ([(-6000, "usd"), (2500, "usd")], 3500),
        ([(-5511, "eur")], 6000),
        ([(-5511, "eur"), (5498, "eur")], 0),
    ],
)
def test_a_dispute_that_is_won_in_part_or_settled_in_another_currency(moves, taken):
    listed = [{"amount": n, "currency": unit, "reporting_category": "dispute"} for n, unit in moves]
    fields = {"id": "du_1", "amount": 6000, "currency": "usd", "status": "won"}
    dispute = stripe_checkout.stripe.Dispute.construct_from(
        {**fields, "balance_transactions": listed}, None
    )
    assert stripe_checkout._dispute(dispute, 6000, "USD").taken_cents == taken


def test_a_false_stale_or_live_event_credits_nothing_and_no_event_is_believed(shop, buyer):
    records, session, unpaid = shop.records, start(buyer, 10), start(buyer, 20)
    (event,) = records.act(session, "pay")
    good = records.signature(event)
    for body, signature in [
        (event, ""),
        (event, "t=1,v1=é"),
        (event, good[:-1] + "x"),
        (event + b" ", good),
        (b"\xff", good),
        (event, records.signature(event, time.time() - 310)),
    ]:
        assert send(shop.url, body, signature) == 400
    live = json.dumps({**json.loads(event), "livemode": True}).encode()
    untrue, foreign = (event.replace(session.encode(), id.encode()) for id in (unpaid, "cs_other"))
    for body in (live, untrue, foreign):
        assert send(shop.url, body, records.signature(body)) == 200
    assert entries(buyer) == []
    assert send(shop.url, event, good) == 200
    assert buyer.balance == "10.00"


@pytest.mark.slow
def test_due_work_finds_what_no_event_and_no_return_told_and_then_ends(shop, buyer):
    lost, slow, left = (start(buyer, amount) for amount in (10, 20, 40))
    shop.records.act(lost, "pay")
    shop.records.act(slow, "pay_later")
    assert (work_due_in(shop, seconds=1), work_due_in(shop, seconds=70)) == (0, 3)
    assert buyer.balance == "10.00"
    for session, action in [(lost, "dispute"), (slow, "bounce"), (left, "expire")]:
        shop.records.act(session, action)
    assert (work_due_in(shop, seconds=130), buyer.balance) == (3, "0.00")
    shop.records.act(lost, "win")
    assert work_due_in(shop, days=200) < 60
    assert (work_due_in(shop, days=2000), buyer.balance) == (0, "10.00")


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("currency", "amount", "units", "refund", "left"),
    [
        ("JPY", "500", 500, 120, "380.00"),
        ("KWD", "5.12", 5120, 1010, "4.11"),
        ("ISK", "500", 50_000, 100, "499.00"),
    ],
)
def test_amounts_are_in_stripes_units(shop, currency, amount, units, refund, left):
    buyer = shop.buyer(credit=0, currency=currency)
    session = paid(shop, buyer, amount)
    assert shop.records.get(session)["session"]["amount_total"] == units
    assert Decimal(buyer.balance) == Decimal(amount)
    shop.act(session, "refund", refund)
    assert buyer.balance == left


def test_what_a_card_cannot_pay_is_refused_with_the_reason(shop, buyer):
    for amount, currency, reason in [
        ("0.49", "USD", "from 0.50 USD to 999,999.99 USD"),
        ("1000000", "USD", "from 0.50 USD to 999,999.99 USD"),
        ("-5", "USD", "can't be negative"),
        ("ten", "USD", "must be an amount"),
        ("49", "JPY", "from 50.00 JPY to 99,999,999.00 JPY"),
        ("100.50", "JPY", "only whole JPY"),
        ("10", "credits", "Cards can't pay in credits"),
        ("10", "XTS", "Cards can't pay in XTS"),
    ]:
        shop.buyers.set_limit("buyer-1", 0, currency)
        refusal = buyer.post("/payments", {"amount": amount, "currency": currency}, 422)
        assert reason in refusal["detail"]
    answer = Browser(shop.url, buyer.token).post("/payments", amount="12", currency="eur")
    assert "Nothing is sold here in 'EUR'" in text_of(answer)
    assert (answer.status_code, 'value="12"' in answer.text, shop.records.all()) == (422, True, [])
    for _ in range(UNPAID_PER_HOUR):
        start(buyer, 1)
    buyer.post("/payments", {"amount": 1}, 429)


def test_the_difference_is_rounded_up_to_what_a_card_can_pay(shop):
    difference = TEMPLATES.get_template("payment_forms.html").module.difference
    for lacking, currency, due in [
        ("12.34", "USD", ["12.34"]),
        ("0.10", "USD", ["0.50"]),
        ("120.01", "JPY", ["121.00"]),
        ("1000000", "USD", []),
        ("10", "credits", []),
    ]:
        form = difference(shop.shop.payments, {"csrf": ""}, Decimal(lacking), currency, "/")
        assert re.findall('name="amount" value="(.*?)"', form) == due
    assert not difference(None, {"csrf": ""}, Decimal(5), "USD", "/").strip()


@pytest.mark.parametrize("fault", ["failing", "gone"])
@pytest.mark.slow
def test_when_stripe_is_down_the_buyer_is_told_and_nothing_is_lost(shop, monkeypatch, fault):
    buyer, stand_in = shop.buyer(credit=50), shop.shop.stand_in
    (event,) = shop.records.act(session := start(buyer, 10), "pay")
    with monkeypatch.context() as patch:
        if fault == "gone":
            patch.setattr(stand_in._server, "verify_request", lambda *_: False)
        else:
            patch.setattr(stand_in, "answer", lambda *_: Answer(502, "<h1>Bad gateway</h1>"))
        refusal = buyer.post("/payments", {"amount": 5}, 503)
        assert "aren't working just now. Nothing was charged" in refusal["detail"]
        form = Browser(shop.url, buyer.token).post("/payments", amount="5")
        assert (form.status_code, refusal["detail"] in text_of(form)) == (503, True)
        assert "If you have paid, don't pay again" in text_of(come_back(shop, session))
        assert send(shop.url, event, shop.records.signature(event)) == 503
        assert work_due_in(shop, seconds=70) == 0
        buyer.buy(50)
    work_due_in(shop, seconds=140)
    assert buyer.balance == "10.00"


@pytest.mark.slow
def test_a_slow_stripe_holds_neither_the_ledger_nor_many_threads(shop, monkeypatch):
    buyer, stand_in = shop.buyer(credit=50), shop.shop.stand_in
    answer, arrived, released = stand_in.answer, threading.Semaphore(0), threading.Event()
    session, most = start(buyer, 10), stripe_checkout.CALLS_AT_ONCE
    shop.records.act(session, "pay")
    quote = buyer.quote(50)

    def slowly(*request):
        arrived.release()
        released.wait(60)
        return answer(*request)

    monkeypatch.setattr(stand_in, "answer", slowly)
    with ThreadPoolExecutor(most) as pool:
        waiting = [pool.submit(come_back, shop, session) for _ in range(most)]
        try:
            assert all(arrived.acquire(timeout=60) for _ in range(most))
            buyer.post("/payments", {"amount": 5}, 503)
            buyer.order(quote)
        finally:
            released.set()
    assert {one.result().status_code for one in waiting} == {200}
    assert entries(buyer) == [("credit", "50.00"), ("charge", "-50.00"), ("payment", "10.00")]


def test_real_and_pretend_money_never_share_a_ledger(shop, buyer, caplog):
    ledger, records = shop.shop.ledger, shop.records
    live = StripeCheckout("live", records.key, records.secret, shop.shop.stand_in.address)
    session, late = paid(shop, buyer, 10), start(buyer, 20)
    with pytest.raises(InputError, match=r"10\.00 USD of pretend money"):
        Payments(ledger, shop.folder, live)
    shop.act(session, "refund")
    rehearsal, shop.shop.payments = shop.shop.payments, Payments(ledger, shop.folder, live)
    buyer.post("/payments", {"amount": 5}, 503)  # The stand-in's sessions aren't live.
    assert "is not one of the mode live" in caplog.text
    with ledger.writing() as con:
        holder = parties.account_holder(con, "buyer-1")
        real = cards.add(
            con, holder, "live", 700, "USD", session="s", return_key="k", next_path="/"
        )
        cards.book(con, real.number, "paid", [])
    shop.shop.payments = rehearsal
    shop.act(late, "pay")
    assert balances(shop) == {"cards": 7, "buyer:buyer-1": -7}
    file = market_of(shop).books().write(shop.folder.parent / "books.beancount")
    assert books_files.beancount_transactions(file)[-1].postings[0].account == "Assets:Cards"
    with pytest.raises(InputError, match="has real card payments"):
        Shop(ShopSettings(str(shop.folder)))


def test_keys_come_from_the_environment_and_say_the_mode(seller, monkeypatch, caplog):
    """Opening a shop calls nothing."""
    taking_cards(seller, "stripe")

    def mode(key, secret="whsec_madeup"):
        monkeypatch.setenv("STRIPE_API_KEY", key)
        monkeypatch.setenv("STRIPE_WEBHOOK_SECRET", secret)
        return Shop(ShopSettings(str(seller.folder))).payments.mode

    caplog.set_level(logging.WARNING)
    assert (mode("sk_live_madeup"), mode("rk_live_madeup"), caplog.text) == ("live", "live", "")
    assert (mode("sk_test_madeup"), "pretend money" in caplog.text) == ("test", True)
    for keys, problem in [
        ([""], "STRIPE_API_KEY is not set"),
        (["pk_live_madeup"], "STRIPE_API_KEY is wrong"),
        (["sk_live_madeup", ""], "STRIPE_WEBHOOK_SECRET is not set"),
    ]:
        with pytest.raises(InputError, match=problem) as refusal:
            mode(*keys)
        assert "madeup" not in str(refusal.value)


def test_a_shop_without_payments_says_so(seller):
    with seller.serving() as shop:
        assert "takes no cards" in shop.buyer().post("/payments", {"amount": 5}, 404)["detail"]
        assert send(shop.url, b"{}", "") == 404
        assert [row["kind"] for row in postings(shop)] == ["credit"] * 2

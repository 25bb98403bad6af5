from decimal import Decimal

import pytest
from ticker_feed import TickerFeed, at, rows_of, tickers

from nyop_sql import InputError, NoOfferError


@pytest.fixture
def feed(tmp_path):
    feed = TickerFeed(tmp_path, days=20)
    feed.buyers.add("buyer-1", "5000")
    return feed


def standing(feed):
    (one,) = feed.market.subscriptions()
    return one


def newest_day(order):
    return (max(row[1] for row in order.latest().relation().fetchall()) - at(0).date()).days


def test_a_shop_that_was_down_renews_once(feed):
    order = feed.subscribe(300)
    feed.advance(95)
    (renewal,) = feed.renew()["renewed"]
    assert (renewal["charged"], renewal["paid_until"]) == ("900.00", at(120).isoformat())
    assert feed.market.order(renewal["order"]).rows == order.rows
    assert newest_day(order) == 95


@pytest.mark.slow
def test_a_higher_rent_is_told_at_once_and_needs_agreement(feed):
    order = feed.subscribe(300)
    feed.advance(5)
    feed.price(feed='feed = { ask = 450, period = "30d" }')
    feed.renew()
    assert (standing(feed)["state"], standing(feed)["rent"]) == ("active", "450.00")
    assert "450.00 USD, above your bid of 300.00" in standing(feed)["notices"][0]
    for day in (30, 40):
        feed.advance(day)
        feed.renew()
    assert (standing(feed)["pause"], newest_day(order), feed.paid()) == ("price", 30, 1300)
    with pytest.raises(NoOfferError, match=r"bid of at least 450\.00"):
        feed.market.resume(order, now=at(40))
    assert feed.market.resume(order, 450, now=at(40), dry_run=True).charged == 450
    assert feed.market.resume(order, 450, now=at(40)).paid_until == at(60)
    assert (standing(feed)["notices"], newest_day(order), feed.paid()) == ([], 40, 1750)


def test_a_bid_that_just_meets_the_rent_outlasts_the_rounding_of_time_steps(tmp_path):
    feed = TickerFeed(tmp_path, days=20, criteria="depth = 1")
    order = feed.order_levels(feed.subscribe, {"depth": 5})
    feed.advance(30)
    assert feed.order_levels(feed.subscribe, {"depth": 5}, buyer="buyer-2").rent > order.bid
    assert [one["charged"] for one in feed.renew()["renewed"]] == [str(order.bid)]


def test_the_report_says_how_it_counts_subscriptions(feed):
    feed.subscribe(300)
    feed.advance(30)
    feed.renew()
    report = feed.market.report().to_dict()
    kinds = {one["kind"]: one["revenue"] for one in report["revenue"]["by_kind"]}
    assert kinds == {"buy": "1300.00", "refresh": "300.00"}
    assert report["bids"]["all"]["highest"] == "1000.01"
    assert "renewals as refreshes" in report["notes"][0]


def test_a_lower_rent_is_simply_charged(feed):
    feed.subscribe(300)
    feed.price(ask=500, feed='feed = { ask = 100, period = "30d" }')
    feed.advance(30)
    assert feed.renew()["renewed"][0]["charged"] == "100.00"


@pytest.mark.slow
def test_a_new_licence_needs_agreement_and_updates_keep_the_old_one(feed):
    feed.price(top='terms = "Any use."')
    order = feed.subscribe(300)
    feed.price(top='terms = "No commercial use."')
    feed.advance(5)
    feed.renew()
    assert standing(feed)["new_licence"] == "No commercial use."
    assert (order.latest().to_dict()["licence"], newest_day(order)) == ("Any use.", 5)
    feed.advance(31)
    assert feed.renew()["paused"][0]["pause"] == "licence"
    with pytest.raises(NoOfferError, match="accept the terms"):
        feed.market.resume(order, now=at(31))
    feed.market.resume(order, accept_terms=True, now=at(31))
    assert (order.latest().to_dict()["licence"], newest_day(order)) == ("No commercial use.", 31)
    assert standing(feed)["notices"] == []


def test_an_empty_account_warns_pauses_and_waits_for_agreement(feed):
    order = feed.subscribe(300)
    feed.buyers.transfer("buyer-1", "3600", -1, None, None, "")
    assert "lacks 200.00 USD" in standing(feed)["notices"][0]
    feed.advance(31)
    assert feed.renew()["paused"][0]["pause"] == "balance"
    feed.buyers.transfer("buyer-1", "1000", 1, None, None, "")
    feed.advance(70)
    assert not any(feed.renew().values())
    assert newest_day(order) == 0
    with pytest.raises(NoOfferError, match=r"600\.00"):
        feed.market.resume(order, max_charge=300, now=at(70))
    assert feed.market.resume(order, now=at(70)).charged == 600
    assert (standing(feed)["state"], newest_day(order)) == ("active", 70)
    assert feed.market.resume(order, now=at(70)).unchanged


def test_a_lost_column_is_never_dropped_silently(feed):
    order = feed.subscribe(300)
    feed.grow(1, "ALTER TABLE truth DROP close")
    assert feed.publish()["held"]
    assert not any(feed.renew().values())
    feed.publish(accept=True)
    feed.renew()
    assert "no longer has close" in standing(feed)["notices"][0]
    assert order.latest().id == order.id
    assert "No longer sold: close." in feed.market.resume(order, now=at(1)).to_dict()["warnings"]
    assert rows_of(order.latest().relation()) == rows_of(feed.con.table("truth"))
    assert standing(feed)["notices"] == []


@pytest.mark.slow
def test_an_added_column_is_not_given_away_and_can_be_bought(feed):
    order = feed.subscribe(300)
    feed.advance(1, "ALTER TABLE truth ADD volume INTEGER DEFAULT 7")
    feed.renew()
    assert (order.latest().columns, newest_day(order)) == (order.columns, 1)
    assert feed.refresh(order).unchanged
    assert "volume" in feed.buy(1000).columns
    assert feed.paid() == 1300 + round(Decimal("33.33") * Decimal("1.29"), 2)


def test_a_renewal_charges_a_scopes_growth_and_a_return_to_its_size_nothing(feed):
    order = feed.subscribe(300, where="ticker LIKE 'T1%'")
    more = "INSERT INTO truth SELECT 'T1' || ticker, * EXCLUDE ticker FROM truth"
    feed.advance(30, more, accept=True)
    before, after = order.price, feed.market.quote(1000, where="ticker LIKE 'T1%'").charged
    (renewal,) = feed.renew()["renewed"]
    assert after > before
    assert Decimal(renewal["charged"]) == round(after * Decimal("1.3") - before, 2)
    assert order.latest().rows == 31 * 50


def test_bids_add_up_and_a_merge_beyond_them_is_left_out(feed):
    first = feed.subscribe(120, where=tickers(0, 1, 2))
    apart = feed.buy(1000, where=tickers(3))
    assert (apart.parent, apart.charged) == (None, Decimal("223.62"))
    with pytest.raises(NoOfferError, match=r"above your bid of 120\.00"):
        feed.upgrade(first, 1000, where=tickers(4), separate=True)
    both = feed.subscribe(70, where=tickers(4))
    assert both.to_dict()["merges"] == [first.id, apart.id]
    assert (standing(feed)["max_rent"], standing(feed)["rent"]) == ("190.00", "150.00")
    # Five tickers cost 500.01 and their rent 150.00. The rest of the 727.14 is not lost.
    assert (both.charged, both.to_dict()["spare_credit"]) == (0, "77.12")


def test_a_separate_subscription_keeps_only_its_scope_current(feed):
    everything = feed.buy(1000)
    few = feed.subscribe(300, where=tickers(0, 1, 2), separate=True)
    feed.advance(30)
    feed.renew()
    assert (few.latest().rows, everything.latest().id) == (3 * 50, everything.id)
    assert feed.refresh(few).unchanged


def test_refunding_the_newest_order_brings_back_what_it_replaced(feed):
    one, two = (feed.buy(1000, where=tickers(n), separate=True) for n in (0, 1))
    everything = feed.buy(1000)
    feed.refund(everything, "100")
    feed.refund(everything)
    assert (one.latest().id, two.latest().id) == (one.id, two.id)
    assert feed.buy(1000).charged == everything.charged
    feed.refund(one, "23.62")
    assert feed.refresh(two).charged == Decimal("23.62")
    assert feed.paid() == 1000


def test_a_refunded_subscription_ends_and_a_refunded_renewal_is_not_charged_again(feed):
    order = feed.subscribe(300)
    feed.advance(30)
    (renewal,) = feed.renew()["renewed"]
    feed.advance(33)
    (update,) = feed.renew()["updated"]
    with pytest.raises(InputError, match=r"0\.00 USD left to refund"):
        feed.refund(update)
    feed.refund(renewal["order"])
    feed.renew()
    assert (standing(feed)["pause"], newest_day(order), feed.paid()) == ("refund", 30, 1300)
    feed.refund(order)
    assert not feed.market.subscriptions()
    with pytest.raises(InputError, match="refunded"):
        order.latest()
    assert feed.buy(1000).charged == 1000


def test_a_refund_in_part_shortens_a_cancelled_subscription(feed):
    order = feed.subscribe(300)
    feed.market.unsubscribe(order)
    feed.refund(order, "200")
    assert standing(feed)["paid_until"] == at(10).isoformat()
    for day in (10, 11):
        feed.advance(day)
        feed.renew()
    assert newest_day(order) == 10


@pytest.mark.slow
def test_an_order_from_before_the_feed_is_a_holding(tmp_path):
    feed = TickerFeed(tmp_path, days=20, feed="checks = true")
    old = feed.buy(1000)
    feed.price(feed='feed = { ask = 300, period = "30d" }')
    feed.advance(10)
    order = feed.subscribe(300)
    assert (order.parent, order.charged) == (old.id, 400)
    feed.price(feed="checks = true")
    feed.advance(11)
    assert not any(feed.renew().values())
    assert "no longer" in standing(feed)["notices"][0]
    assert feed.refresh(old).charged == round(Decimal(1000) / 31, 2)


def test_only_a_feed_sells_subscriptions(tmp_path):
    feed = TickerFeed(tmp_path, days=20, feed="checks = true")
    with pytest.raises(InputError, match="has no feed"):
        feed.subscribe(300)
    with pytest.raises(InputError, match="no subscription"):
        feed.market.unsubscribe(feed.buy(1000))


def test_a_refusal_names_the_least_bid_for_a_period(feed):
    with pytest.raises(NoOfferError) as refusal:
        feed.subscribe(1)
    assert feed.subscribe(refusal.value.least_bid).rent <= refusal.value.least_bid
    with pytest.raises(NoOfferError):
        feed.subscribe(refusal.value.least_bid - Decimal("0.01"), "buyer-2")


@pytest.mark.parametrize(
    ("line", "fix"),
    [
        ("feed = 300", "Write feed = "),
        ('feed = { period = "30d" }', "has no ask"),
        ('feed = { ask = 0, period = "30d" }', "at least 0.01"),
        ('feed = { ask = 3, period = "0d" }', 'from "1s"'),
        ('feed = { ask = 3, perod = "1d" }', "Did you mean 'period'"),
        ("feed = { ask = 3 }\nadvertised = false", "Remove advertised"),
        ('feed = { ask = 3 }\ncharge = "bid"', "Remove charge"),
    ],
)
def test_a_wrong_feed_is_refused_with_its_fix(tmp_path, line, fix):
    with pytest.raises(InputError, match=fix):
        TickerFeed(tmp_path, feed=line)

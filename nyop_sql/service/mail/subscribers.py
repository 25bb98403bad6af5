"""Mail to subscribers: a renewal that can't be paid, a new rent or licence, a pause, late data."""

from collections.abc import Iterator, Mapping
from datetime import datetime

from nyop_sql.books import contacts
from nyop_sql.books.database import Connection, Ledger
from nyop_sql.display import feeds, words
from nyop_sql.pricing.money import amount
from nyop_sql.sales import feed_holdings, orders
from nyop_sql.sales.ownership import Ownership
from nyop_sql.sales.records import FeedHolding, OrderRecord, order_id
from nyop_sql.service.mail import outbox
from nyop_sql.service.mail.sending import Mail
from nyop_sql.service.subscriptions import shortfall, subscription_data
from nyop_sql.spec.values import parse_cents
from nyop_sql.support.cache import digest
from nyop_sql.support.times import SECOND, to_micros

# A renewal is coming in the last quarter of its period.
_COMING_SHARE_OF_PERIOD = 4
# Rents move by less as a table grows, with no change of the price list.
_LEAST_CHANGE_PERCENT = 2

Late = Mapping[tuple[str, str], tuple[str, str]]
"""By market and provider: what names this spell of lateness, and its words."""


def tell_subscribers(ledger: Ledger, url: str, late: Late, now: datetime) -> None:
    with ledger.reading() as con:
        holdings = [one for one in feed_holdings.subscriptions(con) if one.is_renewing]
    for listed in holdings:
        with ledger.reading() as con:  # One at a time, as a reader holds up every sale.
            holding = feed_holdings.find(con, listed.purchase)
            due = list(_mails(con, ledger, holding, url, late, now)) if holding else []
        if due:
            with ledger.writing() as con:
                for cause, mail in due:
                    outbox.add(con, cause, mail)


def _mails(
    con: Connection, ledger: Ledger, holding: FeedHolding, url: str, late: Late, now: datetime
) -> Iterator[tuple[str, Mail]]:
    if not (holding.order and holding.is_renewing):
        return
    order = orders.get(con, holding.order)
    if not (address := contacts.of(con, order.buyer_id).address):
        return
    found = list(_news(con, holding, order, now))
    if late:
        file = Ownership(con, ledger.state.path.parent).owner(order.market_id) or ""
        if spell := late.get((file.removesuffix(".toml"), order.provider)):
            text = f"{spell[1]} Rent runs with the data, so nothing is charged while it stalls."
            found.append((f"late {spell[0]}", "its data is late", text))
    for what, subject, text in found:
        if not outbox.has(con, cause := f"subscription {holding.purchase} {what}"):
            shown, name = subscription_data(con, ledger, holding), order_id(holding.purchase)
            title = Ownership(con, ledger.state.path.parent).title(order)
            paragraphs = [
                f"This is about your subscription {name}, to {title} from "
                f"{order.provider}. It is paid until {feeds.time_text(shown['paid_until'])}.",
                *filter(None, [text, *shown["notices"]]),
                *([f"To see it, change it or cancel it:\n{url}/orders/{order.id}"] if url else []),
            ]
            yield cause, Mail(address, f"Your subscription {name}: {subject}", paragraphs)


def _news(
    con: Connection, holding: FeedHolding, order: OrderRecord, now: datetime
) -> Iterator[tuple[str, str, str]]:
    """Each with what makes it one cause, a subject, and what the subscription's notices lack."""
    own, until = holding.subscription, holding.paid_until
    assert own is not None
    if own.pause:
        yield f"paused {holding.paid_by} {until}", "it is paused", ""
        return
    review, agreed = own.review, orders.get(con, holding.paid_by).offer
    old = parse_cents(agreed.get("rent") or order.offer["rent"], "The rent")
    rent = review.rent if review else old
    if review and review.problem:
        yield f"problem {until} {digest(review.problem)}", "it gets no updates", ""
    if review and review.new_licence is not None:
        yield f"licence {until} {digest(review.new_licence)}", "the terms of use have changed", ""
    if rent > own.bid or 100 * abs(rent - old) > _LEAST_CHANGE_PERCENT * old:
        before, after = (words.money(amount(cents), order.currency) for cents in (old, rent))
        text = f"From the next renewal the rent is {after} a period, in place of {before}."
        yield f"rent {until} {rent}", f"the rent changes to {after}", text
    lead = order.offer["period_seconds"] * SECOND / _COMING_SHARE_OF_PERIOD
    if to_micros(now, "UTC") >= until - lead and shortfall(con, order, rent):
        yield f"balance {until}", "your balance won't cover its renewal", ""

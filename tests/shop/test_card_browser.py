"""Paying by card in Chromium."""

from urllib.parse import urlencode

import pytest
from browsing import MARKUP, click, inspect, pay, sign_in
from card_shop import PRETEND, balances, taking_cards
from playwright.sync_api import expect

pytestmark = pytest.mark.xdist_group("browser")


@pytest.mark.slow
def test_a_buyer_who_is_short_pays_comes_back_to_the_offer_and_then_disputes(seller, browser):
    with taking_cards(seller).serving() as shop, browser.new_context() as context:
        page, errors, requested = context.new_page(), [], []
        page.on("console", lambda note: "Security Policy" in note.text and errors.append(note.text))
        page.on("request", lambda request: requested.append(request.url))
        page.goto(f"{shop.url}/sign-in?{urlencode({'next': '/markets/prices?bid=50'})}")
        sign_in(page, shop.buyer(MARKUP, 20).token)
        click(page, "Review and buy")
        page.wait_for_url("**/quotes/*")
        offer = page.url
        page.goto(f"{shop.url}/account/top-up?next={offer.removeprefix(shop.url)}")
        page.get_by_label("Amount").fill("0.10")
        click(page, "Go to the payment page")
        expect(page.get_by_role("alert")).to_contain_text("from 0.50 USD")
        inspect(page, "top-up")
        page.get_by_label("Amount").fill("30")
        click(page, "Go to the payment page")
        expect(page.get_by_text(f"Credit for the account {MARKUP}")).to_be_visible()
        click(page, "Decline")
        expect(page.get_by_role("alert")).to_contain_text("declined")
        inspect(page, "stand-in")
        click(page, "Back to the shop")
        expect(page.get_by_role("heading", name="You haven't paid yet")).to_be_visible()
        click(page, "Go to the payment page")
        page.get_by_role("button", name="Pay", exact=True).click()
        expect(page.get_by_text("30.00 USD was added")).to_be_visible()
        expect(page.get_by_role("navigation")).to_contain_text("50.00")
        inspect(page, "payment-arrived")
        click(page, "Continue")
        expect(page).to_have_url(offer)
        pay(page)

        page.goto(f"{shop.url}/account/top-up")
        click(page, "See all pretend payments")
        click(page, "30.00 USD, paid")
        page.get_by_label("Amount to refund").fill("5")
        page.get_by_role("button", name="Refund", exact=True).click()
        click(page, "Dispute the payment")
        expect(page.get_by_text("Dispute of 25.00 USD")).to_be_visible()
        inspect(page, "stand-in-disputed")
        page.goto(f"{shop.url}/account")
        expect(page.get_by_text("rehearsal, not real money")).to_have_count(3)
        inspect(page, "card-statement")
        assert PRETEND not in balances(shop)
        assert shop.buyers.statement(MARKUP)["balance"] == "-30.00"
        own = f"{shop.url}/", f"{shop.shop.stand_in.address}/"
        assert (errors, [url for url in requested if not url.startswith(own)]) == ([], [])

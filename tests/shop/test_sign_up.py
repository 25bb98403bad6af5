"""Signing up by a mailed link, through a real SMTP server, and what such an account can do."""

import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from driving import run
from mail_server import PASSWORD, MailServer, link_in, maildir, until, write_shop_file
from shop_server import Browser, Caller, Seller, price_rows, words_of

from nyop_sql import InputError, Market
from nyop_sql.spec.mail_addresses import parse_address

ADDRESS = "buyer-1@example.com"


@pytest.fixture
def seller(tmp_path, monkeypatch):
    monkeypatch.setenv("NYOP_SMTP_PASSWORD", PASSWORD)
    return Seller(tmp_path / "shop").stock(price_rows()).market()


@pytest.fixture
def smtp(seller):
    server = MailServer(seller.folder)
    write_shop_file(seller.folder, "signup = true", server.setting)
    with server.running(), seller.serving():
        yield server


def ask(browser, address=ADDRESS, **fields):
    answer = browser.post("/sign-in/email", email=address, **fields)
    assert answer.status_code == 303, answer.text
    path = answer.headers["location"]
    return until(lambda: "on its way" not in (said := browser.read(path)) and said)


def use(browser, link):
    answer = browser.post("/sign-in/link", code=link.partition("code=")[2])
    if answer.status_code == 303:
        browser.csrf = browser._csrf("/account/tokens")
    return answer


def signed_up(seller, smtp, address=ADDRESS):
    ask(browser := Browser(seller.url), address)
    assert use(browser, link_in(smtp.to(address)[-1])).status_code == 303
    return browser


def token_of(browser, **fields):
    made = browser.post("/account/tokens", **{"role": "buy", **fields})
    return re.search(r'id="token">(\w+)', made.text)[1]


def test_a_link_survives_a_scanner_works_once_and_leads_back(seller, smtp):
    assert "Check your mail" in ask(
        Browser(seller.url), " Buyer-1@Example.COM", next="/markets/prices?bid=7"
    )
    ((recipients, mail),) = smtp.mails
    link, scanner, other = link_in(mail), Browser(seller.url), Browser(seller.url)
    assert (recipients, mail["From"]) == ([ADDRESS], "Acme Data <shop@example.com>")
    for _ in range(2):
        assert ADDRESS in words_of(scanner.http.get(link))
    assert "Sign in or sign up" in scanner.read("/account")
    assert seller.buyers.all() == []
    assert link.partition("=")[2].encode() not in seller.shop.ledger.file.read_bytes()

    assert use(other, link).headers["location"] == "/markets/prices?bid=7"
    assert f"Signed in as {ADDRESS}" in other.read("/account")
    again = use(scanner, link)
    assert again.status_code == 410
    assert 'value="/markets/prices?bid=7"' in again.text
    assert "Sign in or sign up" in scanner.read("/account")
    signed_up(seller, smtp)
    assert [(one["buyer"], one["balance"]) for one in seller.buyers.all()] == [(ADDRESS, "0.00")]


def test_of_eight_who_use_one_link_at_once_one_is_signed_in(seller, smtp):
    ask(Browser(seller.url))
    link, browsers = link_in(smtp.to(ADDRESS)[0]), [Browser(seller.url) for _ in range(8)]
    with ThreadPoolExecutor(8) as threads:
        found = list(threads.map(lambda one: use(one, link).status_code, browsers))
    assert sorted(found) == [303] + [410] * 7


def test_a_link_expires(seller, smtp):
    ask(browser := Browser(seller.url))
    link = link_in(smtp.to(ADDRESS)[0])
    with time_machine.travel(datetime.now(UTC) + timedelta(minutes=31)):
        assert browser.http.get(link).status_code == use(browser, link).status_code == 410
    with time_machine.travel(datetime.now(UTC) + timedelta(minutes=28)):
        assert use(browser, link).status_code == 303


def test_another_site_can_neither_ask_nor_sign_in_nor_choose_the_links_host(seller, smtp):
    browser, foreign = Browser(seller.url), {"Sec-Fetch-Site": "cross-site"}
    assert browser.post("/sign-in/email", foreign, email=ADDRESS).status_code == 403
    headers = {"Host": "other.example", "Sec-Fetch-Site": "same-origin"}
    browser.post("/sign-in/email", headers, email=ADDRESS, next="//other.example")
    link = link_in(until(lambda: smtp.to(ADDRESS))[0])
    assert link.startswith(seller.url)
    assert browser.post("/sign-in/link", foreign, code=link.partition("=")[2]).status_code == 200
    assert use(browser, link).headers["location"] == "/"


@pytest.mark.slow
@pytest.mark.parametrize("signup", ["true", "false"])
def test_no_answer_tells_whether_an_address_is_known(seller, signup):
    smtp, known, unknown = MailServer(seller.folder), ADDRESS, "buyer-2@example.com"
    write_shop_file(seller.folder, f"signup = {signup}", smtp.setting)
    seller.buyers.add("buyer-1", 5, email=known)

    def seen(address):
        browser = Browser(seller.url)
        pages = [ask(browser, address) for _ in range(5)]
        limited = browser.post("/sign-in/email", email=address)
        pages += [limited.text.replace(browser.csrf, ""), str(limited.status_code)]
        pages.append(words_of(browser.http.get(link_in(mail := smtp.to(address)[0]))))
        pages.append(mail.get_content().replace(link_in(mail), ""))
        return [page.replace(address, "") for page in pages]

    with smtp.running(), seller.serving():
        assert seen(known) == (found := seen(unknown))
        assert "429" in found
        assert use(own := Browser(seller.url), link_in(smtp.to(known)[0])).status_code == 303
        assert "Signed in as buyer-1 " in own.read("/account")
        stranger = use(Browser(seller.url), link_in(smtp.to(unknown)[0]))
        assert stranger.status_code == (303 if signup == "true" else 403)


@pytest.mark.slow
def test_one_visitor_gets_twenty_links_an_hour(seller):
    write_shop_file(seller.folder, "signup = true")
    with seller.serving():
        browser = Browser(seller.url)
        asked = [browser.post("/sign-in/email", email=f"b{n}@example.com") for n in range(21)]
        assert [one.status_code for one in asked] == [303] * 20 + [429]
        assert 'value="b20@example.com"' in asked[-1].text
        until(lambda: len(maildir(seller.folder)) == 20)
        with time_machine.travel(datetime.now(UTC) + timedelta(minutes=61)):
            assert "Check your mail" in ask(browser)


@pytest.mark.parametrize(
    "typed",
    [
        "a@example.com\r\nBcc: b@example.com",
        "a\nBcc: b@example.com",
        "a@example.com, b@example.com",
        "A <a@example.com>",
        '"a@b"@example.com',
        "a%other.example@example.edu",
        "=?utf-8?q?a=0ABcc=3Ab?=@example.com",
        "\u212a@example.com",
        "a@[127.0.0.1]",
        "a@localhost",
        "a..b@example.com",
        "a" * 300 + "@example.com",
        "",
    ],
)
def test_what_is_not_one_plain_address_is_refused(typed):
    with pytest.raises(InputError, match=r"must be like name@example\.com"):
        parse_address(typed)


def test_a_self_made_account_inherits_no_orders_by_its_name(seller, smtp):
    Market.load(seller.folder / "prices.toml").buy(100, ADDRESS.upper())
    own = Caller(seller.url, token_of(signed_up(seller, smtp)))
    assert own.get("/account").json()["buyer"] == f"{ADDRESS} (2)"
    assert own.get("/orders").json() == []
    own.get("/orders/order-1/file", 404)


def test_a_self_made_account_gets_quotes_on_a_hidden_ask_once_it_has_paid(seller, smtp):
    seller.market("private", keys="advertised = false")
    own = Caller(seller.url, token_of(signed_up(seller, smtp)))
    assert "paid" in own.quote(50, "private", 403)["detail"]
    assert own.quote(50)["charged"] == "50.00"
    assert seller.buyer("buyer-2", 0).quote(50, "private")["charged"] == "50.00"
    seller.buyers.transfer(ADDRESS, 5, 1, None, None, "")
    assert own.quote(50, "private")["charged"] == "50.00"


@pytest.mark.slow
def test_buyers_make_and_revoke_their_own_tokens(seller, smtp):
    browser, other = signed_up(seller, smtp), signed_up(seller, smtp, "buyer-2@example.com")
    seller.buyers.transfer(ADDRESS, 100, 1, None, None, "")
    spender = Caller(seller.url, token_of(browser, label="<b>Nightly</b>"))
    reader = Caller(seller.url, token_of(browser, role=""))
    order = spender.buy(100)
    assert len(reader.rows(order)) == 100
    reader.post("/orders", {"quote": "x"}, 403)
    assert browser.http.get(f"{seller.url}/orders/order-1/download").content[:4] == b"PAR1"
    listed = browser.http.get(f"{seller.url}/account/tokens").text
    assert "&lt;b&gt;Nightly" in listed
    assert spender.token not in listed
    _, revoke = re.findall(r"/account/tokens/\d+/revoke", listed)

    # Whoever has a leaked token can keep nothing that they made with it.
    child = token_of(Browser(seller.url, spender.token))
    session = Browser(seller.url, child)
    assert other.post(revoke).status_code == 404
    assert browser.post(revoke).status_code == 303
    for ended in (spender, Caller(seller.url, child)):
        ended.get("/account", 401)
    assert "Sign in or sign up" in session.read("/account")
    assert reader.balance == "0.00"

    run("buyers", "email", ADDRESS, "new@example.com", "--market", seller.folder)
    reader.get("/account", 401)
    assert "Sign in or sign up" in browser.read("/account")
    assert f"Signed in as {ADDRESS}" in signed_up(seller, smtp, "new@example.com").read("/account")


@pytest.mark.slow
@pytest.mark.parametrize("security", ["starttls", "tls"])
def test_while_the_mail_server_is_down_sales_go_on_and_no_mail_is_lost(seller, security):
    smtp = MailServer(seller.folder, security)
    write_shop_file(seller.folder, "signup = true", smtp.setting)
    with seller.serving():
        assert "We can't send mail just now" in ask(Browser(seller.url))
        seller.buyer("buyer-2", email="buyer-2@example.com").buy(60)
    later = time_machine.travel(datetime.now(UTC) + timedelta(hours=2))
    with later, smtp.running(), seller.serving():
        link = link_in(until(lambda: smtp.to(ADDRESS))[0])
        assert use(Browser(seller.url), link).status_code == 303
        until(lambda: len(smtp.to("buyer-2@example.com")) == 2)
        assert "takes no mail" in ask(Browser(seller.url), "nobody@example.com")
    assert len(smtp.mails) == 3


@pytest.mark.mostly_slow
@pytest.mark.parametrize("fault", ["no TLS", "another certificate", "another password"])
def test_no_link_goes_to_a_server_that_is_not_the_right_one(seller, fault, monkeypatch):
    smtp = MailServer(seller.folder, "none" if fault == "no TLS" else "starttls")
    write_shop_file(seller.folder, "signup = true", smtp.setting.replace("none", "starttls"))
    if fault == "another certificate":
        MailServer(seller.folder)
    if fault == "another password":
        monkeypatch.setenv("NYOP_SMTP_PASSWORD", "another")
    with smtp.running(), seller.serving():
        assert "We can't send mail just now" in ask(Browser(seller.url))
    assert smtp.mails == []


def test_a_shop_without_shop_toml_has_none_of_this(seller):
    with seller.serving():
        browser = Browser(seller.url, seller.buyers.add("buyer-1", 100, email=ADDRESS)["token"])
        assert "e-mail" not in browser.read("/sign-in")
        assert browser.post("/sign-in/email", email=ADDRESS).status_code == 404
        assert browser.post("/account/tokens").status_code == 404
    assert not (seller.folder / ".nyop/mail").exists()

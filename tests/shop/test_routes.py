"""Every route, with callers who may not use it."""

import logging
import re
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import pytest
from shop_server import Browser, Caller

from nyop_sql.shop.web import files
from nyop_sql.shop.web.app import ROUTERS
from nyop_sql.shop.web.rendering import TEMPLATES

ROUTES = [(m, r.path) for router in ROUTERS for r in router.routes for m in sorted(r.methods)]
PUBLIC = {
    "/api/v1/markets",
    "/api/v1/markets/{name}",
    "/api/v1/markets/{name}/offers",
    "/api/v1/markets/{name}/curve",
    "/",
    "/markets/{name}",
    "/markets/{name}/offers",
    "/markets/{name}/picker",
}
NAMES = {
    "{name:path}": "owner",
    "{name}": "prices",
    "{id}": "order-1",
    "{key}": "0" * 24,
    "{number}": "1",
    "{share}": "purchases",
    "{schema}": "prices",
    "{table}": "order-1",
}


def walk(shop, caller, browser, quote):
    """Each route's answer. Signing out comes last, and signing in has a test of its own."""
    answers = {}
    for method, route in sorted(
        ROUTES, key=lambda found: (found[1] == "/sign-out", "revoke" in found[1])
    ):
        if "/payments" in route or route == "/account/top-up":  # test_cards.py has their callers.
            continue
        path = re.sub(r"{.*?}", lambda name: NAMES[name[0]], route)
        if route.startswith(("/api/", "/delta-sharing/")):
            body = {"quote": quote} if route == "/api/v1/orders" else {"bid": 100}
            body = {"curve": {}, "credits": {"amount": 5}}.get(route.split("/")[-1], body)
            sent = {"json": body, "headers": {"Idempotency-Key": "k"}} if method == "POST" else {}
            answer = caller.http.request(method, shop.url + path, **sent)
        elif route.startswith("/sign-in"):
            continue
        elif method == "POST":
            answer = browser.post(path, bid="100", quote=quote, accept="yes", picker="ticker")
        else:
            answer = browser.http.request(method, shop.url + path, allow_redirects=False)
        answers[method, route] = answer
    return answers


def is_turned_away(answer):
    to_sign_in = answer.headers.get("location", "").startswith("/sign-in")
    is_unsigned = "/files/" in answer.url and answer.status_code == 403
    return answer.status_code == 401 or to_sign_in or is_unsigned


@pytest.mark.slow
@pytest.mark.parametrize("is_private", [False, True])
def test_without_a_token_or_with_a_revoked_one_only_the_window_is_open(seller, is_private):
    with seller.serving(is_private=is_private) as shop:
        owner = shop.buyer("owner")
        owner.buy(50)
        quote, browser = owner.quote(50)["quote"], Browser(shop.url, owner.token)
        link = owner.get("/orders/order-1/link").json()["file"]
        profile = Caller(shop.url, owner.get("/account/profile").json()["bearerToken"])
        assert Caller(shop.url).http.get(link).status_code == 200
        shop.buyers.revoke("owner", 1)
        assert Caller(shop.url).http.get(link).status_code == 403
        for caller, visitor in [
            (Caller(shop.url), Browser(shop.url)),
            (owner, browser),
            (profile, browser),
        ]:
            for (_, route), answer in walk(shop, caller, visitor, quote).items():
                if route in PUBLIC and not is_private and not (caller.token and "api" in route):
                    assert answer.ok and not is_turned_away(answer), route
                else:
                    assert is_turned_away(answer), route
        assert shop.buyers.statement("owner")["balance"] == "950.00"


@pytest.mark.slow
def test_another_buyer_finds_nothing_of_an_order_that_its_owner_reaches(seller):
    (seller.folder / "shop.toml").write_text("[shop]")
    with seller.serving() as shop:
        check_other_buyer(shop)


def check_other_buyer(shop):
    owner, other = shop.buyer("owner"), shop.buyer("other")
    owner.buy(50)
    quote = owner.quote(50)["quote"]
    theirs = walk(shop, other, Browser(shop.url, other.token), quote)
    assert (owner.balance, other.balance) == ("950.00", "1000.00")
    own = walk(shop, owner, Browser(shop.url, owner.token), quote)
    for (method, route), answer in theirs.items():
        is_order = method == "POST" and route.endswith("/orders")
        if route.endswith(("/subscription", "/cancel")):
            assert (answer.status_code, "is no subscription" in answer.text) == (404, False), route
            assert "order-1 is no subscription" in own[method, route].text
        elif is_order or "{id}" in route or "{number}" in route or "{schema}" in route:
            assert (answer.status_code, own[method, route].ok) == (404, True), route
        else:
            assert "order-1" not in answer.text, route
            assert "owner" not in answer.text, route
            assert answer.ok or route.endswith(("/credits", "/files/{name}", "{key}")), route


@pytest.mark.slow
def test_a_profiles_token_reads_but_spends_nothing(shop):
    owner = shop.buyer("owner")
    owner.buy(50)
    reader = Caller(shop.url, owner.get("/account/profile").json()["bearerToken"])
    answers = walk(shop, reader, Browser(shop.url), owner.quote(50)["quote"])
    assert {route for (_, route), a in answers.items() if "api" in route and not a.ok} == {
        f"/api/v1/{route}"
        for route in (
            *("markets/{name}/quotes", "markets/{name}/comparisons", "orders"),
            *(
                "orders/{id}/quotes",
                "orders/{id}/subscription",
                "account/profile",
                "buyers/{name:path}/credits",
            ),
        )
    }
    assert Browser(shop.url).post("/sign-in", token=reader.token).status_code == 401
    assert owner.balance == "950.00"


def test_a_session_is_a_guarded_cookie_and_forms_cannot_be_forged(seller):
    with seller.serving() as shop:
        buyer, browser = shop.buyer(), Browser(shop.url)
        answer = browser.post("/sign-in", token=buyer.token, next="//elsewhere.invalid")
        assert answer.headers["location"] == "/"
        assert "HttpOnly; Max-Age=43200; Path=/; SameSite=lax" in answer.headers["set-cookie"]
        assert "script-src 'self'" in answer.headers["content-security-policy"]
        assert buyer.token not in answer.headers["set-cookie"]
        order = {"quote": buyer.quote(50)["quote"], "accept": "yes"}
        outdated = browser.post("/orders", **order)  # From before signing in.
        assert outdated.headers["location"].startswith("/resume/")
        browser = Browser(shop.url, buyer.token)
        assert browser.post("/orders", **order, csrf="").status_code == 403
        assert browser.post("/orders", {"Sec-Fetch-Site": "cross-site"}, **order).status_code == 403
        assert browser.post("/orders", quote=order["quote"]).status_code == 422
        cookie = browser.http.cookies["nyop_session"]
        Caller(shop.url, cookie).get("/account", 401)
        browser.post("/sign-out")
        browser.http.cookies.set("nyop_session", cookie)
        assert "/sign-in" in browser.http.get(f"{shop.url}/account").url
        assert buyer.balance == "1000.00"
    with seller.serving(public_url="https://shop.invalid") as shop:
        assert "Secure" in Caller(shop.url).http.get(f"{shop.url}/sign-in").headers["set-cookie"]
        profile = Caller(shop.url, buyer.token).get("/account/profile").json()
        assert profile["endpoint"] == "https://shop.invalid/delta-sharing"


def test_links_are_signed_expire_and_stay_out_of_the_log(shop, buyer, caplog, monkeypatch):
    caplog.set_level(logging.INFO, "nyop_sql")
    buyer.buy(50)
    anyone, link = Caller(shop.url).http, buyer.get("/orders/1/link?format=csv").json()["file"]
    assert anyone.get(link).text == buyer.get("/orders/1/file?format=csv").text
    assert anyone.get(link[:-1] + "x").status_code == 403
    monkeypatch.setattr(files, "LINK_LIFETIME", timedelta(seconds=-1))
    assert anyone.get(buyer.get("/orders/1/link").json()["file"]).status_code == 403
    assert "GET /files/order-1.csv 200" in caplog.text
    assert link[-20:] not in caplog.text
    assert buyer.token not in caplog.text


def test_every_template_compiles_and_every_route_of_the_api_is_in_the_docs():
    assert len([TEMPLATES.get_template(name) for name in TEMPLATES.list_templates()]) > 9
    docs = Path(__file__).parents[2] / "docs"
    text = "".join(page.read_text(encoding="utf-8") for page in docs.glob("shop*.md"))
    paths = {path[7:].replace(":path", "") for _, path in ROUTES if path.startswith("/api/v1")}
    assert [path for path in sorted(paths) if f"{path}`" not in text] == []


@pytest.mark.parametrize("role", ["buy", "seller"])
@pytest.mark.slow
def test_schemathesis_gets_no_server_error(shop, role, caplog):
    buyer = shop.buyer("prices", 10**6)  # One name fills every {name}.
    buyer.buy(50)
    token = buyer.token if role == "buy" else shop.buyers.issue(None, "seller")["token"]
    Path("schemathesis.toml").write_text('[parameters]\nname = "prices"\nid = "order-1"\n')
    checks = "not_a_server_error,status_code_conformance,response_schema_conformance"
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{shop.url}/openapi.json"),
        *("-H", f"Authorization: Bearer {token}", "--checks", checks, "--seed", "1"),
        *("--max-examples", "15", "--phases", "examples,coverage,fuzzing"),
        *(["--include-path-regex", "credits"] if role == "seller" else []),
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr
    assert [record.message for record in caplog.records if record.levelname == "ERROR"] == []
    assert re.search(r"\d\d+ generated", done.stdout)

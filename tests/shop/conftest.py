import os
import shutil

import pytest
from feed_shop import feed_shop
from shop_server import Seller, price_rows

QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture
def seller(tmp_path):
    return Seller(tmp_path / "seller").stock(price_rows()).market()


@pytest.fixture
def shop(seller):
    with seller.serving():
        yield seller


@pytest.fixture
def feeding(tmp_path, monkeypatch):
    with feed_shop(tmp_path / "feed", monkeypatch) as shop:
        yield shop


@pytest.fixture
def buyer(shop):
    return shop.buyer()


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program and not os.environ.get("CI"):
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program or "chromium", args=QUIET)


@pytest.fixture
def visit(browser, request):
    """Opens the catalogue. No page may fail in its script, or ask another host for anything."""
    from browsing import SIZES

    shop = request.getfixturevalue("feeding" if "feeding" in request.fixturenames else "shop")
    contexts, errors, requested = [], [], []

    def visit(**options):
        contexts.append(browser.new_context(viewport=SIZES["wide"], **options))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda note: "Security Policy" in note.text and errors.append(note.text))
        page.on("request", lambda request: requested.append(request.url))
        page.goto(shop.url)
        return page

    yield visit
    for context in contexts:
        context.close()
    assert errors == []
    assert [url for url in requested if not url.startswith(shop.url)] == []

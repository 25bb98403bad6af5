"""Steps in Chromium. With NYOP_SCREENSHOTS set to a folder, each inspected page is saved there."""

import os
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>'
SIZES = {"wide": {"width": 1280, "height": 900}, "narrow": {"width": 360, "height": 740}}

expect.set_options(timeout=60_000)


def inspect(page, name):
    for size, viewport in reversed(SIZES.items()):
        page.set_viewport_size(viewport)
        assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"], name
        if folder := os.environ.get("NYOP_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{name}-{size}.png"), full_page=True)
    found = Axe().run(page, options={"resultTypes": ["violations"], "preload": False})
    assert not found.violations_count, found.generate_report()


def click(page, text):
    page.get_by_role("button", name=text).or_(page.get_by_role("link", name=text)).first.click()


def sign_in(page, token):
    page.get_by_label("Your token").fill(token)
    page.get_by_label("Your token").press("Enter")


def pay(page):
    page.get_by_label("I accept").check()
    click(page, "Pay ")
    expect(page.get_by_text("Thank you")).to_be_visible()


def download(page):
    for button in ("Download its contract", "Download the data"):
        with page.expect_download() as started:
            click(page, button)
        started.value.save_as(started.value.suggested_filename)
    return Path(started.value.suggested_filename)

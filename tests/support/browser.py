"""Headless Chromium, as installed on the machine."""

import contextlib
import os
import shutil

from playwright.sync_api import expect, sync_playwright

from tests.support.stack import PATIENCE


def find_chromium():
    names = [os.environ.get("CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, names)), None)


@contextlib.contextmanager
def chromium():
    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=find_chromium(), args=["--disable-gpu", "--disable-quic"]
        )
        try:
            yield browser
        finally:
            browser.close()


def field(page, pointer):
    """The form's control for this place in the request."""
    return page.locator("#field" + pointer.replace("/", "-"))


def error_beside(page, pointer):
    return page.locator("#field" + pointer.replace("/", "-") + "-error")


def press_price(page):
    page.get_by_role("button", name="Price", exact=True).click()


def await_status(page, status):
    expect(page.locator("#job-status")).to_have_text(status)

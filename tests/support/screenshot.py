"""Takes docs/images/web.png again: `.venv/bin/python -m tests.support.screenshot`."""

import tempfile

from playwright.sync_api import expect

from tests.support.browser import await_status, chromium, press
from tests.support.stack import ROOT, running_stack


def main():
    with tempfile.TemporaryDirectory() as folder, running_stack(folder) as stack:
        with chromium() as browser:
            page = browser.new_page(viewport={"width": 1366, "height": 1350})
            page.goto(stack.url)
            press(page, "Price")
            expect(page.locator("#result")).to_be_visible(timeout=900_000)
            await_status(page, "succeeded")
            expect(page.locator("#recent .status")).to_have_text("succeeded")
            page.evaluate("scrollTo(0, 0)")
            page.screenshot(path=ROOT / "docs" / "images" / "web.png")


if __name__ == "__main__":
    main()

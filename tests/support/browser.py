"""Start the machine's Chromium headless, and drive the web page in it."""

import contextlib
import json
import os
import shutil

from playwright.sync_api import expect, sync_playwright

from tests.support.clients import AUTHORIZED
from tests.support.stack import PATIENCE

_WATCH_CHARTS = """() => {
    window.charts = {};
    window.uPlot = new Proxy(uPlot, {
        construct: (Chart, args) => (charts[args[2].parentNode.id] = new Chart(...args)),
    });
}"""
_UNFOLD = """(node) => {
    node.closest("details")?.setAttribute("open", "");
    return node.tagName;
}"""
_ALL_WITHIN = """() => [...document.querySelectorAll("main :is(td, th, dd, canvas, input, button)")]
    .every((node) => node.getBoundingClientRect().right <= document.documentElement.clientWidth)"""


def find_chromium():
    names = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, [os.environ.get("CHROMIUM", ""), *names])), None)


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


def enter(page, entries):
    for pointer, text in entries.items():
        control = field(page, pointer)
        is_menu = control.evaluate(_UNFOLD) == "SELECT"
        control.select_option(text) if is_menu else control.fill(text)


def choose(page, control, files):
    """Hand files to an upload control. `files` maps each name to a text, or to a JSON value."""
    texts = {k: v if isinstance(v, str) else json.dumps(v) for k, v in files.items()}
    page.locator(f"#{control}-file").set_input_files(
        [{"name": k, "mimeType": "text/plain", "buffer": v.encode()} for k, v in texts.items()]
    )


def open_job(page, service, request):
    job = service.http.post("/price", json=request, headers=AUTHORIZED).json()
    page.goto(f"{service.url}/?job={job['id']}")
    expect(page.locator("#job")).to_be_focused()
    return job["request"]


def press(page, label):
    page.get_by_role("button", name=label, exact=True).click()


def await_status(page, status):
    expect(page.locator("#job-status")).to_have_text(status)


def submitted(page):
    """Press Price, and return the request of the job that the service made."""
    with page.expect_response("**/price?view=summary") as answer:
        press(page, "Price")
    assert answer.value.status == 202, answer.value.text()
    await_status(page, "queued")
    job = answer.value.url.replace("price?view=summary", f"jobs/{answer.value.json()['id']}")
    return page.request.get(job, headers=AUTHORIZED).json()["request"]


def visit(page, service):
    """Open the page, and keep each chart as uPlot builds it, so that `drawn` can read it."""
    page.goto(service.url)
    page.evaluate(_WATCH_CHARTS)


def drawn(page, figure):
    return page.evaluate("(figure) => charts[figure].data", figure)


def shown_job(page, client, part):
    """The job that was just submitted, once the element `part` of its result is visible."""
    expect(page.locator("#job")).to_be_focused()
    expect(page.locator(part)).to_be_visible()
    return client.job(page.url.partition("?job=")[2])


def downloaded(page, label):
    """The name and the path of the file that a button saves."""
    with page.expect_download() as download:
        press(page, label)
    return download.value.suggested_filename, download.value.path()


def assert_nothing_is_clipped(page):
    for width in (390, 1366):
        page.set_viewport_size({"width": width, "height": 800})
        page.wait_for_function(_ALL_WITHIN, timeout=5000)

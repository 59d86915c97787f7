import gc
import os
import signal

import pytest
from playwright.sync_api import expect

from roughstop import Client
from tests.support.browser import chromium, find_chromium
from tests.support.clients import KEY, PUT
from tests.support.stack import PATIENCE, running_stack

# A shell starts a background command with SIGINT ignored, and every child would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection():
    gc.disable()


def pytest_collection_modifyitems(items):
    """The library's short files come last, so that all processes end at about the same time."""
    items.sort(key=lambda item: item.nodeid.startswith("tests/roughstop/"))


def pytest_collection_finish():
    """Each full collection would otherwise walk torch and every test, for half a second."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
    gc.enable()


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A service with a worker and no keys, for the tests that do it no harm."""
    with running_stack(tmp_path_factory.mktemp("service"), threads=1) as stack:
        yield stack


@pytest.fixture(scope="session")
def idle_service(tmp_path_factory):
    """A service that needs KEY and has no worker, so that its jobs stay queued."""
    with running_stack(tmp_path_factory.mktemp("idle"), workers=0, api_keys=KEY) as stack:
        yield stack


@pytest.fixture
def http(service):
    return service.http


@pytest.fixture
def client(service):
    with Client(service.url, timeout=PATIENCE) as client:
        yield client
    # A test that failed midway must not leave the only worker busy.
    for job in service.http.get("/jobs").json()["jobs"]:
        if job["finished_at"] is None:
            service.http.post(f"/jobs/{job['id']}/cancel")


@pytest.fixture
def priced(client):
    """A succeeded job of PUT."""
    job = client.wait(client.submit(PUT), timeout=PATIENCE)
    assert job.status == "succeeded", job.error
    return job


@pytest.fixture(scope="module")
def browser():
    # Playwright runs an event loop in this thread, so it must end before other modules' tests.
    if find_chromium() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """A fresh tab, which fails its test on a script error or a request beyond loopback."""
    faults = []
    with browser.new_context(viewport={"width": 1360, "height": 900}) as context:
        context.set_default_timeout(1000 * PATIENCE)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda m: "Content Security" in m.text and faults.append(m.text))
        page.on("request", lambda r: "://127.0.0.1:" in r.url or faults.append(r.url))
        yield page
    assert not faults


@pytest.fixture
def form(page, idle_service):
    """The page of the service without workers, with its key entered."""
    page.goto(idle_service.url)
    expect(page.locator("#key-error")).to_have_text("This service needs an API key.")
    page.locator("#key").fill(KEY)
    page.keyboard.press("Enter")
    expect(page.locator("#recent p")).not_to_contain_text("API key")
    return page

"""Asians, lookbacks and barriers on the web page, in Chromium."""

import json

import pytest
from playwright.sync_api import expect

from tests.support.browser import (
    assert_nothing_is_clipped,
    await_status,
    choose,
    downloaded,
    drawn,
    enter,
    error_beside,
    field,
    open_job,
    press,
    shown_job,
    submitted,
    visit,
)
from tests.support.path_options import BARRIER, BOOK, LABELS, MARKET, RISK, ROWS, SCHEDULES
from tests.support.service import cheap

_SCHEDULED = """async (cases) => {
    const { scheduled } = await import("./static/schedules.js");
    return cases.map((each) => scheduled(...each));
}"""


def test_the_page_makes_the_same_times_as_the_command_line(page, idle_service):
    def arguments(text):
        name, _, first = text.partition(":")
        given = {"schedule": "even", "number": int(name)} if name.isdigit() else {"schedule": name}
        return given | {"first": first if "-" in first else float(first) if first else None}

    page.goto(f"{idle_service.url}/healthz")
    found = page.evaluate(_SCHEDULED, [(arguments(text), fields) for fields, text, _ in SCHEDULES])
    assert found == [pytest.approx(times, abs=1e-13) for *_, times in SCHEDULES]


def test_an_asian_is_entered_reloaded_and_made_plain_again(form):
    expect(form.locator("#path-fields")).to_be_hidden()
    enter(form, {"/model/type": "black_scholes", "/maturity": "0.25", "/path": "asian"})
    enter(form, {"/asian/schedule": "monthly", "/asian/past": "35, 37.5", "/asian/window": "4"})
    enter(form, {"/asian/floating_strike": "true"})
    expect(field(form, "/strikes")).to_be_hidden()
    expect(form.locator("#path-times")).to_have_text("3 fixings: 0.0833333, 0.166667, 0.25 years.")
    sent = submitted(form)
    times = pytest.approx([1 / 12, 2 / 12, 0.25])
    assert sent["asian"] == {"times": times, "past": [35, 37.5], "window": 4, "floating_strike": 1}
    assert (sent.get("strikes"), sent["policy"]) == (None, "regression")
    assert_nothing_is_clipped(form)

    form.reload()
    expect(field(form, "/asian/schedule")).to_have_value("monthly")
    assert submitted(form) == sent
    enter(form, {"/path": "lookback"})
    assert submitted(form)["lookback"] == {"times": times, "past": [35, 37.5], "floating_strike": 1}
    enter(form, {"/path": "plain", "/strikes": "40"})
    assert not submitted(form).keys() & {"asian", "lookback", "path"}


def test_any_jobs_terms_come_back_from_the_form(form, idle_service):
    dated = {"valuation_date": "2027-01-04", "maturity": "2027-03-31"}
    months = ["2027-01-31", "2027-02-28", "2027-03-31"]
    floating = {"times": [0.123456789012, 0.5, 0.6], "floating_strike": True}
    for request in (
        cheap(barrier=BARRIER | {"times": "continuous"}),
        cheap(lookback={"times": [], "past": [41.123456789012]}),
        cheap(strikes=None, options=[{"quantity": 2}], asian=floating),
        BOOK,
        cheap(**dated, asian={"times": months}),
    ):
        assert open_job(form, idle_service, request) == submitted(form)
    # A fixing that has since passed must not drop out of the contract.
    enter(form, {"/valuation_date": "2027-02-10"})
    press(form, "Price")
    expect(error_beside(form, "/asian/past")).to_contain_text("1 of the times lie before")


def test_each_fault_stands_beside_its_field(form):
    def refused(entries, pointer, text):
        enter(form, entries)
        press(form, "Price")
        expect(error_beside(form, pointer)).to_contain_text(text)
        expect(form.locator("#request .error:visible")).to_have_count(1)

    barrier = {"/path": "barrier", "/barrier/type": "up_and_out", "/barrier/level": "120"}
    refused(barrier, "/barrier/schedule", "choose when")
    refused({"/barrier/schedule": "continuous"}, "/barrier/schedule", "for equities only")
    refused({"/barrier/schedule": "even"}, "/barrier/schedule", "a whole number")
    refused({"/barrier/number": "<b>"}, "/barrier/number", "“<b>” is not a number")
    refused({"/barrier/number": "2", "/barrier/type": ""}, "/barrier/type", "is required")
    listed = {"/path": "asian", "/asian/schedule": "listed"}
    refused(listed | {"/asian/times": "0.1, 50"}, "/asian/times", "time 2: lies after the maturity")
    refused({"/asian/times": "0.1", "/asian/window": "2"}, "/asian/window", "under “Past fixings”")


def test_a_json_book_is_priced_and_shown(page, service, client):
    visit(page, service)
    enter(page, {"/model/type": "black_scholes", "/model/spot": "100", "/model/sigma": "0.25"})
    enter(page, {"/valuation_date": MARKET["valuation_date"], "/kind": "book", "/greeks": "false"})
    enter(page, {"/surface": "2027-06-30 0.8 0.3\n2027-06-30 1 0.25\n2027-06-30 1.2 0.24"})
    page.locator("#book-text").fill(json.dumps(BOOK))
    expect(page.locator("#book-error")).to_contain_text("just the list of the rows")
    page.locator("#book-text").fill(json.dumps([ROWS[1] | {"barrier": BARRIER | {"rebate": -1}}]))
    press(page, "Price")
    expect(page.locator("#book-error")).to_contain_text("entry 1, barrier/rebate: must be")
    choose(page, "book", {"book.json": ROWS[1:]})
    expect(page.locator("#book-status")).to_contain_text("3 path-dependent")
    press(page, "Price")
    shown_job(page, client, "#result")
    expect(page.locator("#prices .payoff")).to_have_text([f"put, {each}" for each in LABELS[1:]])
    expect(page.locator("#prices .strike")).to_have_text(["100", "floating", "95"])
    expect(page.locator("#prices .id").first).to_have_text("<b>out</b>")
    expect(page.locator("#gaps tbody tr").nth(1)).to_contain_text("barrier 7025.00%extrapolated")
    expect(page.locator("#exercise-plot")).to_contain_text("held to maturity or knocked out")
    assert set(drawn(page, "paths-plot")[-1]) == {70}
    assert "surface_gap_at_barrier" in downloaded(page, "Download CSV")[1].read_text()
    assert_nothing_is_clipped(page)


def test_a_risk_report_shows_the_contracts_and_an_edit_keeps_them(page, service, client):
    job = client.wait(client.submit_risk(RISK))
    page.goto(f"{service.url}/?job={job.id}")
    await_status(page, "succeeded")
    expect(page.locator("#positions .contract")).to_contain_text(["put 100", *LABELS[1:]])
    expect(page.locator("#exercise .contract")).to_have_text(f"put, {LABELS[2]}, 2027-06-30")
    expect(page.locator("#exercise .reason")).to_contain_text("its path so far")
    assert_nothing_is_clipped(page)
    text = page.locator("#positions-text")
    text.fill(text.input_value().replace('"mean"', '"renamed"'))
    with page.expect_request("**/risk?view=summary") as sent:
        press(page, "Report risk")
    *same, last = job.request["positions"]
    assert sent.value.post_data_json["positions"] == [*same, last | {"id": "renamed"}]

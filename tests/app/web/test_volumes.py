"""Storages, and the further terms of swings, on the web page in Chromium."""

import openpyxl
import pandas as pd
from playwright.sync_api import expect

from tests.support.browser import (
    assert_nothing_is_clipped,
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
from tests.support.volumes import DATED, STORAGE, SWING

DAILY = {"/valuation_date": "2027-01-30", "/maturity": "2027-02-02", "/style": "daily"}
DAILY |= {"/first_day": "2027-01-29", "/accuracy": "fast"}


def test_a_swings_terms_are_entered_and_come_back(form):
    expect(form.locator("#swing-more")).to_be_hidden()
    enter(form, {"/kind": "swing", "/strikes": "100", "/swing/total": "2 to 3", **DAILY})
    expect(field(form, "/swing/penalty")).to_be_hidden()
    form.locator("#swing-more summary").click()
    steps = "2027-02-01 volume 0 to 2 strike 1e2\n2027-02-02 06:00 strike 95.5"
    enter(form, {"/swing/penalty": "0", "/swing/periods": "Monthly 1 2", "/swing/steps": steps})
    enter(form, {"/swing/taken": "2026-12-31 0\n2027-01-29\t1"})
    expect(form.locator("#swing-periods")).to_contain_text("3 periods, until 2026-12-31, 2027-01")
    sent = submitted(form)
    untils = "2026-12-31", "2027-01-31", "2027-02-28"
    assert sent["swing"] == {
        "per_date": [0, 1],
        "total": [2, 3],
        "min_gap": 1,
        "periods": [{"until": each, "total": [1, 2]} for each in untils],
        "penalty": 0,
        "taken": [{"time": "2026-12-31", "value": 0}, {"time": "2027-01-29", "value": 1}],
        "steps": [
            {"from": "2027-02-01", "per_date": [0, 2], "strike": 100},
            {"from": "2027-02-02T06:00:00", "strike": 95.5},
        ],
    }
    form.reload()
    expect(field(form, "/swing/steps")).to_be_visible()
    for name in ("periods", "taken", "steps"):  # typed again, so that the text is what is read
        field(form, f"/swing/{name}").fill(field(form, f"/swing/{name}").input_value())
    assert submitted(form)["swing"] == sent["swing"]
    assert_nothing_is_clipped(form)

    for pointer, text, fault in (
        ("/swing/steps", "2027-02-01 75", "line 1 must be a date and what changes"),
        ("/swing/steps", "2027-02-01 strike -1", "line 1, strike: must be above 0"),
        ("/swing/periods", "2027-01-31 0 1\n2027-02-28 9 9", "line 2, total: cannot be met"),
    ):
        enter(form, {pointer: text})
        press(form, "Price")
        expect(error_beside(form, pointer)).to_contain_text(fault)
        enter(form, {pointer: ""})


def test_hourly_delivery_may_begin_and_end_within_a_day(form):
    enter(form, {"/kind": "swing", **DAILY, "/style": "hourly", "/timezone": "Europe/Berlin"})
    enter(form, {"/first_day": "2027-03-27 06:00", "/maturity": "2027-03-28T05:00"})
    first, *others, last = (sent := submitted(form))["exercise"]
    assert (first, len(others), last) == (
        "2027-03-27T06:00:00+01:00",
        21,
        "2027-03-28T05:00:00+02:00",
    )
    form.reload()
    expect(field(form, "/first_day")).to_have_value("2027-03-27T06:00")
    assert submitted(form) == sent


def test_a_job_keeps_every_term_in_the_form(form, idle_service):
    rows = [{"strike": 70, "swing": SWING}, {"strike": 75}]
    for terms in (
        {"storage": STORAGE},
        {"options": rows},
        {"options": rows, "swing": SWING | {"step": 1}},
    ):
        asked = open_job(form, idle_service, DATED | terms)
        assert submitted(form) == asked


def test_a_battery_is_priced_and_its_faults_are_at_their_fields(page, service, client):
    visit(page, service)
    enter(page, {"/kind": "storage", **DAILY, "/first_day": "2027-01-30", "/style": "hourly"})
    enter(page, {"/valuation_date": "2027-01-30T20:00", "/maturity": "2027-01-30"})
    expect(field(page, "/strikes")).to_be_hidden()
    enter(page, {"/storage/capacity": "2", "/storage/inject": "1", "/storage/start": "1"})
    press(page, "Price")
    expect(error_beside(page, "/storage/withdraw")).to_contain_text("is required")
    expect(error_beside(page, "/storage/end")).to_contain_text("is required")
    page.locator("#storage-more summary").click()
    enter(page, {"/storage/inject": "", "/storage/ratchets": "0 1 1\n2 0 2", "/storage/end": "3"})
    press(page, "Price")
    expect(error_beside(page, "/storage/end")).to_contain_text("above the capacity")
    enter(page, {"/storage/end": "0 to 1", "/storage/efficiency": "0.9"})
    press(page, "Price")

    job = shown_job(page, client, "#result")
    (row,), storage = job.result.prices, job.request["storage"]
    assert (storage["end"], len(storage["ratchets"]), len(row.exercise_times)) == ([0, 1], 2, 4)
    assert drawn(page, "inventory-plot")[1] == row.expected_inventory
    assert drawn(page, "volume-plot")[1] == row.expected_volumes
    expect(page.locator("#totals")).to_contain_text("Extrinsic value")
    expect(page.locator("#triggers tbody tr")).to_have_count(len(row.trigger_volumes))
    expect(page.locator("#triggers tbody tr").last).to_contain_text("withdraw 1")
    expect(page.locator("#result")).not_to_contain_text("floating")
    volumes = pd.read_csv(downloaded(page, "Download volumes")[1])
    assert volumes["expected_inventory"].tolist() == row.expected_inventory
    with downloaded(page, "Download workbook")[1].open("rb") as file:
        _, first, *_ = openpyxl.load_workbook(file)["profile"].values
    assert first[0].isoformat() == "2027-01-30T20:00:00"
    assert_nothing_is_clipped(page)


def test_a_book_with_one_swing_is_shown(page, service, client):
    rows = [{"strike": 75}, {"strike": 70, "swing": SWING, "id": "=1+1"}]
    open_job(page, service, DATED | {"options": rows})
    expect(page.locator("#prices")).to_contain_text("European or intrinsic")
    expect(page.locator("#trigger-plot")).to_be_hidden()
    page.locator("#strike-choice select").select_option(index=1)
    expect(page.locator("#trigger-plot")).to_be_visible()
    assert set(pd.read_csv(downloaded(page, "Download volumes")[1])["id"]) == {"'=1+1"}

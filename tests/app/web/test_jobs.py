"""Jobs and their results on the web page, in Chromium."""

import io
import json
import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from app.cli.digits import format_estimate
from app.cli.output import render
from tests.support.browser import (
    assert_nothing_is_clipped,
    await_status,
    downloaded,
    drawn,
    field,
    press,
    visit,
)
from tests.support.clients import BERGOMI, DATED, ENDLESS, FAILING, PUT


def open_job(page, service, job):
    visit(page, service)
    page.locator(f"#recent a[href='?job={job.id}']").click()


def tab_to(page, target):
    for _ in range(60):
        if target.evaluate("(node) => node === document.activeElement"):
            return
        page.keyboard.press("Tab")
    raise AssertionError(f"Tab never reaches {target}")


def test_a_put_is_priced_from_the_keyboard_alone(page, service, client):
    page.goto(service.url)
    typed = {
        "/model/type": "Black",
        "/strikes": "40, 36, 38.5",
        "/exercise_dates": "10",
        "/policy": "regr",
        "/accuracy": "fast",
    }
    for pointer, text in typed.items():
        tab_to(page, field(page, pointer))
        page.keyboard.type(text)
    tab_to(page, page.get_by_role("button", name="Price", exact=True))
    page.keyboard.press("Enter")
    await_status(page, "succeeded")

    # Both clients print the same digits of the same numbers.
    lines = render(client.price(PUT), "table").splitlines()[2:]
    rows = page.locator("#prices tbody tr").all_inner_texts()
    assert [re.findall(r"-?\d\S*", row) for row in rows] == [
        re.findall(r"-?\d\S*", line) for line in lines
    ]
    tab_to(page, page.get_by_role("button", name="Download CSV"))


def test_the_plots_hold_the_results_numbers(page, service, priced):
    open_job(page, service, priced)
    await_status(page, "succeeded")
    rows = sorted(priced.result.prices, key=lambda row: row.strike)
    premia = [row.fair_value.value - row.european.value for row in rows]
    assert drawn(page, "premium-plot") == [[36, 38.5, 40], premia]

    row, samples = rows[1], priced.result.sample_paths
    page.locator("#strike-choice select").select_option("strike 38.5")
    assert drawn(page, "boundary-plot")[:2] == [row.exercise_times, row.exercise_boundary]
    times, probabilities = drawn(page, "exercise-plot")
    assert [round(time, 9) for time in times] == [date / 10 for date in range(10)]
    assert probabilities == row.exercise_probabilities[:-1]
    held = f"{row.exercise_probabilities[-1]:.1%} held to maturity"
    expect(page.locator("#exercise-plot figcaption")).to_contain_text(held)

    times, *lines, strike = drawn(page, "paths-plot")
    assert (times, lines[::2], set(strike)) == (samples.times, samples.values, {38.5})
    alive = [sum(value is not None for value in line) - 1 for line in lines[1::2]]
    assert alive == row.sample_exercise_dates


def test_a_payoff_without_strikes_has_no_strike_column_or_plot(page, service, client):
    request = {**PUT, "model": {"type": "fbm", "hurst": 0.1}, "payoff": "identity"}
    del request["strikes"]
    open_job(page, service, client.submit({**request, "upper_bound": False}))
    await_status(page, "succeeded")
    headings = page.locator("#prices thead th").all_inner_texts()
    assert headings[:2] == ["Price", "Fair value"]
    expect(page.locator("#premium-plot")).to_be_hidden()
    expect(page.locator("#paths-plot canvas")).to_be_visible()


def test_the_csv_is_the_command_lines(page, service, priced):
    open_job(page, service, priced)
    name, file = downloaded(page, "Download CSV")
    assert name == f"black-scholes-put-{priced.created_at:%Y-%m-%d}-prices.csv"
    saved, expected = pd.read_csv(file), pd.read_csv(io.StringIO(render(priced.result, "csv")))
    pd.testing.assert_frame_equal(saved, expected, check_dtype=False, check_exact=True)


def test_a_running_job_shows_progress_and_can_be_canceled(page, service, client):
    job = client.submit(ENDLESS)
    open_job(page, service, job)
    expect(page.locator("#job-stage")).to_have_text(re.compile(r"training, \d+%"))
    page.wait_for_function("() => document.querySelector('#job progress').value > 0")
    page.get_by_role("button", name="Cancel").click()
    await_status(page, "canceled")
    expect(page.locator("#recent li .status").first).to_have_text("canceled")
    assert client.job(job).status == "canceled"


def test_a_failed_job_shows_its_error(page, service, client):
    open_job(page, service, client.submit(FAILING))
    await_status(page, "failed")
    expect(page.locator("#job-error")).to_contain_text("steps are too long")


def test_a_job_is_followed_through_an_outage(page, service, client):
    job = client.submit(ENDLESS)
    open_job(page, service, job)
    await_status(page, "running")
    page.context.set_offline(True)
    expect(page.locator("#job-error")).to_contain_text("cannot be reached")
    client.cancel(job)
    page.context.set_offline(False)
    await_status(page, "canceled")
    expect(page.locator("#job-error")).to_be_hidden()


def test_a_job_has_a_link_of_its_own_and_back_closes_it(page, service, priced):
    open_job(page, service, priced)
    await_status(page, "succeeded")
    link = page.get_by_role("link", name="Link to this job").evaluate("(link) => link.href")
    assert link == page.url == f"{service.url}/?job={priced.id}"
    page.go_back()
    expect(page.locator("#job")).to_be_hidden()
    page.goto(link)
    expect(page.locator("#prices tbody th")).to_have_text(["40", "36", "38.5"])


def test_nothing_overflows_a_narrow_screen(page, service, priced):
    open_job(page, service, priced)
    await_status(page, "succeeded")
    assert_nothing_is_clipped(page)
    page.set_viewport_size({"width": 320, "height": 640})
    for summary in page.locator("summary:visible").all():
        summary.click()
    page.wait_for_function("() => Object.values(charts).every((chart) => chart.width < 320)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 320


def test_a_dated_job_shows_its_greeks_and_goes_back_into_the_form(page, service, client):
    job = client.wait(client.submit(DATED))
    open_job(page, service, job)
    await_status(page, "succeeded")
    lines = render(job.result, "table").splitlines()
    rows = page.locator("#prices tbody tr, #greeks tbody tr").all_inner_texts()
    assert [re.findall(r"-?\d\S*", row) for row in rows] == [
        numbers for line in lines if (numbers := re.findall(r"-?\d\S*", line))
    ]
    assert drawn(page, "exercise-plot")[1] == job.result.prices[1].exercise_probabilities[:-1]
    saved, ours = downloaded(page, "Download CSV")[1], io.StringIO(render(job.result, "csv"))
    pd.testing.assert_frame_equal(pd.read_csv(saved), pd.read_csv(ours), check_dtype=False)
    with page.expect_response("**/price?view=summary") as answer:
        press(page, "Price")
    assert client.job(answer.value.json()["id"]).request == job.request


def test_a_book_shows_its_ids_as_text_and_its_total(page, service, client):
    ids = ["<b>1.50</b>", '=HYPERLINK("x"), y', "policy"]
    options = [{"id": name, "strike": 38 + at, "quantity": -2} for at, name in enumerate(ids)]
    job = client.wait(client.submit(PUT | {"strikes": None, "options": options}))
    open_job(page, service, job)
    expect(page.locator("#prices td.id")).to_have_text(ids)
    expect(page.locator("#totals")).to_contain_text("fair value-")
    expect(page.locator("#premium-plot")).to_be_hidden()
    assert page.locator("#job b").count() == 0
    files = downloaded(page, "Download CSV")[1], io.StringIO(render(job.result, "csv"))
    saved, printed = map(pd.read_csv, files)
    pd.testing.assert_frame_equal(saved, printed, check_dtype=False)
    assert saved["id"][1] == "'" + ids[1]


def test_a_job_is_named_by_its_maturity_and_keeps_digits_that_it_does_not_show(
    page, service, client
):
    job = client.wait(client.submit(PUT | {"maturity": 88 / 365}))
    open_job(page, service, job)
    expect(page.locator("#job-title")).to_have_text(
        "Black-Scholes: put, 3 strikes from 36 to 40, 88 days"
    )
    expect(field(page, "/maturity")).to_have_value("0.241096")
    with page.expect_response("**/price?view=summary") as answer:
        press(page, "Price")
    assert client.job(answer.value.json()["id"]).request["maturity"] == 88 / 365


def details(page):
    """The cells of the table of details, by the name of their figure."""
    expect(page.locator("#estimates tbody tr").first).to_be_visible()
    rows = (row.split("\t") for row in page.locator("#estimates tbody tr").all_inner_texts())
    return {name: [" ".join(cell.split()) for cell in cells] for name, *cells in rows}


def test_the_details_have_the_grids_bounds_and_the_parts_of_each_error(page, service, client):
    job = client.wait(client.submit(BERGOMI))
    open_job(page, service, job)
    expect(page.locator("#notes")).to_contain_text("are extrapolated estimates of bounds")
    expect(page.locator("#prices")).not_to_contain_text(re.compile("on the grid|Sampling"))
    expect(page.locator("#estimates")).to_be_hidden()
    page.locator("#details summary").click()
    page.locator("#details select").select_option("strike 40")
    row, shown = job.result.prices[1], details(page)
    for name, estimate in {
        "Fair value": row.fair_value,
        "Lower bound on the grid": row.grid_bounds.lower,
        "Upper bound on the grid": row.grid_bounds.upper,
    }.items():
        value, *parts = shown[name]
        assert value == " ± ".join(format_estimate(estimate))
        expected = [estimate.sampling_error, estimate.bias_allowance]
        assert list(map(float, parts)) == pytest.approx(expected, rel=0.05)
    assert_nothing_is_clipped(page)


def test_a_books_details_begin_with_its_totals_and_may_lack_an_upper_bound(page, service, client):
    book = {"strikes": None, "options": [{"strike": 38, "quantity": 3}], "upper_bound": False}
    job = client.wait(client.submit(PUT | book))
    open_job(page, service, job)
    expect(page.locator("#notes")).to_contain_text("is at least the price")
    page.locator("#details summary").click()
    assert details(page)["Fair value"][0] == " ± ".join(
        format_estimate(job.result.totals.fair_value)
    )
    page.locator("#details select").select_option(index=1)
    assert [name for name in details(page) if "bound" in name] == ["Lower bound on the grid"]


def test_a_result_of_an_earlier_release_offers_no_details(page, service, priced):
    def without_later_fields(fields):
        later = ("grid_bounds", "sampling_error", "bias_allowance")
        return {name: value for name, value in fields.items() if name not in later}

    earlier = json.loads(priced.model_dump_json(), object_hook=without_later_fields)
    page.route(f"**/jobs/{priced.id}", lambda route: route.fulfill(json=earlier))
    open_job(page, service, priced)
    expect(page.locator("#prices tbody tr")).to_have_count(3)
    expect(page.locator("#details")).to_be_hidden()

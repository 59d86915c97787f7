"""Jobs and their results on the web page, in Chromium."""

import io
import re

import pandas as pd
from playwright.sync_api import expect

from app.cli.output import render
from tests.support.browser import await_status, field, press_price
from tests.support.clients import DATED, ENDLESS, PUT

# Keeps each chart as uPlot builds it, so that tests can read what is drawn.
WATCH_CHARTS = """() => {
    window.charts = {};
    window.uPlot = new Proxy(uPlot, {
        construct: (Chart, args) => (charts[args[2].parentNode.id] = new Chart(...args)),
    });
}"""


def open_job(page, service, job):
    page.goto(service.url)
    page.evaluate(WATCH_CHARTS)
    page.locator(f"#recent a[href='?job={job.id}']").click()


def drawn(page, figure):
    return page.evaluate("(figure) => charts[figure].data", figure)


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
        "/policy": "regression",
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
    assert drawn(page, "strike-plot") == [
        [36, 38.5, 40],
        *([getattr(row, name).value for row in rows] for name in ("price", "upper", "european")),
    ]

    row, samples = rows[1], priced.result.sample_paths
    page.locator("#strike-choice select").select_option("38.5")
    times, chances = drawn(page, "exercise-plot")
    assert [round(time, 9) for time in times] == [date / 10 for date in range(10)]
    assert chances == row.exercise_probabilities[:-1]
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
    expect(page.locator("#strike-plot")).to_be_hidden()
    expect(page.locator("#paths-plot canvas")).to_be_visible()


def test_the_csv_is_the_command_lines(page, service, priced):
    open_job(page, service, priced)
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    expected = pd.read_csv(io.StringIO(render(priced.result, "csv")))
    saved = pd.read_csv(download.value.path())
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


def test_a_failed_job_shows_its_error(page, hasty_service):
    page.goto(hasty_service.url)
    press_price(page)
    await_status(page, "failed")
    expect(page.locator("#job-error")).to_contain_text("ran longer")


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
    assert drawn(page, "exercise-plot")[0] == job.result.prices[1].exercise_times[:-1]
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    ours = pd.read_csv(io.StringIO(render(job.result, "csv")))
    pd.testing.assert_frame_equal(pd.read_csv(download.value.path()), ours, check_dtype=False)
    with page.expect_response("**/price") as answer:
        press_price(page)
    assert answer.value.json()["request"] == job.request


def test_a_book_shows_its_ids_as_text_and_its_total(page, service, client):
    ids = ["<b>1.50</b>", '=HYPERLINK("x"), y', "policy"]
    options = [{"id": name, "strike": 38 + at, "quantity": -2} for at, name in enumerate(ids)]
    job = client.wait(client.submit(PUT | {"strikes": None, "options": options}))
    open_job(page, service, job)
    expect(page.locator("#prices td.id")).to_have_text(ids)
    expect(page.locator("#result-note")).to_contain_text("The book's fair value: -")
    expect(page.locator(".plots")).to_be_hidden()
    with page.expect_download() as download:
        page.click("#download")
    saved, printed = (
        pd.read_csv(each)
        for each in (download.value.path(), io.StringIO(render(job.result, "csv")))
    )
    pd.testing.assert_frame_equal(saved, printed, check_dtype=False)
    assert saved["id"][1] == "'" + ids[1]

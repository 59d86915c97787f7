"""The page prices what it shows, whatever was in it before. In Chromium."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from playwright.sync_api import expect

from tests.support.browser import (
    await_status,
    choose,
    downloaded,
    drawn,
    enter,
    error_beside,
    field,
    press,
    shown_job,
    visit,
)
from tests.support.clients import ENDLESS, PUT, sample_paths
from tests.support.stack import PATIENCE, ROOT

BOOK = "id,payoff,strike,maturity,quantity\n007,put,38,0.5,-2\n=1+1,call,40,0.5,3\n"
CHAIN = (ROOT / "examples" / "chain.csv").read_text()

needs_office = pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")


def sent(page, button="Price"):
    """The request that pressing the button posts."""
    with page.expect_response(re.compile("/(price|calibrate)[?]view=summary$")) as answer:
        press(page, button)
    assert answer.value.status == 202, answer.value.text()
    page.wait_for_url(f"**{answer.value.json()['id']}")
    return answer.value.request.post_data_json


def open_job(page, job):
    page.locator(f"#recent a[href='?job={job.id}']").click()
    expect(page.locator("#job")).to_be_focused()


@pytest.fixture
def book(page, service):
    visit(page, service)
    field(page, "/model/type").select_option("black_scholes")
    field(page, "/kind").select_option("book")
    field(page, "/style").select_option("European")
    return page


def test_a_corrected_file_of_the_same_name_is_read(book, tmp_path):
    for quantity in (-2, -5):
        (tmp_path / "book.csv").write_text(BOOK.replace("-2", str(quantity)))
        book.locator("#book-file").set_input_files(tmp_path / "book.csv")
        assert sent(book)["options"][0]["quantity"] == quantity
        assert book.locator("#book-file").input_value() == ""


def test_an_older_job_does_not_show_the_newer_file(page, service, client, tmp_path):
    model = {"type": "paths", "id": client.upload_paths(sample_paths()).id}
    older = client.submit({"model": model, "strikes": [40], "maturity": 1, "accuracy": "fast"})
    visit(page, service)
    field(page, "/model/type").select_option("paths")
    np.save(tmp_path / "newer.npy", 2 * sample_paths())
    page.locator("#upload-file").set_input_files(tmp_path / "newer.npy")
    expect(page.locator("#upload-preview")).to_be_visible()
    expect(page.locator("#upload-name")).to_have_text("newer.npy")
    open_job(page, older)
    expect(field(page, "/model/id")).to_have_value(model["id"])
    for part in ("name", "preview", "status li"):
        expect(page.locator(f"#upload-{part}")).to_be_hidden()


def test_a_pasted_book_outlasts_back_forward_and_a_reload(book):
    text = book.locator("#book-text")
    text.fill(BOOK)
    first = sent(book)
    text.fill(longer := BOOK + "c,put,30,1,1\n")
    sent(book)
    for move in (book.go_back, book.go_back, book.go_forward):
        move()
        expect(text).to_have_value(BOOK)
    book.go_forward()
    expect(text).to_have_value(longer)
    book.go_back()
    book.reload()
    expect(text).to_have_value(re.compile("007,put,38"))
    text.fill(text.input_value().replace("-2", "-4"))
    first["options"][0]["quantity"] = -4
    assert sent(book)["options"] == [each | {"multiplier": 1} for each in first["options"]]


def test_another_model_keeps_the_market_and_the_latest_spot(page, service):
    visit(page, service)
    field(page, "/model/type").select_option("rough_bergomi")
    page.locator("#model-more summary").click()
    typed = {"spot": "90", "xi": "0 0.04\n1 0.05", "dividends": "0.5 2", "dividend_yield": "0.01"}
    for name, text in typed.items():
        field(page, f"/model/{name}").fill(text)
    field(page, "/model/type").select_option("black_scholes")
    field(page, "/model/spot").fill("95")
    for kind in ("rough_heston", "rough_bergomi"):
        field(page, "/model/type").select_option(kind)
        field(page, "/style").select_option("European")
        model = sent(page)["model"]
        assert (model["spot"], model["dividend_yield"], len(model["xi"])) == (95, 0.01, 2)
        assert model["dividends"] == [{"time": 0.5, "amount": 2}]


def test_a_reopened_job_s_grid_gives_way_to_new_dates(page, service, priced):
    visit(page, service)
    open_job(page, priced)
    expect(page.locator("#settings-summary")).to_contain_text("steps between dates")
    field(page, "/strikes").fill("41")
    assert sent(page)["settings"] == priced.request["settings"]
    field(page, "/exercise_dates").fill("3")
    assert "settings" not in sent(page)


def test_another_chain_starts_afresh_and_a_reading_option_keeps_what_was_typed(page, service):
    visit(page, service)
    page.get_by_role("tab", name="Fit an option chain").click()
    spot, dividends = (page.locator(f"#chain-field-model-{n}") for n in ("spot", "dividends"))
    choose(page, "chain", {"first.csv": CHAIN})
    expect(spot).to_have_value("187.3")
    spot.fill("187.5")
    dividends.fill("2027-02-08 0.26")
    page.locator("#chain").get_by_text("How to read the file").click()
    with page.expect_response("**/quotes?decimal=."):
        page.locator("#chain-decimal").select_option(".")
    expect(page.locator("#chain-status")).to_contain_text("Read 74")
    assert (spot.input_value(), dividends.input_value()) == ("187.5", "2027-02-08 0.26")
    choose(page, "chain", {"second.csv": CHAIN.replace("187.3", "186.3")})
    expect(spot).to_have_value("186.3")
    assert (dividends.input_value(), page.locator("#chain-decimal").input_value()) == ("", "")
    expect(page.locator("#chain .notice")).to_contain_text("“Cash dividends”")


def test_a_fit_does_not_price_a_book_that_was_left_in_the_form(book, client):
    model = {"type": "rough_bergomi", "hurst": 0.1, "eta": 2, "rho": -0.7}
    request = {"model": model, "exercise": "european", "quotes": ROOT / "examples" / "chain.csv"}
    fit = client.wait(client.submit_calibration(request))
    book.locator("#book-text").fill(BOOK)
    sent(book)
    open_job(book, fit)
    press(book, "Price with this model")
    expect(book.locator("#form-note")).to_contain_text("Check that it is the one you mean")
    assert book.url.endswith(fit.id)
    request = sent(book)
    assert (request["model"]["spot"], len(request["options"])) == (187.3, 2)


def test_an_empty_list_of_dates_is_refused_and_a_repeated_strike_is_drawn(page, service, client):
    visit(page, service)
    field(page, "/model/type").select_option("black_scholes")
    field(page, "/style").select_option("listed")
    press(page, "Price")
    expect(error_beside(page, "/exercise")).to_contain_text("list at least one")
    field(page, "/style").select_option("European")
    field(page, "/strikes").fill("80 80")
    press(page, "Price")
    assert len(shown_job(page, client, "#result").result.prices) == 2
    expect(page.locator("#prices tbody th")).to_have_text(["80", "80"])


def test_a_failed_cancel_says_so_for_longer_than_a_poll(page, service, client):
    job = client.submit(ENDLESS)
    visit(page, service)
    open_job(page, job)
    page.route("**/cancel?*", lambda route: route.abort())
    press(page, "Cancel")
    for _ in range(3):
        with page.expect_response(f"**/jobs/{job.id}?view=summary"):
            expect(page.locator("#job-error")).to_contain_text("The job was not canceled")
    client.cancel(job)


def test_a_broker_s_export_is_priced_by_name_and_its_warnings_outlast_a_reload(book, client):
    field(book, "/valuation_date").fill("2027-01-04")
    rows = "XYZ,200\nXYZ270104C30,1\nXYZ270319P35,-2\nXYZ270319C40,\nABC270319P9,1\n"
    choose(book, "book", {"positions.csv": "Symbol,Quantity\n" + rows})
    press(book, "Price")
    expect(book.locator("#book-error")).to_contain_text("several underlyings")
    press(book, "XYZ")
    press(book, "Price")
    job = shown_job(book, client, "#result")
    assert [row.id for row in job.result.prices] == ["XYZ270319P35", "XYZ270319C40"]
    book.reload()
    left_out = ["another underlying", "expired", "shares", "quantity, so it is 1"]
    expect(book.locator("#warnings li")).to_contain_text(left_out)
    expect(book.locator("#prices tr.warned .id")).to_have_text(["XYZ270319C40"])
    assert sent(book)["warnings"] == job.request["warnings"]


def test_messages_name_what_is_on_the_page(page, service, client):
    visit(page, service)
    field(page, "/model/type").select_option("black_scholes")
    field(page, "/maturity").fill("2027-03-19")
    press(page, "Price")
    expect(error_beside(page, "/maturity")).to_contain_text("needs a “Valuation date”")
    field(page, "/kind").select_option("book")
    page.locator("#book-text").fill("strike,maturity\n40,03/04/2027")
    expect(page.locator("#book-day_first-error")).to_contain_text("month first. Choose which")
    errors = " ".join(page.locator("#request .error").all_inner_texts())
    assert not re.search(r"--\w|[a-z]_[a-z]", errors)
    coarse = {name: value for name, value in PUT.items() if name != "exercise_dates"}
    job = client.submit(coarse | {"maturity": 5, "strikes": [42]})
    page.goto(f"{service.url}/?job={job.id}")
    expect(page.locator("#warnings")).to_contain_text("choose “American” under “Exercise”")


def test_hours_of_a_day_on_which_the_clocks_go_back(page, service, client):
    visit(page, service)
    field(page, "/style").select_option("in each hour")
    typed = {"/first_day": "2027-10-31", "/maturity": "2027-10-31", "/timezone": "Europe/Berlin"}
    enter(page, typed | {"/valuation_date": "2027-10-29", "/strikes": "80"})
    field(page, "/policy").select_option("regression")
    page.get_by_text("Forward quotes", exact=True).first.click()
    page.locator("#field-model-forwards-text").fill("Oct-27 90\nQ4-27 95")
    expect(page.locator("#field-model-forwards-preview canvas")).to_be_visible()
    assert drawn(page, "field-model-forwards-preview")[1] == [90, 95, 95, None]
    request = sent(page)
    assert (len(request["exercise"]), request["maturity"]) == (25, "2027-10-31T23:00:00+01:00")
    await_status(page, "succeeded")
    page.reload()
    expect(field(page, "/style")).to_have_value("hourly")
    assert sent(page)["exercise"] == request["exercise"]


def resaved(file):
    """The workbook once LibreOffice has opened it and saved it again."""
    profile = f"-env:UserInstallation={(file.parent / 'office').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "again", file]
    subprocess.run(command, cwd=file.parent, check=True, capture_output=True, timeout=PATIENCE)
    return file.parent / "again" / file.name


@pytest.mark.parametrize(
    "handled",
    [Path, pytest.param(resaved, marks=needs_office)],
    ids=["as downloaded", "saved again by a spreadsheet"],
)
def test_the_workbook_leads_with_the_id_and_has_each_position_s_value(
    book, client, tmp_path, handled
):
    book.locator("#book-text").fill(BOOK)
    press(book, "Price")
    result = shown_job(book, client, "#result").result
    name, file = downloaded(book, "Download workbook")
    file = handled(shutil.copy(file, tmp_path / name))
    columns = {cells[0].value: cells[1:] for cells in openpyxl.load_workbook(file).active.columns}
    assert next(iter(columns)) == "id"
    assert [(cell.value, cell.data_type) for cell in columns["id"]] == [("007", "s"), ("=1+1", "s")]
    values = [row.quantity * row.fair_value.value for row in result.prices]
    assert [cell.value for cell in columns["position_value"]] == pytest.approx(values)

"""The web page's form, in Chromium."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from playwright.sync_api import expect

from roughstop.planning.parsing import parse_request
from roughstop.schema.catalog import describe_models
from roughstop.schema.payoffs import PAYOFFS
from tests.support.browser import await_status, error_beside, field, press, submitted
from tests.support.clients import AUTHORIZED, KEY, PUT, environment, sample_paths
from tests.support.stack import PATIENCE


def test_each_model_starts_as_its_example(form):
    models = describe_models()
    expect(field(form, "/model/type").locator("option")).to_have_text([m["title"] for m in models])
    for model in models:
        field(form, "/model/type").select_option(model["type"])
        expect(form.locator("#model-equation")).to_have_text(model["equation"])
        for parameter in model["parameters"]:
            expect(form.locator(f"[id^=field-model-{parameter['name']}]").first).to_be_attached()
        if model["type"] != "paths":
            assert submitted(form) == parse_request(model["example"]).to_json()


def test_the_payoffs_and_their_need_for_strikes_follow_the_schema(form):
    titles = [kind.title for kind in PAYOFFS.values()]
    expect(field(form, "/payoff").locator("option")).to_have_text(titles)
    for name, kind in PAYOFFS.items():
        field(form, "/payoff").select_option(name)
        expect(field(form, "/strikes")).to_be_visible(visible=kind.struck)


def test_another_model_keeps_the_contract_and_the_method(form):
    typed = {"/strikes": "95, 105", "/maturity": "0.5", "/rate": "0.01", "/model/spot": "101"}
    for pointer, text in typed.items():
        field(form, pointer).fill(text)
    field(form, "/accuracy").select_option("high")
    field(form, "/model/type").select_option("black_scholes")
    request = submitted(form)
    assert (request["strikes"], request["maturity"], request["rate"]) == ([95, 105], 0.5, 0.01)
    assert (request["model"]["spot"], request["accuracy"]) == (101, "high")


@pytest.mark.parametrize(("width", "height"), [(1366, 768), (390, 844)])
def test_the_contract_is_on_the_first_screen_and_the_button_ends_the_form(form, width, height):
    form.set_viewport_size({"width": width, "height": height})
    form.evaluate("scrollTo(0, 0)")
    expect(field(form, "/strikes")).to_be_in_viewport()
    button = form.get_by_role("button", name="Price", exact=True).bounding_box()
    assert button["y"] > field(form, "/accuracy").bounding_box()["y"]
    texts = form.locator("#request").evaluate("(node) => node.innerHTML")
    assert not re.search(r'>default<|"default"|jT/J|in process', texts)


def test_a_calendar_sets_a_date_and_the_valuation_that_it_needs(form):
    form.get_by_label("Calendar for maturity").fill("2099-03-19")
    expect(field(form, "/maturity")).to_have_value("2099-03-19")
    expect(field(form, "/valuation_date")).to_have_value(re.compile(r"20\d\d-\d\d-\d\d"))


def test_a_pasted_books_faults_are_told_by_their_rows(form):
    field(form, "/model/type").select_option("black_scholes")
    field(form, "/kind").select_option("book")
    press(form, "Price")
    expect(form.locator("#book-error")).to_have_text("Choose a file first.")
    form.locator("#book-text").fill("Strike\tExpiry\tQty\n\n38\t0.5\t<b>x</b>\n")
    expect(form.locator("#book-error")).to_contain_text("row 3, column 'Qty': '<b>x</b>'")
    form.locator("#book-text").fill("Strike\tExpiry\tQty\n\n38\t0.5\t2\n-4\t1\t(3)")
    expect(form.locator("#book-status")).to_contain_text("Read 2 options")
    press(form, "Price")
    expect(form.locator("#book-error")).to_contain_text("row 4, strike: must be above 0")
    form.locator("#book-text").fill("Strike\tExpiry\tQty\n40\t1\t(3)")
    expect(form.locator("#book-status")).to_contain_text("Read 1 option")
    request = submitted(form)
    assert (request["exercise"], request["greeks"], request["policy"]) == (
        "american",
        True,
        "regression",
    )
    assert request["options"] == [{"strike": 40, "maturity": 1, "quantity": -3, "multiplier": 1}]


def test_curves_dividends_and_polynomials_are_typed_as_numbers(form):
    field(form, "/model/type").select_option("rough_bergomi")
    field(form, "/model/xi").fill("0 0.04\n\n1, 0.09\n")
    form.locator("#model-more summary").click()
    field(form, "/model/dividends").fill("0.5\t2")
    field(form, "/model/rho").fill(" −.5 ")
    field(form, "/payoff").select_option("polynomial")
    expect(field(form, "/strikes")).to_be_hidden()
    field(form, "/polynomial/terminal").fill("0,1,2e-3")
    request = submitted(form)
    assert request["model"]["xi"] == [{"time": 0, "value": 0.04}, {"time": 1, "value": 0.09}]
    assert request["model"]["dividends"] == [{"time": 0.5, "amount": 2}]
    assert request["model"]["rho"] == -0.5
    assert request["polynomial"]["terminal"] == [0, 1, 0.002]
    assert "strikes" not in request


def test_dates_are_typed_wherever_a_time_goes(form):
    field(form, "/model/type").select_option("black_scholes")
    field(form, "/valuation_date").fill("2027-01-04")
    field(form, "/maturity").fill("19.03.2027")
    press(form, "Price")
    expect(error_beside(form, "/maturity")).to_contain_text("year first")
    field(form, "/maturity").fill("2027-03-19")
    field(form, "/rate").fill("2027-02-01\t0.03\n2027-06-01 12:00, 0.04")
    field(form, "/style").select_option("American")
    request = submitted(form)
    assert (request["maturity"], request["exercise"]) == ("2027-03-19", "american")
    assert [point["time"] for point in request["rate"]] == ["2027-02-01", "2027-06-01T12:00:00"]


def test_the_services_errors_stand_beside_their_fields(form):
    field(form, "/model/alpha").fill("0.7")
    field(form, "/strikes").fill("90 2e15")
    form.get_by_text("More settings").click()
    field(form, "/settings/width").fill("0")
    form.get_by_text("More settings").click()
    press(form, "Price")
    expect(error_beside(form, "/model/alpha")).to_contain_text("0.5")
    expect(error_beside(form, "/strikes")).to_contain_text("number 2: ")
    expect(error_beside(form, "/settings/width")).to_be_visible()
    expect(field(form, "/model/alpha")).to_be_focused()
    expect(field(form, "/model/alpha")).to_have_attribute("aria-invalid", "true")
    expect(error_beside(form, "/model/alpha")).to_be_in_viewport()
    field(form, "/model/alpha").fill("-0.3")
    expect(error_beside(form, "/model/alpha")).to_be_hidden()


def test_text_that_could_mean_two_things_is_refused(form):
    form.get_by_text("More settings").click()
    form.locator("#model-more summary").click()
    field(form, "/style").select_option("listed")
    for pointer, text, cause in [
        ("/strikes", "99,5", "unclear"),
        ("/strikes", "1,000", "unclear"),
        ("/strikes", "90,5; 100,5", "unclear"),
        ("/model/spot", "1,000", "no comma"),
        ("/rate", "5%", "0.05"),
        ("/maturity", "0x10", "not a number"),
        ("/exercise", "2027-03-01, 0,5", "unclear"),
        ("/model/forward_curve", "0 100\n1", "line 2"),
        ("/seed", "9007199254740993", "too large"),
    ]:
        field(form, pointer).fill(text)
        press(form, "Price")
        expect(error_beside(form, pointer)).to_contain_text(cause)
    expect(form.locator("#job")).to_be_hidden()


def test_users_text_stays_text(form, idle_service):
    markup = "<b>bold</b>"
    field(form, "/maturity").fill(markup)
    press(form, "Price")
    expect(error_beside(form, "/maturity")).to_contain_text(markup)
    field(form, "/model/type").select_option("paths")
    field(form, "/maturity").fill("1")
    field(form, "/model/id").fill(markup)
    expect(form.locator("#curl pre")).to_contain_text(markup)
    assert form.locator("#request b, #curl b").count() == 0
    form.goto(f"{idle_service.url}/?job=<b>bold")
    expect(form.locator("#job-error")).to_contain_text("no such job")
    assert form.locator("#job b").count() == 0


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_curl_command_submits_the_same_request_and_hides_the_key(form):
    form.get_by_text("as a curl command").click()
    command = form.locator("#curl pre").inner_text()
    assert KEY not in command
    done = subprocess.run(
        ["sh", "-c", command.replace("wait=50", "wait=0")],  # no worker would ever end the job
        capture_output=True,
        env=environment(ROUGHSTOP_API_KEY=KEY, no_proxy="*"),
        timeout=PATIENCE,
    )
    assert json.loads(done.stdout)["request"] == submitted(form)


def test_a_wrong_key_is_explained_and_the_right_one_outlasts_a_reload(form):
    submitted(form)
    form.reload()
    await_status(form, "queued")
    form.get_by_role("button", name="API key").click()
    form.locator("#key").fill("another")
    form.keyboard.press("Enter")
    expect(form.locator("#key-error")).to_contain_text("does not accept")
    expect(form.locator("#recent li")).to_have_count(0)


def test_an_opened_job_fills_the_form_and_its_preset_gives_way(form, idle_service):
    job = idle_service.http.post("/price", json=PUT, headers=AUTHORIZED).json()
    form.goto(f"{idle_service.url}/?job={job['id']}")
    await_status(form, "queued")
    assert submitted(form) == job["request"]
    field(form, "/accuracy").select_option("standard")
    assert submitted(form) == parse_request({**PUT, "accuracy": "standard"}).to_json()


def test_uploading_paths_fills_in_their_id(form, tmp_path):
    np.savetxt(tmp_path / "good.csv", sample_paths(), delimiter=",")
    (tmp_path / "ragged.csv").write_text("36,37,38\n36,35,34\n36,37\n")
    field(form, "/model/type").select_option("paths")
    form.locator("#upload-file").set_input_files(tmp_path / "good.csv")
    expect(form.locator("#upload-status")).to_contain_text("512 paths of 4 steps")
    expect(form.locator("#upload-preview")).to_contain_text("The first 16 paths")
    assert submitted(form)["exercise_dates"] == 4
    form.locator("#upload-file").set_input_files(tmp_path / "ragged.csv")
    expect(form.locator("#upload-error")).to_contain_text("3")
    expect(field(form, "/model/id")).to_have_value("")


def test_an_ambiguous_upload_asks_beside_the_option_that_settles_it(form, tmp_path):
    numbered = np.column_stack([np.arange(512), sample_paths()])
    np.save(tmp_path / "numbered.npy", numbered)
    field(form, "/model/type").select_option("paths")
    form.locator("#upload-file").set_input_files(tmp_path / "numbered.npy")
    expect(form.locator("#upload-index-error")).to_be_visible()
    form.locator("#upload-index").select_option("yes")
    expect(form.locator("#upload-status")).to_contain_text("512 paths of 4 steps")


def test_the_list_reaches_every_job_and_tells_variants_apart(form, idle_service):
    requests = [PUT | {"seed": seed, "strikes": [41]} for seed in range(1, 110)]
    requests += [PUT | {"settings": {"price_paths": paths}} for paths in (512, 1024)]
    ids = [
        idle_service.http.post("/price", json=r, headers=AUTHORIZED).json()["id"] for r in requests
    ]
    addresses = []
    form.on("request", lambda request: addresses.append(request.url))
    form.reload()
    expect(form.locator("#recent li")).to_have_count(8)
    expect(form.locator("#recent .variant").nth(2)).to_have_text("seed 109")
    assert len(set(form.locator("#recent .variant").all_inner_texts())) == 8
    for newest in (ids[-9], ids[-59], ids[-109]):
        press(form, "Older jobs")
        expect(form.locator("#recent li a").first).to_have_attribute("href", f"?job={newest}")
    press(form, "Newer jobs")
    expect(form.locator("#recent li a").first).to_have_attribute("href", f"?job={ids[-59]}")
    assert all("view=summary" in each for each in addresses if "/jobs" in each)

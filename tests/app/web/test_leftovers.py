"""What an earlier job leaves in a form never changes the next one unseen. In Chromium."""

import re

from playwright.sync_api import expect

from app.titles import title_of
from roughstop.files.inputs import Inputs
from tests.support.browser import choose, enter, error_beside, field, open_job, press, submitted
from tests.support.clients import AUTHORIZED
from tests.support.path_options import BARRIER
from tests.support.service import cheap
from tests.support.stack import ROOT

DAYS = [{"time": "2026-12-30", "value": 70}, {"time": "2026-12-31", "value": 71}]
JANUARY = {"from": "2027-01-01", "to": "2027-01-31"}


def test_a_book_takes_neither_the_last_barrier_nor_another_name_s_market(form, idle_service):
    open_job(form, idle_service, cheap(underlying="XYZ", barrier=BARRIER | {"times": "continuous"}))
    enter(form, {"/kind": "book", "/underlying": ""})
    form.locator("#book-text").fill("underlying,payoff,strike,maturity\nABC,put,40,0.5")
    for typed in ("", "ABC"):
        enter(form, {"/underlying": typed})
        press(form, "Price")
        expect(error_beside(form, "/underlying")).to_contain_text("is that of XYZ. For ABC")
    field(form, "/model/spot").fill("41")
    sent = submitted(form)
    assert (sent["underlying"], sent["model"]["spot"], sent.get("barrier")) == ("ABC", 41, None)


def test_a_reopened_fit_shows_what_it_holds_and_is_sent_again_whole(form, idle_service):
    http, chain = idle_service.http, (ROOT / "examples" / "chain.csv").read_bytes()
    request = {
        "model": {"type": "rough_bergomi", "spot": 187.3, "hurst": 0.1, "xi": 0.07},
        "quotes": http.post("/quotes", content=chain, headers=AUTHORIZED).json()["quotes"],
        "valuation_date": "2027-01-04",
        "exercise": "european",
        "weighting": "spread",
    }
    job = http.post("/calibrate?view=summary", json=request, headers=AUTHORIZED).json()
    form.goto(f"{idle_service.url}/?job={job['id']}")
    # Without the file, an option for reading it would be shown and have no effect.
    expect(form.locator("#chain summary:visible")).to_have_text(["Also given: hurst, weighting"])
    expect(form.locator("#chain .notice")).to_contain_text("The job also gave xi.")
    with form.expect_response("**/calibrate?view=summary") as answer:
        press(form, "Calibrate")
    assert answer.value.json()["title"] == job["title"]  # which ends in a digest of the request
    form.locator("#chain-file").set_input_files(ROOT / "examples" / "chain_abc.csv")
    expect(form.locator("#chain-field-underlying")).to_have_value("ABC")
    with form.expect_request("**/calibrate?view=summary") as sent:
        form.locator("#chain-field-exercise").select_option("american")
        press(form, "Calibrate")
    assert not sent.value.post_data_json["model"].keys() & {"hurst", "xi"}


def test_the_warnings_of_a_chain_s_day_follow_its_valuation_as_in_the_library(form):
    chain = b"date,spot,expiry,strike,type,bid,ask\n2027-01-03,100,2027-03-19,95,put,1.2,1.3\n"
    form.get_by_role("tab", name="Fit an option chain").click()
    form.locator("#chain-file").set_input_files(
        {"name": "sunday.csv", "mimeType": "text/csv", "buffer": chain}
    )
    status = form.locator("#chain-status")
    expect(status).to_contain_text("weekend")
    for day, words in (("2027-01-01", []), ("2026-12-01", ["valued on"]), ("2027-01-03", ["week"])):
        form.locator("#chain-field-valuation_date").fill(day)
        expect(status.locator("li", has_text=re.compile("weekend|valued on"))).to_contain_text(
            words
        )
        with form.expect_response("**/calibrate?view=summary") as answer:
            press(form, "Calibrate")
        sent = answer.value.request.post_data_json.get("warnings", [])
        own = Inputs({"quotes": chain, "valuation_date": day}).data.get("warnings", [])
        assert [each["detail"] for each in sent] == [each["detail"] for each in own]
        assert ("weekend" in status.inner_text()) == (day == "2027-01-03")


def test_the_latest_fit_is_that_of_the_latest_day_whenever_it_was_made(form):
    def fit(number, day, **model):
        model = {"type": "rough_bergomi", "spot": number, **model}
        market = {"model": model, "underlying": "XYZ", "valuation_date": day}
        form.route(f"**/jobs/{number}/result", lambda route: route.fulfill(json={"market": market}))
        title = title_of(market | {"quotes": [{}]}, bytes(number))
        return {"id": str(number), "title": title, "created_at": f"2027-01-05T10:00:0{number}Z"}

    paid = [{"time": "2027-02-08", "amount": 0.26}]
    jobs = [fit(3, "2027-01-04"), fit(2, "2027-01-05", dividends=paid), fit(1, "2027-01-05")]
    form.route(re.compile("kind=calibration"), lambda route: route.fulfill(json={"jobs": jobs}))
    form.get_by_role("tab", name="Risk").click()
    form.locator("#positions-text").fill("Symbol,Quantity\nXYZ270319P95,1")
    expect(form.locator("#markets-status")).to_contain_text("XYZ")
    choose(form, "markets", {"spx.json": {"model": {"type": "x"}}})
    expect(form.locator("#risk-markets")).to_contain_text("is taken to be that of XYZ")
    press(form, "Remove spx.json")
    press(form, "Choose from earlier fits")
    expect(form.locator("#markets-fits option")).to_contain_text(
        ["The latest fit", "dividends (1 given)", "2027-01-05", "2027-01-04"]
    )
    press(form, "Add")
    expect(form.locator("#markets-list")).to_contain_text("spot 2 · 2027-01-05")


def test_the_next_fit_keeps_only_a_contract_that_the_user_has_made_for_it(form, idle_service):
    def use(name, **result):
        """Opens a made-up fit, and presses its button."""
        job = {"id": name, "kind": "calibration", "status": "succeeded", "title": f"{name} · #0"}
        job |= {"progress": {"fraction": 1}, "request": {"model": {}, "history": DAYS}}
        job["result"] = result | {"seconds": 1}
        form.route(f"**/jobs/{name}*", lambda route: route.fulfill(json=job))
        form.evaluate(
            f"history.pushState(null, '', '?job={name}'); dispatchEvent(new Event('popstate'))"
        )
        expect(form.locator("#job-title")).to_have_text(name)
        press(form, "Price with this model")

    def power(name, price):
        model = {"type": "rough_electricity", "spot": price, "alpha": 0, "lambda": 99, "sigma": 0.3}
        model |= {"forward_curve": DAYS, "forwards": [JANUARY | {"value": price}]}
        model |= {"pattern": {"week": [1] * 7}}
        fit = {"fitted": [], "used": 1, "variogram": [{"lag": 1, "data": 1, "model": 1}]}
        use(name, market={"model": model, "valuation_date": "2026-12-31"}, fit=fit)

    def shares(name, spot, exercise):
        model = {"type": "black_scholes", "spot": spot, "sigma": 0.2}
        expiry = {"maturity": 0.25, "years": 0.25, "used": 1, "rmse": 0, "forward": spot}
        fit = {"fitted": [], "summary": "Made up.", "expiries": [expiry]}
        market, quotes = {"model": model, "underlying": name}, [{"maturity": 0.25, "strike": spot}]
        use(name, market=market, fit=fit, quotes=quotes, exercise=exercise)

    for name, price in (("FI", 42), ("DE", 95)):
        power(name, price)
        expect(form.locator("#job-title")).to_contain_text(f"swing call, strike {price}")

    shares("XYZ", 100, "american")
    expect(form.locator("#job-title")).to_contain_text("XYZ: put, strike 100")
    enter(form, {"/path": "barrier", "/barrier/level": "80"})
    shares("ABC", 50, "american")
    expect(form.locator("#job-title")).to_contain_text("ABC: put, strike 50, 0.25 years")
    enter(form, {"/kind": "book", "/style": "european"})
    form.locator("#book-text").fill("payoff,strike,maturity\nput,90,0.5")
    shares("XYZ", 100, "american")
    expect(field(form, "/style")).to_have_value("american")

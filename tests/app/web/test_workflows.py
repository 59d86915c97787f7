"""From a chain and a book to marks, and from a history to a swing's value, in Chromium."""

import json
import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from app.cli.digits import format_estimate
from tests.support.browser import (
    assert_nothing_is_clipped,
    downloaded,
    drawn,
    enter,
    field,
    press,
    shown_job,
    visit,
)
from tests.support.stack import ROOT

EXAMPLES = ROOT / "examples"
DROP = """([zone, name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    const event = new DragEvent("drop", { dataTransfer, bubbles: true });
    document.querySelector(zone).dispatchEvent(event);
}"""


def drop(page, form, file):
    page.evaluate(DROP, [f"#{form} .drop", file.name, file.read_text()])


def test_from_a_chain_and_a_book_to_marks_and_risk(page, service, client):
    visit(page, service)
    page.get_by_role("tab", name="Fit an option chain").click()
    drop(page, "chain", EXAMPLES / "chain.csv")
    expect(page.locator("#chain-status")).to_contain_text("Read 74 quotes on 4 expiries")
    expect(page.locator("#chain-field-model-spot")).to_have_value("187.3")
    press(page, "Calibrate")
    expect(page.locator("#chain-field-exercise-error")).to_have_text("is required")
    page.locator("#chain-field-exercise").select_option("American")
    page.locator("#chain-field-model-dividends").fill("2027-02-08 0.26\n2027-05-10 0.26")
    press(page, "Calibrate")
    fitted = shown_job(page, client, "#fit").result
    expiry = fitted.fit.expiries[0].maturity
    page.locator("#expiry-choice select").select_option(expiry)
    quotes = sorted(
        (q for q in fitted.quotes if q.maturity == expiry and not q.reason), key=lambda q: q.strike
    )
    names = "strike", "bid_volatility", "ask_volatility", "model_volatility", "mark_volatility"
    assert drawn(page, "smile-plot") == [[getattr(q, name) for q in quotes] for name in names]
    name, file = downloaded(page, "Download market")
    assert (name, json.loads(file.read_text())) == (
        "XYZ-rough-bergomi-2027-01-04-market.json",
        fitted.market,
    )
    expect(page.locator("#fit-note")).to_contain_text(fitted.fit.summary)
    expect(page.locator("#fit-note")).to_contain_text("left out: it is in the money")
    assert_nothing_is_clipped(page)

    press(page, "Price with this model")
    puts = shown_job(page, client, "#result")
    assert fitted.market["model"].items() <= puts.request["model"].items()
    assert (puts.request["rate"], puts.request["exercise"]) == (fitted.market["rate"], "american")
    assert not re.search(
        r"\.\d{10}", page.locator("main").inner_text() + field(page, "/model/xi").input_value()
    )

    field(page, "/kind").select_option("book")
    drop(page, "contract-fields", EXAMPLES / "book" / "options.csv")
    expect(page.locator("#book-status")).to_contain_text(
        "Read 3 options: 2 puts, 1 call, 2 expiries"
    )
    press(page, "Price")
    marked = shown_job(page, client, "#totals")
    totals = marked.result.totals
    assert marked.request["surface"] == fitted.market["surface"]
    expect(page.locator("#marks .against_spread")).to_have_text(["inside", "–", "inside"])
    expect(page.locator("#marks .bid").first).to_contain_text("3.99")
    expect(page.locator("#totals dt")).to_have_text(
        ["The book’s mark", "The book’s fair value", "Delta", "Gamma", "Vega", "Theta", "Rho"]
    )
    name, file = downloaded(page, "Download totals")
    saved = pd.read_csv(file).iloc[0]
    assert name == "XYZ-rough-bergomi-book-2027-01-04-totals.csv"
    assert [saved["mark"], saved["fair_value"], saved["vega"]] == pytest.approx(
        [totals.mark.value, totals.fair_value.value, totals.greeks.vega.value]
    )
    expect(page.locator("#recent li a").first).to_have_text(
        "Rough Bergomi on XYZ: book of 3, 2027-03-19 to 2027-06-18"
    )
    assert_nothing_is_clipped(page)

    page.locator("#recent a", has_text="fit to a chain").first.click()
    press(page, "Use for risk")
    expect(page.locator("#markets-list li")).to_contain_text(["XYZ"])
    press(page, "Remove XYZ")
    press(page, "Choose from earlier fits")
    press(page, "Add")
    drop(page, "risk-book", EXAMPLES / "book" / "options.csv")
    page.locator("#risk-field-grid-spot").fill("-5, 5")
    page.locator("#risk-field-grid-volatility").fill("")
    press(page, "Report risk")
    risk = shown_job(page, client, "#report")
    assert risk.request["markets"]["XYZ"]["surface"] == fitted.market["surface"]
    expect(page.locator("#risk-basis")).to_contain_text("marks on each market’s surface")
    expect(page.locator("#positions .against_spread")).to_have_text(["inside", "–", "inside"])


def test_a_surface_and_a_proportional_dividend_can_be_typed(page, service, client):
    visit(page, service)
    field(page, "/model/type").select_option("black_scholes")
    page.locator("#model-more summary").click()
    field(page, "/model/dividends").fill("0.3 2%\n0.6 0.5")
    enter(page, {"/surface": "1 1.1 0.25\n1 0.9 0.3"})
    press(page, "Price")
    expect(page.locator("#field-surface-error")).to_contain_text("expiry 1, moneyness: must rise")
    field(page, "/surface").fill("1 0.9 0.3\n1 1.3 0.25")
    press(page, "Price")
    job = shown_job(page, client, "#result")
    paid = [{"time": 0.3, "fraction": 0.02}, {"time": 0.6, "amount": 0.5}]
    assert job.request["model"]["dividends"] == paid
    assert job.request["surface"] == [
        {"time": 1, "moneyness": [0.9, 1.3], "volatilities": [0.3, 0.25]}
    ]
    expect(page.locator("#marks .mark")).to_contain_text(
        format_estimate(job.result.prices[0].mark)[0]
    )


def test_a_fitted_link_is_plotted_and_priced(page, service, client, tmp_path):
    lines = (EXAMPLES / "power" / "history.csv").read_text().splitlines()
    (file := tmp_path / "history.csv").write_text("\n".join([lines[0], *lines[-300:]]))
    visit(page, service)
    page.get_by_role("tab", name="Fit a price history").click()
    drop(page, "history", file)
    page.locator("#history").get_by_text("Hold a parameter, and more").click()
    page.get_by_label("Fit a link").select_option("yes")
    press(page, "Calibrate")
    fitted = shown_job(page, client, "#fit").result
    quantiles = fitted.fit.distribution.quantiles
    assert drawn(page, "quantile-plot")[1:] == [
        [getattr(each, name) for each in quantiles] for name in ("data", "model")
    ]
    assert drawn(page, "option-plot")[2][-1] == quantiles[-1].call.model
    press(page, "Price with this model")
    priced = shown_job(page, client, "#result").request["model"]
    for name in ("link", "recent_prices"):
        assert priced[name] == fitted.market["model"][name]
    assert_nothing_is_clipped(page)


def test_from_a_history_to_a_swings_value(page, service, client, tmp_path):
    lines = (EXAMPLES / "power" / "history.csv").read_text().splitlines()
    (file := tmp_path / "history.csv").write_text(
        "\n".join([lines[0], *lines[-200:], "2026-12-31,-"])
    )
    visit(page, service)
    page.get_by_role("tab", name="Fit a price history").click()
    drop(page, "history", file)
    expect(page.locator("#history-status li")).to_have_text(
        [re.compile("Read 200 prices .* to 2026-12-30"), re.compile("1 skipped")]
    )
    assert drawn(page, "history-preview")[1] == [float(line.split(",")[1]) for line in lines[-200:]]
    press(page, "Calibrate")
    fit = shown_job(page, client, "#fit").result.fit
    assert drawn(page, "variogram-plot")[1:] == [
        [getattr(p, name) for p in fit.variogram] for name in ("data", "model")
    ]
    expect(page.locator("#warnings")).to_contain_text("no market price")
    expect(page.locator("#fit-note")).to_contain_text(f"in money, about {fit.spread:.3g}")
    page.locator("#history-forwards-text").fill("Jan-27 74.5\n02.2027 71.2")
    press(page, "Calibrate")
    expect(page.locator("#job-summary")).to_contain_text("forwards (2 given)")
    expect(page.locator("#forward-plot canvas")).to_be_visible()
    assert drawn(page, "forward-plot")[1] == [74.5, 71.2, 71.2, None]

    press(page, "Price with this model")
    swing = shown_job(page, client, "#result")
    assert swing.request["exercise"] == [f"2027-01-{day:02}" for day in range(1, 32)]
    assert [each["value"] for each in swing.request["model"]["forwards"]] == [74.5, 71.2]
    assert (len(swing.request["model"]["pattern"]["week"]), swing.result.warnings) == (7, [])
    expect(page.locator("#quote-deltas tbody tr")).to_contain_text(
        ["2027-01-01 to 2027-01-31", "2027-02-01 to 2027-02-28"]
    )
    assert drawn(page, "volume-plot")[1] == swing.result.prices[0].expected_volumes
    expect(page.locator("#notes")).to_contain_text("delta moves the whole forward curve")
    volumes = pd.read_csv(downloaded(page, "Download volumes")[1])
    assert volumes["date"].tolist() == swing.request["exercise"]
    assert_nothing_is_clipped(page)

    for pointer, text in {
        "/first_day": "2026-12-30",
        "/maturity": "2027-01-02",
        "/swing/total": "96 to 96",
    }.items():
        field(page, pointer).fill(text)
    field(page, "/greeks").select_option("no")
    press(page, "Price")
    expect(error := page.locator("#field-model-forwards-error")).to_contain_text("2026-12-31")
    page.locator("#field-model-forwards-text").fill("2026-12-31 70\nJan-27 74.5")
    press(page, "Price")
    expect(error).to_be_hidden()
    expect(page.locator("#totals div").last).to_have_text("Nominate today24")
    expect(page.locator("#prices thead")).to_contain_text("Delta, with the curve")

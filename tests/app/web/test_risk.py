"""The Risk tab, in Chromium."""

import json
import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.support.browser import (
    assert_nothing_is_clipped,
    await_status,
    choose,
    downloaded,
    drawn,
    press,
    shown_job,
    visit,
)

SPOTS = [percent / 100 for percent in range(-25, 26, 5)]
VOLATILITIES = [-0.1, -0.05, 0, 0.05, 0.1]
EXPORT = """Positions of account 1
Symbol,Description,Quantity
ZZQ,ZZQ HOLDINGS,200
ZZQ270319P95,ZZQ MAR 19 2027 $95 PUT,-2
ZZQ261218C90,ZZQ DEC 18 2026 $90 CALL,1
YYR270319C60,YYR MAR 19 2027 $60 CALL,3
"""


def market(spot, sigma=0.3, **more):
    model = {"type": "black_scholes", "spot": spot, "sigma": sigma}
    return {"valuation_date": "2027-01-04", "rate": 0.04, "model": model, **more}


def amounts(page, cells):
    """The numbers in some cells, without their standard errors."""
    texts = page.locator(cells).all_inner_texts()
    return [float(text.partition("±")[0].replace(",", "")) for text in texts]


def near(estimates):
    """Equal to these values as far as the page rounds them."""
    return [pytest.approx(each.value, abs=0.5) for each in estimates]


def open_tab(page, service):
    visit(page, service)
    page.get_by_role("tab", name="Risk").click()


def test_the_example_gives_a_whole_report_in_one_click(page, service, client):
    open_tab(page, service)
    press(page, "Run a made-up example")
    job = shown_job(page, client, "#report")
    report, scenarios = job.result, job.result.scenarios
    assert [(s.spot, s.volatility) for s in scenarios] == [
        (spot, volatility) for spot in SPOTS for volatility in VOLATILITIES
    ]
    totals, worst = report.totals, min((s.pnl for s in scenarios), key=lambda pnl: pnl.value)
    assert amounts(page, "#risk-totals dd") == near(
        [totals.value, totals.vega_per_point, totals.theta_per_day, totals.rho_per_bp, worst]
    )
    assert amounts(page, "#heat-map td") == near(s.pnl for s in scenarios)
    expect(page.locator("#heat-map .loss")).to_have_count(sum(s.pnl.value < 0 for s in scenarios))
    expect(page.locator("#exercise .action")).to_have_text(["Expect assignment", "Exercise"])
    assert amounts(page, "#exercise .cost_of_waiting") == near(
        each.cost_of_waiting for each in report.exercise
    )
    explain = report.explain
    assert amounts(page, "#explain tr:first-child td:not(.underlying)") == near(
        [explain.time, explain.spot, explain.volatility, explain.carry, explain.total]
    )
    names = report.underlyings
    assert amounts(page, "#underlyings .delta") == near(each.delta for each in names.values())
    assert amounts(page, "#positions .value") == near(each.value for each in report.positions)
    assert sum(drawn(page, "vega-plot")[1]) == pytest.approx(totals.vega_per_point.value)

    page.locator("#name-choice select").select_option("ZZB")
    pnl = [s.underlyings["ZZB"].value for s in scenarios]
    assert drawn(page, "pnl-plot") == [SPOTS, *(pnl[index::5] for index in range(5))]
    assert drawn(page, "vega-plot")[1] == [v.value for v in names["ZZB"].vega_by_expiry.values()]
    assert_nothing_is_clipped(page)

    name, file = downloaded(page, "Download workbook")
    assert name == "risk-2027-01-04-report.xlsx"
    assert len(pd.read_excel(file, sheet_name=None)) >= len(report.tables())
    assert len(pd.read_csv(downloaded(page, "Download CSV")[1])) == len(report.positions)
    saved = json.loads(downloaded(page, "Download JSON")[1].read_text())
    assert saved["totals"]["value"]["value"] == totals.value.value

    # After a reload the form holds the job's request, and sends the same again.
    page.reload()
    expect(page.locator("#recent a[aria-current]")).to_contain_text("Risk")
    expect(page.locator("#risk-field-grid-spot")).to_have_value("-25 to 25 by 5")
    with page.expect_request("**/risk?*") as sent:
        press(page, "Report risk")
    again = sent.value.post_data_json
    assert again == {name: job.request[name] for name in again}
    assert {"markets", "previous", "positions", "scenarios"} <= again.keys()


def test_a_brokers_export_and_market_files_with_each_fault_in_its_place(page, service, client):
    open_tab(page, service)
    choose(page, "positions", {"export.csv": EXPORT})
    expect(page.locator("#positions-status")).to_contain_text("3 options, 1 holding of shares")
    expect(lacking := page.locator("#markets-status")).to_contain_text("ZZQ, YYR")
    choose(page, "markets", {"zzq.json": market(100, sigma=-1), "notes.json": "{"})
    expect(error := page.locator("#markets-error")).to_contain_text("notes.json: cannot be read")
    expect(lacking).to_have_text("No market yet for 1 name of the book: YYR")
    page.locator("#risk-field-grid-spot").fill("-25 to 25 by 1")
    press(page, "Report risk")
    expect(spots := page.locator("#risk-field-grid-spot-error")).to_contain_text("255 scenarios")
    page.locator("#risk-field-grid-spot").fill("-120%, 7%")
    press(page, "Report risk")
    expect(error).to_contain_text("ZZQ, model sigma: ")
    expect(spots).to_have_text(re.compile(r"^-120 is -1.2 as a decimal, [^\n]*$"))

    page.locator("#risk-field-grid-spot").fill("-10, 7")
    page.locator("#risk-field-grid-volatility").fill("")
    page.locator("#risk-field-grid-rate").fill("25")
    choose(page, "markets", {"new.json": market(100, underlying="ZZQ")})
    expect(page.locator("#markets-list li")).to_contain_text(["new.json"])
    press(page, "Report risk")
    expect(error).to_contain_text("YYR")
    choose(page, "markets", {"other.json": market(55)})
    page.get_by_label("Underlying of other.json").press_sequentially("YYR")
    expect(lacking).to_be_hidden()
    press(page, "Report risk")
    report = shown_job(page, client, "#report").result
    assert [(s.spot, s.volatility, s.rate) for s in report.scenarios] == [
        (-0.1, 0, 0.0025),
        (0.07, 0, 0.0025),
    ]
    assert [each.quantity for each in report.positions] == [200, -2, 1, 3]
    expect(page.locator("#warnings")).to_contain_text("Position: “ZZQ261218C90”")
    expect(page.locator("#exercise-note")).to_contain_text("Nothing")
    expect(page.locator("#explained")).to_be_hidden()

    choose(page, "positions", {"bare.csv": "underlying,payoff,strike\n\nZZQ,put,95\n"})
    press(page, "Report risk")
    expect(page.locator("#positions-error")).to_contain_text("row 3, maturity: ")


def test_a_programs_job_keeps_its_scenarios_and_its_text(page, service):
    name = "<i>A/B</i>"
    request = {
        "markets": {name: market(100)},
        "positions": [
            {"id": f"<b>{n}</b>", "payoff": "share", "quantity": n} for n in range(1, 46)
        ],
        "scenarios": [{"name": "<u>crash</u>", "spot": -0.2}, {"name": "week", "days": 7}],
    }
    job = service.http.post("/risk", json=request).json()
    visit(page, service)
    page.locator(f"#recent a[href='?job={job['id']}']").click()
    await_status(page, "succeeded")
    expect(page.locator("#heat-map")).to_be_hidden()
    expect(page.locator("#scenarios .name")).to_have_text(["<u>crash</u>", "week"])
    assert amounts(page, "#scenarios .pnl")[0] == -20 * sum(range(46))
    expect(page.locator("#underlyings .underlying")).to_have_text(name)
    expect(page.locator("#positions tbody tr")).to_have_count(20)
    page.get_by_role("group", name="Pages of: Positions").get_by_text("Previous").click()
    expect(page.locator("#positions .id")).to_have_text([f"<b>{n}</b>" for n in range(41, 46)])
    expect(page.locator("main :is(b, i, u)")).to_have_count(0)
    expect(page.locator("#grid-notice")).to_contain_text("2 scenarios form no grid")
    with page.expect_request("**/risk?*") as sent:
        press(page, "Report risk")
    assert [each["name"] for each in sent.value.post_data_json["scenarios"]] == [
        "<u>crash</u>",
        "week",
    ]

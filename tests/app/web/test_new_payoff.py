"""A payoff that is only added to the registry reaches the API, the page and the job's title."""

from playwright.sync_api import expect

from tests.support.browser import await_status, downloaded, field, press
from tests.support.stack import ROOT, running_stack

# Every process of the service runs this first. The payoff borrows the put's implementation.
REGISTER = """
import dataclasses
from roughstop.schema.payoffs import PAYOFFS
PAYOFFS["other_put"] = dataclasses.replace(PAYOFFS["put"], title="Another put")
"""


def test_a_registered_payoff_is_priced_from_the_page(page, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(REGISTER)
    with running_stack(tmp_path, threads=1, env={"PYTHONPATH": f"{ROOT}:{tmp_path}"}) as stack:
        schemas = stack.http.get("/openapi.json").json()["components"]["schemas"]
        assert "other_put" in schemas["PriceRequest"]["properties"]["payoff"]["enum"]
        page.goto(stack.url)
        field(page, "/model/type").select_option("black_scholes")
        field(page, "/payoff").select_option(label="Another put")
        field(page, "/strikes").fill("40")
        field(page, "/exercise_dates").fill("4")
        field(page, "/policy").select_option("regression")
        press(page, "Price")
        await_status(page, "succeeded")
        expect(page.locator("#job-title")).to_contain_text("other put, strike 40")
        expect(page.locator("#prices tbody th")).to_have_text("40")
        assert downloaded(page, "Download CSV")[0].startswith("black-scholes-other-put-")

"""A stored calibration is read whole, and its request and its market can still be posted."""

import json

import pytest

import roughstop
from roughstop.schema.job import Job
from tests.promises.samples import FIXTURES, contains
from worker.records import Record

RECORD = json.loads((FIXTURES / "calibration_v1" / "succeeded.json").read_text())


def stored_job():
    record = Record.of(b"stored", [part.encode() for pair in RECORD.items() for part in pair])
    documents = {name: json.loads(text) for name, text in record.documents.items()}
    return Job(**dict(record.summary()), **documents)


def test_it_is_read_whole():
    job = stored_job().model_dump(mode="json")
    assert job["kind"] == "calibration"
    assert contains(job, {name: json.loads(RECORD[name]) for name in ("request", "result")})


def test_its_request_still_fits_and_its_market_still_prices():
    job = stored_job()
    assert roughstop.calibrate(job.request).fit.rmse == pytest.approx(job.result.fit.rmse, abs=2e-4)
    quote = next(each for each in job.result.quotes if not each.reason)
    option = {"payoff": quote.payoff, "strikes": [quote.strike], "maturity": quote.maturity}
    (row,) = roughstop.price(job.result.market | option | {"exercise": "european"}).prices
    assert row.implied_volatility == pytest.approx(quote.model_volatility, abs=2e-4)

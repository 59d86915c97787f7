"""Requests are checked and completed before anything is computed."""

import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from references import cases
from roughstop import InvalidRequest
from roughstop.planning.parsing import parse_request
from roughstop.schema.catalog import describe_models
from roughstop.storage import PathShape

PUT = cases.black_scholes()
OWN = {"model": {"type": "paths", "id": "a"}, "strikes": [1], "maturity": 1}


def parse(body):
    return parse_request(
        body, {"a": PathShape(1000, 12, 1), "id-from-POST-paths": PathShape(99, 5, 2)}.get
    )


@pytest.mark.parametrize(
    ("body", "pointer", "words"),
    [
        (cases.fbm(1.5), "/model/hurst", "[0, 1]"),
        (cases.fbm(True), "/model/hurst", "not true"),
        (cases.fbm("0.1"), "/model/hurst", "not a string"),
        (cases.fbm(float("nan")), "/model/hurst", "[0, 1]"),
        (cases.fbm(0.1, model={"hurts": 1}), "/model/hurts", "did you mean 'hurst'"),
        (cases.fbm(0.1, strikes=[1]), "/strikes", "ignored"),
        (cases.fbm(0.1, payoff="polynomial"), "/polynomial", "needs"),
        (cases.black_scholes(sigma=20), "/model/sigma", "0.2 was probably meant"),
        (cases.electricity(model={"sigma": 20}), "/model/sigma", "0.2 was probably meant"),
        (cases.electricity(model={"alpha": 0.5}), "/model/alpha", "(-0.5, 0.5)"),
        (PUT | {"rate": 5}, "/rate", "0.05 was probably meant"),
        (PUT | {"rate": -1}, "/rate", "-0.01 was probably meant"),
        (cases.bergomi(model={"dividend_yield": 2}), "/model/dividend_yield", "0.02 was"),
        (cases.bergomi(model={"xi": 9}), "/model/xi", "0.09 was"),
        (cases.bergomi(model={"rho": 0.1}), "/model/rho", "no martingale"),
        (
            cases.bergomi(model={"xi": [{"time": 0, "value": -0.1}]}),
            "/model/xi/0/value",
            "negative",
        ),
        (cases.bergomi(model={"xi": [{"time": 0, "value": 0.1}] * 2}), "/model/xi", "two points"),
        (cases.rough_heston(model={"hurst": 0.6}), "/model/hurst", "(0, 0.5]"),
        (
            cases.heston(9, model={"dividends": [{"time": 1, "amount": 1}]}),
            "/model/dividends/0/time",
            "after maturity",
        ),
        (PUT | {"model": {"type": "heston"}}, "/model/type", "did you mean 'rough_heston'"),
        (PUT | {"strikes": None}, "/strikes", "required"),
        (PUT | {"strikes": [40, 0]}, "/strikes/1", "above 0"),
        (PUT | {"strikes": list(range(1, 102))}, "/strikes", "at most 100"),
        (PUT | {"exercise_dates": 2.5}, "/exercise_dates", "whole number"),
        (PUT | {"tolerance": 0.1}, "/tolerance", "belongs in 'settings'"),
        (PUT | {"N": 9}, "/N", "[1, 8]"),
        (PUT | {"polynomial": {"terminal": [1]}}, "/polynomial", "ignored"),
        (PUT | {"policy": "linear", "settings": {"width": 8}}, "/settings/width", "ignored"),
        (PUT | {"settings": {"steps_per_date": 101}}, "/settings/steps_per_date", "5,000"),
        (PUT | {"settings": {"train_paths": 2**22, "memory": "none"}}, "/settings", "memory"),
        (cases.bergomi(settings={"price_paths": 2**26}), "/settings", "work"),
        (cases.black_scholes(sigma=4, maturity=2), "/maturity", "at most 5"),
        (OWN | {"exercise_dates": 5}, "/exercise_dates", "divide the set's 12 steps"),
        (OWN | {"settings": {"price_paths": 99}}, "/settings/price_paths", "ignored"),
        (OWN | {"model": {"type": "paths", "id": "b"}}, "/model/id", "POST /paths"),
    ],
)
def test_a_fault_is_located_and_explained(body, pointer, words):
    with pytest.raises(InvalidRequest) as caught:
        parse(body)
    (error,) = caught.value.errors
    assert error.pointer == pointer
    assert words in error.detail


@pytest.mark.parametrize("accuracy", ["fast", "standard", "high"])
@pytest.mark.parametrize("policy", ["deep", "linear", "expected_signature"])
@pytest.mark.parametrize("model", describe_models(), ids=lambda model: model["type"])
def test_a_completed_request_can_be_posted_again(model, policy, accuracy):
    completed = parse(model["example"] | {"policy": policy, "accuracy": accuracy})
    assert completed.exercise_dates
    assert parse(json.loads(json.dumps(completed.to_json()))) == completed


@pytest.mark.parametrize(
    "request_", [cases.fbm(0.1), cases.electricity(), cases.bergomi([100]), cases.rough_heston()]
)
def test_two_thousand_dates_are_accepted(request_):
    assert parse(request_ | {"exercise_dates": 2000}).exercise_dates == 2000


def test_the_default_network_is_the_papers():
    defaults = parse(cases.fbm(0.1)).settings
    assert (defaults.hidden_layers, defaults.width) == (2, 35)
    assert parse(cases.fbm(0.1, N=5)).settings.width == 44


def test_other_spellings_mean_the_same():
    spelled = PUT | {"strikes": 40, "exercise_dates": 50.0, "policy": "DEEP", "payoff": "Put"}
    spelled["model"] = PUT["model"] | {"type": "Black_Scholes", "spot": np.float32(36)}
    assert parse(spelled) == parse(PUT) == parse(PUT | {"strikes": np.array([40]), "N": None})


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(st.characters(), max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=3)
    ),
    max_leaves=5,
)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(describe_models()), st.data(), JSON)
def test_any_value_in_any_field_is_accepted_or_refused_cleanly(model, data, value):
    body = parse(model["example"]).to_json()
    part = data.draw(st.sampled_from([body, body["model"], body["settings"]]))
    part[data.draw(st.sampled_from(sorted(part)))] = value
    try:
        outcome = json.dumps(parse(body).to_json(), allow_nan=False)
    except InvalidRequest as error:
        outcome = str(error)
    assert outcome.encode()


def test_checking_a_request_needs_no_torch():
    code = "import sys, roughstop.planning.parsing; print('torch' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"

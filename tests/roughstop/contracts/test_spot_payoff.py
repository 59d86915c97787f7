"""A payoff that is added as docs/extending.md shows, against quadrature and closed forms."""

import json
import math
import re
import subprocess
import sys
from statistics import NormalDist

import numpy as np
import pytest

import roughstop
from references import cases
from references.quadrature import bermudan
from tests.support.library import QUICK, SMALL, assert_agrees, assert_marks, assert_overlaps, gap
from tests.support.stack import ROOT

MODULE, ENTRY = re.findall(r"```python\n(.*?)```", (ROOT / "docs/extending.md").read_text(), re.S)
DIGITAL = """
class Digital(SpotPayoff):
    least, growth = 0.0, 0
    def pays(self, spot):
        return (spot < self.strike).double()
"""
# The registry is read when the request's type is made, so this needs a process of its own.
SCRIPT = f"""
import json, sys, types
from roughstop.schema.payoffs import PAYOFFS, PayoffKind
PAYOFFS |= {{{ENTRY}}}
PAYOFFS["digital"] = PayoffKind("roughstop.contracts.straddle:Digital", "Digital", continuous=False)
module = sys.modules["roughstop.contracts.straddle"] = types.ModuleType("straddle")
exec({MODULE + DIGITAL!r}, vars(module))

import roughstop
from models_store import ModelsStore
store = ModelsStore(sys.argv[1]).of("public")

def answer(request):
    paths, asked = request.pop("paths", None), request.pop("decide", [])
    try:
        result = roughstop.price(request, store=store, paths=paths, threads=1)
    except roughstop.InvalidRequest as error:
        return [pointer for pointer, _ in error.errors]
    policy = store.load_policy(result.prices[0].policy_id)
    decisions = [roughstop.decide(policy, path).exercise for path in asked]
    return result.model_dump() | {{"decisions": decisions}}

print(json.dumps({{name: answer(each) for name, each in json.load(sys.stdin).items()}}))
"""
SHARE = cases.black_scholes(40, model={"dividend_yield": 0.04}, exercise_dates=6, **QUICK)
STRADDLE, DIGITAL_PUT = SHARE | {"payoff": "straddle"}, SHARE | {"payoff": "digital"}
MODELS = ["fbm", "spiky", "bergomi"]
REQUESTS = {
    "straddle": STRADDLE | {"strikes": [40, 46], "greeks": True},
    "digital": DIGITAL_PUT | {"strikes": [36], "decide": [[40, 35.99], [40, 36], [40, 36.5]]},
    "deep": DIGITAL_PUT | {"strikes": [36], "policy": "deep"},
    "european": DIGITAL_PUT | {"strikes": [36], "exercise": "european", "exercise_dates": None},
    "own paths": STRADDLE
    | {"model": {"type": "paths"}, "rate": 0, "exercise_dates": 2, "strikes": [40, 42]}
    | {"paths": [[40, 47, 41]] * 64},
    "refused": DIGITAL_PUT | {"greeks": True, "exercise": "american", "exercise_dates": None},
    "no swing": STRADDLE | {"swing": {}},
    **{name: SMALL[name] | QUICK | {"payoff": "straddle", "strikes": [100]} for name in MODELS},
}


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    command = [sys.executable, "-c", SCRIPT, str(tmp_path_factory.mktemp("store"))]
    return json.loads(
        subprocess.check_output(command, input=json.dumps(REQUESTS).encode(), cwd=ROOT)
    )


def rows(answer):
    return roughstop.PriceResult.model_validate(answer).prices


def test_each_strike_of_a_straddle_agrees_with_quadrature(answers):
    for priced in rows(answers["straddle"]):
        request, pays = SHARE | {"strikes": [priced.strike]}, lambda spots, k: np.abs(spots - k)
        value, delta = bermudan(request, pays=pays)
        assert_marks(priced, value, within=0.005)
        assert_agrees(priced.european, bermudan(request, early=False, pays=pays)[0])
        assert_agrees(priced.delta, delta)
        assert_agrees(priced.greeks.delta, delta)


@pytest.mark.parametrize("name", ["digital", "deep"])
def test_a_digital_is_bracketed_and_has_no_delta(answers, name):
    (priced,) = rows(answers[name])
    assert_overlaps(priced, bermudan(SHARE | {"strikes": [36]}, pays=np.less)[0], slack=5e-5)
    assert gap(priced) < 0.01
    assert priced.delta is None


def test_a_digital_is_exercised_below_the_strike_and_not_at_it(answers):
    assert answers["digital"]["decisions"] == [True, False, False]


def test_a_european_digital_agrees_with_its_closed_form(answers):
    d2 = (math.log(40 / 36) + 0.06 - 0.04 - 0.2**2 / 2) / 0.2
    assert_agrees(rows(answers["european"])[0].price, math.exp(-0.06) * NormalDist().cdf(-d2))


def test_own_paths(answers):
    prices = [each.price.value for each in rows(answers["own paths"])]
    assert prices == pytest.approx([7, 5], rel=1e-3)


@pytest.mark.parametrize("name", MODELS)
def test_other_models_bracket_it(answers, name):
    (priced,) = rows(answers[name])
    assert gap(priced) < 0.02 * priced.price.value
    assert priced.upper.value > priced.european.value - 4 * priced.european.stderr


def test_what_it_cannot_be_is_refused(answers):
    assert answers["refused"] == ["/exercise", "/greeks"]
    assert answers["no swing"] == ["/payoff"]

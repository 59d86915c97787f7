"""What is refused in a storage, and in a swing's further terms."""

import pytest

import roughstop
from roughstop.planning.parsing import parse_request

DAYS = [f"2027-01-{day:02}" for day in range(5, 15)]
MARKET = {"model": {"type": "black_scholes", "spot": 50, "sigma": 0.3}}
MARKET |= {"valuation_date": "2027-01-04", "maturity": DAYS[-1], "exercise": DAYS}
RATCHET = {"inventory": 0, "inject": 1, "withdraw": 1}


def storage(**terms):
    return {"storage": {"capacity": 20, "inject": 1, "withdraw": 1} | terms}


def ratchets(*each):
    return storage(inject=None, withdraw=None, ratchets=each)


def swing(**terms):
    return {"strikes": [50], "swing": terms}


def period(day, low, high):
    return {"until": DAYS[day], "total": [low, high]}


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        (storage(end=11), "/storage/end", "2027-01-14, the rates take the inventory no further"),
        (storage(start=21, end=0), "/storage/start", "above the capacity"),
        (storage(end=[21, 30]), "/storage/end", "above the capacity"),
        (storage(start=5), "/storage", "needs an end"),
        (storage(end=[3, 2]), "/storage/end", "least volume first"),
        (storage(end=3, step=2, inject=2), "/storage/end", "no whole number of steps"),
        (storage(step=2), "/storage", "lower step"),
        (storage(inject=None), "/storage", "needs both inject and withdraw"),
        (storage(inject=1.0001), "/storage/step", "is 0.0001 by default"),
        (storage(efficiency=88), "/storage/efficiency", "0.88 was probably meant"),
        (storage(ratchets=[RATCHET]), "/storage", "keep one of the two"),
        (ratchets(RATCHET | {"inventory": 1}), "/storage/ratchets", "inventory of 0"),
        (ratchets(RATCHET, RATCHET), "/storage/ratchets", "two at one inventory"),
        (storage() | {"strikes": [50]}, "/strikes", "would be ignored"),
        (storage() | {"payoff": "call"}, "/payoff", "would be ignored"),
        (storage() | {"policy": "deep"}, "/policy", "must be regression for a storage"),
        (storage() | {"exercise": "american"}, "/exercise", "cannot be american in a storage"),
        (storage() | {"swing": {}}, "/storage", "beside swing"),
        (storage() | {"options": [{"strike": 1}]}, "/storage", "beside options"),
        (storage() | {"asian": {"times": DAYS}}, "/asian", "beside storage"),
        (swing(periods=[period(2, 4, 9)]), "/swing/periods/0/total/0", "3 dates up to 2027-01-07"),
        (swing(per_date=[2, 3], periods=[period(2, 0, 5)]), "/swing/periods/0/total/1", "least 6"),
        (swing(periods=[period(2, 0, 1), period(1, 0, 1)]), "/swing/periods/1/until", "later"),
        (swing(total=[9, 9], periods=[period(4, 0, 1)]), "/swing/total/0", "14 take at most 6"),
        (swing(total=[0, 2], periods=[period(4, 3, 5)]), "/swing/total/1", "take at least 3"),
        (swing(min_gap=3, periods=[period(4, 3, 5)]), "/swing", "on 2027-01-0"),
        (swing(penalty=1), "/swing/penalty", "would be ignored"),
        (swing(steps=[{"from": DAYS[0]}]), "/swing/steps/0", "needs a per_date or a strike"),
        (swing(taken=[{"time": DAYS[0], "value": 1}]), "/swing/taken/0/time", "before the val"),
        (swing(total=[0, 1], taken=[{"time": -0.1, "value": 2}]), "/swing/taken", "sums to 2"),
        (swing(min_gap=2, taken=[{"time": -0.1, "value": 1}]), "/swing/min_gap", "list the past"),
        (swing(periods=[period(4, 0, 2.0001)]), "/swing/step", "Give a larger step"),
        (
            {"options": [{"strike": 5, "swing": {"total": [11, 12]}}]},
            "/options/0/swing/total/0",
            "cannot be met",
        ),
        (
            {"options": [{"strike": 5, "swing": {"penalty": 1}}]},
            "/options/0/swing/penalty",
            "would be ignored",
        ),
    ],
)
def test_refusals(changes, pointer, words):
    with pytest.raises(roughstop.InvalidRequest) as caught:
        parse_request(MARKET | changes)
    assert any(at == pointer and words in why for at, why in caught.value.errors)


@pytest.mark.parametrize(
    "changes",
    [
        storage(end=[0, 5]),
        storage(inject=1.0001, step=1),
        swing(total=[11, 12], penalty=1, steps=[{"from": DAYS[3], "strike": 51}]),
        swing(total=[0, 2], taken=[{"time": "2027-01-01", "value": 2}]),
    ],
)
def test_a_completed_request_is_the_same_contract(changes):
    filled = parse_request(MARKET | changes)
    assert (filled.policy, parse_request(filled.to_json())) == ("regression", filled)

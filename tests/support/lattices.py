"""Small random storages and swings with further terms, in whole volumes."""

import numpy as np

from references.links import LINK
from references.swings import power

MODELS = [
    {"type": "black_scholes", "spot": 50, "sigma": 0.4, "dividend_yield": 0.05},
    power(50, 20, 0.4) | {"forward_curve": [{"time": 0, "value": 40}, {"time": 0.2, "value": 65}]},
    power(-10, 30, 0.7, sinh_scale=30),
]


def _dated(rng):
    """A market with 3 to 8 dates in a quarter of a year, of which today may be one."""
    days = np.sort(rng.choice(np.arange(1, 90), rng.integers(2, 8), replace=False))
    times = [0.0] * int(rng.random() < 0.4) + (days[int(rng.integers(2)) :] / 365).tolist() + [0.25]
    request = {"model": MODELS[rng.integers(3)], "rate": rng.uniform(-0.02, 0.2), "maturity": 0.25}
    return request | {"exercise": times, "accuracy": "fast"}


def _ends(rng, most):
    return sorted(rng.integers(0, most + 1, 2).tolist())


_RECENT = [{"time": "2027-01-02", "value": 20}, {"time": "2027-01-03", "value": 45}]
LINKED = power(30, 60, 0.45, link=LINK, recent_prices=_RECENT)
_STORAGE = {"capacity": 2, "inject": 1, "withdraw": 2, "inject_cost": 0.1}
VOLUME_TERMS = [
    {"swing": {"per_date": [0, 2], "total": [1, 5]}},
    {"swing": {"total": [1, 2]}},
    {"storage": _STORAGE, "strikes": None, "payoff": None},
    {"swing": {"total": [2, 3], "penalty": 0.5}, "model": LINKED, "valuation_date": "2027-01-04"},
]


def random_storage(rng):
    capacity = int(rng.integers(1, 9))

    def rates():
        return {"inject": int(rng.integers(1, 4)), "withdraw": int(rng.integers(1, 4))}

    terms = {"capacity": capacity, "start": int(rng.integers(capacity + 1)), "step": 1}
    terms["end"] = _ends(rng, capacity) if rng.random() < 0.5 else int(rng.integers(capacity + 1))
    terms |= {"inject_cost": rng.uniform(0, 2), "withdraw_cost": rng.uniform(0, 2)}
    terms["efficiency"] = float(rng.choice([1, 0.8]))
    ratchets = [rates() | {"inventory": each} for each in (0, int(rng.integers(1, 9)))]
    return _dated(rng) | {
        "storage": terms | (rates() if rng.random() < 0.5 else {"ratchets": ratchets})
    }


def random_written_swing(rng):
    request = _dated(rng)
    times, spot, gap = (
        request["exercise"],
        request["model"]["spot"],
        int(rng.choice([1, 1, 1, 2, 3])),
    )
    least = int(rng.integers(2)) * (gap == 1)
    terms = {"per_date": [least, least + int(rng.integers(1, 5))], "min_gap": gap}
    most = terms["per_date"][1] * len(times) // gap + 1
    if rng.random() < 0.8:
        terms["total"] = [each + 1 for each in _ends(rng, most)]
        terms |= {"penalty": rng.uniform(0, 9)} if rng.random() < 0.5 else {}
    if rng.random() < 0.5:
        ends = sorted({times[1], times[-int(rng.integers(1, 3))]})
        terms["periods"] = [
            {"until": t, "total": np.add(_ends(rng, 4), [0, 4]).tolist()} for t in ends
        ]
    if rng.random() < 0.6:
        per_date = [each * (gap == 1 or at) for at, each in enumerate(_ends(rng, 6))]
        changes = [{"per_date": per_date}, {"strike": spot + 4}][:: int(rng.choice([1, -1]))]
        terms["steps"] = [{"from": t} | c for t, c in zip((0.05, times[-1]), changes, strict=True)]
    if rng.random() < 0.5:
        request["exercise"] = [-0.02, -0.01, *times]
        terms["taken"] = [{"time": float(rng.choice([-0.02, -0.01])), "value": 1}]
    request |= {"payoff": str(rng.choice(["put", "call"])), "strikes": [spot + rng.uniform(-8, 8)]}
    return request | {"swing": terms}


def with_dates(request):
    """The request as roughstop takes it, whose past exercise times are dates and not years."""
    if min(request["exercise"]) >= 0:
        return request
    start = np.datetime64("2027-01-04T16:00:00")

    def dated(years):
        return str(start + np.timedelta64(round(years * 365 * 86400), "s")) if years < 0 else years

    taken = [each | {"time": dated(each["time"])} for each in request["swing"]["taken"]]
    request = request | {
        "valuation_date": str(start),
        "exercise": [*map(dated, request["exercise"])],
    }
    return request | {"swing": request["swing"] | {"taken": taken}}

"""Whether a change has moved any number: `python -m benchmarks.same_prices COMMIT [NAME…]`.

A fixed set of small requests, one or more of every kind, runs on that commit's library and on the
working tree's. Every figure, policy id, warning code and decision of the older result is compared;
fields that only the newer one has are not. It takes about three minutes for each tree.
"""

import json
import math
import sys

from benchmarks import workloads
from benchmarks.release import run_at
from references import books, cases, chains, histories, path_options, sample_paths, swings

_SCRIPT = """
import json, sys
import numpy as np
import roughstop

class Store:
    def __init__(self):
        self.policies = {}
    def load_policy(self, policy_id):
        return self.policies.get(policy_id)
    def save_policy(self, policy):
        self.policies[policy.id] = policy
    def load_row(self, policy_id, key):
        return None
    def save_row(self, policy_id, key, row):
        pass

def decisions(policy, result, paths):
    grid, model = policy.meta["grid"], policy.meta["request"]["model"]
    date = (len(grid["date_points"]) - 1) // 2
    points = grid["observed"].index(grid["date_points"][date]) + 1
    taken = None
    if volumes := result.prices[0].expected_volumes:
        taken = [0.0] * (date - (result.prices[0].exercise_times[0] > 0))
    for move in (-0.2, 0.0, 0.2):
        if paths is None:
            ramp = np.linspace(0, move, points)[:, None]
            path = model["spot"] + (model["spot"] or 1) * ramp
            if "rho" in model or model.get("spikes"):
                path = np.c_[path, np.full(points, 0.04 * ("rho" in model))]
        else:
            path = paths[round(5 * move) + 1, :points]
        try:
            yield roughstop.decide(policy, path, taken).model_dump()
        except roughstop.InvalidRequest as error:
            yield str(error)

def answer(request):
    if "positions" in request:
        if not hasattr(roughstop, "risk"):
            return {"errors": "this commit has no risk reports"}
        return roughstop.risk(request).model_dump(mode="json", exclude={"seconds", "warnings"})
    if "quotes" in request or "history" in request:
        return roughstop.calibrate(request).model_dump(mode="json", exclude={"seconds"})
    paths, store = request.pop("paths", None), Store()
    paths = paths and np.array(paths)
    try:
        result = roughstop.price(request, store=store, paths=paths, device="cpu")
    except roughstop.InvalidRequest as error:
        return {"errors": error.errors}
    found = result.model_dump(mode="json", exclude={"seconds"})
    found["warnings"] = [(each.code, each.rows) for each in result.warnings]
    policy = store.policies[result.prices[0].policy_id]
    return found | {"decisions": list(decisions(policy, result, paths))}

found = {name: answer(request) for name, request in json.load(sys.stdin).items()}
print(json.dumps({"code": roughstop.__file__, "results": found}))
"""
_QUICK = {"accuracy": "fast", "policy": "regression"}
_BRIEF = {"accuracy": "fast", "exercise_dates": 8, "settings": {"train_steps": 60}}
_CASH = [{"time": 0.1, "amount": 1.0}, {"time": 0.2, "amount": 0.5}]
_RUNNING = {"terminal": [1, 0, 1], "running": [-1.25, 0.5]}


def _options():
    american = {"exercise": "american", "exercise_dates": None, "maturity": 0.25, **_QUICK}
    greeks, spiky = _QUICK | {"greeks": True}, swings.power(50, 20, 0.25, spikes=swings.SPIKES)
    return {
        "deep": cases.fbm(0.1, **_BRIEF),
        "deep without memory": cases.black_scholes(
            **_BRIEF | {"settings": {"train_steps": 60, "memory": "none"}}
        ),
        "deep, rough Bergomi": cases.bergomi([90, 110], **_BRIEF),
        "linear": cases.electricity([90, 110], policy="linear", **_BRIEF),
        "expected signature": cases.fbm(
            0.2, policy="expected_signature", N=5, accuracy="fast", exercise_dates=8
        ),
        "polynomial": cases.fbm(
            0.3, payoff="polynomial", polynomial=_RUNNING, exercise_dates=8, **greeks
        ),
        "polynomial, rough Heston": cases.rough_heston(
            payoff="polynomial", polynomial={"terminal": [0, 2, -0.01]}, strikes=None, **_QUICK
        ),
        "default dates": cases.black_scholes(exercise_dates=None, strikes=[20, 40, 90], **_QUICK),
        "tolerance": cases.black_scholes(
            exercise_dates=6, settings={"tolerance": 2e-4}, upper_bound=False, **_QUICK
        ),
        "standard": cases.black_scholes(exercise_dates=6, policy="regression"),
        "American": cases.black_scholes(strikes=[34, 40, 50], greeks=True, **american),
        "American call, dividends": cases.black_scholes(
            40, payoff="call", model={"dividends": _CASH}, greeks=True, **american
        ),
        "call that is held": cases.black_scholes(payoff="call", greeks=True, **american),
        "American, rough Bergomi": cases.bergomi([95, 110, 150], greeks=True, **american),
        "American, Heston, dividends": cases.heston(10, model={"dividends": _CASH[1:]}, **american),
        "Bermudan, rough Bergomi": cases.bergomi([60, 100, 120], exercise_dates=4, **greeks),
        "Bermudan, rough Heston": cases.rough_heston(**greeks),
        "European, rough Bergomi": cases.smile(-0.9, [0.9, 1.1], **greeks),
        "listed dates": cases.dated(
            "put", 105, "2027-04-05", exercise=["2027-01-05", "2027-02-01"], rate=0.05, **greeks
        ),
        "forward curve": swings.daily(spiky, "call", 55, 6, **greeks),
        "negative prices": swings.daily(
            swings.power(5, 60, 0.6, sinh_scale=40), "put", 0, 6, **_QUICK
        ),
        "refused": cases.black_scholes(strikes=[-1], exercise=[2.0], settings={"width": 4}),
    }


def _books():
    rows = [
        {"strike": strike, "maturity": day, "payoff": payoff, "quantity": strike - 99.5}
        for day, payoff in (("2027-01-18", "put"), ("2027-03-05", "call"), ("2027-03-05", "put"))
        for strike in (96, 100, 104)
    ]
    rows.append({"strike": 100, "maturity": "2027-02-05", "exercise": "european", "id": "e"})
    share = {"type": "black_scholes", "spot": 100, "sigma": 0.25, "dividends": books.QUARTERLY}
    many = [{"strike": 70 + row / 2, "maturity": 0.5} for row in range(120)]
    faulty = [{"strike": 90}, {"strike": 90, "maturity": 0.1, "exercise": [0.2]}, {"strike": -1}]
    return {
        "book": books.book(share, options=rows, greeks=True, upper_bound=True),
        "book, rough Bergomi": books.book(options=rows[:3] + rows[-1:]),
        "long book": books.book(share, options=many, exercise=[0.25]),
        "refused book": books.book(options=faulty),
    }


def _swings():
    greeks, fast = {"accuracy": "fast", "greeks": True}, {"accuracy": "fast"}
    spiky, limits = swings.power(50, 20, 0.25, spikes=swings.SPIKES), {"total": [2.5, 4.5]}
    quotes = [{"from": "2027-01-05", "to": "2027-01-08", "value": 52}]
    quotes.append({"from": "2027-01-09", "to": "2027-01-12", "value": 47})
    quoted = {"valuation_date": "2027-01-04", "swing": limits, **greeks}
    on_a_share = {"swing": swings.rights(2, 2), "exercise_dates": 6, **greeks}
    return {
        "swing": swings.gas(10, [20, 45]) | greeks,
        "swing, spikes": swings.daily(spiky, "call", 50, 8, swing=swings.rights(3), **fast),
        "swing, quotes": swings.daily(spiky | {"forwards": quotes}, "put", 50, 8, **quoted),
        "swing without a choice": swings.gas(5, [30, 30]) | fast,
        "swing of one day": swings.gas(1, [0, 6]) | greeks,
        "swing, Black-Scholes": cases.black_scholes(**on_a_share),
        "swing, rough Bergomi": cases.bergomi([100], maturity=0.5, **on_a_share),
    }


def _storages():
    fast, (battery, *_) = {"accuracy": "fast"}, swings.STORAGES["a week of a battery"]
    hours = [each["value"] for each in battery["model"]["forward_curve"]][:24]
    written = {"total": [4, 6], "penalty": 3, "steps": [{"from": 4.5 / 365, "strike": 53}]}
    return {
        "storage, ratchets": swings.STORAGES["ratchets"][0] | fast | {"greeks": True},
        "battery": swings.stored(battery["model"], hours, 1 / 8760, battery["storage"]) | fast,
        "swing, take or pay": swings.daily(swings.power(50, 20, 0.25), "call", 50, 8, **fast)
        | {"swing": written},
    }


def _path_options():
    monthly = {name: request for name, (request, *_) in path_options.MONTHLY.items()}
    knocked = path_options.barrier("put", "down_and_out", 80, "continuous", 3)
    found = {
        "Asian": monthly["Asian put"] | {"greeks": True},
        "Asian, rough Bergomi": monthly["Asian call"] | {"model": path_options.BERGOMI},
        "moving window": path_options.moving_window(),
        "lookback": monthly["floating lookback put"],
        "knock-in": monthly["down-and-in put"] | {"greeks": True},
        "American knock-out": knocked | {"exercise": "american"},
        "European knock-out, Heston": knocked
        | {"exercise": "european", "model": path_options.HESTON},
    }
    return {name: request | _QUICK for name, request in found.items()}


def _reports():
    smile = {"time": "2027-04-05", "moneyness": [0.8, 1, 1.2], "volatilities": [0.3, 0.24, 0.22]}
    found = {
        name: workloads.desk(1, positions=7, expiries=3, model=model, seed=0)
        for name, model in (("risk", workloads.SHARE), ("risk of marks", books.BERGOMI))
    }
    found["risk of marks"]["markets"]["N000"]["surface"] = [smile]
    return found


def _own_paths():
    one = sample_paths.FBM | {"paths": sample_paths.fbm_paths(2000, 0.2, 8).tolist()}
    many = sample_paths.MAX_CALL | {"paths": sample_paths.max_call_paths(2000, 2).tolist()}
    return {
        "own paths": one | _BRIEF,
        "own paths, linear": one | _BRIEF | {"policy": "linear"},
        "own paths, regression": many | _QUICK | {"strikes": [90, 110]},
        "own paths, European": many | {"exercise": "european"},
        "own paths, swing": many | _QUICK | {"swing": swings.rights(2)},
    }


def _calibrations():
    smile = [
        {"strike": 100 + 10 * z * years**0.5, "maturity": years}
        | {"bid_volatility": mid - 0.002, "ask_volatility": mid + 0.002}
        for years in (0.1, 0.3, 0.8)
        for z in (-3, -2, -1, 0, 1, 2)
        if (mid := 0.2 - 0.012 * z * years**0.1 + 0.001 * z * z)
    ]
    found = {
        f"fit, {name}": {"model": {"type": name, "spot": 100, "dividend_yield": 0.0}}
        | {"exercise": "european", "rate": 0.03, "quotes": smile}
        for name in ("rough_bergomi", "rough_heston")
    }
    heston = books.HESTON | {"dividends": [{"time": chains.day(30), "amount": 0.9}]}
    quoted = chains.heston_americans(heston, 0.045, (35, 91, 182), grid=(30, 40, 15))
    for name in ("rough_bergomi", "rough_heston"):
        found[f"fit to Americans, {name}"] = quoted | {"model": quoted["model"] | {"type": name}}
    prices = histories.prices(swings.power(60, 40, 0.3) | {"alpha": -0.3}, 400, 0)
    history = {"model": {"type": "rough_electricity"}, "history": histories.as_history(prices)}
    return found | {"fit, history": history}


def requests():
    kinds = _options, _books, _swings, _storages, _path_options, _reports, _own_paths, _calibrations
    return {name: request for kind in kinds for name, request in kind().items()}


def results_at(commit, names=()):
    """The answers by name, on a commit's library, or with None on the working tree's."""
    wanted = {name: each for name, each in requests().items() if name in names or not names}
    return run_at(commit, _SCRIPT, wanted)["results"]


def differences(old, new, place=""):
    """Each place at which the new value is not the old one, with their relative distance."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, each in old.items():
            yield from differences(each, new.get(key), f"{place}/{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{place}/{index}")
    elif old != new:
        numbers = isinstance(old, float) and isinstance(new, float)
        yield place, old, new, abs(new - old) / max(abs(old), abs(new)) if numbers else math.inf


def report(old, new):
    """Prints what has moved by more than the rounding of float64, and returns how much has."""
    found = [each for name in new for each in differences(old[name], new[name], name)]
    moved = [each for each in found if each[3] > 1e-9]
    for place, before, after, _ in moved:
        print(f"{place}: {json.dumps(before)[:200]} -> {json.dumps(after)[:200]}")
    print(
        f"{len(new)} requests: {len(moved)} differences, and {len(found) - len(moved)} of rounding"
    )
    return len(moved)


if __name__ == "__main__":
    commit, *names = sys.argv[1:]
    sys.exit(report(results_at(commit, names), results_at(None, names)) > 0)

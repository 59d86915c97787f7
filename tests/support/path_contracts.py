"""Small requests for Asians, lookbacks and barriers, and their payoffs from the definition."""

import math

from references.path_options import BLACK_SCHOLES

QUARTERS = [0.25, 0.5, 0.75, 1.0]
PUT = {"model": BLACK_SCHOLES, "rate": 0.05, "maturity": 1, "strikes": [100], "accuracy": "fast"}


def barrier(kind, level, times=QUARTERS, **more):
    return {"barrier": {"type": kind, "level": level, "times": times, **more}}


def floating(name, times=QUARTERS, **more):
    return {"strikes": None, name: {"times": times, "floating_strike": True, **more}}


def one_of_each(request):
    """A window, a lookback and both kinds of barrier on a request's market, with few paths."""
    times, spot = [request["maturity"] * each for each in QUARTERS], request["model"]["spot"]
    share = request["model"]["type"] != "rough_electricity"
    request = request | {"policy": "regression", "exercise_dates": 2, "greeks": True}
    request["settings"] = {"train_paths": 128, "price_paths": 128, "steps_per_date": 1}
    return [
        request | {"asian": {"times": times, "window": 2}},
        request | floating("lookback", times),
        request | barrier("down_and_in", 0.9 * spot, times, rebate=1),
        request | barrier("down_and_out", 0.9 * spot, "continuous" if share else times, rebate=1),
    ]


def paid(request, times, spots, stop):
    """The discounted cash of a Bermudan holder who stops at `stop`, if the spots are as given."""
    sign, rate = 1 if request.get("payoff") == "call" else -1, request["rate"]
    strike, discount = (request["strikes"] or [None])[0], math.exp(-rate * stop)

    def at(time):
        return spots[min(range(len(times)), key=lambda point: abs(times[point] - time))]

    terms = request.get("asian") or request.get("lookback") or request["barrier"]
    seen = [(time, at(time)) for time in sorted(terms["times"]) if 0 <= time <= stop + 1e-9]
    if "level" in terms:
        side, rebate = 1 if "up" in terms["type"] else -1, terms.get("rebate", 0)
        hit = next((time for time, spot in seen if side * (spot - terms["level"]) >= 0), None)
        if "out" in terms["type"] and hit is not None:
            return rebate * math.exp(-rate * hit)
        if "out" not in terms["type"] and hit is None:
            return rebate * discount * (stop == request["maturity"])
        return discount * max(sign * (at(stop) - strike), 0)
    fixings = [*terms.get("past", []), *(spot for _, spot in seen)][-terms.get("window", 0) :]
    assert len(fixings) >= terms.get("window", 1)
    if "asian" in request:
        level = sum(fixings) / len(fixings)
    else:
        level = max(fixings) if (sign > 0) == (strike is not None) else min(fixings)
    return discount * max(sign * (at(stop) - level if strike is None else level - strike), 0)


def random_terms(rng, spot=100.0, spread=15.0):
    """A payoff, Bermudan exercise and one of the three fields, with times up to a year."""

    def times(count):
        return sorted((rng.choice(25, count, replace=False) / 24).tolist())

    terms = {
        "payoff": str(rng.choice(["put", "call"])),
        "strikes": [spot + spread * rng.uniform(-0.5, 0.5)],
        "exercise": times(5),
        "maturity": 1.0,
    }
    name, fixings = str(rng.choice(["asian", "lookback", "barrier"])), times(6)
    if name == "barrier":
        side, way = rng.choice([-1, 1]), rng.choice(["in", "out"])
        kind, level = (
            f"{'up' if side > 0 else 'down'}_and_{way}",
            spot + side * spread * rng.random(),
        )
        return terms | barrier(kind, level, fixings, rebate=spread / 5 * int(rng.integers(2)))
    own = {"times": fixings, "past": (spot + spread * rng.uniform(-1, 1, rng.integers(4))).tolist()}
    own |= {"window": int(rng.integers(1, 6))} if name == "asian" and rng.random() < 0.6 else {}
    if rng.random() < 0.4:
        return terms | {"strikes": None, name: own | {"floating_strike": True}}
    return terms | {name: own}

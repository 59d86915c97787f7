"""QuantLib's own revaluations of dated requests: in scenarios, and for the exercise list.

They are kept in revaluations.jsonl, since those under Heston take minutes.
"""

import math
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import QuantLib as ql  # noqa: N813
from scipy.optimize import brentq

from references import kept, peer, random_contracts

FILE = Path(__file__).with_suffix(".jsonl")
SCENARIOS = [
    {"spot": -0.15, "volatility": 0.10},
    {"spot": 0.10, "volatility": -0.05},
    {"spot": -0.30, "volatility": 0.25, "rate": -0.02},
    {"spot": -0.05, "volatility": -0.08},
    {"rate": 0.02},
    {"days": 7},
    {"spot": 0.03, "volatility": 0.02, "days": 45},
]
_MARKET = ("valuation_date", "timezone", "rate", "model", "surface")


def later(day, days):
    return (date.fromisoformat(day) + timedelta(days)).isoformat()


def as_risk(request, **fields):
    """A request with one strike, as a request for the risk of one unit of it."""
    market = {name: request[name] for name in _MARKET if name in request}
    position = {name: request[name] for name in ("payoff", "maturity", "exercise")}
    return {
        "markets": {"A": market},
        "positions": [position | {"strike": request["strikes"][0]}],
    } | fields


def payoff(request, spot):
    return max((spot - request["strikes"][0]) * (1 if request["payoff"] == "call" else -1), 0.0)


def value(request, spot=0.0, volatility=0.0, rate=0.0, days=0):
    """The option's value in a scenario. The dividends of its days come out of the spot."""
    model, today = request["model"], later(request["valuation_date"], days)
    dividends = [each for each in model.get("dividends", []) if each["time"] <= request["maturity"]]
    left = model["spot"] * (1 + spot) - sum(d["amount"] for d in dividends if d["time"] <= today)
    if request["maturity"] <= today:
        return payoff(request, left)
    floor, exercise = 0.0, request["exercise"]
    if exercise == "american" or (isinstance(exercise, list) and today in exercise):
        floor = payoff(request, left)
    if isinstance(exercise, list):
        exercise = [each for each in exercise if each > today]
    left -= sum(each["amount"] for each in dividends if each["time"] == later(today, 1))
    dividends = [each for each in dividends if each["time"] > later(today, 1)]
    moved = request | {
        "model": model | {"spot": left, "dividends": dividends},
        "exercise": exercise,
    }
    shift = {"volatility": volatility, "rate": rate, "days": days}
    # Finite differences cut off the variance's tail, and so can end below the European.
    return max(peer.settled(moved, **shift), peer.european(moved, **shift) or 0.0, floor)


def contracts(count=120, seed=0):
    """Random contracts of up to three years. Under Heston the expected variance is flat.

    Only then is a shift of its volatility a Heston model again.
    """
    for number in range(count):
        request = random_contracts.contract(number, seed)
        if "v0" in (model := request["model"]):
            model["theta"] = model["v0"]
        if request["maturity"] <= later(request["valuation_date"], 1095):
            yield request


def pnl(request):
    """The P&L in each of the `SCENARIOS`."""
    key = request | {"scenarios": SCENARIOS}
    if not (found := kept.find(FILE, key)):
        base = value(request)
        found = kept.keep(FILE, key, {"pnl": [value(request, **each) - base for each in SCENARIOS]})
    return found["pnl"]


def deep_contracts(count=90, seed=0):
    """Americans around their exercise boundaries. The calls' shares go ex-dividend tomorrow."""
    for number in range(count):
        request = random_contracts.contract(number, seed + 1)
        rng, model = np.random.default_rng([seed, number]), request["model"]
        today, days = request["valuation_date"], int(math.exp(rng.uniform(1, math.log(500))))
        sign = 1 if number % 3 == 0 else -1
        volatility = math.sqrt(model["v0"]) if "v0" in model else model["sigma"]
        model.pop("dividend_yield", None)
        first = 1 if sign > 0 else int(rng.integers(2, 400))
        amount = round(rng.uniform(0.3, 2), 2)
        model["dividends"] = [
            {"time": later(today, first + 182 * n), "amount": amount} for n in range(3)
        ]
        depth = rng.uniform(0.5, 2.8) * min(volatility * math.sqrt(days / 365), 0.25)
        yield request | {
            "payoff": "call" if sign > 0 else "put",
            "strikes": [round(100 * math.exp(-sign * depth), 1)],
            "maturity": later(today, days),
            "rate": round(rng.uniform(0.01, 0.07), 3),
            "exercise": "american",
        }


def cost_of_waiting(request, spot):
    """The payoff, less the value of the same option if it cannot be exercised before tomorrow.

    A time step ends just after tomorrow, and the steps' error of first order is extrapolated away.
    """
    model, tomorrow = request["model"], later(request["valuation_date"], 1)
    due = sum(each["amount"] for each in model["dividends"] if each["time"] == tomorrow)
    dividends = [each for each in model["dividends"] if each["time"] > tomorrow]
    waiting = request | {
        "model": model | {"spot": spot - due, "dividends": dividends},
        "from": tomorrow,
    }
    days = (date.fromisoformat(request["maturity"]) - date.fromisoformat(tomorrow)).days + 1
    steps, *points = (150, 200, 40) if "v0" in model else (1500, 1200, 0)
    steps = days * max(math.ceil(steps / days), 2)
    coarse, fine = (peer.solve(waiting, (n * steps - 1, *points))[0] for n in (1, 2))
    return payoff(request, spot) - (2 * fine - coarse)


def exercise(request):
    """The `cost` of waiting, and if that is above 0 the `critical` spot at which it is 0."""
    key, spot = request | {"waiting": 1}, request["model"]["spot"]
    if not (found := kept.find(FILE, key)):
        cost, critical = float(cost_of_waiting(request, spot)), None
        if cost > 0:
            ends = spot, request["strikes"][0]
            critical = brentq(lambda each: cost_of_waiting(request, each), *ends, xtol=0.01)
        found = kept.keep(FILE, key, {"cost": cost, "critical": critical})
    return found


def with_own_surface(request):
    """The request with QuantLib's implied volatilities of its own Europeans as its surface."""
    process, expiry = peer.process_of(request), peer.ql_date(request["maturity"])
    discount = process.riskFreeRate().discount(expiry)
    forward = request["model"]["spot"] * process.dividendYield().discount(expiry) / discount
    root = math.sqrt((expiry - peer.ql_date(request["valuation_date"])) / 365)
    moneyness = np.exp(np.linspace(-3.5, 2, 45) * math.sqrt(request["model"]["v0"]) * root).tolist()

    def volatility(ratio):
        terms = {"payoff": "call" if ratio > 1 else "put", "strikes": [ratio * forward]}
        side, price = 1 if ratio > 1 else -1, peer.european(request | terms)
        return (
            ql.blackFormulaImpliedStdDev(
                side, ratio * forward, forward, price, discount, 0, 0.2, 1e-12
            )
            / root
        )

    smile = {"time": request["maturity"], "moneyness": moneyness}
    return request | {"surface": [smile | {"volatilities": list(map(volatility, moneyness))}]}


def chain_delta(request, price):
    """The Black-Scholes delta at the volatility that gives this price; None if none does."""

    def solved(sigma):
        model = {k: v for k, v in request["model"].items() if k in ("spot", "dividend_yield")}
        return peer.solve(
            request | {"model": model | {"type": "black_scholes", "sigma": sigma}}, (400, 400, 0)
        )

    if solved(0.03)[0] > price - 0.005:
        return None
    return float(solved(brentq(lambda sigma: solved(sigma)[0] - price, 0.03, 2, xtol=1e-5))[1])

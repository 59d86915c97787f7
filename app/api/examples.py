"""The example requests to `POST /price` that the OpenAPI document shows, by name."""

from roughstop.schema.catalog import describe_models

# The example of `paths` is left out, because it needs the id of an upload.
PRICE_EXAMPLES = {m["type"]: m["example"] for m in describe_models() if m["type"] != "paths"}
_SHARE: dict[str, object] = {
    "model": {"type": "black_scholes", "spot": 100, "sigma": 0.2},
    "rate": 0.05,
    "maturity": 1,
    "exercise_dates": 4,
}
_QUARTERS = [0.25, 0.5, 0.75, 1]
PRICE_EXAMPLES |= {
    "asian": _SHARE | {"strikes": [100], "asian": {"times": _QUARTERS, "past": [98.5]}},
    "lookback": _SHARE | {"lookback": {"times": [0, *_QUARTERS], "floating_strike": True}},
    "barrier": _SHARE
    | {"strikes": [100], "barrier": {"type": "up_and_out", "level": 120, "times": "continuous"}},
}
_POWER = {"type": "rough_electricity", "spot": 70, "alpha": -0.2, "lambda": 50, "sigma": 0.3}
_DAYS = [f"2027-{month:02}-{day:02}" for month in (1, 2) for day in (1, 8, 15, 22)]
_DELIVERY: dict[str, object] = {"model": _POWER, "valuation_date": _DAYS[1], "exercise": _DAYS}
_DELIVERY |= {"maturity": _DAYS[-1]}
_SWING = {
    "per_date": [0, 10],
    "total": [40, 60],
    "periods": [{"until": day, "total": [10, 30]} for day in ("2027-01-31", "2027-02-28")],
    "penalty": 5,
    "steps": [{"from": "2027-02-01", "strike": 72}],
    "taken": [{"time": _DAYS[0], "value": 10}],
}
_STORAGE = {"capacity": 4, "start": 1, "end": 0, "inject": 1, "withdraw": 2, "efficiency": 0.9}
PRICE_EXAMPLES |= {
    "swing": _DELIVERY | {"payoff": "call", "strikes": [70], "swing": _SWING},
    "storage": _DELIVERY | {"storage": _STORAGE},
}

"""A small swing and a small storage, for the tests of the command, the service and the page."""

DAYS = ["2027-01-29", "2027-01-30", "2027-01-31", "2027-02-01", "2027-02-02"]
MARKET = {
    "model": {
        "type": "rough_electricity",
        "spot": 70,
        "alpha": -0.2,
        "lambda": 50,
        "sigma": 0.3,
        "forward_curve": [{"time": 0, "value": 70}],
    },
    "valuation_date": DAYS[1],
    "accuracy": "fast",
}
DATED = MARKET | {"exercise": DAYS, "maturity": DAYS[-1]}
SWING = {
    "per_date": [0, 2],
    "total": [4, 6],
    "periods": [{"until": "2027-01-31", "total": [1, 3]}, {"until": "2027-02-28", "total": [1, 3]}],
    "penalty": 5,
    "steps": [{"from": "2027-02-01", "per_date": [0, 1], "strike": 72}],
    "taken": [{"time": DAYS[0], "value": 2}],
}
STORAGE = {
    "capacity": 4,
    "start": 2,
    "end": [0, 1],
    "ratchets": [
        {"inventory": 0, "inject": 2, "withdraw": 1},
        {"inventory": 2, "inject": 1, "withdraw": 2},
    ],
    "inject_cost": 0.1,
    "withdraw_cost": 0.2,
    "efficiency": 0.9,
    "step": 1,
}

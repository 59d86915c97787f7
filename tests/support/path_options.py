"""Path-dependent requests that the tests of the service, the command and the page share."""

MARKET = {
    "underlying": "ZZQ",
    "valuation_date": "2027-01-04",
    "rate": 0.05,
    "model": {"type": "black_scholes", "spot": 100, "sigma": 0.25},
    "surface": [
        {"time": "2027-06-30", "moneyness": [0.8, 1, 1.2], "volatilities": [0.3, 0.25, 0.24]}
    ],
}
_QUARTERS = ["2027-03-31", "2027-06-30"]
_TERMS = {"maturity": "2027-06-30", "exercise": ["2027-01-04", *_QUARTERS]}
BARRIER = {"type": "down_and_out", "level": 70, "times": _QUARTERS, "rebate": 1}

# The lookback's past high is so far above the spot that it is best exercised today.
ROWS = [
    {"id": "plain", "strike": 100, **_TERMS},
    {"id": "<b>out</b>", "strike": 100, **_TERMS, "barrier": BARRIER},
    {"id": "high", **_TERMS, "lookback": {"times": [], "past": [400], "floating_strike": True}},
    {"id": "mean", "strike": 95, **_TERMS, "asian": {"times": _QUARTERS, "past": [99.5]}},
]
LABELS = [None, "down-and-out at 70", "floating-strike lookback", "Asian"]
BOOK = MARKET | {"options": ROWS, "accuracy": "fast"}
RISK = {"markets": {"ZZQ": MARKET}, "positions": ROWS}

_DATED = {"valuation_date": "2027-01-04"}
_SUMMER = {"valuation_date": "2027-03-01T12:00", "timezone": "Europe/Berlin"}
_OFFSET = {"valuation_date": "2027-01-04T16:00:00-05:00"}

# A request's fields, a schedule as the command line writes it, and its times.
SCHEDULES = [
    ({"maturity": 0.25}, "monthly", [1 / 12, 2 / 12, 0.25]),
    ({"maturity": 0.25}, "monthly:0", [0, 1 / 12, 2 / 12, 0.25]),
    ({"maturity": 15 / 365}, "weekly", [1 / 365, 8 / 365, 15 / 365]),
    ({"maturity": 1}, "4", [0.25, 0.5, 0.75, 1]),
    ({"maturity": 1}, "3:0.5", [0.5, 0.75, 1]),
    ({"maturity": 1, "exercise_dates": 2}, "exercise:0", [0, 0.5, 1]),
    ({"maturity": 1, "exercise": [0.7, 0, 1]}, "exercise", [0, 0.7, 1]),
    ({"maturity": 1, "exercise": "european"}, "exercise", [1]),
    (_DATED | {"maturity": "2027-03-30"}, "monthly", ["2027-01-30", "2027-02-28", "2027-03-30"]),
    (_DATED | {"maturity": "2027-02-28"}, "monthly", ["2027-01-31", "2027-02-28"]),
    (_DATED | {"maturity": "2027-01-18"}, "weekly", ["2027-01-11", "2027-01-18"]),
    (
        _DATED | {"maturity": "2027-02-04"},
        "monthly:2026-12-04",
        ["2026-12-04", "2027-01-04", "2027-02-04"],
    ),
    (
        _DATED | {"maturity": "2027-01-11"},
        "weekdays:2027-01-07",
        ["2027-01-07", "2027-01-08", "2027-01-11"],
    ),
    (
        _DATED | {"maturity": "2027-01-06T09:30:00"},
        "daily",
        ["2027-01-05T09:30:00", "2027-01-06T09:30:00"],
    ),
    (_SUMMER | {"maturity": "2027-03-31"}, "1", [(30 * 24 + 3) / 8760]),
    (_OFFSET | {"maturity": "2027-01-06"}, "2", [1 / 365, 2 / 365]),
    (_OFFSET | {"maturity": "2027-01-05T21:00Z"}, "1", [1 / 365]),
]

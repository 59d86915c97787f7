"""American contracts on a spot of 100 in their last hours and around ex-dates, as dated requests.

A bare date is 16:00, and a dividend leaves the spot just after 16:00 on the eve of its ex-date.
"""

from references.random_contracts import SPOT

_SHARE = {"type": "black_scholes", "spot": SPOT, "sigma": 0.25}
_HESTON = {"type": "rough_heston", "spot": SPOT, "hurst": 0.5, "v0": 0.0625, "theta": 0.0625}
_HESTON |= {"kappa": 2, "sigma": 0.6, "rho": -0.7}


def _contract(model, payoff, strike, valuation, maturity, ex_date=None, amount=1, income=0):
    """Times are of 2027, without their year."""
    if ex_date:
        model = model | {"dividends": [{"time": f"2027-{ex_date}", "amount": amount}]}
    return {
        "valuation_date": f"2027-{valuation}",
        "model": model | ({"dividend_yield": income} if income else {}),
        "payoff": payoff,
        "strikes": [strike],
        "maturity": f"2027-{maturity}",
        "rate": 0.05,
        "exercise": "american",
    }


_TERMS = {
    "two minutes left": (_SHARE, "put", 100.03, "01-08T15:58", "01-08"),
    "ten minutes left": (_SHARE, "call", 100.1, "01-08T15:50", "01-08"),
    "an hour left": (_SHARE, "put", 100, "01-08T15:00", "01-08"),
    "an hour left, beyond the boundary": (_SHARE, "put", 101.5, "01-08T15:00", "01-08"),
    "the last morning, near the boundary": (_SHARE, "put", 101.7, "01-08T09:30", "01-08"),
    "the last morning, with a yield": (_SHARE, "call", 99.4, "01-08T09:30", "01-08", None, 0, 0.12),
    "overnight to the open": (_SHARE, "put", 99.5, "01-07", "01-08T09:30"),
    "exactly a day left": (_SHARE, "put", 101, "01-07", "01-08"),
    "a day and an hour left": (_SHARE, "put", 100.2, "01-07T15:00", "01-08"),
    "the eve, a put": (_SHARE, "put", 100, "01-04", "02-19", "01-05"),
    "the eve, a put beyond the boundary": (_SHARE, "put", 120, "01-04", "02-19", "01-05"),
    "the eve, a call that is held": (_SHARE, "call", 98, "01-04", "01-15", "01-05"),
    "the eve, a call just beyond the boundary": (_SHARE, "call", 97, "01-04", "01-15", "01-05"),
    "the eve, a call beyond the boundary": (_SHARE, "call", 90, "01-04", "01-15", "01-05"),
    "the eve's morning, a call near the boundary":
        (_SHARE, "call", 96.5, "01-04T10:00", "01-15", "01-05"),
    "the eve's last minutes, a deep call": (_SHARE, "call", 92, "01-04T15:45", "01-15", "01-05"),
    "the eve's noon, a put near the boundary":
        (_SHARE, "put", 112, "01-04T12:00", "02-19", "01-05"),
    "two days before, a put": (_SHARE, "put", 105, "01-04", "03-19", "01-06"),
    "two days before, a call near the boundary":
        (_SHARE, "call", 93, "01-04", "02-19", "01-06", 1.5),
    "two mornings before, a deep put": (_SHARE, "put", 118, "01-04T11:00", "02-19", "01-06"),
    "the ex-date, a put near the boundary": (_SHARE, "put", 113, "01-05T09:30", "02-19", "01-05"),
    "the ex-date, a put beyond the boundary": (_SHARE, "put", 120, "01-05", "02-19", "01-05"),
    "expiry on the ex-date, a call": (_SHARE, "call", 99, "01-04", "01-08", "01-08"),
    "expiry on tomorrow's ex-date, a put": (_SHARE, "put", 99.5, "01-07T13:00", "01-08", "01-08"),
    "expiry at the ex-date's open, a call":
        (_SHARE, "call", 99.5, "01-07T12:00", "01-08T09:30", "01-08", 0.5),
    "Heston, half an hour left": (_HESTON, "put", 100.1, "01-08T15:30", "01-08"),
    "Heston, the last morning": (_HESTON, "put", 101, "01-08T09:30", "01-08"),
    "Heston, the eve, a put": (_HESTON, "put", 103, "01-04", "02-19", "01-05"),
    "Heston, the eve, a call beyond the boundary": (_HESTON, "call", 88, "01-04", "01-15", "01-05"),
    "Heston, the eve's morning, a call": (_HESTON, "call", 97, "01-04T10:00", "01-15", "01-05"),
    "Heston, two days before, a call": (_HESTON, "call", 94, "01-04", "02-19", "01-06", 1.5),
    "Heston, expiry the day after the ex-date": (_HESTON, "put", 101, "01-04", "01-08", "01-07"),
}  # fmt: skip
CONTRACTS = {name: _contract(*terms) for name, terms in _TERMS.items()}

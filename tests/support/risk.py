"""Small requests for a risk report, and shorthands for reading one."""

import roughstop
from references import books

TODAY = "2027-01-04"  # a Monday
BLACK_SCHOLES = {"type": "black_scholes", "spot": 100, "sigma": 0.3}
MODELS = {"black_scholes": BLACK_SCHOLES, "heston": books.HESTON, "bergomi": books.BERGOMI}
SKEW = [
    {
        "time": day,
        "moneyness": [0.7, 0.85, 1, 1.15],
        "volatilities": [v + 0.12, v + 0.05, v, v - 0.02],
    }
    for day, v in (("2027-02-19", 0.27), ("2027-06-18", 0.23))
]


def market(model=BLACK_SCHOLES, dividends=(), **fields):
    """A market of today. `dividends` are pairs of an ex-date and an amount."""
    model = model | {"dividends": [{"time": day, "amount": cash} for day, cash in dividends]}
    model |= {name: fields.pop(name) for name in ("spot", "dividend_yield") if name in fields}
    return {"valuation_date": TODAY, "rate": 0.04, "model": model} | fields


def option(payoff="put", strike=100, maturity="2027-03-19", **fields):
    return {"payoff": payoff, "strike": strike, "maturity": maturity} | fields


def report(own, *positions, previous=None, **fields):
    """The report on some positions in one market."""
    request = {
        "markets": {"A": own},
        "positions": positions,
        "previous": previous and {"A": previous},
    }
    return roughstop.risk(request | fields, threads=1)


def priced(own, *options, **fields):
    """The rows of /price for the same options."""
    request = {"exercise": "american", "accuracy": "fast", "upper_bound": False, "options": options}
    return roughstop.price(request | own | fields, threads=1).prices


def as_request(own, position):
    """One position as a request that `references.peer` takes."""
    terms = {"exercise": "american", "strikes": [position["strike"]]} | position
    return own | terms

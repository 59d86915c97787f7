"""The parts of `benchmarks.marks` that need no market data: `python -m benchmarks.marks_checks`.

It takes about 5 minutes, most of them QuantLib's.
"""

import math

import numpy as np

import roughstop
from benchmarks.recovery import heston
from benchmarks.report import print_tables, table
from references import books, chains, peer

MARKETS = 6
DAYS = (7, 14, 35, 63, 91, 182, 273, 365, 547)
LEFT_OUT_DAYS = (35, 91, 273)
DEVIATIONS = np.linspace(-1.8, 1.2, 10).tolist()
FAST = {"accuracy": "fast", "upper_bound": False}


def marked(market, quotes, exercise):
    """The rows of a book of these quotes, in their order."""
    names = "payoff", "strike", "maturity", "bid", "ask"
    options = [{name: each[name] for name in names if each.get(name)} for each in quotes]
    return roughstop.price(market | {"options": options, "exercise": exercise} | FAST).prices


def left_out_errors(request):
    """The marks' errors in volatility points: at the strikes left out, and at the expiries."""
    skipped = {chains.day(each) for each in LEFT_OUT_DAYS}
    kinds = [
        "expiry" if each["maturity"] in skipped else "strike" if index // 2 % 10 % 3 == 1 else ""
        for index, each in enumerate(request["quotes"])
    ]
    pairs = list(zip(request["quotes"], kinds, strict=True))
    model = request["model"] | {"type": "rough_bergomi"}
    fit = roughstop.calibrate(request | {"model": model, "quotes": [q for q, k in pairs if not k]})
    pairs = [(q, k) for q, k in pairs if k and (q["payoff"] == "call") == (q["strike"] > 100)]
    mids = [q | dict.fromkeys(("bid", "ask"), (q["bid"] + q["ask"]) / 2) for q, _ in pairs]
    rows = marked(fit.market, mids, "american")
    errors = np.array([100 * (row.mark_volatility - row.bid_volatility) for row in rows])
    return [errors[[kind == wanted for _, kind in pairs]] for wanted in ("strike", "expiry")]


def heston_chains():
    for paying in (False, True):
        random = np.random.default_rng(0)
        for _ in range(MARKETS):
            model, rate = heston(random, 0.5), random.uniform(0.01, 0.06)
            first, amount = int(random.integers(5, 80)), random.uniform(0.3, 1.2)
            paid = [{"time": chains.day(first + 91 * n), "amount": amount} for n in range(6)]
            model |= {"dividends": paid} if paying else {}
            yield paying, chains.heston_americans(model, rate, DAYS, DEVIATIONS, (100, 320, 40))


def left_out(made):
    found = [(paying, left_out_errors(request)) for paying, request in made]
    rows = []
    for paying in (False, True):
        for at, name in enumerate(("every third strike", "three expiries of nine")):
            errors = np.concatenate([both[at] for kind, both in found if kind == paying])
            figures = math.sqrt(np.mean(errors**2)), np.abs(errors).max()
            title = f"{'with' if paying else 'without'} dividends"
            within = f"{np.mean(np.abs(errors) <= 0.1):.1%}"
            rows.append([title, name, len(errors), *(f"{each:.3f}" for each in figures), within])
    return table(["chains", "left out", "options", "rms", "largest", "within 0.1"], rows)


def other_levels():
    """Marks against the same model with its volatility shifted, and against QuantLib."""
    rows, strikes = [], np.linspace(80, 130, 26).tolist()
    contract = {"strikes": strikes, "maturity": chains.day(365), "exercise": "american"}
    contract |= {"valuation_date": chains.TODAY, "rate": 0.05, "policy": "regression"}
    flat = {"type": "black_scholes", "spot": 100, "sigma": 0.2}
    for name, model in (
        ("Black-Scholes", flat),
        ("Black-Scholes, with dividends", books.paying(flat)),
        ("rough Bergomi", books.BERGOMI),
        ("rough Bergomi, with dividends", books.paying(books.BERGOMI)),
    ):
        cells = []
        for shift in (-0.05, -0.01, 0.01, 0.05):
            level = {"sigma": 0.2 + shift} if "sigma" in model else {"xi": (0.2 + shift) ** 2}
            moved = contract | {"model": model | level}
            truth = roughstop.price(moved | {"upper_bound": False}).prices
            values = [row.fair_value.value for row in truth]
            if "sigma" in model:
                values = [peer.solve(moved | {"strikes": [k]}, (1600, 800))[0] for k in strikes]
            moneyness = [each / forward_of(moved) for each in strikes]
            volatilities = [row.implied_volatility for row in truth]
            surface = [
                {"time": moved["maturity"], "moneyness": moneyness, "volatilities": volatilities}
            ]
            found = roughstop.price(contract | {"model": model, "surface": surface} | FAST).prices
            errors = np.array([row.mark.value for row in found]) - values
            held = np.abs(errors) <= [
                2 * math.hypot(a.mark.stderr, b.fair_value.stderr) + 1e-4
                for a, b in zip(found, truth, strict=True)
            ]
            cells.append(f"{np.abs(errors).max():.3f} ({held.sum()})")
        rows.append([name, *cells])
    return table(["model", "−5 points", "−1", "+1", "+5"], rows)


def forward_of(request):
    """The forward of a request with one rate and a maturity of 365 days."""
    rate, model, today = request["rate"], request["model"], np.datetime64(chains.TODAY)
    days = [
        ((np.datetime64(d["time"]) - today).astype(int), d["amount"])
        for d in model.get("dividends", [])
    ]
    paid = sum(amount * math.exp(-rate * (day - 1) / 365) for day, amount in days if day <= 365)
    return (model["spot"] - paid) * math.exp(rate)


if __name__ == "__main__":
    print_tables([other_levels(), left_out(heston_chains())])

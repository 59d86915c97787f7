"""Whether calibration finds the model behind independent quotes: `python -m benchmarks.recovery`.

It draws each kind of market at random, and prints a table of the worst errors (3 minutes).
"""

import numpy as np

import roughstop
from benchmarks.report import table
from references import chains

MARKETS = 6


def heston(random, hurst):
    theta = random.uniform(0.14, 0.35) ** 2
    return {
        "type": "rough_heston",
        "spot": 100.0,
        "hurst": hurst,
        "v0": theta * random.uniform(0.6, 1.4),
        "theta": theta,
        "kappa": random.uniform(0.5, 3),
        "sigma": theta**0.5 * random.uniform(1, 2.5),
        "rho": random.uniform(-0.85, -0.3),
    }


def american_heston(random):
    first, amount = int(random.integers(5, 80)), random.uniform(0.3, 1.2)
    paid = [{"time": chains.day(first + 91 * quarter), "amount": amount} for quarter in range(4)]
    model, rate = heston(random, 0.5) | {"dividends": paid}, random.uniform(0.01, 0.06)
    return model, rate, chains.heston_americans(model, rate, grid=(200, 150, 40))


def european_rough_heston(random):
    model = heston(random, random.uniform(0.05, 0.4)) | {"dividend_yield": random.uniform(0, 0.03)}
    rate = random.uniform(-0.01, 0.06)
    return model, rate, chains.heston_europeans(model, rate, steps=512)


def rough_bergomi(random):
    bounds = {"hurst": (0.05, 0.3), "eta": (1, 2.4), "rho": (-0.9, -0.4), "xi": (0.02, 0.1)}
    model = {name: random.uniform(*each) for name, each in bounds.items()}
    return model, 0.0, chains.bergomi_volatilities(model, 1248, 40_000)


def errors(model, rate, request):
    """Of the quotes in volatility points, of hurst and rho, and of the last rate in per cent."""
    if "kappa" in model:
        request["model"]["kappa"] = model["kappa"]
    result = roughstop.calibrate(request)
    found, last = result.market["model"], result.fit.expiries[-1]
    misses = [abs(found[name] - model[name]) for name in ("hurst", "rho")]
    rate_miss = abs(-np.log(last.discount) / last.years - rate)
    return 100 * result.fit.rmse, 100 * result.fit.max_error, *misses, 100 * rate_miss


def worst_errors():
    rows = []
    for name, draw in (
        ("American Heston with dividends", american_heston),
        ("European rough Heston", european_rough_heston),
        ("rough Bergomi, hybrid scheme on 1,248 steps", rough_bergomi),
    ):
        random = np.random.default_rng(0)
        worst = np.max([errors(*draw(random)) for _ in range(MARKETS)], 0)
        rows.append([name, *(f"{each:.3f}" for each in worst)])
    return table(["quotes", "rmse", "max", "hurst", "rho", "rate, %"], rows)


if __name__ == "__main__":
    print(worst_errors())

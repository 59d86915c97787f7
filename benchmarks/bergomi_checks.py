"""American puts under rough Bergomi, for which no peer exists, against finer grids and bumps."""

import math

import roughstop
from benchmarks.report import figure, table
from roughstop.schema.result import GREEKS

_DESK = {"hurst": 0.1, "eta": 2.0, "rho": -0.75, "xi": 0.04}
_USUAL = {"hurst": 0.07, "eta": 1.9, "rho": -0.9, "xi": 0.09}
# The model, the strike and the maturity.
PUTS = [(_DESK, 100, 1.0), (_DESK, 104, 0.25), (_USUAL, 110, 1.0)]
_FINE_DATES, _FINE_STRIDE = 600, 2


def put(parameters, strike, maturity, spot=100, volatility=0.0, rate=0.05):
    xi = (math.sqrt(parameters["xi"]) + volatility) ** 2
    model = {"type": "rough_bergomi", "spot": spot} | parameters | {"xi": xi}
    contract = {"strikes": [strike], "maturity": maturity, "rate": rate, "exercise": "american"}
    return {"model": model, **contract, "policy": "regression"}


def name(parameters, strike, maturity):
    model = ", ".join(f"{key} {value:g}" for key, value in parameters.items())
    return f"{model}; strike {strike}, T {maturity:g}"


def finer_grids(rows):
    fine = {"exercise": None, "exercise_dates": _FINE_DATES, "upper_bound": False}
    fine["settings"] = {"steps_per_date": _FINE_STRIDE, "price_paths": 8192}
    requests = [put(*each) | {"greeks": True} for each in PUTS] + [put(*e) | fine for e in PUTS]
    found = rows(requests)
    return [
        [
            name(*case),
            len(own.exercise_times) - 1,
            f"{own.price.value:.3f}–{own.upper.value:.3f}",
            figure(own.fair_value, 4),
            figure(finer.fair_value, 4),
        ]
        for case, own, finer in zip(PUTS, found, found[len(PUTS) :], strict=False)
    ]


def bumped_greeks(rows, parameters, strike, maturity):
    """Each from requests of their own, with fresh fits and other seeds."""
    h, shift, rate, years = 15 * math.sqrt(parameters["xi"] * maturity), 0.02, 0.015, maturity / 10
    bumps = [{"spot": 100 + k * h} for k in (1, -1, 0, 2, -2)]
    bumps += [{"volatility": k * shift} for k in (1, -1)] + [
        {"rate": 0.05 + k * rate} for k in (1, -1)
    ]
    requests = [put(parameters, strike, maturity, **bump) for bump in bumps]
    requests += [put(parameters, strike, maturity + k * years) for k in (-1, 1)]
    seeded = [each | {"seed": 1 + i, "upper_bound": False} for i, each in enumerate(requests)]
    values = [row.fair_value for row in rows(seeded)]

    def combined(start, weights, divisor):
        pairs = list(zip(weights, values[start:], strict=False))
        return roughstop.Estimate(
            value=sum(weight * each.value for weight, each in pairs) / divisor,
            stderr=math.hypot(*(weight * each.stderr for weight, each in pairs)) / divisor,
        )

    return [
        combined(0, (8, -8, 0, -1, 1), 12 * h),
        combined(0, (16, 16, -30, -1, -1), 12 * h**2),
        combined(5, (1, -1), 2 * shift),
        combined(9, (1, -1), 2 * years),
        combined(7, (1, -1), 2 * rate),
    ]


def greeks(rows):
    lines, digits = [], (4, 4, 2, 3, 2)
    for case in PUTS[:2]:
        (own,) = rows([put(*case) | {"greeks": True}])
        estimates = [getattr(own.greeks, greek) for greek in GREEKS]
        lines.append([name(*case), "`greeks`", *map(figure, estimates, digits)])
        lines.append(["", "bumps", *map(figure, bumped_greeks(rows, *case), digits)])
    return lines


def section(rows):
    """`rows` prices a list of requests."""
    return [
        "## American puts under rough Bergomi",
        f"Spot 100 and rate 0.05. The last column has {_FINE_DATES} even dates and "
        f"{_FINE_DATES * _FINE_STRIDE:,} steps. It is not extrapolated in the dates, and so lies "
        "up to about 0.002 below the American value.",
        table(["put", "dates", "bounds", "`fair_value`", "on the fine grid"], finer_grids(rows)),
        "Here are the Greeks, beside central differences of requests with seeds of their own:",
        table(["put", "", *GREEKS], greeks(rows)),
    ]

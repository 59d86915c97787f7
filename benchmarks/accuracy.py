"""Both bounds on every reference case: `python -m benchmarks.accuracy` (about 6 minutes).

Writes docs/validation/bounds.md.
"""

import math
from itertools import product

import roughstop
from benchmarks.report import figure, hardware, table, write_page
from references import cases, hybrid, published
from references.quadrature import bermudan
from roughstop.exact import fbm_zero_hurst_value

BOUNDS = ["price", "upper", "gap"]


def priced(request, policy="regression"):
    return roughstop.price(request | {"policy": policy}).prices


def bounds(row, digits):
    gap = row.upper.value - row.price.value
    return [figure(row.price, digits), figure(row.upper, digits), f"{gap:.{digits}f}"]


def fbm():
    exact = {0.0: fbm_zero_hurst_value(100), 0.5: 0.0, 1.0: 0.99 / math.sqrt(2 * math.pi)}
    rows = [
        [
            hurst,
            *bounds(priced(cases.fbm(hurst))[0], 5),
            f"{exact[hurst]:.5f}" if hurst in exact else "",
            "–".join(f"{bound:.3f}" for bound in published.FBM_BOUNDS.get(hurst, ())),
        ]
        for hurst in cases.HURSTS
    ]
    return [
        "## Fractional Brownian motion, 100 dates",
        table(["H", *BOUNDS, "exact", "Becker, Cheridito, Jentzen"], rows),
    ]


def electricity():
    rows = [
        [kind, f"{row.strike:g}", *bounds(row, 4), f"{row.european.value:.4f}"]
        for kind in ("damped", "matern")
        for row in priced(cases.electricity(model={"autocorrelation": kind}))
    ]
    return [
        "## The rough electricity put, 100 dates",
        table(["autocorrelation", "strike", *BOUNDS, "European"], rows),
    ]


def more_dates():
    put = {"strikes": [100], "model": {"autocorrelation": "matern"}}
    rows = [
        [dates, *bounds(priced(cases.electricity(**put, exercise_dates=dates))[0], 4)]
        for dates in (25, 100, 400)
    ]
    return [
        "## The same put with more dates",
        "At strike 100, with `matern`.",
        table(["dates", *BOUNDS], rows),
    ]


def black_scholes():
    rows = []
    for case in product((36, 40, 44), (0.2, 0.4), (1, 2)):
        request = cases.black_scholes(*case)
        (row,), (value, delta) = priced(request), bermudan(request)
        rows.append([*case, *bounds(row, 5), f"{value:.5f}", figure(row.delta, 4), f"{delta:.4f}"])
    return [
        "## The Bermudan Black-Scholes put: strike 40, rate 0.06, 50 dates a year",
        table(["spot", "σ", "T", *BOUNDS, "quadrature", "delta", "quadrature"], rows),
    ]


def wing():
    request = cases.smile(-0.9, [math.exp(0.1041)])
    for steps in (78, 312, 1248, 4992):
        volatility, stderr = hybrid.implied_volatility(request, 0.1041, steps, 200_000)
        yield ["hybrid", steps, f"{100 * volatility:.2f} ± {100 * stderr:.2f}"]
    for steps in (48, 192, 768):
        (row,) = priced(request | {"settings": {"steps_per_date": steps}})
        yield ["roughstop", steps, f"{100 * row.implied_volatility:.2f}"]


def bergomi():
    fine = priced(cases.bergomi(settings={"steps_per_date": 50}))
    rows = [
        [
            f"{row.strike:g}",
            *bounds(row, 3),
            figure(deep.price, 3),
            figure(row.european, 3),
            figure(row.grid_bias, 3),
            f"{finer.price.value:.3f}–{finer.upper.value:.3f}",
        ]
        for row, deep, finer in zip(
            priced(cases.bergomi()), priced(cases.bergomi(), "deep"), fine, strict=True
        )
    ]
    smiles = [
        [rho, log_strike, f"{100 * row.implied_volatility:.2f}", f"{100 * volatility:.2f}"]
        for rho, smile in published.SMILES.items()
        for row, (log_strike, volatility) in zip(
            priced(cases.smile(rho, [math.exp(k) for k in smile])), smile.items(), strict=True
        )
    ]
    return [
        "## The rough Bergomi put, 12 dates",
        "Spot 100, hurst 0.07, eta 1.9, rho −0.9, xi 0.09, rate 0.05, one year. The last column "
        "has the bounds on 600 steps, in place of the default 192.",
        table(["strike", *BOUNDS, "`deep`", "European", "grid bias", "600 steps"], rows),
        "Implied volatilities in per cent, for T = 0.25, xi = 0.235² and rate 0:",
        table(["rho", "log-strike", "roughstop", "McCrickerd and Pakkanen"], smiles),
        "The call wing at rho −0.9 is where the two differ. A left-point scheme converges slowly "
        "there: the hybrid scheme, written independently in `references/hybrid.py`, gives the "
        "published figure on a grid of 312 steps, and falls towards roughstop's on finer ones.",
        table(["scheme", "steps", "volatility at log-strike 0.1041"], wing()),
    ]


def heston():
    requests = [
        (f"hurst 0.1, {dates} dates", cases.rough_heston(dates), f"≥ {value:.3f} (Breneis)")
        for dates, value in published.ROUGH_HESTON_PUT.items()
    ] + [
        (f"hurst 0.5, spot {spot}", cases.heston(spot), f"{value:.4f} (QuantLib)")
        for spot, value in published.HESTON_PUT.items()
    ]
    rows = [
        [
            name,
            *bounds(row, 4),
            f"{row.european.value:.4f}",
            f"{row.grid_bias.value:.4f}",
            reference,
        ]
        for name, request, reference in requests
        for row in priced(request)
    ]
    return [
        "## Rough Heston puts",
        table(["case", *BOUNDS, "European", "grid bias", "reference"], rows),
    ]


def main():
    introduction = (
        f"Written by `python -m benchmarks.accuracy` on {hardware()}: the `regression` policy at "
        "`standard`, with seed 0. Each ± is one standard error, and the gap is upper − price. The "
        "requests are in `references/cases.py`, and the sources of published figures in "
        "`references/published.py`."
    )
    sections = (fbm, electricity, more_dates, black_scholes, bergomi, heston)
    parts = [part for section in sections for part in section()]
    write_page("bounds.md", ["# Accuracy of the bounds", introduction, *parts])


if __name__ == "__main__":
    main()

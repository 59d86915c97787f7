"""Fits and times on real chains: `python -m benchmarks.calibration SPX SPY AAPL VOLATILITIES`.

The arguments are the paths of the four files named in docs/validation/calibration.md, which this
writes (about 6 minutes). Everything is timed on one core, in three rounds that take turns.
"""

import statistics
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import QuantLib as ql  # noqa: N813

import roughstop
from benchmarks import recovery
from benchmarks.report import hardware, table, write_page
from benchmarks.timing import one_core, service

TITLES = {"rough_bergomi": "rough Bergomi", "rough_heston": "rough Heston"}
MODELS = tuple(TITLES)
# The fund goes ex on the third Friday of each quarter's last month. The amount is the first one's,
# as its quotes imply it.
EX_DATES = "2023-09-15 2023-12-15 2024-03-15 2024-06-21 2024-09-20 2024-12-20 2025-03-21 2025-06-20"
SPY_DIVIDENDS = [{"time": each, "amount": 1.5} for each in EX_DATES.split()]
ROUNDS, REPRICED = 3, 40


def request_of(path, exercise, valuation_date=None, **model):
    chain = roughstop.read_quotes(Path(path).read_bytes())
    return {
        "model": {"spot": chain.spot} | model,
        "valuation_date": valuation_date or chain.valuation_date,
        "exercise": exercise,
        "quotes": [each.model_dump() for each in chain.quotes],
    }


def timed(request, **model):
    began = time.perf_counter()
    result = roughstop.calibrate(request | {"model": request["model"] | model}, threads=1)
    return time.perf_counter() - began, result


def served(client, request, **model):
    """The same for a client that shows the progress, as the command line does."""
    began = time.perf_counter()
    client.calibrate(request | {"model": request["model"] | model}, progress=lambda *_: None)
    return time.perf_counter() - began


def quantlib_heston(result):
    """Seconds and misfit of its Levenberg-Marquardt fit to the same volatilities and forwards."""
    today, days = ql.Date(4, 1, 2027), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, days))
    expiries = {each.maturity: each for each in result.fit.expiries}
    used = [each for each in result.quotes if each.reason is None]
    counts = Counter(each.maturity for each in used)
    began = time.perf_counter()
    spot = ql.QuoteHandle(ql.SimpleQuote(1.0))
    model = ql.HestonModel(ql.HestonProcess(flat, flat, spot, 0.02, 2.0, 0.04, 0.6, -0.7))
    engine, helpers = ql.AnalyticHestonEngine(model), []
    for quote in used:
        expiry, mid = expiries[quote.maturity], (quote.bid_volatility + quote.ask_volatility) / 2
        helper = ql.HestonModelHelper(
            ql.Period(round(365 * expiry.years), ql.Days),
            ql.NullCalendar(),
            1.0,
            quote.strike / expiry.forward,
            ql.QuoteHandle(ql.SimpleQuote(mid)),
            flat,
            flat,
            ql.BlackCalibrationHelper.ImpliedVolError,
        )
        helper.setPricingEngine(engine)
        helpers.append(helper)
    weights = [1 / counts[each.maturity] / len(counts) for each in used]
    criteria = ql.EndCriteria(200, 20, 1e-6, 1e-6, 1e-6)
    model.calibrate(helpers, ql.LevenbergMarquardt(), criteria, ql.NoConstraint(), weights)
    seconds = time.perf_counter() - began
    return seconds, np.dot(weights, [each.calibrationError() ** 2 for each in helpers]) ** 0.5


def fit_row(name, seconds, result):
    fit, model = result.fit, result.market["model"]
    shape = (f"{k} {model[k]:.2f}" for k in ("hurst", "eta", "sigma", "rho") if k in model)
    return [
        name,
        TITLES[model["type"]],
        f"{fit.used:,} on {len(fit.expiries)}",
        ", ".join(shape),
        *misfit(fit),
        f"{seconds:.1f}",
    ]


def misfit(fit):
    return f"{100 * fit.rmse:.2f}", f"{100 * fit.max_error:.2f}", f"{fit.inside_spread:.0%}"


def repriced(name, result, exercise):
    """Some quotes of three expiries as a book, beside the calibration's own prices."""
    expiries = [
        result.fit.expiries[at].maturity for at in (0, len(result.fit.expiries) * 2 // 3, -1)
    ]
    quotes = [each for each in result.quotes if each.maturity in expiries and not each.reason]
    quotes = quotes[:: len(quotes) // REPRICED + 1]
    options = [each.model_dump(include={"payoff", "strike", "maturity"}) for each in quotes]
    book = {"options": options, "exercise": exercise, "upper_bound": False}
    rows, misses, errors = roughstop.price(result.market | book).prices, [], []
    by_maturity = {each.maturity: each for each in result.fit.expiries}
    for quote, row in zip(quotes, rows, strict=True):
        expiry = by_maturity[quote.maturity]
        deviation = quote.model_volatility * expiry.years**0.5
        d = np.log(expiry.forward / quote.strike) / deviation + deviation / 2
        vega = (
            expiry.forward
            * expiry.discount
            * np.exp(-d * d / 2)
            * (expiry.years / 2 / np.pi) ** 0.5
        )
        misses.append(100 * (row.fair_value.value - quote.model_price) / vega)
        errors.append(100 * np.hypot(row.fair_value.stderr, quote.model_price_stderr) / vega)
    figures = (
        np.sqrt(np.mean(np.square(misses))),
        np.abs(misses).max(),
        np.sqrt(np.mean(np.square(errors))),
    )
    return [name, result.market["model"]["type"], len(quotes), *(f"{each:.3f}" for each in figures)]


def carried_over(spy, fitted):
    """SPY with all held at SPX's but the spot, the dividends and a yield for its borrowing."""
    held = {k: v for k, v in fitted.market["model"].items() if k not in ("spot", "dividend_yield")}
    request = spy | {"rate": fitted.market["rate"]}
    return [held["type"], *misfit(timed(request, **held)[1].fit)]


def requests_of(spx, spy, aapl, volatilities):
    return {
        "SPX": request_of(spx, "european"),
        "SPY": request_of(spy, "american", dividends=SPY_DIVIDENDS),
        "SPY, without its dividends": request_of(spy, "american"),
        "AAPL": request_of(aapl, "american"),
        "SPX in volatilities": request_of(volatilities, "european", "2023-02-15", spot=4147.6),
    }


def main(*paths):
    requests = requests_of(*paths)
    runs, peer = {(name, model): [] for name in requests for model in MODELS}, []
    by_service = {model: [] for model in MODELS}
    with one_core(), service(threads=1) as client:
        served(client, requests["AAPL"], type=MODELS[0])
        timed(requests["AAPL"], type=MODELS[0])
        for _ in range(ROUNDS):
            for (name, model), found in runs.items():
                found.append(timed(requests[name], type=model))
            for model, found in by_service.items():
                found.append(served(client, requests["SPX"], type=model))
            peer.append(quantlib_heston(runs["SPX", MODELS[0]][0][1]))
    seconds = {key: statistics.median(each[0] for each in found) for key, found in runs.items()}
    results = {key: found[0][1] for key, found in runs.items()}
    theirs = statistics.median(each[0] for each in peer)
    fits = [fit_row(key[0], seconds[key], results[key]) for key in runs]
    fits.insert(
        2,
        [
            "SPX",
            "QuantLib's Heston",
            "the same",
            "",
            f"{100 * peer[0][1]:.2f}",
            "",
            "",
            f"{theirs:.1f}",
        ],
    )
    ratios = [
        [model, f"{theirs / seconds['SPX', model]:.1f}×"]
        + [f"{theirs / statistics.median(by_service[model]):.1f}×"]
        + [f"{seconds[name, model] / seconds['SPX', model]:.1f}×" for name in list(requests)[1:3]]
        for model in MODELS
    ]
    back = [
        repriced(name, results[name, model], requests[name]["exercise"])
        for name in ("SPX", "SPY")
        for model in MODELS
    ]
    across = [carried_over(requests["SPY"], results["SPX", model]) for model in MODELS]
    chains = ["chain", "model", "quotes on expiries", "parameters", *MISFIT, "seconds"]
    times = ["faster than QuantLib", "through the service", "SPY over SPX", "without dividends"]
    page = PAGE.format(
        hardware=hardware(),
        fits=table(chains, fits),
        ratios=table(["model", *times], ratios),
        across=table(["model", *MISFIT], across),
        back=table(["chain", "model", "quotes", "rmse", "max", "standard error"], back),
        recovered=recovery.worst_errors(),
        markets=recovery.MARKETS,
    )
    write_page("calibration.md", [page])


MISFIT = ("rmse", "max", "inside spread")
PAGE = """\
# Accuracy and speed of calibration

Written by `python -m benchmarks.calibration`, on one of {hardware}, with warm processes.
Misfits are in volatility points. Times are medians of three, from JSON data to the result.

## Real chains

| chain | file | from (GitHub) |
| --- | --- | --- |
| SPX, SPY | Cboe's exports of 14 September 2023, 16:31 | carlosjimenezdiaz/GEX_Python |
| AAPL | yfinance's, of 28 September 2025 | luisseoanes/QuantOptionAnalisis |
| SPX in volatilities | of 15 February 2023 | jgatheral/QuadraticRoughHeston |

Each is fitted with the default filter and no parameter held. The misfits are the model's alone; the
times include the surface, whose figures are [with the marks](marks.md).
SPY is given a dividend of 1.5 a quarter.

{fits}

QuantLib fits its five parameters to the same volatilities, forwards and weights, with
`HestonModelHelper`, `AnalyticHestonEngine` and Levenberg-Marquardt. Its time leaves out the
forwards and the choice of quotes.

The next table has ratios of times. The first two are QuantLib's time on SPX over roughstop's, in
process and through the service. There the client, the API, Valkey and the worker share one core,
and the request is checked twice: before it is accepted, and again by the worker. The last two are
the time of the American SPY chain over that of SPX, with and without its dividends.

{ratios}

## SPX's model on SPY's Americans

The parameters, xi and the rate are held at SPX's. Only a yield beside the dividends is implied.

{across}

## Repricing the fitted quotes

`fair_value` at `standard` on the returned `market`, against `model_price`, for quotes of the first,
a middle and the last expiry. The last column is the standard error of their difference.

{back}

## Quotes from independent code

The worst errors over {markets} random markets of each kind (`benchmarks/recovery.py`), with five
expiries from two weeks to a year. Kappa is given; the rate and the yield are implied. Heston's
quotes are QuantLib's, by finite differences and by `AnalyticRoughHestonEngine`.

{recovered}"""

if __name__ == "__main__":
    main(*sys.argv[1:])

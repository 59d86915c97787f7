"""Marks against real spreads: `python -m benchmarks.marks SPX SPY AAPL VOLATILITIES`.

The arguments are the paths of the four files named in docs/validation/calibration.md. This writes
docs/validation/marks.md (about 12 minutes).
"""

import statistics
import sys
import time
from collections import Counter, defaultdict
from unittest import mock

import numpy as np

import roughstop
from benchmarks import marks_checks
from benchmarks.calibration import MODELS, TITLES, requests_of
from benchmarks.report import hardware, table, write_page
from benchmarks.timing import SEEDS, clock, one_core
from references import books
from roughstop.calibration import run
from roughstop.engine import warm_up

ROUNDS = 7
_BOOK = 5000  # the most options of one request


def fitted(request, model=MODELS[0], **changes):
    return roughstop.calibrate(
        request | {"model": request["model"] | {"type": model}} | changes, threads=1
    )


def priced(result, quotes):
    """The rows of `/price` at `fast` for these fitted quotes, on the result's market."""
    data, found = [each.model_dump() for each in quotes], []
    for first in range(0, len(data), _BOOK):
        own = [each | {"payoff": each["payoff"] or "put"} for each in data[first : first + _BOOK]]
        found += marks_checks.marked(result.market, own, result.exercise)
    return found


def inside(quote, row):
    if quote.ask is None:
        return quote.bid_volatility <= row.mark_volatility <= quote.ask_volatility
    return quote.bid - 1e-9 <= row.mark.value <= quote.ask + 1e-9


def in_the_money(quote, spot):
    return quote.ask is not None and (quote.payoff == "call") == (quote.strike < spot)


def share(pairs):
    return f"{np.mean([inside(*each) for each in pairs]):.1%} of {len(pairs):,}" if pairs else ""


def accuracy(name, request, model):
    """A line of the first table, and the quotes and rows behind it."""
    result, spot = fitted(request, model), request["model"]["spot"]
    stale = {row for each in result.warnings if each.code == "stale_quotes" for row in each.rows}
    quotes = sorted((each for each in result.quotes if each.usable), key=lambda q: str(q.maturity))
    pairs = list(zip(quotes, priced(result, quotes), strict=True))
    strikes = defaultdict(set)
    for quote in quotes:
        strikes[quote.maturity].add(quote.strike)
    skipped = {(time, strike) for time, own in strikes.items() for strike in sorted(own)[1::3]}
    kept = [each for each in request["quotes"] if (each["maturity"], each["strike"]) not in skipped]
    unseen = [q for q in quotes if (q.maturity, q.strike) in skipped and not in_the_money(q, spot)]
    without = priced(fitted(request, model, quotes=kept), unseen)
    counts = Counter(in_the_money(result.quotes[row], spot) for row in stale)
    line = [
        name,
        TITLES[model],
        share([each for each in pairs if not in_the_money(each[0], spot)]),
        share(list(zip(unseen, without, strict=True))),
        share([each for each in pairs if in_the_money(each[0], spot)]),
        f"{counts[False]}; {counts[True]}",
    ]
    return line, pairs


def consistency(name, pairs, spot):
    """How far `/price` lies from the calibration's own marks, and from the model's values."""
    pairs = [(quote, row) for quote, row in pairs if quote.ask is not None]
    apart = np.array([100 * (row.mark.value - quote.mark) / spot for quote, row in pairs])
    fair = np.mean([quote.bid <= row.fair_value.value <= quote.ask for quote, row in pairs])
    tight = [each for each in pairs if each[0].ask - each[0].bid < 0.1001]
    return [
        name,
        f"{fair:.0%}",
        share(tight),
        f"{np.sqrt(np.mean(apart**2)):.4f}; {np.abs(apart).max():.4f}",
    ]


def calibration_times(request):
    """The seconds of a whole calibration, and of the fit alone on the chosen expiries."""
    result, spent, marking = fitted(request), [], run.Marking
    chosen = {each.maturity for each in result.fit.expiries}
    quotes = [each for each in request["quotes"] if each["maturity"] in chosen]

    def timed_marking(*arguments):
        began, found = time.perf_counter(), marking(*arguments)
        spent.append(time.perf_counter() - began)
        return found

    rounds = []
    for _ in range(ROUNDS):
        whole = clock(fitted, request)[0]
        with mock.patch.object(run, "Marking", timed_marking):
            rounds.append((whole, clock(fitted, request | {"quotes": quotes})[0] - spent[-1]))
    return result, np.median(rounds, 0)


def book_times(request):
    """The seconds with and without the surface."""
    both = request, {name: each for name, each in request.items() if name != "surface"}

    def price(each):
        return roughstop.price(each | {"seed": next(SEEDS)}, threads=1)

    rounds = [[clock(price, each)[0] for each in both] for _ in range(ROUNDS)]
    return [statistics.median(each) for each in zip(*rounds, strict=True)]


def listed_book(result):
    """Three of the fitted quotes on each of 20 expiries."""
    expiries, options = [each.maturity for each in result.fit.expiries], []
    for at in np.linspace(0, len(expiries) - 1, min(len(expiries), 20)).round().astype(int):
        own = [each for each in result.quotes if each.maturity == expiries[at] and not each.reason]
        picked = sorted(own, key=lambda each: each.strike)[len(own) // 6 :: len(own) // 3 or 1][:3]
        options += [each.model_dump(include={"payoff", "strike", "maturity"}) for each in picked]
    return result.market | {"options": options, "exercise": result.exercise} | marks_checks.FAST


def with_a_surface(book):
    """The book with 25 points on each of its expiries, a point above the model's volatility."""
    surface, strikes = [], defaultdict(list)
    for option, row in zip(book["options"], roughstop.price(book).prices, strict=True):
        strikes[option["maturity"]].append((option["strike"], row.implied_volatility))
    for maturity, own in strikes.items():
        days = (np.datetime64(maturity) - np.datetime64(book["valuation_date"])).astype(int)
        forward = book["model"]["spot"] * np.exp(book["rate"] * days / 365)
        ratios, volatilities = np.array([each for each in own[::2] if each[1]]).T
        surface.append(
            {
                "time": maturity,
                "moneyness": (ratios / forward).tolist(),
                "volatilities": (volatilities + 0.01).tolist(),
            }
        )
    return book | {"surface": surface}


def times(requests):
    rows = []

    def add(work, with_it, without):
        rows.append([work, f"{with_it:.2f}", f"{without:.2f}", f"{with_it / without - 1:+.0%}"])

    with one_core():
        for name in ("SPX", "SPY", "AAPL"):
            result, seconds = calibration_times(requests[name])
            add(f"calibrating {name}", *seconds)
            book = listed_book(result)
            add(f"a book of {len(book['options'])} on {name}", *book_times(book))
        add("[the book of 400](speed.md#a-book)", *book_times(with_a_surface(books.book())))
    return table(["work", "seconds", "without the surface", "added"], rows)


def main(*paths):
    warm_up("cpu")
    run.warm_up()
    requests, lines, more = requests_of(*paths), [], []
    timed = times(requests)
    for name in ("SPX", "SPY", "AAPL", "SPX in volatilities"):
        for model in MODELS:
            line, pairs = accuracy(name, requests[name], model)
            lines.append(line)
            if model == MODELS[0] and "volatilities" not in name:
                more.append(consistency(name, pairs, requests[name]["model"]["spot"]))
    header = ["chain", "model", "out of the money", "the same, left out", "in the money", "stale"]
    checks = {"left_out": marks_checks.left_out(marks_checks.heston_chains())}
    checks |= {"levels": marks_checks.other_levels(), "markets": marks_checks.MARKETS}
    others = table(
        ["chain", "`fair_value` inside", "marks in spreads up to 0.10", "distance"], more
    )
    page = PAGE.format(
        hardware=hardware(), inside=table(header, lines), others=others, times=timed, **checks
    )
    write_page("marks.md", [page])


PAGE = """\
# Marks

Written by `python -m benchmarks.marks`, on {hardware}. The chains are those of
[the calibration's page](calibration.md#real-chains).

## Inside the spread

Each usable quote was marked by `/price` at `fast`, on the market that its chain gave. For the
second figure, every third strike was left out of the calibration. The last column counts the
[stale quotes](../reference/calibration.md#the-surface), out of the money and in it. The goals are
98%, 97% and 90% on SPX, and 95%, 90% and 90% on SPY and AAPL. These chains also set the constants
of the surface's fit.

{inside}

The next table is for rough Bergomi. Its last column is the distance between the marks of `/price`
and those in the calibration's result, per 100 of spot: the root mean square, and the largest.

{others}

## Quotes from independent code

QuantLib's finite differences quote Americans in {markets} random Heston markets, on nine expiries
from a week to 18 months, each with ten strikes. They are marked with a rough Bergomi fit that has
not seen them. Errors are in volatility points, of the options out of the money. The goal is 0.1.

{left_out}

## Early exercise at another level

A model with a volatility of 20% marks 26 one-year American puts, struck from 80 to 130, on the
surface of the same model with another volatility. The reference is that model's value: QuantLib's
under Black-Scholes, and else `fair_value` at `standard`. Each cell has the largest error, and how
many of the 26 lie within two standard errors.

{levels}

## Time

Times are medians on one core. A calibration without the surface gets only the expiries that its
parameters are fitted to, and its last step is not counted. The goals are at most 50% for a
calibration, and 10% for a book.

{times}"""


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Asians, lookbacks and barriers: `python -m benchmarks.path_options` (15 minutes of one core).

It writes docs/validation/path-options.md. With `--only` it prints those sections, and writes
nothing. `references.path_values` keeps the slow reference values.
"""

import argparse
import statistics
import sys
import time

import roughstop
from benchmarks import baselines, path_agreement, window_rule
from benchmarks.path_report import (
    AGREEMENT,
    Goal,
    described,
    model_name,
    outside,
    priced,
    score,
    stated,
)
from benchmarks.report import figure, hardware, table, write_page
from benchmarks.timing import clock, one_core
from references import cases, path_solver, path_values
from references.path_options import (
    BERGOMI,
    BLACK_SCHOLES,
    LONGSTAFF_SCHWARTZ,
    MONTHLY,
    longstaff_schwartz,
    moving_window,
)

_ROUNDING = 5e-5  # of the monthly contracts' values
_ELECTRICITY = cases.electricity()["model"]
_GREEKS = {"delta": 4, "gamma": 5, "vega": 2, "theta": 2, "rho": 2}  # and their digits
_WEEKLY, _STDERR, _TIMINGS = 52, 0.005, 5


def _within(goal, gaps, limit, form=".4f"):
    return Goal(goal, f"at most {max(gaps):{form}}", max(gaps) <= limit)


def monthly():
    yield "## Seven monthly contracts"
    yield (
        "Black-Scholes, with spot and strike 100, sigma 0.3, rate 0.05, yield 0.01 and one year. "
        "The twelve month ends are the fixings, the barrier's times and the exercise dates. The "
        "barriers are at 115, 80, 80 and 130, and the lookback has 100 as a past fixing. The exact "
        "values are by dynamic programming, and the solver reproduces each within 0.0001."
    )
    rows, beyond, errors = [], [], []
    for name, (request, bermudan, european) in MONTHLY.items():
        row = priced(request)
        beyond.append(outside(row, bermudan, _ROUNDING))
        errors.append(abs(row.fair_value.value - bermudan))
        figures = (figure(each, 4) for each in (row.price, row.upper, row.fair_value, row.european))
        rows.append([name, f"{bermudan:.4f}", *figures, f"{european:.4f}"])
    header = ["contract", "exact", "`price`", "`upper`", "`fair_value`", "`european`", "exact"]
    yield table(header, rows)
    measured = f"at most {max(beyond):.1f} standard errors outside"
    yield Goal("the seven lie within their bounds", measured, max(beyond) <= AGREEMENT)
    yield _within("their `fair_value` is within 0.01", errors, 0.01)


def greeks():
    yield "## Their Greeks"
    yield (
        "Each cell has roughstop's figure, then the solver's, and in brackets their distance in "
        "standard errors. Theta is 365 times the change over one day. The last column is the slope "
        "of roughstop's own `fair_value` between spots of 99 and 101."
    )
    rows, gaps, bumped, scores = [], [], [], []
    for name, (request, *_) in MONTHLY.items():
        found, expected = priced(request, greeks=True).greeks, path_values.greeks(request)
        cells = []
        for greek, digits in _GREEKS.items():
            own, (value, error) = getattr(found, greek), expected[greek]
            scores.append((abs(off := score(own, value, error)), greek, name))
            cells.append(f"{figure(own, digits)}, {value:.{digits}f} ({off:+.1f})")
        moved = (path_solver.moved(request, spot=by) for by in (1, -1))
        up, down = (priced(each, upper_bound=False).fair_value.value for each in moved)
        deltas = found.delta.value, priced(request).delta.value
        gaps += [abs(each - expected["delta"][0]) for each in deltas]
        bumped += [abs(each - (up - down) / 2) for each in deltas]
        rows.append([name, *cells, f"{(up - down) / 2:.4f}"])
    yield table(["contract", *_GREEKS, "bump"], rows)
    yield "The goals on delta are also checked for the row's own `delta`, which needs no `greeks`."
    yield _within("their delta is within 0.005 of the solver's", gaps, 0.005)
    yield _within("their delta is within 0.005 of a bump of the request's spot", bumped, 0.005)
    most, greek, name = max(scores)
    measured = f"{len(scores)} within {most:.1f} standard errors, at the {name}'s {greek}"
    yield Goal("their five Greeks agree with the solver's", measured, most <= AGREEMENT)


def published():
    yield "## Longstaff and Schwartz's Asians"
    yield (
        "Their Table 3 (2001) has a two-year call at 100 on a continuous average that began three "
        "months ago, with sigma 0.2, rate 0.06 and no exercise in the first three months. Its "
        f"figures are good to about 0.03. Here it has {_WEEKLY} fixings a year, each an exercise "
        "date. The effect of that number is the solver's value less its limit, which is "
        "extrapolated from two and four times as many."
    )
    rows, excesses = [], []
    for (average, spot), figures in LONGSTAFF_SCHWARTZ.items():
        requests = [longstaff_schwartz(average, spot, k * _WEEKLY) for k in (1, 2, 4)]
        row = priced(requests[0])
        styles = {"American": {}, "European": {"exercise": "european"}}
        for (style, change), own, theirs in zip(
            styles.items(), (row.fair_value, row.european), figures, strict=True
        ):
            same, more, most = (path_values.solved(each | change)[0] for each in requests)
            effect = same - (2 * most - more)
            excesses.append(abs(own.value - theirs) - abs(effect))
            gaps = (f"{each:+.3f}" for each in (own.value - theirs, effect))
            rows.append(
                [average, spot, style, f"{theirs:.3f}", figure(own, 4), f"{same:.4f}", *gaps]
            )
    header = ["average", "spot", "style", "theirs", "roughstop", "solver", "less theirs", "effect"]
    yield table(header, rows)
    goal = "Longstaff and Schwartz's agree within 0.03, beyond the effect of the fixings"
    yield _within(goal, excesses, 0.03, ".3f")


def brackets():
    yield "## Brackets, and the two policies"
    yield (
        "The bracket is (`upper` − `price`)/`upper` for `regression`. The last column is the "
        "`price` of `deep` over that of `regression`, less 1. Rough Bergomi has xi 0.09, hurst "
        "0.07, eta 1.9 and rho −0.9. A window is the last 10 of 50 fixings in a year, with "
        "exercise at each from the tenth. Rough electricity is the model of "
        "[the paper's Table 3](paper.md)."
    )
    seven = [request for request, *_ in MONTHLY.values()]
    groups = [
        ("the seven, Black-Scholes", 0.005, seven),
        ("the seven, rough Bergomi", 0.01, [each | {"model": BERGOMI} for each in seven]),
        (
            "a window",
            0.02,
            [moving_window(each) for each in (BLACK_SCHOLES, BERGOMI, _ELECTRICITY)],
        ),
    ]
    rows, shortfalls = [], []
    for name, limit, requests in groups:
        widths = []
        for request in requests:
            row, deep = priced(request), priced(request, policy="deep", upper_bound=False)
            widths.append(1 - row.price.value / row.upper.value)
            shortfalls.append(1 - deep.price.value / row.price.value)
            figures = figure(row.price, 4), figure(row.upper, 4), f"{widths[-1]:.3%}"
            rows.append(
                [model_name(request), described(request), *figures, f"{-shortfalls[-1]:+.2%}"]
            )
        yield _within(f"the bracket is within {100 * limit:g}% for {name}", widths, limit, ".3%")
    yield table(["model", "contract", "`price`", "`upper`", "bracket", "`deep`"], rows)
    yield _within("`deep` is at most 1% below `regression`", shortfalls, 0.01, ".2%")


def _spot_and_mean(request):
    sizes = window_rule.DEGREE, window_rule.TRAINING_PATHS, window_rule.PRICING_PATHS
    return path_values.remembered(f"rule on spot and mean, {sizes}", request, window_rule.value)


def _window_row(request):
    """The cells of one contract, and what each policy earns over the rule on the spot and mean."""
    plain, error = _spot_and_mean(request)
    settings, best = request.get("settings", {}), priced(request)
    deep = (
        priced(request, policy="deep", upper_bound=False, settings=settings | {"memory": memory})
        for memory in ("none", "fading")
    )
    found = [each.grid_bounds.lower for each in (*deep, best)]
    cells = [f"{figure(each, 3)} ({each.value / plain - 1:+.2%})" for each in found]
    names = model_name(request), described(request).split(",")[0]
    row = [*names, stated(plain, error, 3), *cells, f"{best.grid_bounds.upper.value:.3f}"]
    return row, [each.value / plain - 1 for each in found]


def window():
    check, exact, _ = MONTHLY["Asian put"]
    yield "## What memory earns on a moving window"
    yield (
        "The window's mean does not say which fixings leave it next, so the spot and the mean are "
        "not the whole state. The first rule sees only those two. It is Longstaff and Schwartz's, "
        f"on polynomials of degree {window_rule.DEGREE}, fitted on {window_rule.TRAINING_PATHS:,} "
        f"paths and valued on {window_rule.PRICING_PATHS:,} fresh ones. On the monthly Asian put, "
        f"where they are the whole state, it earns {stated(*_spot_and_mean(check))} of {exact}."
    )
    yield (
        "The others are roughstop's, with what they earn over it in brackets. `deep` sees the "
        'signature, and has a fading memory too unless `settings.memory` is `"none"`. Under rough '
        "Bergomi all figures are for one grid of 100 steps (`grid_bounds`), and the first rule "
        "also lacks the volatility. The floating call pays the spot less the mean."
    )
    contracts = [
        moving_window(model, payoff, floating=payoff == "call", **fields)
        for model, fields in (
            (BLACK_SCHOLES, {}),
            (BERGOMI, {"settings": {"steps_per_date": 2}}),
            (_ELECTRICITY, {}),
        )
        for payoff in ("put", "call")
    ]
    rows, gains = zip(*map(_window_row, contracts), strict=True)
    policies = ["`deep`, no memory", "`deep`", "`regression`"]
    yield table(["model", "contract", "spot and mean", *policies, "upper bound"], rows)
    for name, own in zip(policies, zip(*gains, strict=True), strict=True):
        measured = f"{min(own):+.2%} to {max(own):+.2%}"
        yield Goal(f"on a window, what {name} earns over the spot and the mean", measured, None)


def _race(request):
    """Ours and the baseline in turn, so that both meet the same drift of the machine's speed."""
    request = request | {"accuracy": "fast", "upper_bound": False}
    ours = request | {"settings": {"tolerance": _STDERR}}
    roughstop.price(ours | {"seed": 1}, threads=1)
    baselines.longstaff_schwartz(request, _STDERR, 2**14)
    runs = [
        (
            clock(lambda each: roughstop.price(each, threads=1), ours),
            baselines.longstaff_schwartz(request, _STDERR, 2**20),
        )
        for _ in range(_TIMINGS)
    ]
    own, plain = (
        statistics.median(seconds for seconds, _ in side) for side in zip(*runs, strict=True)
    )
    (_, result), (_, found) = runs[0]
    return own, result.prices[0].price, plain, found


def speed():
    yield "## Speed"
    yield (
        f"The monthly Asian put to a standard error of {_STDERR}, on one core, as the median of "
        f"{_TIMINGS} runs. roughstop's time is a whole `price` call at `fast`, with that "
        "`settings.tolerance`, no upper bound, warm kernels and no store. Plain Longstaff-Schwartz "
        "uses the same simulator and grid. It regresses on cubics in the spot, the mean and any "
        "forward variance over 65,536 paths. Its pricing is timed on 1,048,576 paths, and scaled "
        "to the number that it needs. Under rough Bergomi its price keeps the grid's bias, which "
        "roughstop's extrapolates away."
    )
    rows = []
    for model in (BLACK_SCHOLES, BERGOMI):
        request = MONTHLY["Asian put"][0] | {"model": model}
        with one_core():
            own, price, plain, found = _race(request)
        theirs = stated(found["prices"][0], _STDERR * (found["pricing_paths"] / 2**20) ** 0.5)
        figures = figure(price, 4), f"{own:.3f} s", theirs, f"{found['pricing_paths']:,}"
        rows.append([model_name(request), *figures, f"{plain:.2f} s", f"{plain / own:.1f}"])
        met = plain / own >= 10 and price.stderr <= _STDERR
        goal = f"ten times sooner than plain Longstaff-Schwartz, {model_name(request)}"
        yield Goal(goal, f"{plain / own:.1f} times", met)
    yield table(["model", "roughstop", "time", "plain", "paths needed", "time", "ratio"], rows)


SECTIONS = {
    each.__name__: each
    for each in (
        *(monthly, greeks, published, brackets, window, speed),
        *(path_agreement.quantlib, path_agreement.hybrid, path_agreement.identities),
        *(path_agreement.americans, path_agreement.random),
    )
}


def _summary(goals):
    verdicts = {True: "yes", False: "**no**", None: ""}
    return table(["goal", "measured", "met"], [[*each[:2], verdicts[each.met]] for each in goals])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=SECTIONS, action="append", help="run just this section")
    only, found = parser.parse_args().only, []
    for name in only or SECTIONS:
        began = time.perf_counter()
        found += SECTIONS[name]()
        print(f"{name}: {time.perf_counter() - began:.0f} s", file=sys.stderr)
    summary = _summary(each for each in found if isinstance(each, Goal))
    sections = [each for each in found if not isinstance(each, Goal)]
    if only:
        print(*sections, summary, sep="\n\n")
        return
    introduction = (
        "Measured by `python -m benchmarks.path_options`, at `standard` and seed 0, on one of "
        f"{hardware()}. The solver is `references/path_solver.py`: finite differences for "
        "Black-Scholes, good to about 0.0001, which share no code with the library. Two figures "
        f"agree if they are within {AGREEMENT} standard errors, counting the reference's error."
    )
    title = "# Accuracy of Asians, lookbacks and barriers"
    write_page("path-options.md", [title, introduction, summary, *sections])


if __name__ == "__main__":
    main()

"""The sections of `benchmarks.path_options` that compare many contracts with their references."""

import math
from collections import defaultdict

import numpy as np

from benchmarks.path_report import (
    AGREEMENT,
    Goal,
    agreement,
    described,
    model_name,
    outside,
    priced,
    score,
    stated,
)
from benchmarks.report import figure, table
from references import path_terms, path_values
from references.path_options import (
    BERGOMI,
    BLACK_SCHOLES,
    HESTON,
    MONTHLY,
    MONTHS,
    barrier,
    option,
    random_contract,
)
from roughstop.schema.result import GREEKS

RANDOM_COUNT, _WITH_GREEKS = 60, 20
_LOOKS = ("continuous", MONTHS)
_ASIANS = [
    option("put", asian={"times": MONTHS}),
    option("call", asian={"times": MONTHS, "past": [90, 97]}),
]
_LOOKBACKS = [MONTHLY["floating lookback put"][0], option("call", lookback={"times": MONTHS})]
_BARRIERS = [
    barrier(payoff, kind, level, times, rebate)
    for times in _LOOKS
    for payoff, kind, level, rebate in [
        ("put", "down_and_out", 80, 3),
        ("put", "down_and_in", 80, 3),
        ("put", "up_and_out", 115, 0),
        ("call", "up_and_out", 130, 2),
    ]
]


def _held(requests, model):
    return [each | {"model": model, "exercise": "european"} for each in requests]


def _line(request, estimate, value, error):
    scored = f"{score(estimate, value, error):+.1f}"
    return [described(request), figure(estimate, 4), stated(value, error), scored]


def quantlib():
    yield "## Europeans against QuantLib"
    yield (
        "The market and the strike are those of the monthly contracts. Heston is `rough_heston` "
        "with hurst 0.5, v0 = theta = 0.09, kappa 2, sigma 0.5 and rho −0.7. "
        "`references/path_peer.py` names QuantLib's engine for each contract."
    )
    rows = []
    for model in (BLACK_SCHOLES, HESTON):
        requests = _held(_ASIANS + _BARRIERS, model)
        found = [(priced(each).fair_value, *path_values.by_quantlib(each)) for each in requests]
        rows += [[model_name(r), *_line(r, *each)] for r, each in zip(requests, found, strict=True)]
        yield agreement(f"Europeans agree with QuantLib, {model_name(requests[0])}", found)
    yield table(["model", "contract", "`fair_value`", "QuantLib", "standard errors"], rows)


def hybrid():
    requests = _held(_ASIANS[:1] + _LOOKBACKS + _BARRIERS, BERGOMI)
    limits, grids = path_values.hybrid_limits(requests), path_values.HYBRID_STEPS
    found = [(priced(each).fair_value, *pair) for each, pair in zip(requests, limits, strict=True)]
    yield "## Europeans against the hybrid scheme"
    yield (
        "Under rough Bergomi the reference is the hybrid scheme, with a Brownian bridge in each "
        "step for a continuous barrier. It still moves between its finest grids, so it is "
        "extrapolated to a step h of 0, with terms in h and in h to the power hurst + 1/2."
    )
    rows = [_line(request, *each) for request, each in zip(requests, found, strict=True)]
    for steps in grids:
        for row, pair in zip(rows, path_values.by_hybrid(requests, steps), strict=True):
            row.append(stated(*pair, 3))
    header = ["contract", "`fair_value`", "hybrid scheme", "standard errors"]
    yield table(header + [f"{steps:,} steps" for steps in grids], rows)
    yield agreement("Europeans agree with the hybrid scheme, rough Bergomi", found)


def _identities(model, times):
    """Yields what is compared, its rows, and the plain option's row."""
    plain = option("put", model, policy="regression", upper_bound=False)
    held = plain | {"exercise": "european"}

    def knocked(request, kind, level):
        return priced(request, barrier={"type": kind, "level": level, "times": times})

    both = [knocked(held, kind, 80) for kind in ("down_and_in", "down_and_out")]
    yield "European, in + out at 80", both, priced(held)
    yield "European, out at 100,000", [knocked(held, "up_and_out", 1e5)], priced(held)
    if times == MONTHS or model == BLACK_SCHOLES:
        yield "Bermudan, out at 100,000", [knocked(plain, "up_and_out", 1e5)], priced(plain)


def identities():
    yield "## Identities"
    yield (
        "A European knock-in and its knock-out add up to the plain put, and a barrier out of reach "
        "changes nothing. The errors of a sum are added as if they were independent."
    )
    rows, found = [], []
    for model in (BLACK_SCHOLES, HESTON, BERGOMI):
        for times in _LOOKS:
            for name, parts, plain in _identities(model, times):
                total = sum(each.fair_value.value for each in parts)
                error = math.hypot(*(each.fair_value.stderr for each in parts))
                found.append((plain.fair_value, total, error))
                names = model_name({"model": model}), "monthly" if times == MONTHS else times, name
                figures = stated(total, error), figure(plain.fair_value, 4)
                rows.append([*names, *figures, f"{-score(*found[-1]):+.1f}"])
    yield table(["model", "barrier", "contracts", "value", "plain put", "standard errors"], rows)
    yield agreement("in + out is the plain option, and a far barrier changes nothing", found)


def _americans():
    paying = BLACK_SCHOLES | {"dividends": [{"time": 0.45, "amount": 4}]}
    with_dividend = [
        barrier("put", "down_and_out", 80, "continuous"),
        barrier("call", "up_and_out", 130, "continuous"),
        barrier("call", "down_and_in", 90),
        _ASIANS[0],
        option("call", asian={"times": MONTHS, "floating_strike": True}),
    ]
    requests = (
        _BARRIERS + _ASIANS + _LOOKBACKS + [each | {"model": paying} for each in with_dividend]
    )
    return [each | {"exercise": "american"} for each in requests]


def americans():
    yield "## Americans"
    yield (
        "The holder may exercise at any time, so also just before a fixing, a look or a hit. The "
        "market is that of the monthly contracts, and a cash dividend is 4, after 0.45 years. The "
        "tree is QuantLib's `BinomialCRRBarrierEngine` with 16,000 steps, and with the payoff at "
        "the barrier as a knock-out's least rebate."
    )
    rows, solved, trees, beyond = [], [], [], []
    for request in _americans():
        row, reference, tree = priced(request), path_values.solved(request), ""
        solved.append((row.fair_value, *reference))
        beyond.append(outside(row, *reference))
        if described(request).count("continuous") > ("dividends" in request["model"]):
            trees.append((row.fair_value, *path_values.by_tree(request)))
            tree = stated(*trees[-1][1:])
        bounds = f"{row.price.value:.4f} to {row.upper.value:.4f}"
        rows.append([*_line(request, *solved[-1]), bounds, tree])
    yield table(["contract", "`fair_value`", "solver", "standard errors", "bounds", "tree"], rows)
    yield agreement("Americans agree with the solver", solved)
    yield agreement("Americans agree with QuantLib's tree", trees)
    measured = f"at most {max(beyond):.1f} standard errors outside"
    yield Goal("Americans lie within their bounds", measured, max(beyond) <= AGREEMENT)


def _style(request):
    return request["exercise"].title() if isinstance(request["exercise"], str) else "Bermudan"


def _random_figures(number):
    """Yields a line's name, the library's estimate, and the solver's value and error."""
    request = random_contract(number)
    contract = path_terms.read(request)
    # Whether today's fixing or look moves with the spot is a matter of convention.
    watched = request.get("barrier") or request.get("asian") or request["lookback"]
    greeks = number < _WITH_GREEKS and watched["times"][0] != 0
    row = priced(request, greeks=greeks)
    kind = "barriers" if contract.barrier else "Asians" if contract.fixings.mean else "lookbacks"
    value, error = path_values.solved(request)
    yield f"`fair_value`, {kind}", row.fair_value, value, error
    yield "`european`", row.european, *path_values.solved(request | {"exercise": "european"})
    nearest = min(max(value, row.price.value), row.upper.value)
    bound = row.price if value < row.price.value else row.upper
    yield "outside the bounds", bound.model_copy(update={"value": nearest}), value, error
    for name, pair in path_values.greeks(request).items() if greeks else ():
        yield name, getattr(row.greeks, name), *pair


def random():
    yield "## Random contracts"
    yield (
        f"`references.path_options.random_contract` draws {RANDOM_COUNT} Black-Scholes contracts "
        "on a spot of 100. Maturities run from a week to 5 years, volatilities from 5% to 100%, "
        "and rates from −3% to 8%. They have every style of exercise, cash dividends, uneven "
        "times, today as a fixing, past fixings, rebates, and barriers as near as a hundredth of a "
        f"standard deviation. Of the first {_WITH_GREEKS}, those whose times do not name today "
        "have Greeks too. Errors are against the solver."
    )
    lines, cases = defaultdict(list), []
    for number in range(RANDOM_COUNT):
        for name, *comparison in _random_figures(number):
            lines[name].append((comparison[0].value - comparison[1], score(*comparison)))
            cases.append((abs(score(*comparison)), number, name, comparison))
    rows = []
    for name, found in sorted(lines.items()):
        errors, scores = np.abs(found).T
        sizes = f"{errors.max():.4f}", f"{np.sqrt(np.mean(errors**2)):.4f}"
        rows.append(
            [name, len(found), *sizes, f"{np.mean(scores <= 2):.0%}", f"{scores.max():.1f}"]
        )
    header = ["figure", "cases", "largest error", "rms", "within 2 stderr", "most stderr"]
    yield table(header, rows)
    yield "These are the five figures that are furthest off, in standard errors:"
    rows = []
    for _, number, name, comparison in sorted(cases, key=lambda each: -each[0])[:5]:
        request = random_contract(number)
        contract, *figures = _line(request, *comparison)
        terms = f"{request['maturity']:.2f} years, sigma {request['model']['sigma']}"
        rows.append(
            [number, f"{_style(request)} {contract}; {terms}", name.split(",")[0], *figures]
        )
    yield table(["number", "contract", "figure", "roughstop", "solver", "standard errors"], rows)
    values = [each[-1] for each in cases if each[2].startswith("`fair_value`")]
    yield agreement("random contracts' `fair_value` agrees with the solver", values)
    greeks = [each[-1] for each in cases if each[2] in GREEKS]
    yield agreement("random contracts' Greeks agree with the solver's", greeks)

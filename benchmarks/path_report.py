"""What the sections of `benchmarks.path_options` share: prices, and ways to state a comparison."""

import functools
import json
import math
from typing import NamedTuple

import roughstop

MODELS = {
    "black_scholes": "Black-Scholes",
    "rough_heston": "Heston",
    "rough_bergomi": "rough Bergomi",
    "rough_electricity": "rough electricity",
}
AGREEMENT = 3  # standard errors within which two figures agree
_FLOOR = 2e-5  # the least error of a reference, and about that of single precision on a spot of 100


class Goal(NamedTuple):
    """A line of the page's summary. A section yields these among its paragraphs and tables."""

    goal: str
    measured: str
    met: bool | None


@functools.cache
def _priced(text):
    return roughstop.price(json.loads(text), threads=1).prices[0]


def priced(request, **changes):
    """The request's row at `standard` and seed 0. It is priced once in a run."""
    return _priced(json.dumps(request | changes, sort_keys=True))


def model_name(request):
    return MODELS[request["model"]["type"]]


def described(request):
    """Such as "down-and-out put at 80, continuous, rebate 3"."""
    words = [request["payoff"]]
    if barrier := request.get("barrier"):
        looks = barrier["times"]
        words = [f"{barrier['type'].replace('_', '-')} {words[0]} at {barrier['level']:g}"]
        words.append(looks if looks == "continuous" else f"{len(looks)} looks")
        words += [f"rebate {barrier['rebate']:g}"] * bool(barrier["rebate"])
    else:
        fixed, name = (
            (request["asian"], "Asian") if "asian" in request else (request["lookback"], "lookback")
        )
        words = [f"{'floating ' * fixed.get('floating_strike', False)}{name} {words[0]}"]
        words += [f"window {fixed.get('window')}"] * ("window" in fixed)
        words += [f"{len(fixed.get('past', ()))} past"] * bool(fixed.get("past"))
    return ", ".join(words + ["cash dividend"] * ("dividends" in request["model"]))


def stated(value, error, digits=4):
    """A reference, with its error unless that rounds to 0."""
    return f"{value:.{digits}f}" + (f" ± {error:.{digits}f}" if round(error, digits) else "")


def score(estimate, value, error=0.0):
    """The estimate less the reference, in standard errors that include the reference's error."""
    return (estimate.value - value) / math.hypot(estimate.stderr, max(error, _FLOOR))


def outside(row, value, error=0.0):
    """By how many standard errors the reference lies outside the row's bounds, or 0."""
    return max(score(row.price, value, error), -score(row.upper, value, error), 0)


def agreement(goal, comparisons):
    """The goal that each of the (estimate, value, error) agrees."""
    gap = max(abs(estimate.value - value) for estimate, value, _ in comparisons)
    worst = max(abs(score(*each)) for each in comparisons)
    measured = f"{len(comparisons)} within {gap:.4f}, and {worst:.1f} standard errors"
    return Goal(goal, measured, worst <= AGREEMENT)

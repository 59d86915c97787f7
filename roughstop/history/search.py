"""The form of the model that a history calls for, and its most likely parameters."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from roughstop.arrays import Array
from roughstop.history.forms import Form
from roughstop.history.likelihood import Guess, Likelihood
from roughstop.runtime.progress import Report
from roughstop.schema.history import ElectricityToFit

_FOR_SPIKES = 6.0  # the gain in log-likelihood that they need
_SEARCHES, _AT_REST = 5, 0.02


class Found(NamedTuple):
    """`score` is the log-likelihood at the coordinates `place`."""

    form: Form
    place: Array
    guess: Guess
    score: float


def best_form(
    likelihood: Likelihood, held: ElectricityToFit, check: Callable[[], None], report: Report
) -> Found:
    """Each addition must earn its parameters; a sinh, as Schwarz's criterion has it."""
    prices = likelihood.series.prices
    given = [prices.min(), held.spot, *(point.value for point in held.forward_curve or [])]
    needs_sinh = held.sinh_scale or any(each is not None and each <= 0 for each in given)
    done = 0

    def best(spiky: bool, sinh: bool, near: Found | None = None) -> Found:
        nonlocal done
        found, done = _best(Form(likelihood, held, spiky, sinh, check), near), done + 1
        report(done / 3)
        return found

    found = best(held.spikes is not None and held.spikes.intensity != 0, bool(needs_sinh))
    if held.spikes is None:
        spiky = best(True, bool(needs_sinh), found)
        found = spiky if spiky.score > found.score + _FOR_SPIKES else found
    if not needs_sinh:
        bent = best(found.guess.spikes is not None, True, found)
        found = bent if bent.score > found.score + math.log(len(prices)) / 2 else found
    return found


def _best(form: Form, near: Found | None) -> Found:
    """From the priors' centres, as far as an earlier result knows no better."""
    known = dict(zip(near.form.names, near.place, strict=True)) if near else {}
    place = np.array([known.get(*each) for each in zip(form.names, form.centres, strict=True)])
    loss, units = form.loss(place), form.units * math.sqrt(1000 / len(form.likelihood.series.steps))
    # A first step that lands far out can end a search early, so it is repeated until it rests.
    for _ in range(_SEARCHES if form.names else 0):
        found = minimize(  # type: ignore[call-overload]
            lambda scaled: form.loss(scaled * units),
            place / units,
            method="L-BFGS-B",
            bounds=Bounds(form.low / units, form.high / units),
            options={"eps": 1e-4, "ftol": 1e-7, "gtol": 0.05, "maxiter": 100},
        )
        place, gain, loss = found.x * units, loss - found.fun, found.fun
        if gain < _AT_REST:
            break
    return Found(form, place, guess := form.guess(place), form.likelihood(guess))

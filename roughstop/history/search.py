"""Finds the posterior mode of a form of the model, and the likeliest form without a link."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from roughstop.arrays import Array
from roughstop.history.forms import ModelForm
from roughstop.history.likelihood import Likelihood, PowerParameters
from roughstop.runtime.progress import Report
from roughstop.schema.history import ElectricityToFit

FOR_SPIKES = 6.0  # the gain in log-likelihood that spikes must bring
_MOST_SEARCHES, _AT_REST = 5, 0.02  # a search is repeated until its loss falls by less than this


class PosteriorMode(NamedTuple):
    """The best `coordinates` of one form, with their parameters and log-likelihood."""

    form: ModelForm
    coordinates: Array
    parameters: PowerParameters
    log_likelihood: float


def best_form(
    likelihood: Likelihood, held: ElectricityToFit, check: Callable[[], None], report: Report
) -> PosteriorMode:
    """Returns the mode of the simplest form that the history and the request allow.

    Unless the request settles them, spikes and then a sinh are tried. Spikes must raise the
    log-likelihood by `FOR_SPIKES`, and a sinh by log(number of prices)/2 (Schwarz, 1978).
    """
    prices = likelihood.series.prices
    given = [prices.min(), held.spot]
    for points in (held.forward_curve, held.forwards, held.recent_prices):
        given += [each.value for each in points or []]
    needs_sinh = bool(held.sinh_scale) or any(each is not None and each <= 0 for each in given)
    done = 0

    def fit(spiky: bool, sinh: bool, near: PosteriorMode | None = None) -> PosteriorMode:
        nonlocal done
        mode, done = mode_of(ModelForm(likelihood, held, spiky, sinh, check), near), done + 1
        report(done / 3)
        return mode

    best = fit(held.spiky, needs_sinh)
    if held.spikes is None:
        with_spikes = fit(True, needs_sinh, best)
        if with_spikes.log_likelihood > best.log_likelihood + FOR_SPIKES:
            best = with_spikes
    if not needs_sinh:
        with_sinh = fit(best.parameters.spikes is not None, True, best)
        if with_sinh.log_likelihood > best.log_likelihood + math.log(len(prices)) / 2:
            best = with_sinh
    return best


def mode_of(form: ModelForm, near: PosteriorMode | None) -> PosteriorMode:
    """Minimises the form's loss by L-BFGS-B, in units of each coordinate's expected error.

    A coordinate starts at its value in `near`, or else at the centre of its prior.
    """
    known = dict(zip(near.form.names, near.coordinates, strict=True)) if near else {}
    x = np.array([known.get(*each) for each in zip(form.names, form.centres, strict=True)])
    loss = form.loss(x)
    units = form.usual_errors * math.sqrt(1000 / len(form.likelihood.series.steps))
    # A first step that lands far out can end a search early, so it is repeated until it rests.
    for _ in range(_MOST_SEARCHES if form.names else 0):
        result = minimize(  # type: ignore[call-overload]
            lambda scaled: form.loss(scaled * units),
            x / units,
            method="L-BFGS-B",
            bounds=Bounds(form.low / units, form.high / units),
            options={"eps": 1e-4, "ftol": 1e-7, "gtol": 0.05, "maxiter": 100},
        )
        x, gain, loss = result.x * units, loss - result.fun, result.fun
        if gain < _AT_REST:
            break
    return PosteriorMode(form, x, parameters := form.parameters(x), form.likelihood(parameters))

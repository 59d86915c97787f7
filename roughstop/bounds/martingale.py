"""Martingale increments ΔM_j = V_j − E[V_j | past].

Both kinds have conditional mean zero whatever V is, so a poor fit widens the bounds but cannot
make them wrong. The past holds every simulated point, those between exercise dates too.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from scipy.special import ndtr
from torch import Tensor

from roughstop.bounds.value import DateValue
from roughstop.models.base import BranchingModel, LineModel, Model
from roughstop.noise import Noise
from roughstop.paths import Paths

Increment = Callable[[DateValue], Tensor]

# C is smooth on the scale of one period's noise, so the network is evaluated on a few coarse
# knots and a spline fills in the fine ones. The kink of max(Y, C) is formed on those.
_COARSE = np.array([-4.5, -2.75, -1.625, -0.75, 0.0, 0.75, 1.625, 2.75, 4.5])
_FINE = np.linspace(-4.5, 4.5, 65)  # exact in binary, so that rounding cannot bias the mean


def increment(model: Model, paths: Paths, date: int, branches: int, noise: Noise) -> Increment:
    """ΔM_date [paths] as a function of V_date; the work that strikes share is done here."""
    if isinstance(model, LineModel):
        return _tabulated(model, paths, date)
    assert isinstance(model, BranchingModel)
    return _nested(model, paths, date, branches, noise)


class _Knots(NamedTuple):
    coarse: Tensor
    spline: Tensor  # [fine, coarse]
    weights: Tensor  # the Gaussian mean of a piecewise linear function, from its fine values


@cache
def _knots(device: torch.device, dense: bool) -> _Knots:
    coarse = _FINE[::2] if dense else _COARSE
    spline = CubicSpline(coarse, np.eye(len(coarse)))(_FINE)
    # The interpolant is its first piece plus a hinge at each inner knot, and E(z − k)⁺ is known.
    slopes = np.diff(np.eye(len(_FINE)), axis=0) / np.diff(_FINE)[:, None]
    inner = _FINE[1:-1]
    hinge_means = np.exp(-(inner**2) / 2) / np.sqrt(2 * np.pi) - inner * ndtr(-inner)
    weights = np.eye(len(_FINE))[0] - _FINE[0] * slopes[0] + hinge_means @ np.diff(slopes, axis=0)
    arrays = (coarse, spline, weights[None])
    return _Knots(*(torch.tensor(each, device=device, dtype=torch.float32) for each in arrays))


def _tabulated(model: LineModel, paths: Paths, date: int) -> Increment:
    """g(z) − E g, for the piecewise linear interpolant g of V along the period's main normal z.

    The rest w of the period's noise is symmetric and independent of z, so half the difference
    of E g between w and −w has mean zero too, and takes up most of w's effect.
    """
    # On smooth paths the first period reveals far more than any other, and C is sharp along it.
    knots = _knots(model.device, dense=date == 1)
    line = model.line(paths, date, knots.coarse)
    position = (line.normal - _FINE[0]).div_(_FINE[1] - _FINE[0])[None]
    left = position.floor().clamp_(0, len(_FINE) - 2)
    fraction, index = position - left, left.long()
    sides = [
        (states, model.underlying_of(states[0]), model.underlying_of(knots.spline @ states[0]))
        for states in (line.states, line.mirrored)
        if states is not None
    ]

    def table(value: DateValue, states: Tensor, coarse: Tensor, fine: Tensor) -> Tensor:
        values = value.immediate(fine)
        if value.network:
            torch.maximum(values, knots.spline @ value.network(states, coarse), out=values)
        return values

    def evaluate(value: DateValue) -> Tensor:
        values = table(value, *sides[0])
        centre = values[len(_FINE) // 2].clone()  # so that the weights' rounding is harmless
        values -= centre
        mean = knots.weights @ values
        change = torch.lerp(values.gather(0, index), values.gather(0, index + 1), fraction) - mean
        for side in sides[1:]:
            change += (mean - knots.weights @ table(value, *side).sub_(centre)) / 2
        return change[0]

    return evaluate


def _nested(model: BranchingModel, paths: Paths, date: int, count: int, noise: Noise) -> Increment:
    """V less its mean over fresh continuations, with the spot's return as a control.

    Their noise leaves the lower bound unbiased, and can only raise the upper bound.
    """
    drawn = model.continuations(paths, date, count, noise)
    states = torch.cat([drawn.states, drawn.probes, paths.state_at(date)[:, None]], 1)
    underlying = model.underlying_of(states[0])

    def evaluate(value: DateValue) -> Tensor:
        values = value(states, underlying)
        down, up, realised = values[count:].unbind()
        return realised - values[:count].mean(0) + (up - down) * drawn.control

    return evaluate

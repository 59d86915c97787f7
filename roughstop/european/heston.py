"""Europeans under rough Heston: Fourier inversion, or with cash dividends simulation."""

import math
from dataclasses import replace

import numpy as np

from roughstop.contracts.claims import Claim, Option
from roughstop.european.base import Effort
from roughstop.european.conditional import (
    conditional_european,
    polynomial_europeans,
    strike_without_dividends,
)
from roughstop.european.heston_fourier import forward_puts
from roughstop.models.heston.model import HestonModel
from roughstop.simulation.estimates import European


def europeans(model: HestonModel, claims: list[Claim], effort: Effort) -> list[European]:
    """The pricer of `rough_heston`. The scheme has a Fourier price too, so its bias is exact."""
    if not (options := [claim for claim in claims if isinstance(claim, Option)]):
        return polynomial_europeans(model, claims, effort)
    found = []
    for option in options:
        value, delta = _fourier(model, option, None)
        bias = _fourier(model, option, model.grid.steps)[0] - value
        found.append(European(value, delta=(delta, 0.0), grid_bias=(bias, 0.0), exact=True))
    if not model.drops:
        return found
    simulated = conditional_european(model, options, effort)
    return [
        replace(own, grid_bias=like.grid_bias) for own, like in zip(simulated, found, strict=True)
    ]


def _fourier(model: HestonModel, option: Option, steps: int | None) -> tuple[float, float]:
    level = strike_without_dividends(model, option)
    (value,), (delta,) = forward_puts(model.law, np.array([level]), steps)
    if option.sign > 0:
        value, delta = value + 1 - level, delta + 1
    weight = math.exp(model.drift * model.grid.steps) * float(option.discount[-1])
    return weight * max(float(value), 0.0), weight * float(delta)

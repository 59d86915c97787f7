"""The knots on which a value is tabulated along W, what is left of a period's jumps at its end."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from roughstop.models.conditioning.line import (
    centred_hat_weights,
)
from roughstop.models.power.spikes import Arrivals
from roughstop.schema.power import Spikes

_RARE = 1e-6  # the probability that W lies beyond each end of the knots, given a jump
_WIDEST = 5.0  # their greatest reach beyond a typical jump: a spline cannot follow e^W further
_NARROWEST = 1e-3  # their least span, so that float32 tells them apart


class JumpTable(NamedTuple):
    """Knots for a period's jumps W, from `low` over a `span`, which crowd towards `low`.

    jump_probability: the probability of at least one jump.
    typical: the 60% quantile of W, given a jump.
    means: [knots, 1], the mean of each knot's hat function, which is piecewise linear in e^W.
    """

    jump_probability: float
    typical: float
    low: float
    span: float
    means: Tensor

    def at(self, fractions: Tensor) -> Tensor:
        """Returns W = low + span·fraction², at fractions of the way through the knots."""
        return fractions.square().mul_(self.span).add_(self.low)

    def weights(self, W: Tensor) -> Tensor:
        """Returns the weights [knots, paths] of the interpolant at W [paths], less its mean."""
        cells = len(self.means) - 1
        left = (W - self.low).clamp_min_(0).div_(self.span).sqrt_().mul_(cells).floor_()
        left.clamp_max_(cells - 1)
        below, above = self.at(left / cells), self.at((left + 1) / cells)
        return centred_hat_weights(
            self.means, left, (W - below).expm1_().div_((above - below).expm1_())
        )


@lru_cache(maxsize=4096)
def jump_table(spikes: Spikes, years: float, knots: int, device: torch.device) -> JumpTable | None:
    """Returns the table for a period of `years`, or None if no jump can occur."""
    arrivals = Arrivals(spikes, years)
    if not (probability := arrivals.jump_probability):
        return None
    typical = arrivals.quantile(0.6)
    low = arrivals.quantile(_RARE) if probability > 1 - _RARE else 0.0
    span = max(min(arrivals.quantile(1 - _RARE), typical + _WIDEST) - low, _NARROWEST)
    means = arrivals.hat_means(low + span * np.linspace(0, 1, knots) ** 2)
    return JumpTable(
        probability, typical, low, span, torch.tensor(means[:, None], device=device).float()
    )

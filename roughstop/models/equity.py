"""What the equity models share: drift, cash dividends and implied volatility."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from roughstop.models.base import European, SimulatedModel
from roughstop.models.laws import black_deviation
from roughstop.models.tails import heavy_tails
from roughstop.payoffs import Claim, Option
from roughstop.schema.curves import SAME_TIME
from roughstop.schema.models import EquityParameters
from roughstop.schema.plan import Plan
from roughstop.schema.result import ResultWarning

# Dividends can take the spot to zero, so with them the state is log(S + this).
_LOG_CUSHION = 0.05
_LEAST_TIME_VALUE = 1e-10


class Segment(NamedTuple):
    """The steps from point `start` to point `end`, before which the spot drops by `drop`."""

    start: int
    end: int
    drop: float


class EquityModel(SimulatedModel):
    """A share in units of its spot. Subclasses supply the martingale part of its log-returns."""

    def __init__(self, plan: Plan, device: torch.device) -> None:
        super().__init__(plan, device)
        parameters = plan.request.model
        assert isinstance(parameters, EquityParameters)
        self.spot = self.scale = parameters.spot
        self.step = plan.request.maturity / plan.steps
        self.drift = (plan.request.rate - parameters.dividend_yield) * self.step  # per step
        self.drops: dict[int, float] = {}
        for dividend in parameters.dividends:
            point = int(np.searchsorted(self.times, dividend.time + SAME_TIME, side="right")) - 1
            if point < plan.steps and dividend.amount:
                self.drops[point] = self.drops.get(point, 0.0) + dividend.amount / self.spot
        self._cushion = _LOG_CUSHION if self.drops else 0.0
        self._log_variance = parameters.peak_variance() * plan.request.maturity
        self.log_size = max(math.sqrt(self._log_variance), abs(self.drift) * plan.steps, 1e-6)
        self.start, self.move = 1.0, min(max(self.log_size, 1e-4), 1.0)

        kept = -math.expm1(-parameters.dividend_yield * self.step * plan.steps_per_date)
        carry = np.full((plan.dates + 1, 1), kept)
        self._put_carry = self.tensor(carry)  # a cash dividend only helps a put that waits
        carry[[point // plan.steps_per_date for point in self.drops]] = 1.0
        self._call_carry = self.tensor(carry)

    def segments(self, start: int, end: int) -> list[Segment]:
        """The steps between two points, cut at each cash dividend."""
        cuts = sorted({start, end, *(point for point in self.drops if start < point < end)})
        return [Segment(a, b, self.drops.get(a, 0.0)) for a, b in pairwise(cuts)]

    def advance(self, spot: Tensor, segments: list[Segment], returns: Sequence[Tensor]) -> Tensor:
        """The spot after the segments, given the driftless log-return over each."""
        for (start, end, drop), log_return in zip(segments, returns, strict=True):
            after_drop = (spot - drop).relu_() if drop else spot
            spot = (log_return + self.drift * (end - start)).exp_().mul_(after_drop)
        return spot

    def spot_paths(self, returns: Tensor) -> tuple[Tensor, Tensor]:
        """The spot and its tangent at every point, from driftless log-returns [steps, paths]."""
        growth = torch.cat([torch.zeros_like(returns[:1]), returns + self.drift]).cumsum(0).exp_()
        if not self.drops:
            return growth, growth
        shares = torch.ones_like(growth)  # each dividend sells some of one growing share
        for point, drop in self.drops.items():
            shares[point + 1 :] -= drop / growth[point]
        return growth * shares.relu_(), growth * shares.sign()

    def log_spot(self, spot: Tensor) -> Tensor:
        """The first factor of the state."""
        return (spot + (self._cushion or 1e-30)).log_()

    def underlying_of(self, first_factor: Tensor) -> Tensor:
        spot = first_factor.exp()
        return spot.sub_(self._cushion) if self._cushion else spot

    def carry(self, sign: int) -> Tensor:
        return self._call_carry if sign > 0 else self._put_carry

    def forward(self) -> float:
        """E[S_T], leaving aside that dividends cannot take the spot below zero."""
        paid = sum(drop * math.exp(-self.drift * point) for point, drop in self.drops.items())
        return (1 - paid) * math.exp(self.drift * self.plan.steps)

    def implied_volatility(self, claim: Claim, european: European) -> float | None:
        if not isinstance(claim, Option):
            return None
        discount, forward = float(claim.discount[-1]), self.forward()
        time_value = european.value - discount * max(claim.sign * (forward - claim.level), 0.0)
        if time_value <= max(3 * european.stderr, _LEAST_TIME_VALUE * max(claim.level, 1.0)):
            return None  # lost in noise or rounding
        deviation = black_deviation(european.value / discount, claim.sign, forward, claim.level)
        return deviation and deviation / math.sqrt(self.plan.request.maturity)

    def warnings(self, claim: Claim) -> Iterator[ResultWarning]:
        return heavy_tails(claim, self._log_variance)

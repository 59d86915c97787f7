"""Lookback options: the aggregate is the highest or the lowest fixing so far."""

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Mask
from roughstop.contracts.path.fixings import FixingClaim
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths


class LookbackClaim(FixingClaim):
    """The state is that extreme: the one that is better for the holder."""

    kinked = True

    @property
    def _direction(self) -> int:
        return self.fixings.direction(self.sign)

    def own_along(self, paths: Paths, noise: Noise | None) -> Tensor:
        fixings = self._direction * paths.underlying[self.grid.stage_points[self.fixed]]
        past = [self._direction * self.scaled(each) for each in self.fixings.past]
        before = fixings.new_full((1, paths.count), max(past, default=-np.inf))
        best = torch.cat([before, fixings]).cummax(0).values[self.counts - len(past)]
        best *= self._direction
        best[: int((self.counts == 0).sum())] = self.units.start
        return best[:, None]

    def keeps_its_payoff(self) -> Mask:
        """A new fixing can only help."""
        return np.ones(self.grid.dates, dtype=bool)

    def moved(self, paths: Paths, stage: int, spot: Tensor, factors: slice) -> Tensor:
        if not self.counts[stage - 1]:
            return spot[None]
        better = torch.maximum if self._direction > 0 else torch.minimum
        return better(spot, paths.own_at(stage - 1))[None]

    def to_fixings(self, paths: Paths, slopes: Tensor) -> Tensor:
        """Going back in time, each stage's slope is handed to the fixing that made its extreme."""
        found, waiting = [], torch.zeros_like(slopes[0])
        for stage in range(self.grid.stages, -1, -1):
            waiting = waiting + slopes[stage]
            if stage in self.fixed:
                found.append(waiting * (paths.own_at(stage)[0] == paths.underlying_at(stage)))
                waiting = waiting - found[-1]
        return torch.stack(found[::-1]) if found else slopes[:0]

"""Asian options: the aggregate is the mean A of all fixings so far, or of the last `window`."""

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Mask
from roughstop.contracts.path.fixings import FixingClaim
from roughstop.contracts.terms import Contract
from roughstop.market.market import Market
from roughstop.simulation.frame import Frame
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths

# A window's state has this many means; `benchmarks.path_options` checks that they suffice.
PARTIAL_MEANS = 6
_SUMS_AT_ONCE = 2**22  # in float64: for all paths, they would take several times the room of a fit


class AsianClaim(FixingClaim):
    """The state is A. With a window, it also has means of the fixings that will stay in it longer.

    The true state is then the whole window, but the holder gains little from more of it.
    """

    def __init__(self, contract: Contract, frame: Frame, market: Market) -> None:
        super().__init__(contract, frame, market)
        lengths, window = np.array([self.counts[-1]]), self.fixings.window
        if window and window < self.counts[-1]:
            # The next few fixings to leave matter most, so the lengths crowd towards the window's.
            leaving = np.linspace(0, 1, PARTIAL_MEANS + 1)[:-1] ** 1.5 * window
            leaving = np.maximum(np.rint(leaving), np.arange(PARTIAL_MEANS)).astype(np.intp)
            lengths = window - leaving[leaving < max(window - 1, 1)]
        # [stages + 1, factors]: how many fixings each mean has.
        self._sizes = np.minimum(self.counts[:, None], lengths)
        self._weights = frame.tensor(1 / self._sizes.clip(min=1)[:, :, None])
        past = np.array([self.scaled(each) for each in self.fixings.past])
        self._past_sums = torch.tensor(np.append(0.0, past.cumsum()), device=frame.device)

    def own_along(self, paths: Paths, noise: Noise | None) -> Tensor:
        means = paths.underlying.new_empty(*self._sizes.shape, paths.count, dtype=torch.float32)
        size = max(_SUMS_AT_ONCE // (self._sizes.size + len(self._past_sums)), 1)
        for first in range(0, paths.count, size):
            spots, within = (each[..., first : first + size] for each in (paths.underlying, means))
            fixings = spots[self.grid.stage_points[self.fixed]].double()
            past = self._past_sums[:, None].expand(-1, spots.shape[1])
            sums = torch.cat([past, fixings.cumsum(0).add_(past[-1])])
            within.copy_(sums[self.counts, None] - sums[self.counts[:, None] - self._sizes])
        means.mul_(self._weights)
        means[: int((self.counts == 0).sum())] = self.units.start
        return means

    def keeps_its_payoff(self) -> Mask:
        """An American can leave before the next fixing, but not before one that has just come."""
        stages = self.grid.date_stages
        if self.between_dates:
            return np.asarray(~np.isin(stages[:-1], self.events) & self.just_before[stages[1:]])
        return np.asarray(np.diff(self.counts[stages]) == 0)

    def moved(self, paths: Paths, stage: int, spot: Tensor, factors: slice) -> Tensor:
        move = spot - paths.underlying_at(stage)
        own, weights = paths.own_at(stage)[factors, None], self._weights[stage, factors, None]
        return torch.addcmul(own, weights, move)

    def to_fixings(self, paths: Paths, slopes: Tensor) -> Tensor:
        """A fixing counts from its own stage up to the one at which it leaves the window."""
        later = torch.nn.functional.pad(slopes * self._weights[:, 0], (0, 0, 0, 1))
        later = later.flip(0).cumsum(0).flip(0)
        gone = np.searchsorted(self.counts - self._sizes[:, 0], self.counts[self.fixed])
        return later[self.fixed] - later[gone]

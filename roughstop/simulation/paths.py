"""A batch of paths, in the form that payoffs, policies and bounds read."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from roughstop.grid import Grid


@dataclass(frozen=True)
class Paths:
    """Paths lie along the last axis. A point is a simulated time; a date is an exercise date.

    underlying: [points, paths], as (X − origin)/scale in the model's units.
    signal: makes `channels`, which only signature policies read.
    state: [dates + 1, factors, paths], a summary of the past that predicts the future.
    underlying_of: the underlying, from the first factor of a state.
    tangent: [points, paths], ∂X/∂spot; None where there is no spot.
    driver: [steps, paths], the innovations, from which the model continues a path.
    """

    grid: Grid
    underlying: Tensor
    signal: Callable[[], Tensor]
    state: Tensor | None = None
    underlying_of: Callable[[Tensor], Tensor] | None = None
    tangent: Tensor | None = None
    driver: Tensor | None = None

    @property
    def count(self) -> int:
        return self.underlying.shape[-1]

    @property
    def on_dates(self) -> Tensor:
        """The underlying on the exercise dates, [dates + 1, paths]."""
        return self.underlying[self.grid.on_dates]

    @cached_property
    def channels(self) -> Tensor:
        """[points, channels, paths], the path whose signature is taken, without time."""
        return self.signal()

    def with_time(self) -> Tensor:
        """`channels` with time, scaled to [0, 1], put first."""
        points = len(self.channels)
        time = torch.linspace(0, 1, points, device=self.channels.device, dtype=torch.float32)
        return torch.cat([time.view(-1, 1, 1).expand(-1, 1, self.count), self.channels], 1)

    def state_at(self, date: int) -> Tensor:
        """[factors, paths]."""
        assert self.state is not None, "only models with a martingale have a state"
        return self.state[date]

    def innovations(self, start: int, end: int) -> Tensor:
        """The driver's steps from `start` up to `end`."""
        assert self.driver is not None, "only simulated paths can be continued"
        return self.driver[start:end]

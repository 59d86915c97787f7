"""A batch of paths, in the form that payoffs, policies and bounds read."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from roughstop.simulation.grid import Grid, picker


@dataclass(frozen=True)
class Paths:
    """A batch of paths, which lie along the last axis. `Grid` defines points, stages and dates.

    Attributes:
        underlying: [points, paths], as (X − origin)/scale in the model's units.
        signal: Computes `channels`, which only signature policies read.
        state: [stages + 1, factors, paths], a summary of the past that predicts the future.
        underlying_of: Gives the underlying from the first factor of a state.
        tangent: [points, paths], ∂X/∂spot; None where there is no spot.
        driver: [steps, paths], the innovations from which the model continues a path.
        variances: [steps, 1 or paths], a share's ∫V dt over each step.
        own: [stages + 1, factors, paths], the state of a contract that depends on the path.
    """

    grid: Grid
    underlying: Tensor
    signal: Callable[[], Tensor]
    state: Tensor | None = None
    underlying_of: Callable[[Tensor], Tensor] | None = None
    tangent: Tensor | None = None
    driver: Tensor | None = None
    variances: Tensor | None = None
    own: Tensor | None = None

    @property
    def count(self) -> int:
        return self.underlying.shape[-1]

    @cached_property
    def on_dates(self) -> Tensor:
        """The underlying on the exercise dates, [dates + 1, paths]."""
        return self.underlying[self.grid.on_dates]

    @cached_property
    def channels(self) -> Tensor:
        """[points, channels, paths], the path whose signature is taken, without time."""
        return self.signal()

    def split(self, size: int) -> Iterator["Paths"]:
        """Yields batches of `size` paths. They have no driver, and so cannot be continued."""
        for start in range(0, self.count, size):
            part = ..., slice(start, start + size)
            state, own = (None if each is None else each[part] for each in (self.state, self.own))
            channels, variances = self.channels[part].contiguous, self.variances
            yield Paths(
                *(self.grid, self.underlying[part], channels, state, self.underlying_of),
                variances=None if variances is None else variances.expand(-1, self.count)[part],
                own=own,
            )

    def prefixes(self, signatures: Callable[[Tensor, int, int], Tensor], level: int) -> Tensor:
        """Returns [dates, words, paths]: the `signatures` of the path up to each earlier date.

        The path is the observed one, with time scaled to [0, 1] as its first channel.
        """
        grid, channels = self.grid, self.channels[picker(self.grid.observed)]
        time = channels.new_tensor(grid.times[grid.observed] / grid.maturity)
        path = torch.cat([time.view(-1, 1, 1).expand(-1, 1, self.count), channels], 1)
        if isinstance(dates := grid.observed_dates, slice):
            return signatures(path, level, dates.step)[:-1]
        return signatures(path, level, 1)[dates[:-1]]

    def underlying_at(self, stage: int) -> Tensor:
        """Returns the underlying at a stage, [paths]."""
        return self.underlying[int(self.grid.stage_points[stage])]

    def state_at(self, stage: int) -> Tensor:
        """Returns the state at a stage, [factors, paths]."""
        assert self.state is not None, "only models with a martingale have a state"
        return self.state[stage]

    def own_at(self, stage: int) -> Tensor:
        """Returns the contract's state at a stage, [factors, paths]."""
        assert self.own is not None, "only a contract that depends on the path has a state"
        return self.own[stage]

    def innovations(self, start: int, end: int) -> Tensor:
        """Returns the driver [steps, paths] between two points."""
        assert self.driver is not None, "only simulated paths can be continued"
        return self.driver[start:end]

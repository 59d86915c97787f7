"""Claims with their value functions on one model, and their hedged payoffs along paths."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from roughstop.contracts.claims import Claim
from roughstop.grid import Grid, picker
from roughstop.methods.bounds.value import Outlook, ValueFunction
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths
from roughstop.simulation.runtime import Runner
from roughstop.simulation.sampling import Chunk
from roughstop.simulation.source import Dynamics, PathSource


class Walk(Outlook):
    """An outlook with its martingale, `by_stage` [stages + 1, paths]; that is 0 without a fit."""

    def __init__(self, claim: Claim, value: ValueFunction | None, paths: Paths) -> None:
        super().__init__(claim, value, paths)
        self.by_stage = paths.underlying.new_zeros(paths.grid.stages + 1, paths.count)

    @property
    def martingale(self) -> Tensor:
        """M on the dates."""
        return self.by_stage[picker(self.paths.grid.date_stages)]

    @cached_property
    def hedged(self) -> Tensor:
        """Y − M, which has Y's mean under any rule, and far less variance."""
        return self.payoff - self.martingale

    @cached_property
    def stop(self) -> Tensor:
        """[1, paths]: the date at which the regression policy stops, having waited today."""
        return self.stop_after(0)

    @property
    def greedy(self) -> Tensor:
        """Y − M there."""
        return self.hedged.gather(0, self.stop)[0]

    @property
    def dual(self) -> Tensor:
        """max_j (Y_j − M_j), over the dates at which waiting is not provably as good.

        Some optimal rule never stops on the others, so the bound holds, and is tighter.
        """
        payoff = self.claim.dual_payoff(self.paths, self.payoff, self.worth_stopping)
        return payoff.sub_(self.martingale).amax(0)

    @property
    def shortfall(self) -> Tensor:
        """Its mean bounds what a holder who waits today loses to the policy's errors."""
        best = self.hedged.masked_fill(~self.worth_stopping, -torch.inf)[1:].amax(0)
        return best - self.greedy

    def stop_after(self, date: int) -> Tensor:
        """`stop` for a holder who has waited up to and on a date."""
        stops = (self.advantage > 0) & self.worth_stopping
        stops[: date + 1] = False
        return (~stops[:-1]).float().cumprod(0).sum(0, keepdim=True).long()

    def greedy_until(self, stage: int) -> Tensor:
        """The same, with the fitted value in place of all that comes after a stage."""
        assert self.value is not None
        fitted = self.value.at(self.claim, stage).along(self.paths) - self.by_stage[stage]
        if (accrued := self.claim.accrued(self.paths)) is not None:
            fitted += accrued[stage]
        dates_before = int((self.paths.grid.date_stages < stage).sum())
        return torch.where(self.stop[0] < dates_before, self.greedy, fitted)


def hedge(
    model: PathSource,
    walks: Sequence[Walk],
    noise: Noise,
    branches: int,
    runner: Runner,
    until: int | None = None,
) -> None:
    """Fill in the martingales of walks on the same paths, up to a stage or to maturity."""
    if not isinstance(model, Dynamics):
        return
    for stage in range(1, (until or model.grid.stages) + 1):
        runner.check()
        change = model.increment(walks[0].paths, stage, branches, noise)
        for walk in walks:
            assert walk.value is not None
            M = walk.by_stage
            torch.add(M[stage - 1], change(walk.value.at(walk.claim, stage)), out=M[stage])


class Level(NamedTuple):
    """A model on one grid, and for each row a claim on it and a value function.

    A figure is extrapolated as the sum over its levels, by `weight`. Their paths are driven by one
    Brownian path on the `finest` of their grids.
    """

    model: Dynamics
    claims: Sequence[Claim]
    values: Sequence[ValueFunction]
    weight: float = 1.0
    finest: Grid | None = None

    def walks(
        self,
        chunk: Chunk,
        rows: Sequence[int],
        branches: int,
        runner: Runner,
        until: int | None = None,
    ) -> list[Walk]:
        """Of these rows, on the chunk's paths."""
        paths, noise = self.model.draw(chunk, self.finest)
        walks = [Walk(self.claims[row], self.values[row], paths) for row in rows]
        hedge(self.model, walks, noise, branches, runner, until)
        return walks

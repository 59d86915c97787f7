"""The martingale of a fitted value function along paths, and the payoffs that it hedges.

    M_0 = 0,    M_j − M_(j−1) = V_j − E[V_j | stage j − 1].

M is a martingale whatever V is. So Y − M has the mean of Y under any stopping rule, and with a good
V almost no variance.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, Self

import torch
from torch import Tensor

from roughstop.contracts.claims import Claim
from roughstop.methods.outlook import Outlooks
from roughstop.methods.regression.value import ValueFunction
from roughstop.runtime.devices import block_of
from roughstop.runtime.threads import Runner
from roughstop.simulation.grid import Grid, picker
from roughstop.simulation.nesting import Nesting
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Chunk
from roughstop.simulation.source import Dynamics, PathSource

_TABLE_NUMBERS = 1024  # for each path of the device's block, in a table by date, row and path


class Walk(Outlooks):
    """A batch of paths with their martingale `by_stage` [stages + 1, rows, paths].

    Without a value function the martingale is 0. A date or a figure for each row and path is
    [rows, paths]. The name `greedy` stands for the regression policy, which stops once Y > C.
    """

    def __init__(
        self, claim: Claim, value: ValueFunction | None, paths: Paths, by_stage: Tensor
    ) -> None:
        super().__init__(claim, value, paths)
        self.by_stage, self.last_date = by_stage, paths.grid.dates

    @property
    def martingale(self) -> Tensor:
        """M on the dates, [dates + 1, rows, paths]."""
        return self.by_stage[picker(self.paths.grid.date_stages)]

    @cached_property
    def hedged(self) -> Tensor:
        """Y − M on the dates, [dates + 1, rows, paths]."""
        return self.payoff - self.martingale

    def martingale_at(self, stop: Tensor) -> Tensor:
        return self.martingale.gather(0, stop[None])[0]

    def hedged_at(self, stop: Tensor) -> Tensor:
        """Returns Y − M on the dates `stop`."""
        return self.claim.payoff_at(self.paths, stop).sub_(self.martingale_at(stop))

    def hedged_on(self, date: int) -> Tensor:
        """Returns Y − M on one date."""
        return self.hedged_at(torch.full_like(self.by_stage[0], date, dtype=torch.int64))

    @cached_property
    def stop(self) -> Tensor:
        """The date τ at which the regression policy stops, having waited today."""
        return self.first_stop(range(1, self.last_date))

    @cached_property
    def greedy(self) -> Tensor:
        """Y_τ − M_τ under the regression policy."""
        return self.hedged_at(self.stop)

    def greedy_until(self, stage: int) -> Tensor:
        """Returns `greedy`, with V − M at a stage on the paths that have not stopped before it."""
        assert self.value is not None
        fitted = self.value.along(self.claim, stage, self.paths) - self.by_stage[stage]
        if (accrued := self.claim.accrued(self.paths)) is not None:
            fitted += accrued[stage]
        dates_before = int((self.paths.grid.date_stages < stage).sum())
        return torch.where(self.stop < dates_before, self.greedy, fitted)

    def dual(self) -> Tensor:
        """Returns max_j (Y_j − M_j), over the dates at which waiting is not provably as good.

        Some optimal rule never stops on the others, so its mean is still an upper bound.
        """
        return self.in_blocks(lambda w: w.claim.dual_payoff(w.paths).sub_(w.martingale).amax(0))

    def shortfall(self) -> Tensor:
        """Returns max_(j≥1) (Y_j − M_j) less `greedy`.

        Its mean bounds what a holder who waits today loses to the policy's errors.
        """

        def best(walk: Walk) -> Tensor:
            return walk.hedged.masked_fill(~walk.worth_stopping, -torch.inf)[1:].amax(0)

        return self.in_blocks(best).sub_(self.greedy)

    def in_blocks(self, read: Callable[["Walk"], Tensor]) -> Tensor:
        """Returns what `read` makes of a few rows at a time, so that tables by date stay small."""
        stages, rows, paths = self.by_stage.shape
        size = max(_TABLE_NUMBERS * block_of(self.by_stage.device) // (stages * paths), 1)
        found = []
        for start in range(0, rows, size):
            block = slice(start, start + size)
            claim = self.claim.select(range(rows)[block])
            claim.axis = self.claim.axis[:, block]
            walk = Walk(claim, self.value, self.paths, self.by_stage[:, block])
            walk.stop = self.stop[block]
            found.append(read(walk))
        return torch.cat(found)


class GridFit(NamedTuple):
    """A claim with its value function, under a model on one grid.

    A figure is extrapolated as the sum over the main and the second grid, each by its `weight`.
    Their paths are driven by one Brownian path, on the `finest` of the two.
    """

    model: PathSource
    claim: Claim
    value: ValueFunction | None
    weight: float = 1.0
    finest: Grid | None = None

    def replay(self, chunk: Chunk, nesting: Nesting, runner: Runner, other: Walk) -> Tensor:
        """Returns Y − M here, [rows, paths], on the dates at which another walk has stopped."""
        return self.walk(chunk, nesting, runner).hedged_at(other.stop)

    def select(self, rows: Sequence[int]) -> Self:
        return self._replace(claim=self.claim.select(rows))

    def pathwise_deltas(self, chunk: Chunk) -> Iterator[Tensor]:
        """Yields for each row each point's part [points, paths] in the policy's pathwise delta."""
        paths = self.model.draw(chunk)[0]
        assert paths.tangent is not None
        stops = Outlooks(self.claim, self.value, paths).first_stop(range(1, paths.grid.dates))
        for claim, stop in zip(self.claim.rows(), stops, strict=True):
            yield claim.sensitivities(paths, claim.surely(stop[None]))[:, 0].mul_(paths.tangent)

    def walk(
        self, chunk: Chunk, nesting: Nesting, runner: Runner, until: int | None = None
    ) -> Walk:
        """Draws the chunk's paths, and forms their martingale up to a stage or to maturity."""
        model, grid, shape = self.model, self.model.grid, (len(self.claim), chunk.size)
        if self.value is None:
            paths, _ = model.draw(chunk)
            nothing = paths.underlying.new_zeros(()).expand(grid.stages + 1, *shape)
            return Walk(self.claim, None, paths, nothing)
        assert isinstance(model, Dynamics)
        paths, noise = model.draw(chunk, self.finest)
        inner_samples, last = model.inner_samples(paths, nesting, noise), until or grid.stages
        M = paths.underlying.new_empty(grid.stages + 1, *shape)
        sums = M.unbind()
        sums[0].zero_()
        for stage in range(1, last + 1):
            runner.check()
            change = self.value.change(self.claim, stage, paths, inner_samples(stage))
            torch.add(sums[stage - 1], change, out=sums[stage])
        walk = Walk(self.claim, self.value, paths, M)
        walk.last_date = int((grid.date_stages < last).sum())
        return walk

"""Payoffs and fitted continuation values along a batch of paths, from which policies decide."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from roughstop.contracts.claims import Claim
from roughstop.contracts.option import Option
from roughstop.kernels.compiling import arrays, runs_on
from roughstop.kernels.stopping import first_stops
from roughstop.methods.regression.value import ValueFunction
from roughstop.simulation.paths import Paths


class Outlooks:
    """The figures of all rows. Each is [dates + 1, rows, paths], and computed when first read."""

    def __init__(self, claim: Claim, value: ValueFunction | None, paths: Paths) -> None:
        self.claim, self.value, self.paths = claim, value, paths

    def __getitem__(self, row: int) -> "Outlook":
        return Outlook(self, range(len(self.claim))[row])

    @cached_property
    def payoff(self) -> Tensor:
        """The discounted payoff Y."""
        return self.claim.payoff(self.paths)

    @cached_property
    def worth_stopping(self) -> Tensor:
        return self.claim.worth_stopping(self.paths)

    @cached_property
    def advantage(self) -> Tensor:
        """Y − C, the fitted gain from stopping over continuing; 0 today and at maturity."""
        assert self.value is not None
        paths, stages = self.paths, self.paths.grid.date_stages.tolist()
        gain = paths.underlying.new_empty(len(stages), len(self.claim), paths.count)
        gain[0] = gain[-1] = 0
        for date, stage in enumerate(stages[1:-1], 1):
            gain[date] = self.value.advantage(self.claim, stage, paths)
        return gain

    def first_stop(self, dates: range) -> Tensor:
        """Returns [rows, paths]: the first of these dates on which Y > C and exercise may pay.

        That is the regression policy. Where there is no such date, it is maturity.
        """
        assert self.value is not None
        grid, rows = self.paths.grid, len(self.claim)
        if dates and isinstance(self.claim, Option) and runs_on(self.paths.underlying):
            return self._compiled_first_stop(self.claim, self.value, dates)
        left = self.paths.underlying.new_zeros(rows, self.paths.count)
        for date in dates:
            gain = self.value.advantage(self.claim, int(grid.date_stages[date]), self.paths)
            margin = self.claim.stopping_margin(self.paths, slice(date, date + 1))[0]
            left.clamp_min_(margin.clamp_max_(gain).sign_().mul_(grid.dates - date))
        if (exercised := self.claim.exercised(self.paths)) is not None:
            left.clamp_min_(exercised[:-1].sum(0))
        return grid.dates - left.nan_to_num_().long()

    def _compiled_first_stop(self, claim: Option, value: ValueFunction, dates: range) -> Tensor:
        paths, weights = self.paths, value.tensors
        assert paths.state is not None
        assert paths.underlying_of is not None
        boxes = weights["box"][..., 0]
        edges = paths.underlying_of(boxes[:, :, :1] + claim.axis[0])
        found = paths.underlying.new_full((len(claim), paths.count), paths.grid.dates).long()
        tensors = (
            *(paths.state, paths.on_dates, claim.stopping_terms(), weights["hidden"].float()),
            *(weights["outer"].float(), boxes, edges, claim.axis, found),
        )
        first_stops(np.array(dates), paths.grid.date_stages, *arrays(*tensors))
        return found


@dataclass(frozen=True)
class Outlook:
    """One row of `Outlooks`, which is what a policy reads. Tensors are [dates + 1, paths]."""

    whole: Outlooks
    row: int

    @property
    def paths(self) -> Paths:
        return self.whole.paths

    @property
    def payoff(self) -> Tensor:
        return self.whole.payoff[:, self.row].contiguous()

    @property
    def worth_stopping(self) -> Tensor:
        return self.whole.worth_stopping[:, self.row]

    @property
    def advantage(self) -> Tensor:
        return self.whole.advantage[:, self.row]

    def training_reward(self) -> Tensor:
        """Returns Y − M less a constant, with C_j standing in for E[V_(j+1) | past] in M.

        That is −(V_j − Y_j) − Σ_(i<j)(V_i − C_i): the value thrown away by stopping at j. It
        needs no conditional means and has none of their noise. Pricing uses the exact M.
        """
        if self.whole.value is None:
            return self.payoff
        missed = torch.relu(self.advantage).mul_(self.worth_stopping)
        return self.advantage - missed.cumsum(0)

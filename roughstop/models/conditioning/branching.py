"""Conditional means by simulation: fresh continuations of each path over one period."""

from abc import abstractmethod
from typing import NamedTuple

import torch
from torch import Tensor

from roughstop.models.base import SimulatedModel
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths
from roughstop.simulation.source import Increment, StateValue


class Continuations(NamedTuple):
    """Fresh draws of the state at a stage, given each path up to the stage before.

    states: [factors, count, paths].
    probes: [factors, 2, paths], a down move and an up move that are known from the past.
    control: [paths], the draws' mean return less its expectation, in units of the distance
        between the probes. The probes' difference in value is thus its hedge ratio.
    """

    states: Tensor
    probes: Tensor
    control: Tensor


class BranchingModel(SimulatedModel):
    """A model whose conditional means are taken by simulation."""

    @abstractmethod
    def continuations(self, paths: Paths, stage: int, count: int, noise: Noise) -> Continuations:
        """`count` draws per path, each with exactly the conditional law; `count` is even."""

    def increment(self, paths: Paths, stage: int, branches: int, noise: Noise) -> Increment:
        """V less its mean over fresh continuations, with control variates.

        Their noise leaves the lower bound unbiased, and can only raise the upper bound.
        """
        drawn = self.continuations(paths, stage, branches, noise)
        states = torch.cat([drawn.states, drawn.probes, paths.state_at(stage)[:, None]], 1)
        underlying = self.underlying_of(states[0])

        def evaluate(value: StateValue) -> Tensor:
            values = value(states, underlying)
            down, up, realised = values[branches:].unbind()
            return realised - values[:branches].mean(0) + (up - down) * drawn.control

        return evaluate

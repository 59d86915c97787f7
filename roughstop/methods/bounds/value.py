"""The fitted value V_j = max(Y_j, C_j) of a claim, and what it says about a batch of paths."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import torch
from torch import Tensor

from roughstop.contracts.claims import Claim
from roughstop.methods.bounds.network import Network
from roughstop.simulation.paths import Paths
from roughstop.simulation.source import larger

_LEEWAY = 0.05  # beyond what a claim can be worth, so that a fit's small errors stay smooth


@dataclass(frozen=True)
class StageValue:
    """V at one stage as a function of the state, net of what has accrued."""

    claim: Claim
    stage: int
    network: Network | None  # None at maturity

    def immediate(self, underlying: Tensor) -> Tensor | None:
        on_a_date = self.stage in self.claim.grid.date_stages
        return self.claim.immediate(self.stage, underlying) if on_a_date else None

    def continuation(self, state: Tensor, underlying: Tensor) -> Tensor | None:
        return self.network(state, underlying) if self.network else None

    def __call__(self, state: Tensor, underlying: Tensor) -> Tensor:
        # A fit can be far off in a state that it never saw, and a rough variance leads to some.
        value = larger(self.immediate(underlying), self.continuation(state, underlying))
        return value.clamp_(self.claim.least - _LEEWAY, self.claim.most + _LEEWAY)

    def along(self, paths: Paths) -> Tensor:
        """V on each of the paths."""
        return self(paths.state_at(self.stage), paths.underlying_at(self.stage))


@dataclass(frozen=True)
class ValueFunction:
    """The continuation values of the stages between today and maturity. Today's is never needed."""

    networks: list[Network]

    def at(self, claim: Claim, stage: int) -> StageValue:
        return StageValue(
            claim, stage, self.networks[stage - 1] if stage <= len(self.networks) else None
        )

    def double(self) -> Self:
        """The same function, with its sums taken in float64."""
        wide = [Network(n.hidden.double(), n.outer.double(), n.box) for n in self.networks]
        return type(self)(wide)

    def tensors(self) -> dict[str, Tensor]:
        stacked = map(torch.stack, zip(*self.networks, strict=True))
        return dict(zip(Network._fields, stacked, strict=False))

    @classmethod
    def from_tensors(cls, tensors: dict[str, Tensor]) -> Self:
        layers = (tensors.get(name, ()) for name in Network._fields)
        # Each date gets memory of its own, as in fitting: alignment can change a sum's rounding.
        return cls([Network(*map(torch.clone, each)) for each in zip(*layers, strict=True)])


class Outlook:
    """A claim on a batch of paths. Tensors are [dates + 1, paths], and computed when first read."""

    def __init__(self, claim: Claim, value: ValueFunction | None, paths: Paths) -> None:
        self.claim, self.value, self.paths = claim, value, paths

    @cached_property
    def payoff(self) -> Tensor:
        """Y."""
        return self.claim.payoff(self.paths)

    @cached_property
    def worth_stopping(self) -> Tensor:
        return self.claim.worth_stopping(self.paths)

    @cached_property
    def advantage(self) -> Tensor:
        """Y − C, the fitted gain from stopping; 0 today and at maturity.

        It is a small difference, which the fit gets right only where it had data. A state beyond
        that, as after a crash, is judged by the nearest one within.
        """
        assert self.value is not None
        assert self.paths.underlying_of is not None
        gain = torch.zeros_like(self.payoff)
        for date, stage in enumerate(self.paths.grid.date_stages[1:-1].tolist(), 1):
            network = self.value.networks[stage - 1]
            state = self.paths.state_at(stage).clamp(network.box[0], network.box[1])
            underlying = self.paths.underlying_of(state[0])
            immediate = self.claim.immediate(stage, underlying)
            torch.sub(immediate, network(state, underlying), out=gain[date])
        return gain

    def training_reward(self) -> Tensor:
        """Y − M less a constant, with C_j standing in for E[V_(j+1) | past] in M.

        That is −(V_j − Y_j) − Σ_(i<j)(V_i − C_i): the value thrown away by stopping at j. It
        needs no conditional means and has none of their noise. Pricing uses the exact M.
        """
        if self.value is None:
            return self.payoff
        missed = self.advantage.relu().mul_(self.worth_stopping)
        return self.advantage - missed.cumsum(0)

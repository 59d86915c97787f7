"""The fitted value V_j = max(Y_j, C_j) of a claim's rows."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import torch
from torch import Tensor

from roughstop.contracts.claims import Claim
from roughstop.kernels.compiling import arrays, runs_on
from roughstop.kernels.increment import weigh
from roughstop.methods.regression.network import Network
from roughstop.simulation.paths import Paths
from roughstop.simulation.source import InnerSamples

_LEEWAY = 0.05  # beyond what a claim can be worth, so that a fit's small errors stay smooth


@dataclass(frozen=True)
class StageValue:
    """V at one stage as a function of the state, net of what has accrued.

    It takes states [factors, …] and the underlying […], and gives [rows, …].
    """

    claim: Claim
    stage: int
    network: Network | None  # None at maturity

    @property
    def on_a_date(self) -> bool:
        return self.stage in self.claim.grid.dated_stages

    def continuation(self, state: Tensor, underlying: Tensor) -> Tensor:
        """C, before maturity."""
        assert self.network is not None
        first, rest = state.tensor_split([1])
        return self.network(first, rest, underlying[None], self.claim.axis)

    def best(self, waiting: Tensor | None, underlying: Tensor) -> Tensor:
        """V, given C."""
        if self.on_a_date:
            payoff = self.claim.immediate(self.stage, underlying.reshape(1, -1))
            payoff = payoff.view(-1, *underlying.shape)
            waiting = payoff if waiting is None else torch.maximum(payoff, waiting, out=payoff)
        assert waiting is not None
        # A fit can be far off in a state that it never saw, and a rough variance leads to some.
        most = (self.claim.most + _LEEWAY).view(-1, *[1] * underlying.ndim)
        return torch.minimum(waiting.clamp_min(self.claim.least - _LEEWAY), most)

    def __call__(self, state: Tensor, underlying: Tensor) -> Tensor:
        return self.best(self.continuation(state, underlying) if self.network else None, underlying)

    def along(self, paths: Paths) -> Tensor:
        """V on each of the paths."""
        return self(paths.state_at(self.stage), paths.underlying_at(self.stage))

    def advantage(self, paths: Paths) -> Tensor:
        """Y − C on each of the paths, before maturity.

        It is a small difference, which the fit gets right only where it had data. A state beyond
        that, as after a crash, is judged by the nearest one within.
        """
        assert self.network is not None
        assert paths.underlying_of is not None
        state, box, axis = paths.state_at(self.stage), self.network.box, self.claim.axis
        edges = (box[:, 0] + axis[0])[:, :, None]
        underlying = _within(paths.underlying_at(self.stage), paths.underlying_of(edges))
        waiting = self.network(
            _within(state[0], edges), _within(state[1:], box[:, 1:]), underlying, axis
        )
        return self.claim.immediate(self.stage, underlying).sub_(waiting)

    def change(self, inner: InnerSamples) -> Tensor:
        """The martingale's increment Σ weights·V(points), [rows, paths].

        V is measured from its value at a central point, so that the weights' rounding is harmless.
        """
        waiting = self.continuation(inner.states, inner.underlying) if self.network else None
        underlying = inner.underlying if inner.between is None else inner.between
        if runs_on(underlying):
            return self._compiled_change(inner, waiting, underlying)
        if waiting is not None and inner.spline is not None:
            runs = torch.unflatten(waiting, 1, (-1, inner.spline.shape[1]))
            waiting = (inner.spline @ runs).flatten(1, 2)
        values = self.best(waiting, underlying)
        centre = len(underlying if inner.spline is None else inner.spline) // 2
        return (values - values[:, centre, None]).mul_(inner.weights).sum(1)

    def _compiled_change(
        self, inner: InnerSamples, waiting: Tensor | None, underlying: Tensor
    ) -> Tensor:
        claim, count = self.claim, underlying.shape[1]
        argument, slope = claim.as_ramp(self.stage, underlying)
        barred = 0.0 if self.on_a_date else -math.inf
        found, nothing = np.empty((len(claim), count), np.float32), np.empty((0, 0), np.float32)
        values = nothing.reshape(len(claim), 0, count) if waiting is None else arrays(waiting)[0]
        spline = nothing if inner.spline is None else arrays(inner.spline)[0]
        ramp, weights, axis, most = arrays(argument, inner.weights, claim.axis, claim.most)
        constants = np.array([slope, claim.least, barred, claim.least - _LEEWAY], np.float32)
        weigh(values, spline, ramp, weights, axis[3], most + _LEEWAY, constants, found)
        return torch.from_numpy(found)


def _within(values: Tensor, edges: Tensor) -> Tensor:
    return torch.maximum(values, edges[0]).clamp_max_(edges[1])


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

    @cached_property
    def tensors(self) -> dict[str, Tensor]:
        """The networks' fields, stacked by stage."""
        stacked = map(torch.stack, zip(*self.networks, strict=True))
        return dict(zip(Network._fields, stacked, strict=False))

    @classmethod
    def from_tensors(cls, tensors: dict[str, Tensor]) -> Self:
        layers = (tensors.get(name, ()) for name in Network._fields)
        # Each date gets memory of its own, as in fitting: alignment can change a sum's rounding.
        return cls([Network(*map(torch.clone, each)) for each in zip(*layers, strict=True)])

"""Evaluates the fitted value V_j = max(Y_j, C_j) of a claim's rows, and its martingale."""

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

# How far V may pass the limits of what a claim can be worth, so that small misfits stay smooth.
_LEEWAY = 0.05


@dataclass(frozen=True)
class StageValue:
    """The value V at one stage as a function of the state, net of what has accrued.

    Called with states [factors, …] and the underlying […], it returns V as [rows, …].
    """

    claim: Claim
    stage: int
    network: Network | None  # None at maturity

    @property
    def on_a_date(self) -> bool:
        return self.stage in self.claim.grid.dated_stages

    def continuation(self, state: Tensor, underlying: Tensor) -> Tensor:
        """Returns the continuation value C, [rows, …]. There is none at maturity."""
        assert self.network is not None
        first, rest = state.tensor_split([1])
        return self.network(first, rest, underlying[None], self.claim.axis)

    def best(self, continuation: Tensor | None, underlying: Tensor) -> Tensor:
        """Returns V: max(Y, C) on an exercise date, C between dates, and Y at maturity.

        V is clamped to what the claim can be worth, give or take `_LEEWAY`.
        """
        value = continuation
        if self.on_a_date:
            payoff = self.claim.immediate(self.stage, underlying.reshape(1, -1))
            payoff = payoff.view(-1, *underlying.shape)
            value = payoff if value is None else torch.maximum(payoff, value, out=payoff)
        assert value is not None
        # A fit can be far off in a state that it never saw, and a rough variance leads to some.
        most = (self.claim.most + _LEEWAY).view(-1, *[1] * underlying.ndim)
        return torch.minimum(value.clamp_min(self.claim.least - _LEEWAY), most)

    def __call__(self, state: Tensor, underlying: Tensor) -> Tensor:
        return self.best(self.continuation(state, underlying) if self.network else None, underlying)

    def along(self, paths: Paths) -> Tensor:
        """Returns V on each of the paths, [rows, paths]."""
        return self(paths.state_at(self.stage), paths.underlying_at(self.stage))

    def advantage(self, paths: Paths) -> Tensor:
        """Returns the gain Y − C from stopping at this stage, before maturity, as [rows, paths].

        This is a small difference, which the fit gets right only where it had data. A state outside
        that range, as after a crash, is judged by the nearest state within it.
        """
        assert self.network is not None
        assert paths.underlying_of is not None
        state, box, axis = paths.state_at(self.stage), self.network.box, self.claim.axis
        edges = (box[:, 0] + axis[0])[:, :, None]
        underlying = _clamped(paths.underlying_at(self.stage), paths.underlying_of(edges))
        continuation = self.network(
            _clamped(state[0], edges), _clamped(state[1:], box[:, 1:]), underlying, axis
        )
        return self.claim.immediate(self.stage, underlying).sub_(continuation)

    def change(self, inner: InnerSamples) -> Tensor:
        """Returns the martingale's increment Σ_p weights_p·V_p over inner samples, [rows, paths].

        The weights sum to zero, so V is measured from its value at a central sample, which makes
        their rounding harmless. A spline interpolates C, and the maximum with Y is taken after.
        """
        if runs_on(inner.weights):
            return self._compiled_change(inner)
        values = self.at_points(inner)
        centre = len(inner.weights if inner.spline is None else inner.spline) // 2
        return (values - values[:, centre, None]).mul_(inner.weights).sum(1)

    def at_points(self, inner: InnerSamples) -> Tensor:
        """Returns V at the points of inner samples, [rows, points, paths]."""
        if self.network is None:
            return self.best(None, inner.at_points)
        continuation = self.continuation(inner.states, inner.underlying)
        return self.best(inner.interpolated(continuation), inner.at_points)

    def _compiled_change(self, inner: InnerSamples) -> Tensor:
        continuation = self.continuation(inner.states, inner.underlying) if self.network else None
        claim, underlying, count = self.claim, inner.at_points, inner.weights.shape[1]
        argument, slope = claim.as_ramp(self.stage, underlying)
        barred = 0.0 if self.on_a_date else -math.inf
        found, nothing = np.empty((len(claim), count), np.float32), np.empty((0, 0), np.float32)
        values = (
            nothing.reshape(len(claim), 0, count)
            if continuation is None
            else arrays(continuation)[0]
        )
        spline = nothing if inner.spline is None else arrays(inner.spline)[0]
        ramp, weights, axis, most = arrays(argument, inner.weights, claim.axis, claim.most)
        constants = np.array([slope, claim.least, barred, claim.least - _LEEWAY], np.float32)
        weigh(values, spline, ramp, weights, axis[3], most + _LEEWAY, constants, found)
        return torch.from_numpy(found)


def _clamped(values: Tensor, edges: Tensor) -> Tensor:
    return torch.maximum(values, edges[0]).clamp_max_(edges[1])


@dataclass(frozen=True)
class ValueFunction:
    """The fitted continuation values of all stages between today and maturity.

    `networks[j − 1]` is C_j. Today's continuation value is never needed.
    """

    networks: list[Network]

    def at(self, claim: Claim, stage: int) -> StageValue:
        return StageValue(
            claim, stage, self.networks[stage - 1] if stage <= len(self.networks) else None
        )

    def along(self, claim: Claim, stage: int, paths: Paths) -> Tensor:
        """Returns V at a stage of each path, [rows, paths]."""
        return self.at(claim, stage).along(paths)

    def advantage(self, claim: Claim, stage: int, paths: Paths) -> Tensor:
        """Returns Y − C at a stage of each path, [rows, paths]."""
        return self.at(claim, stage).advantage(paths)

    def change(self, claim: Claim, stage: int, paths: Paths, inner: InnerSamples) -> Tensor:
        """Returns ΔM [rows, paths] over the period before a stage, from its inner samples."""
        return self.at(claim, stage).change(inner)

    def double(self) -> Self:
        """Returns a copy with float64 weights, so that its sums are taken in float64."""
        wide = [Network(n.hidden.double(), n.outer.double(), n.box) for n in self.networks]
        return type(self)(wide)

    @cached_property
    def tensors(self) -> dict[str, Tensor]:
        """The tensors to store: each field of `Network`, stacked by stage."""
        stacked = map(torch.stack, zip(*self.networks, strict=True))
        return dict(zip(Network._fields, stacked, strict=False))

    @classmethod
    def from_tensors(cls, tensors: dict[str, Tensor]) -> Self:
        layers = (tensors.get(name, ()) for name in Network._fields)
        # Each stage gets memory of its own, as in fitting: alignment can change a sum's rounding.
        return cls([Network(*map(torch.clone, each)) for each in zip(*layers, strict=True)])

"""A swing's continuation values: one hidden layer for each stage, and an output for each node."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from roughstop.contracts.swing import Choices, SwingClaim
from roughstop.kernels.compiling import arrays, runs_on
from roughstop.kernels.swing import regressors, weigh_choices
from roughstop.simulation.paths import Paths
from roughstop.simulation.source import InnerSamples

_NUMBERS_AT_ONCE = 2**26  # in the torch form of an increment


class StageFit(NamedTuple):
    """C = outer·regressors at one stage.

    centre, whitening: turn the state and the underlying into the rows x̃, 1 and ũ of a `Design`.
    hidden: [units, factors + 1]. box: [2, factors, 1], as a `Network` has it.
    outer: [nodes, regressors].
    """

    centre: Tensor
    whitening: Tensor
    hidden: Tensor
    box: Tensor
    outer: Tensor

    @classmethod
    def final(cls, swing: SwingClaim, like: Tensor) -> Self:
        """After the last chance nothing is left. `like` is a state."""
        factors, nodes = len(like), swing.volume_grids.whole.sizes[-1]
        shapes = [(factors + 1,), (factors + 2, factors + 1), (0, factors + 1), (2, factors, 1)]
        return cls(*map(like.new_zeros, [*shapes, (nodes, factors + 2)]))

    def regressors(self, state: Tensor, underlying: Tensor) -> Tensor:
        """The hidden units √(1 + z²), and then the rows, as [regressors, paths]."""
        raw = torch.cat([state, underlying[None]])
        if runs_on(raw):
            found = np.empty((self.outer.shape[1], raw.shape[1]), np.float32)
            regressors(*[*arrays(raw, *self[:3]), found])
            return torch.from_numpy(found)
        rows = self.whitening @ raw.sub_(self.centre[:, None])
        rows[-2] = 1
        return torch.cat([(self.hidden @ rows[:-1]).square_().add_(1).sqrt_(), rows])

    def seen(self, paths: Paths, stage: int) -> Tensor:
        """The regressors on which to decide. Beyond its data a fit says nothing of differences."""
        assert paths.underlying_of is not None
        state = paths.state_at(stage).clamp(*self.box)
        return self.regressors(state, paths.underlying_of(state[0]))

    def change(
        self, inner: InnerSamples, payoffs: Tensor, moves: Tensor, volumes: Tensor
    ) -> Tensor:
        """The martingale's increment Σ weights·V(points), [rows, paths].

        V is the most that a move gives: volume·payoff + C. `payoffs` are those at the cloud's
        points, and the others are [moves, rows, 1 or paths]. The first move's part is linear in
        the regressors, so that only the others' gains over it are formed at every point.
        """
        by_state, spline = inner.weights, inner.spline
        if spline is not None:
            by_state = (spline.T @ torch.unflatten(by_state, 0, (-1, len(spline)))).flatten(0, 1)
        weigh = self._compiled if runs_on(payoffs) else self._in_torch
        means, found = weigh(inner, by_state, payoffs, moves, volumes)
        found.addcmul_(volumes[0], (inner.weights * payoffs).sum(0))
        if moves.shape[2] == 1:
            return found.addmm_(self.outer[moves[0, :, 0]], means)
        return found.add_((self.outer[moves[0]] * means.T).sum(2))

    def _compiled(
        self, inner: InnerSamples, by_state: Tensor, payoffs: Tensor, moves: Tensor, volumes: Tensor
    ) -> tuple[Tensor, Tensor]:
        raw, count = torch.cat([inner.states, inner.underlying[None]]), payoffs.shape[1]
        spline = payoffs.new_empty(0, 0) if inner.spline is None else inner.spline
        means, gains = (payoffs.new_zeros(each.shape[1], count) for each in (self.outer, moves))
        tensors = raw, *self[:3], self.outer, spline, payoffs, inner.weights, by_state
        weigh_choices(*arrays(*tensors, moves, volumes, means, gains))
        return means, gains

    def _in_torch(
        self, inner: InnerSamples, by_state: Tensor, payoffs: Tensor, moves: Tensor, volumes: Tensor
    ) -> tuple[Tensor, Tensor]:
        table = self.regressors(inner.states.flatten(1), inner.underlying.flatten())
        table = table.view(-1, *by_state.shape)
        means, gains = (table - table[:, :1]).mul_(by_state).sum(1), []
        rows = max(_NUMBERS_AT_ONCE // (len(moves) * payoffs.numel()), 1)
        for to, volume in zip(
            torch.split(moves, rows, 1), torch.split(volumes, rows, 1), strict=True
        ):
            apart = self.outer[to] - self.outer[to[0]]
            gaps = torch.einsum("mrpf,fsp->mrsp", apart, table)
            if inner.spline is not None:
                runs = torch.unflatten(gaps, 2, (-1, inner.spline.shape[1]))
                gaps = (inner.spline @ runs).flatten(2, 3)
            best = gaps.addcmul((volume - volume[0])[:, :, None], payoffs).amax(0)
            gains.append(best.mul_(inner.weights).sum(1))
        return means, torch.cat(gains)


def increments(
    swing: SwingClaim,
    stage: int,
    fit: StageFit,
    inner: InnerSamples,
    choices: list[Choices],
    nodes: Tensor | None,
) -> Tensor:
    """ΔM into a stage after today: [nodes, paths] for all of a ladder, or [1, paths] at `nodes`."""
    payoffs = swing.payoff(stage, inner.underlying if inner.between is None else inner.between)
    if exercises := swing.exercises_at(stage):
        moves, volumes = (
            each[:, :, None] if nodes is None else each[:, None, nodes]
            for each in choices[exercises[0]][:2]
        )
        return fit.change(inner, payoffs, moves, volumes)
    every = torch.arange(len(fit.outer), device=payoffs.device)
    stay = every[None, :, None] if nodes is None else nodes[None, None]
    return fit.change(inner, payoffs, stay, torch.zeros_like(stay, dtype=torch.float32))


@dataclass(frozen=True)
class SwingValue:
    """The fits of the stages before maturity, with an output for each node of the core ladder."""

    swing: SwingClaim
    core: list[StageFit]

    @cached_property
    def whole(self) -> list[StageFit]:
        """The same on the whole ladder."""
        if not (volume_grids := self.swing.volume_grids).differ:
            return self.core
        pairs = zip(self.core, self.swing.layers, strict=False)
        return [fit._replace(outer=volume_grids.spread(layer, fit.outer)) for fit, layer in pairs]

    def tensors(self) -> dict[str, Tensor]:
        """The core's fields, stacked by stage."""
        *shared, outer = zip(*self.core, strict=True)
        return dict(
            zip(StageFit._fields, [*map(torch.stack, shared), torch.cat(outer)], strict=True)
        )

    @classmethod
    def from_tensors(cls, swing: SwingClaim, tensors: dict[str, Tensor]) -> Self:
        sizes = swing.volume_grids.core.sizes[swing.layers[:-1]].tolist()
        fields = [
            *(tensors[name] for name in StageFit._fields[:-1]),
            torch.split(tensors["outer"], sizes),
        ]
        # Each stage gets memory of its own, as in fitting: alignment can change a sum's rounding.
        return cls(swing, [StageFit(*map(torch.clone, each)) for each in zip(*fields, strict=True)])

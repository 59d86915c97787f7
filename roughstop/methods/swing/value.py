"""Evaluates a swing's fitted continuation values, and the increments of their martingales.

Each stage has one hidden layer, and a linear output for each node of the volume grid.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from roughstop.contracts.swing import Choices, SwingClaim, blended
from roughstop.contracts.thinning import Thinning
from roughstop.kernels.compiling import arrays, runs_on
from roughstop.kernels.swing import regressors, weigh_choices
from roughstop.simulation.paths import Paths
from roughstop.simulation.source import InnerSamples

_NUMBERS_AT_ONCE = 2**26  # the most in one tensor of an increment's torch form


class StageFit(NamedTuple):
    """The continuation values C = outer·regressors of one stage, at all of its nodes.

    The fields' names are those of the stored tensors.

    centre: [factors + 1], and `whitening` [factors + 2, factors + 1]. They turn the state and the
        underlying into the rows x̃, 1 and ũ of a `Design`.
    hidden: [units, factors + 1], the weights on x̃ and 1.
    box: [2, factors, 1], the least and the greatest value of each factor in the fit's data.
    outer: [nodes, regressors].
    """

    centre: Tensor
    whitening: Tensor
    hidden: Tensor
    box: Tensor
    outer: Tensor

    @classmethod
    def final(cls, swing: SwingClaim, like: Tensor) -> Self:
        """The fit at maturity, where C = 0 at every node. `like` is any state [factors, paths]."""
        factors, nodes = len(like), swing.volume_grids.whole.sizes[-1]
        shapes = [(factors + 1,), (factors + 2, factors + 1), (0, factors + 1), (2, factors, 1)]
        return cls(*map(like.new_zeros, [*shapes, (nodes, factors + 2)]))

    def regressors(self, state: Tensor, underlying: Tensor) -> Tensor:
        """The hidden units √(1 + (hidden·(x̃, 1))²), and then x̃, 1 and ũ, as [regressors, paths].

        `state` is [factors, paths], and `underlying` [paths].
        """
        raw = torch.cat([state, underlying[None]])
        if runs_on(raw):
            found = np.empty((self.outer.shape[1], raw.shape[1]), np.float32)
            regressors(*[*arrays(raw, *self[:3]), found])
            return torch.from_numpy(found)
        rows = self.whitening @ raw.sub_(self.centre[:, None])
        rows[-2] = 1
        return torch.cat([(self.hidden @ rows[:-1]).square_().add_(1).sqrt_(), rows])

    def seen(self, paths: Paths, stage: int) -> Tensor:
        """The regressors on which the policy decides, [regressors, paths].

        Each state is clamped to `box`, since outside its data a fit says nothing of the differences
        between nodes.
        """
        assert paths.underlying_of is not None
        state = paths.state_at(stage).clamp(*self.box)
        return self.regressors(state, paths.underlying_of(state[0]))

    def change(
        self,
        inner: InnerSamples,
        payoffs: Tensor,
        moves: Tensor,
        volumes: Tensor,
        cash: Tensor,
        thinning: Thinning | None = None,
    ) -> Tensor:
        """The martingale's increment over the inner samples p, [rows, paths]:

            ΔM = Σ_p weights_p·max_m (volumes_m·payoffs_p + cash_m + C_p(moves_m)).

        payoffs: [samples, paths], of a unit of volume.
        moves, volumes, cash: [moves, rows, 1 or paths], the next node, the nomination and the cash
            of each move m. A row is a node from which the moves start.

        The first move's term is linear in the regressors, so only the other moves' gains over it
        are formed at every sample, and with a `thinning` only on the rows that it keeps.
        """
        state_weights, spline = inner.weights, inner.spline
        if spline is not None:
            state_weights = (
                spline.T @ torch.unflatten(state_weights, 0, (-1, len(spline)))
            ).flatten(0, 1)
        weigh = self._compiled if runs_on(payoffs) else self._in_torch
        tables = (each[:, thinning.kept] if thinning else each for each in (moves, volumes, cash))
        means, found = weigh(inner, state_weights, payoffs, *tables)
        found = blended(thinning.blend, found) if thinning else found
        found.addcmul_(volumes[0], (inner.weights * payoffs).sum(0))
        if moves.shape[2] == 1:
            return found.addmm_(self.outer[moves[0, :, 0]], means)
        return found.add_((self.outer[moves[0]] * means.T).sum(2))

    def _compiled(
        self,
        inner: InnerSamples,
        state_weights: Tensor,
        payoffs: Tensor,
        moves: Tensor,
        volumes: Tensor,
        cash: Tensor,
    ) -> tuple[Tensor, Tensor]:
        raw, count = torch.cat([inner.states, inner.underlying[None]]), payoffs.shape[1]
        spline = payoffs.new_empty(0, 0) if inner.spline is None else inner.spline
        means, gains = (payoffs.new_zeros(each.shape[1], count) for each in (self.outer, moves))
        tensors = raw, *self[:3], self.outer, spline, payoffs, inner.weights, state_weights
        weigh_choices(*arrays(*tensors, moves, volumes, cash, means, gains))
        return means, gains

    def _in_torch(
        self,
        inner: InnerSamples,
        state_weights: Tensor,
        payoffs: Tensor,
        moves: Tensor,
        volumes: Tensor,
        cash: Tensor,
    ) -> tuple[Tensor, Tensor]:
        """The weighted sums over the inner samples that `change` needs.

        They are those of the regressors, [regressors, paths], and of the best move's gain over the
        first move, [rows, paths].
        """
        table = self.regressors(inner.states.flatten(1), inner.underlying.flatten())
        table = table.view(-1, *state_weights.shape)
        means, gains = (table - table[:, :1]).mul_(state_weights).sum(1), []
        rows = max(_NUMBERS_AT_ONCE // (len(moves) * payoffs.numel()), 1)
        blocks = (torch.split(each, rows, 1) for each in (moves, volumes, cash))
        for nodes, volume, own in zip(*blocks, strict=True):
            differences = self.outer[nodes] - self.outer[nodes[0]]
            differences[..., -2] += own - own[0]  # that regressor is 1
            gaps = torch.einsum("mrpf,fsp->mrsp", differences, table)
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
    thinned: bool = False,
) -> Tensor:
    """The martingale's increments ΔM into a stage after today.

    They are [nodes, paths], at every node of the core, which `fit` and `choices` are then for, or
    [1, paths] at each path's own node, if `nodes` [paths] is given. On a stage that is no exercise
    date, the only move is to stay. Those of every node may be `thinned`.
    """
    payoffs = swing.payoff(stage, inner.underlying if inner.between is None else inner.between)
    if exercises := swing.exercises_at(stage):
        own = choices[exercises[0]]
        tables = (
            own.moves,
            own.volumes,
            torch.zeros_like(own.volumes) if own.cash is None else own.cash,
        )
        moves, volumes, cash = (
            each[:, :, None] if nodes is None else each[:, None, nodes] for each in tables
        )
        thinning = swing.volume_grids.thinnings[exercises[0]] if thinned else None
        return fit.change(inner, payoffs, moves, volumes, cash, thinning)
    every = torch.arange(len(fit.outer), device=payoffs.device)
    stay = every[None, :, None] if nodes is None else nodes[None, None]
    nothing = torch.zeros_like(stay, dtype=torch.float32)
    return fit.change(inner, payoffs, stay, nothing, nothing)


@dataclass(frozen=True)
class SwingValue:
    """A swing's fitted continuation values.

    `core` has a fit for each stage before maturity, today included, with an output for each node of
    the core volume grid.
    """

    swing: SwingClaim
    core: list[StageFit]

    @cached_property
    def whole(self) -> list[StageFit]:
        """The fits with their outputs interpolated to the nodes of the whole volume grid."""
        if not (volume_grids := self.swing.volume_grids).differ:
            return self.core
        pairs = zip(self.core, self.swing.layers, strict=False)
        return [fit._replace(outer=volume_grids.spread(layer, fit.outer)) for fit, layer in pairs]

    def tensors(self) -> dict[str, Tensor]:
        """The tensors to store: each field of the `core` fits, stacked by stage.

        `outer` is concatenated instead, since stages differ in their number of nodes.
        """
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

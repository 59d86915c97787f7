"""A swing's policy along paths: its nominations, their hedged earnings, and the dual."""

from typing import NamedTuple

import torch
from torch import Tensor

from roughstop.contracts.swing import Choices, SwingClaim, blended
from roughstop.contracts.volumes import Limits
from roughstop.methods.swing.value import StageFit, SwingValue, increments
from roughstop.runtime.threads import Runner
from roughstop.simulation.grid import Grid
from roughstop.simulation.nesting import Nesting
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Chunk
from roughstop.simulation.source import Dynamics, PathSource

_BARRED = 1e30


class Route(NamedTuple):
    """Each exercise date's volumes and the `picks` among its moves, and the nodes by layer.

    Each is [paths].
    """

    volumes: list[Tensor]
    nodes: list[Tensor]
    picks: list[Tensor]


class Chosen(NamedTuple):
    """Each path's best volume, its next node, and the index of that move."""

    volumes: Tensor
    nodes: Tensor
    picks: Tensor


def move_values(choices: Choices, payoff: Tensor, later: Tensor) -> Tensor:
    """Returns volume·Y + cash + `later` for each move, [moves, …]. `later` is changed in place.

    Moves that cannot be optimal are barred. That keeps a fit's errors out of decisions that need no
    fit, and tightens the dual.
    """
    profit = payoff > 0
    later.addcmul_(choices.volumes, payoff)
    if choices.cash is not None:  # a lattice bars nothing
        return later.add_(choices.cash)
    later[1:] -= _BARRED * (choices.spare & ~profit)
    later[:-1] -= _BARRED * (choices.ample & profit)
    return later


def choose(choices: Choices, payoff: Tensor, outer: Tensor, seen: Tensor) -> Chosen:
    """Returns each path's best move, by the continuation values outer·seen."""
    weights = outer[choices.moves]
    return _best(choices, payoff, (weights - weights[0]).mul_(seen.T).sum(2))


def _best(choices: Choices, payoff: Tensor, later: Tensor) -> Chosen:
    best = move_values(choices, payoff, later).T.contiguous().argmax(1)[None]
    return Chosen(choices.volumes.gather(0, best)[0], choices.moves.gather(0, best)[0], best[0])


def _everywhere(choices: Choices, payoff: Tensor, later: Tensor) -> Tensor:
    """Returns the best that each node can do, [nodes, paths], given the next layer's values."""
    return move_values(choices.at(None), payoff, later[choices.moves]).amax(0)


class SwingWalk(NamedTuple):
    """The policy on some paths, with what it has earned less the martingale, [1, paths]."""

    paths: Paths
    route: Route
    greedy: Tensor

    @property
    def volumes(self) -> Tensor:
        """[exercises, paths]."""
        return torch.stack(self.route.volumes)


class SwingGridFit(NamedTuple):
    """A swing with its value function on one grid. The fields are those of a `GridFit`."""

    model: PathSource
    claim: SwingClaim
    value: SwingValue
    weight: float = 1.0
    finest: Grid | None = None

    def walk(
        self, chunk: Chunk, nesting: Nesting, runner: Runner, today_as: SwingWalk | None = None
    ) -> SwingWalk:
        """Follows the policy on the chunk's paths. With `today_as`, it starts as that walk did."""
        paths, noise = self.model.draw(chunk, self.finest)
        route = self.follow(paths, today_as and today_as.route)
        return SwingWalk(paths, route, self._hedged(paths, noise, route, nesting, runner)[0])

    def replay(self, chunk: Chunk, nesting: Nesting, runner: Runner, other: SwingWalk) -> Tensor:
        """Returns what another walk's nominations earn here, less the martingale."""
        return self._hedged(*self.model.draw(chunk, self.finest), other.route, nesting, runner)[0]

    def duality_gap(self, chunk: Chunk, nesting: Nesting, runner: Runner) -> Tensor:
        """Returns [1, paths]: the dual less what the policy earns."""
        paths, noise = self.model.draw(chunk, self.finest)
        earned, dual = self._hedged(paths, noise, self.follow(paths), nesting, runner, dual=True)
        return blended(self.claim.volume_grids.start, dual) - earned

    def pathwise_deltas(self, chunk: Chunk) -> list[Tensor]:
        """Returns each point's part [points, paths] in the policy's pathwise delta, as one row."""
        paths = self.model.draw(chunk, self.finest)[0]
        return [self.delta_by_point(paths, torch.stack(self.follow(paths).volumes))]

    def follow(self, paths: Paths, today_as: Route | None = None) -> Route:
        """Returns what the policy does on the paths. With `today_as`, it starts like that route."""
        swing, route = self.claim, today_as or self._opening(paths)
        route = Route(
            route.volumes[: swing.today], route.nodes[: swing.today + 1], route.picks[: swing.today]
        )
        for exercise, stage in list(enumerate(swing.stages.tolist()))[swing.today :]:
            fit, choices = self.stage_fit(self.value.whole, stage, paths), swing.choices[exercise]
            payoff = swing.payoff(stage, paths.underlying_at(stage))
            chosen = choose(choices.at(route.nodes[-1]), payoff, fit.outer, fit.seen(paths, stage))
            for part, each in zip(route, chosen, strict=True):
                part.append(each)
        return route

    def _opening(self, paths: Paths) -> Route:
        """Returns today's nominations. A scenario may have several, with no news between them."""
        swing, fit = self.claim, self.value.whole[0]
        route = Route([], [torch.zeros_like(paths.underlying[0], dtype=torch.int64)], [])
        if not swing.today:
            return route
        payoff, choices = swing.payoff(0, paths.underlying[0]), swing.choices[: swing.today]
        values = [(fit.outer - fit.outer[0]) @ fit.seen(paths, 0)]
        for each in choices[:0:-1]:
            values.append(_everywhere(each, payoff, values[-1]))
        for each, later in zip(choices, reversed(values), strict=True):
            here = each.at(route.nodes[-1])
            chosen = _best(here, payoff, later.gather(0, here.moves))
            for part, found in zip(route, chosen, strict=True):
                part.append(found)
        return route

    def earned(self, paths: Paths, volumes: Tensor) -> Tensor:
        """Returns Σ_j volume_j·Y_j as [1, paths] in float64, for volumes [exercises, …]."""
        points, slopes = self._by_exercise(volumes)
        return (
            slopes.T @ (paths.underlying[points] - self.claim.scaled_strike).mul_(volumes).double()
        )

    def delta_by_point(self, paths: Paths, volumes: Tensor) -> Tensor:
        """Returns [points, paths]: each point's part in the pathwise delta of volumes, in money."""
        assert paths.tangent is not None
        points, slopes = self._by_exercise(volumes)
        parts = paths.tangent[points] * volumes * (slopes.float() * self.claim.limits.unit)
        return torch.zeros_like(paths.underlying).index_add_(0, points, parts)

    def _by_exercise(self, like: Tensor) -> tuple[Tensor, Tensor]:
        """Returns each exercise date's grid point, and its ∂Y/∂X as a column, on that device."""
        swing, device = self.claim, like.device
        points, slopes = swing.grid.stage_points[swing.stages], swing.slopes[swing.stages, None]
        return torch.tensor(points, device=device), torch.tensor(slopes, device=device)

    def _hedged(
        self,
        paths: Paths,
        noise: Noise,
        route: Route,
        nesting: Nesting,
        runner: Runner,
        dual: bool = False,
    ) -> tuple[Tensor, Tensor]:
        """Returns what a route earns less its martingale, and if asked the dual [nodes, paths].

        The dual is the most that a holder who knew the path could earn, when each period costs the
        martingale increment of the node that the holder is at (Brown, Smith and Sun, 2010;
        Schoenmakers, 2012):

            D_j(n) = max over moves to n′ of (volume·Y_j + cash + D_(j+1)(n′) − ΔM_(j+1)(n′)).

        The user's own paths have no martingale, and so no dual.
        """
        swing, volume_grids = self.claim, self.claim.volume_grids
        price = self.earned(paths, torch.stack(route.volumes))
        if swing.choices[0].cash is not None:
            moves = zip(swing.choices, route.picks, route.nodes, strict=False)
            cash = [own.cash[pick, node] for own, pick, node in moves if own.cash is not None]
            price += torch.stack(cash).sum(0, dtype=torch.float64)
        best = paths.underlying.new_zeros(volume_grids.core.sizes[-1], paths.count)
        if not isinstance(self.model, Dynamics):
            return price, best
        inner_samples = self.model.inner_samples(paths, nesting, noise)
        # The dual makes the most of a thinning's errors, which are larger on a lattice.
        thinned = isinstance(swing.limits, Limits)
        for stage in reversed(range(swing.grid.stages + 1)):
            runner.check()
            for exercise in reversed(swing.exercises_at(stage)) if dual else ():
                payoff = swing.payoff(stage, paths.underlying_at(stage))
                best = _everywhere(swing.core_choices[exercise], payoff, best)
            if not stage:
                break
            inner, nodes = inner_samples(stage), route.nodes[swing.layers[stage - 1]]
            fit = self.stage_fit(self.value.whole, stage, paths)
            price -= increments(swing, stage, fit, inner, swing.choices, nodes)
            if dual:
                fit = self.stage_fit(self.value.core, stage, paths)
                best -= increments(swing, stage, fit, inner, swing.core_choices, None, thinned)
        return price, best

    def stage_fit(self, fits: list[StageFit], stage: int, paths: Paths) -> StageFit:
        """Returns the fit of a stage from a list, or at maturity the fit that is zero."""
        return (
            fits[stage] if stage < len(fits) else StageFit.final(self.claim, paths.state_at(stage))
        )

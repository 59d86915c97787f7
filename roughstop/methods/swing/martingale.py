"""A swing's policy along paths: its takes, what they earn less the martingale, and the dual."""

from typing import NamedTuple

import torch
from torch import Tensor

from roughstop.contracts.swing import Choices, SwingClaim, blended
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
    """For each chance the volumes [paths] that were taken, and for each layer the nodes."""

    volumes: list[Tensor]
    nodes: list[Tensor]


def options(choices: Choices, payoff: Tensor, later: Tensor) -> Tensor:
    """[moves, …]: what each move gives, from the values after it. They are changed in place.

    Moves that cannot be right are barred. That keeps a fit's errors out of decisions that need no
    fit, and tightens the dual.
    """
    profit = payoff > 0
    later.addcmul_(choices.volumes, payoff)
    later[1:] -= _BARRED * (choices.spare & ~profit)
    later[:-1] -= _BARRED * (choices.ample & profit)
    return later


def choose(choices: Choices, payoff: Tensor, outer: Tensor, seen: Tensor) -> tuple[Tensor, Tensor]:
    """The volume and the next node for each path, whose `choices` and regressors these are."""
    weights = outer[choices.moves]
    return _best(choices, payoff, (weights - weights[0]).mul_(seen.T).sum(2))


def _best(choices: Choices, payoff: Tensor, later: Tensor) -> tuple[Tensor, Tensor]:
    best = options(choices, payoff, later).T.contiguous().argmax(1)[None]
    return choices.volumes.gather(0, best)[0], choices.moves.gather(0, best)[0]


def _everywhere(choices: Choices, payoff: Tensor, later: Tensor) -> Tensor:
    """The best that each node can do, [nodes, paths], given the values of the next layer's."""
    by_node = Choices(*(each[..., None] for each in choices))
    return options(by_node, payoff, later[choices.moves]).amax(0)


class SwingGridFit(NamedTuple):
    """A swing on one model and grid, with its fitted values. The rest is as in a `Level`."""

    model: PathSource
    swing: SwingClaim
    value: SwingValue
    weight: float = 1.0
    finest: Grid | None = None

    def draw(self, chunk: Chunk) -> tuple[Paths, Noise]:
        if isinstance(self.model, Dynamics):
            return self.model.draw(chunk, self.finest)
        return self.model.draw(chunk)

    def follow(self, paths: Paths, today_as: Route | None = None) -> Route:
        """What the policy does. With `today_as`, it starts like that route."""
        swing, route = self.swing, today_as or self._opening(paths)
        route = Route(route.volumes[: swing.today], route.nodes[: swing.today + 1])
        for exercise, stage in list(enumerate(swing.stages.tolist()))[swing.today :]:
            fit, choices = (
                self.fit(self.value.whole, stage, paths),
                swing.volume_grids.choices[exercise],
            )
            payoff = swing.payoff(stage, paths.underlying_at(stage))
            taken = choose(choices.at(route.nodes[-1]), payoff, fit.outer, fit.seen(paths, stage))
            for part, each in zip(route, taken, strict=True):
                part.append(each)
        return route

    def _opening(self, paths: Paths) -> Route:
        """Today may hold several chances, between which nothing is learnt."""
        swing, fit = self.swing, self.value.whole[0]
        route = Route([], [torch.zeros_like(paths.underlying[0], dtype=torch.int64)])
        if not swing.today:
            return route
        payoff, choices = (
            swing.payoff(0, paths.underlying[0]),
            swing.volume_grids.choices[: swing.today],
        )
        values = [(fit.outer - fit.outer[0]) @ fit.seen(paths, 0)]
        for each in choices[:0:-1]:
            values.append(_everywhere(each, payoff, values[-1]))
        for each, later in zip(choices, reversed(values), strict=True):
            here = each.at(route.nodes[-1])
            taken = _best(here, payoff, later.gather(0, here.moves))
            for part, found in zip(route, taken, strict=True):
                part.append(found)
        return route

    def earned(self, paths: Paths, volumes: Tensor) -> Tensor:
        """[1, paths], in float64, from volumes [chances, paths or 1]."""
        points, slopes = self._by_exercise(volumes)
        return (
            slopes.T @ (paths.underlying[points] - self.swing.scaled_strike).mul_(volumes).double()
        )

    def slopes(self, paths: Paths, volumes: Tensor) -> Tensor:
        """[points, paths]: each point's part in the derivative of that in the spot, in money."""
        assert paths.tangent is not None
        points, slopes = self._by_exercise(volumes)
        parts = paths.tangent[points] * volumes * (slopes.float() * self.swing.limits.unit)
        return torch.zeros_like(paths.underlying).index_add_(0, points, parts)

    def _by_exercise(self, like: Tensor) -> tuple[Tensor, Tensor]:
        swing = self.swing
        found = swing.grid.stage_points[swing.stages], swing.slopes[swing.stages, None]
        return torch.tensor(found[0], device=like.device), torch.tensor(
            found[1], device=like.device
        )

    def hedged(
        self,
        drawn: tuple[Paths, Noise],
        route: Route,
        nesting: Nesting,
        runner: Runner,
        dual: bool = False,
    ) -> dict[str, Tensor]:
        """What a route earns less the martingale, as `price` [1, paths], and perhaps the `dual`.

        That is the most which a holder who knew the path could earn, when each period costs the
        increment of the node that he is at (Brown, Smith and Sun; Schoenmakers).
        """
        assert isinstance(self.model, Dynamics)
        (paths, noise), swing, volume_grids = drawn, self.swing, self.swing.volume_grids
        inner_samples = self.model.inner_samples(paths, nesting, noise)
        price = self.earned(paths, torch.stack(route.volumes))
        best = paths.underlying.new_zeros(volume_grids.core.sizes[-1], paths.count)
        for stage in reversed(range(swing.grid.stages + 1)):
            runner.check()
            for exercise in reversed(swing.exercises_at(stage)) if dual else ():
                payoff = swing.payoff(stage, paths.underlying_at(stage))
                best = _everywhere(volume_grids.core_choices[exercise], payoff, best)
            if not stage:
                break
            inner, nodes = inner_samples(stage), route.nodes[swing.layers[stage - 1]]
            fit = self.fit(self.value.whole, stage, paths)
            price -= increments(swing, stage, fit, inner, volume_grids.choices, nodes)
            if dual:
                fit = self.fit(self.value.core, stage, paths)
                best -= increments(swing, stage, fit, inner, volume_grids.core_choices, None)
        return (
            {"price": price, "dual": blended(volume_grids.start, best)}
            if dual
            else {"price": price}
        )

    def fit(self, fits: list[StageFit], stage: int, paths: Paths) -> StageFit:
        """One of the value's, or that of maturity."""
        return (
            fits[stage] if stage < len(fits) else StageFit.final(self.swing, paths.state_at(stage))
        )

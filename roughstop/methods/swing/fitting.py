"""Backward induction for a swing's continuation values, at all nodes at once."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from roughstop.contracts.swing import Choices, SwingClaim
from roughstop.kernels import descent
from roughstop.methods.method import Method
from roughstop.methods.regression.design import Data, Design
from roughstop.methods.regression.fitting import carried_share, descent_steps
from roughstop.methods.regression.least_squares import solve
from roughstop.methods.swing.layer import SharedLayer
from roughstop.methods.swing.value import StageFit, SwingValue, increments
from roughstop.runtime.progress import Report
from roughstop.runtime.threads import Runner
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Chunk
from roughstop.simulation.source import Dynamics, InnerSamples

InnerSampler = Callable[[int], InnerSamples]

PARTS = 2  # of the paths, for as many cores
_MARGINS = 12  # marginal values that shape the hidden layer
_LEVEL = 0.25  # and the weight of the values' mean beside them
_FAR = 4.0  # typical distances from the usual payoff, at which a path's weight has fallen by 30%


def fit_swing(
    model: Dynamics, swing: SwingClaim, method: Method, runner: Runner, report: Report
) -> SwingValue:
    """As for one right, each target is V − ΔM, which has V's conditional mean and little noise."""
    sizes, parts, inner_samples = method.sizes, [], []
    for part in range(PARTS):
        chunk = Chunk(method.seed, Stream.FIT, 2 * part, 0, sizes.fit_paths // PARTS)
        noise = Noise(method.seed, Stream.FIT, 2 * part + 1, model.device)
        parts.append(model.explore(chunk))
        inner_samples.append(model.inner_samples(parts[-1], method.nesting, noise))
    steps = descent_steps(model.grid, model.jumps(), sizes.fit_iterations)
    carried = carried_share(sizes, model.grid)
    return Induction(swing, parts, inner_samples, carried, runner).run(method, steps, report)


class Induction:
    """Over some batches of paths. Without their `clouds` it is Longstaff and Schwartz's method.

    A target takes over the share `carried` of the residual at the node that its path moves to.
    """

    def __init__(
        self,
        swing: SwingClaim,
        parts: Sequence[Paths],
        inner_samples: Sequence[InnerSampler] | None,
        carried: float,
        runner: Runner,
    ) -> None:
        self._swing, self._parts, self._inner_samples = swing, parts, inner_samples
        self._carried, self._runner = carried, runner

    def run(self, method: Method, steps: list[int], report: Report) -> SwingValue:
        swing, last, device = self._swing, self._swing.grid.stages, self._parts[0].underlying.device
        layer = SharedLayer(method.sizes.fit_units, Noise(method.seed, Stream.WEIGHTS, 0, device))
        fit = StageFit.final(swing, self._parts[0].state_at(last))
        targets = [fit.outer.new_zeros(len(fit.outer), each.count) for each in self._parts]
        fits = []
        for stage in reversed(range(last)):
            tasks = [(part, stage + 1, fit, each) for part, each in enumerate(targets)]
            targets = list(self._runner.map(lambda task: self._targets(*task), tasks))
            fits.append(fit := self._fit(layer, stage, torch.cat(targets, 1), steps[stage]))
            report(1 - stage / last)
        return SwingValue(swing, fits[::-1])

    def _targets(self, part: int, stage: int, fit: StageFit, aimed: Tensor) -> Tensor:
        """For the stage before one whose `fit` has `aimed` at these targets."""
        swing, paths, choices = (
            self._swing,
            self._parts[part],
            self._swing.volume_grids.core_choices,
        )
        underlying = paths.underlying_at(stage)
        fitted = fit.outer @ fit.regressors(paths.state_at(stage), underlying)
        # Far out a fit is right only in proportion, and its residuals would drown the others.
        carried = (
            self._carried * self._nearness(underlying) if self._inner_samples else self._carried
        )
        found = fitted.lerp(aimed, carried)
        for exercise in swing.exercises_at(stage):
            found = _chosen(choices[exercise], swing.payoff(stage, underlying), fitted, found)
        if self._inner_samples:
            found -= increments(swing, stage, fit, self._inner_samples[part](stage), choices, None)
        return found

    def _fit(self, layer: SharedLayer, stage: int, targets: Tensor, steps: int) -> StageFit:
        state = torch.cat([each.state_at(stage) for each in self._parts], 1)
        underlying, ahead = (
            torch.cat([each.underlying_at(at) for each in self._parts]) for at in (stage, stage + 1)
        )
        weights = self._nearness(underlying)
        if (
            self._inner_samples
        ):  # a target then hardly depends on the next state, but its noise does
            weights = weights.minimum(self._nearness(ahead))
        weights /= weights.square().mean().sqrt()
        design = Design(state, underlying, len(state), weights)
        shaping = _standardised(self._shaping(stage, targets), weights)
        data = Data(torch.cat([design.rows, shaping]), weights, len(shaping))
        hidden, ridge = layer.shape(data, self._swing.payoff(stage + 1, ahead), steps)

        fit = StageFit(
            *design.as_affine(),
            hidden,
            design.box,
            targets.new_empty(0, len(hidden) + len(design.rows)),
        )
        basis = (fit.regressors(state, underlying) * weights).double()
        gram = basis @ basis.T / len(weights)
        mean = (targets @ weights.square()[:, None]) / len(weights)
        gram.diagonal().mul_(1 + descent.FINE).add_(ridge)
        products = basis.mul_(weights / len(weights)) @ (targets - mean).double().T
        outer = solve(gram, products).T.contiguous()
        outer[:, -2:-1] += mean
        return fit._replace(outer=outer)

    def _nearness(self, underlying: Tensor) -> Tensor:
        """1 for a usual price, and falling like 1/distance, lest a few spikes rule the fit."""
        distance = (underlying - underlying.median()).abs_()
        usual = (_FAR * distance.median()).clamp_min_(self._swing.units.move)
        return distance.div_(usual).square_().add_(1).rsqrt_()

    def _shaping(self, stage: int, targets: Tensor) -> tuple[Tensor, Tensor]:
        """Some marginal values, on which decisions turn, and the mean value."""
        mean, layer = targets.mean(0, keepdim=True), self._swing.layers[stage]
        moves = self._swing.volume_grids.core_choices[max(layer, 1) - 1].moves
        choosers = self._swing.volume_grids.core.choosers(max(layer, 1) - 1)
        picks = torch.linspace(0, choosers - 1, min(choosers, _MARGINS), device=moves.device)
        least, most = moves[[0, -1]][:, picks.round_().long()].clamp_max(len(targets) - 1)
        return targets[most] - targets[least], mean


def _chosen(choices: Choices, payoff: Tensor, fitted: Tensor, later: Tensor) -> Tensor:
    """[nodes, paths]: the best take by the `fitted` values, and the `later` ones after it."""
    best = found = None
    for moves, volumes in zip(choices.moves, choices.volumes, strict=True):
        value, earned = (
            each.index_select(0, moves).addr_(volumes, payoff) for each in (fitted, later)
        )
        if best is None or found is None:
            best, found = value, earned
        else:
            found.lerp_(earned, (value - best).sign_().relu_())
            torch.maximum(best, value, out=best)
    assert found is not None
    return found


def _standardised(groups: tuple[Tensor, Tensor], weights: Tensor) -> Tensor:
    """The marginal values with a variance of 1 in all, and the mean value with less."""
    found, size = [], (groups[1].abs() * weights).mean()
    for group, share in zip(groups, (1.0, _LEVEL), strict=True):
        centred = group - (group * weights.square()).mean(1, keepdim=True)
        spread = (centred * weights).square().mean(1).sum().sqrt()
        found.append(centred.mul_(share / spread.clamp_min(1e-5 * size + 1e-12)))
    return torch.cat(found)

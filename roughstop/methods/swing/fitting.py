"""Backward induction that fits a swing's continuation values, at all nodes of the volume grid.

The nodes of a stage share one hidden layer, which is fitted to a few marginal values. Each node's
outer weights then follow from a linear regression.
"""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from roughstop.contracts.swing import Choices, SwingClaim
from roughstop.kernels import descent
from roughstop.methods.method import Method
from roughstop.methods.regression.design import Data, Design
from roughstop.methods.regression.fitting import carried_fraction, descent_steps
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

BATCHES = 2  # into which the training paths are split, for as many cores
_FEW_PATHS = 1024  # are not split, as a batch's overhead rules; `benchmarks.storage` checks it
_MARGINAL_VALUES = 12  # the most to which the hidden layer is fitted
_MEAN_WEIGHT = 0.25  # of the nodes' mean value, beside those marginal values
_OUTLIER_DISTANCE = 4.0  # in median absolute deviations: where a path's weight has fallen by 30%


def fit_swing(
    model: Dynamics, swing: SwingClaim, method: Method, runner: Runner, report: Report
) -> SwingValue:
    """Fit a swing's continuation values under a model that has conditional means.

    As in `fit_value`, each target is built on V − ΔM, which has V's conditional mean and little
    noise.
    """
    sizes, batches, inner_samples = method.sizes, [], []
    count = 1 if sizes.fit_paths <= _FEW_PATHS and not sizes.inner_paths else BATCHES
    for batch in range(count):
        chunk = Chunk(method.seed, Stream.FIT, 2 * batch, 0, sizes.fit_paths // count)
        noise = Noise(method.seed, Stream.FIT, 2 * batch + 1, model.device)
        batches.append(model.explore(chunk))
        inner_samples.append(model.inner_samples(batches[-1], method.nesting, noise))
    steps = descent_steps(model.grid, model.jumps(), sizes.fit_iterations)
    carried = carried_fraction(sizes, model.grid)
    return Induction(swing, batches, inner_samples, carried, runner).run(method, steps, report)


class Induction:
    """The backward induction over some batches of paths.

    Stage j regresses, for each node n that the holder may be at after it, the target

        y_j(n) = q·Y_(j+1) + C_(j+1)(n′) + λ·(y_(j+1)(n′) − C_(j+1)(n′)) − ΔM_(j+1)(n).

    Y is the payoff of a unit of volume, and q the nomination that maximises q·Y + C(n′), where n′
    is the node that q leads to. λ is `carried`. Without `inner_samples` there is no ΔM, and the
    method at λ = 1 is that of Longstaff and Schwartz (2001).
    """

    def __init__(
        self,
        swing: SwingClaim,
        batches: Sequence[Paths],
        inner_samples: Sequence[InnerSampler] | None,
        carried: float,
        runner: Runner,
    ) -> None:
        self._swing, self._batches, self._inner_samples = swing, batches, inner_samples
        self._carried, self._runner = carried, runner

    def run(self, method: Method, steps: list[int], report: Report) -> SwingValue:
        """Fit every stage before maturity, stage j with `steps[j]` Gauss-Newton steps."""
        swing, last = self._swing, self._swing.grid.stages
        device = self._batches[0].underlying.device
        layer = SharedLayer(method.sizes.fit_units, Noise(method.seed, Stream.WEIGHTS, 0, device))
        fit = StageFit.final(swing, self._batches[0].state_at(last))
        targets = [fit.outer.new_zeros(len(fit.outer), each.count) for each in self._batches]
        fits = []
        for stage in reversed(range(last)):
            tasks = [(batch, stage + 1, fit, each) for batch, each in enumerate(targets)]
            targets = list(self._runner.map(lambda task: self._targets(*task), tasks))
            fits.append(fit := self._fit(layer, stage, torch.cat(targets, 1), steps[stage]))
            report(1 - stage / last)
        return SwingValue(swing, fits[::-1])

    def _targets(self, batch: int, stage: int, fit: StageFit, later_targets: Tensor) -> Tensor:
        """The targets y of stage − 1, [nodes, paths], from the fit and the targets of `stage`."""
        swing, paths = self._swing, self._batches[batch]
        choices = swing.core_choices
        underlying = paths.underlying_at(stage)
        fitted = fit.outer @ fit.regressors(paths.state_at(stage), underlying)
        # Far out, a fit's error is in proportion to the price, and would drown the other residuals.
        carried = self._carried * (self._robust_weights(underlying) if self._inner_samples else 1)
        found = fitted.lerp(later_targets, carried)
        for exercise in swing.exercises_at(stage):
            payoff = swing.payoff(stage, underlying)
            found = _after_nomination(choices[exercise], payoff, fitted, found)
        if self._inner_samples:
            found -= increments(
                swing, stage, fit, self._inner_samples[batch](stage), choices, None, True
            )
        return found

    def _fit(self, layer: SharedLayer, stage: int, targets: Tensor, steps: int) -> StageFit:
        """Fit a stage to `targets` [nodes, paths]: its hidden layer, then every node's output."""
        state = torch.cat([each.state_at(stage) for each in self._batches], 1)
        underlying, next_underlying = (
            torch.cat([each.underlying_at(at) for each in self._batches])
            for at in (stage, stage + 1)
        )
        weights = self._robust_weights(underlying)
        if self._inner_samples:
            # A target then hardly depends on the next state, but its noise does.
            weights = weights.minimum(self._robust_weights(next_underlying))
        weights /= weights.square().mean().sqrt()
        design = Design(state, underlying, len(state), weights)
        layer_targets = _standardised(self._layer_targets(stage, targets), weights)
        data = Data(torch.cat([design.rows, layer_targets]), weights, len(layer_targets))
        next_payoff = self._swing.payoff(stage + 1, next_underlying)
        hidden, ridge = layer.fit_hidden_layer(data, next_payoff, steps)

        no_outputs = targets.new_empty(0, len(hidden) + len(design.rows))
        fit = StageFit(*design.as_affine(), hidden, design.box, no_outputs)
        basis = (fit.regressors(state, underlying) * weights).double()
        gram = basis @ basis.T / len(weights)
        mean = (targets @ weights.square()[:, None]) / len(weights)
        gram.diagonal().mul_(1 + descent.JITTER_FLOAT64).add_(ridge)
        products = basis.mul_(weights / len(weights)) @ (targets - mean).double().T
        outer = solve(gram, products).T.contiguous()
        outer[:, -2:-1] += mean
        return fit._replace(outer=outer)

    def _robust_weights(self, underlying: Tensor) -> Tensor:
        """The weights 1/√(1 + d²), [paths], which keep a few price spikes from ruling the fit.

        d is the underlying's distance from its median, in units of `_OUTLIER_DISTANCE` median
        absolute deviations, or of the model's typical move if that is more.
        """
        distance = (underlying - underlying.median()).abs_()
        unit = (_OUTLIER_DISTANCE * distance.median()).clamp_min_(self._swing.units.move)
        return distance.div_(unit).square_().add_(1).rsqrt_()

    def _layer_targets(self, stage: int, targets: Tensor) -> tuple[Tensor, Tensor]:
        """What the hidden layer is fitted to: marginal values [some nodes, paths], and a mean.

        A marginal value is the target after the greatest nomination less that after the least, and
        decisions turn on it. The mean [1, paths] is that of the targets over all nodes.
        """
        mean, layer = targets.mean(0, keepdim=True), self._swing.layers[stage]
        moves = self._swing.core_choices[max(layer, 1) - 1].moves
        choosers = self._swing.volume_grids.core.choosers(max(layer, 1) - 1)
        count = min(choosers, _MARGINAL_VALUES)
        picks = torch.linspace(0, choosers - 1, count, device=moves.device)
        least, most = moves[[0, -1]][:, picks.round_().long()].clamp_max(len(targets) - 1)
        return targets[most] - targets[least], mean


def _after_nomination(choices: Choices, payoff: Tensor, fitted: Tensor, later: Tensor) -> Tensor:
    """q·payoff + later(n′) at each node, [nodes, paths], for the nomination q of the policy.

    The policy maximises q·payoff + fitted(n′), where q leads to the node n′. Both include any cash
    of q. `payoff` is [paths], and `fitted` and `later` are [next nodes, paths].
    """
    best = found = None
    for move, (moves, volumes) in enumerate(zip(choices.moves, choices.volumes, strict=True)):
        value, earned = (
            each.index_select(0, moves).addr_(volumes, payoff) for each in (fitted, later)
        )
        if choices.cash is not None:
            value, earned = (each.add_(choices.cash[move, :, None]) for each in (value, earned))
        if best is None or found is None:
            best, found = value, earned
        else:
            found.lerp_(earned, (value - best).sign_().relu_())
            torch.maximum(best, value, out=best)
    assert found is not None
    return found


def _standardised(groups: tuple[Tensor, Tensor], weights: Tensor) -> Tensor:
    """The marginal values and the mean value, centred and stacked as [targets, paths].

    The marginal values are scaled to a total variance of 1, and the mean value to a standard
    deviation of `_MEAN_WEIGHT`.
    """
    found, size = [], (groups[1].abs() * weights).mean()
    for group, norm in zip(groups, (1.0, _MEAN_WEIGHT), strict=True):
        centred = group - (group * weights.square()).mean(1, keepdim=True)
        spread = (centred * weights).square().mean(1).sum().sqrt()
        found.append(centred.mul_(norm / spread.clamp_min(1e-5 * size + 1e-12)))
    return torch.cat(found)

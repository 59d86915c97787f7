"""A state for sample paths, which come without one: what a regression foretells of their future."""

from dataclasses import replace

import torch
from torch import Tensor
from torch.nn.functional import pad

from roughstop.contracts.swing import SwingClaim
from roughstop.methods.method import Method
from roughstop.methods.policies.inputs import present_and_past
from roughstop.methods.policies.lookahead import carried_on_samples
from roughstop.methods.presets import own_paths_for_a_swing
from roughstop.methods.regression.least_squares import solve
from roughstop.methods.swing.fitting import PARTS, Induction
from roughstop.methods.swing.value import SwingValue
from roughstop.runtime.progress import Report
from roughstop.runtime.threads import Runner
from roughstop.simulation.averages import average_weights
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Budget, Chunk
from roughstop.simulation.source import PathSource

_RIDGE = 0.04  # in paths


class Forecasting(PathSource):
    """A source's paths, with the underlying, three forecasts and the other channels as their state.

    The forecasts are of the averages that a model's state has of its forward curve. `weights`
    [dates, 3, inputs + 1] gives them from the channels and their fading memory.
    """

    def __init__(self, source: PathSource, method: Method, weights: Tensor) -> None:
        super().__init__(source.grid, source.units, source.device)
        self._source, self._method, self.weights = source, method, weights

    def draw(self, chunk: Chunk) -> tuple[Paths, Noise]:
        paths, noise = self._source.draw(chunk)
        return self.with_state(paths), noise

    def with_state(self, paths: Paths) -> Paths:
        forecasts = pad(self.weights @ _inputs(paths, self._method), (0, 0, 0, 0, 0, 1))
        others = paths.channels[paths.grid.on_dates, 1:]
        state = torch.cat([paths.on_dates[:, None], forecasts, others], 1)
        return replace(paths, state=state, underlying_of=lambda first: first)


def _inputs(paths: Paths, method: Method) -> Tensor:
    return pad(present_and_past(paths, method.memory == "fading"), (0, 0, 0, 1), value=1.0)


def fit_on_samples(
    source: PathSource, swing: SwingClaim, method: Method, runner: Runner, report: Report
) -> tuple[Forecasting, SwingValue]:
    grid, count = (
        source.grid,
        own_paths_for_a_swing(method.sizes, int(swing.volume_grids.core.sizes.max())),
    )
    chunks = Budget(method.seed, Stream.TRAIN, method.chunk_size(grid), count).chunks(count)
    averages = average_weights(grid, source.device)[:-1]

    def products(chunk: Chunk) -> Tensor:
        paths = source.draw(chunk)[0]
        inputs, ahead = _inputs(paths, method), averages @ paths.channels[grid.on_dates, 0][1:]
        return inputs.double() @ torch.cat([inputs, ahead], 1).double().mT

    gram, right = torch.stack(list(runner.map(products, chunks))).sum(0).tensor_split([-3], 2)
    gram = gram.clone()
    gram.diagonal(0, 1, 2).mul_(1 + _RIDGE / count).add_(1e-9 * count)
    model = Forecasting(source, method, solve(gram, right).mT.contiguous())
    halves = Budget(method.seed, Stream.TRAIN, -(-count // PARTS), count).chunks(count)
    parts = [_joined(model, half, method.chunk_size(grid)) for half in halves]
    carried = carried_on_samples(grid.dates)
    steps = [method.sizes.fit_iterations] * grid.stages
    return model, Induction(swing, parts, None, carried, runner).run(method, steps, report)


def _joined(model: Forecasting, whole: Chunk, size: int) -> Paths:
    """A chunk that is drawn in pieces, so that its far larger inputs are never held at once."""
    starts = range(0, whole.size, size)
    pieces = (
        whole._replace(start=whole.start + at, size=min(size, whole.size - at)) for at in starts
    )
    kept = [(paths.underlying, paths.state) for paths, _ in map(model.draw, pieces)]
    underlying, state = (torch.cat(each, -1) for each in zip(*kept, strict=True))
    return Paths(model.grid, underlying, lambda: underlying[:, None], state, lambda first: first)

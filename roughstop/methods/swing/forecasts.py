"""Fits a swing on the user's own paths, which come without a state.

Linear forecasts of the underlying's future averages take the place of a model's forward curve.
"""

from dataclasses import replace

import torch
from torch import Tensor
from torch.nn.functional import pad

from roughstop.contracts.swing import SwingClaim
from roughstop.methods.method import Method
from roughstop.methods.policies.inputs import present_and_past
from roughstop.methods.policies.lookahead import td_lambda
from roughstop.methods.presets import own_paths_for_a_swing
from roughstop.methods.regression.least_squares import solve
from roughstop.methods.swing.fitting import BATCHES, Induction
from roughstop.methods.swing.value import SwingValue
from roughstop.runtime.progress import Report
from roughstop.runtime.threads import Runner
from roughstop.simulation.averages import average_weights
from roughstop.simulation.grid import Grid
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Budget, Chunk
from roughstop.simulation.source import PathSource

_RIDGE = 0.04  # the penalty on a forecast's weights, as a multiple of one path's part in the fit


class Forecasting(PathSource):
    """A source's paths with a state: the underlying, three forecasts, and the other channels.

    The forecasts are of the three averages that a model's state takes of its forward curve (see
    `average_weights`). `weights` [dates, 3, inputs + 1] gives them from the channels, their fading
    memory and a constant.
    """

    def __init__(self, source: PathSource, method: Method, weights: Tensor) -> None:
        super().__init__(source.grid, source.units, source.device)
        self._source, self._method, self.weights = source, method, weights

    def draw(self, chunk: Chunk, finest: Grid | None = None) -> tuple[Paths, Noise]:
        paths, noise = self._source.draw(chunk)
        return self.with_state(paths), noise

    def with_state(self, paths: Paths) -> Paths:
        """The paths with their state, [dates + 1, factors, paths]. At maturity forecasts are 0."""
        forecasts = pad(self.weights @ _inputs(paths, self._method), (0, 0, 0, 0, 0, 1))
        others = paths.channels[paths.grid.on_dates, 1:]
        state = torch.cat([paths.on_dates[:, None], forecasts, others], 1)
        return replace(paths, state=state, underlying_of=lambda first: first)


def _inputs(paths: Paths, method: Method) -> Tensor:
    """The forecasts' regressors, [dates, inputs + 1, paths], of which the last is 1."""
    return pad(present_and_past(paths, method.memory == "fading"), (0, 0, 0, 1), value=1.0)


def fit_on_samples(
    source: PathSource, swing: SwingClaim, method: Method, runner: Runner, report: Report
) -> tuple[Forecasting, SwingValue]:
    """Fit the forecasts on the training paths, and then the swing's value on their state.

    On each date the forecasts are a ridge regression of the underlying's realised future averages
    on `_inputs`. Own paths have no conditional means, so the induction runs without a martingale.
    """
    grid = source.grid
    count = own_paths_for_a_swing(method.sizes, int(swing.volume_grids.core.sizes.max()))
    chunks = Budget(method.seed, Stream.TRAIN, method.chunk_size(grid), count).chunks(count)
    averages = average_weights(grid, source.device)[:-1]

    def products(chunk: Chunk) -> Tensor:
        paths = source.draw(chunk)[0]
        inputs, realised = _inputs(paths, method), averages @ paths.channels[grid.on_dates, 0][1:]
        return inputs.double() @ torch.cat([inputs, realised], 1).double().mT

    gram, right = torch.stack(list(runner.map(products, chunks))).sum(0).tensor_split([-3], 2)
    gram = gram.clone()
    gram.diagonal(0, 1, 2).mul_(1 + _RIDGE / count).add_(1e-9 * count)
    model = Forecasting(source, method, solve(gram, right).mT.contiguous())
    large_chunks = Budget(method.seed, Stream.TRAIN, -(-count // BATCHES), count).chunks(count)
    batches = [_draw_in_pieces(model, each, method.chunk_size(grid)) for each in large_chunks]
    carried = td_lambda(grid.dates)
    steps = [method.sizes.fit_iterations] * grid.stages
    return model, Induction(swing, batches, None, carried, runner).run(method, steps, report)


def _draw_in_pieces(model: Forecasting, whole: Chunk, size: int) -> Paths:
    """A chunk's paths, drawn `size` at a time so as never to hold all their far larger inputs."""
    starts = range(0, whole.size, size)
    pieces = (
        whole._replace(start=whole.start + at, size=min(size, whole.size - at)) for at in starts
    )
    kept = [(paths.underlying, paths.state) for paths, _ in map(model.draw, pieces)]
    underlying, state = (torch.cat(each, -1) for each in zip(*kept, strict=True))
    return Paths(model.grid, underlying, lambda: underlying[:, None], state, lambda first: first)

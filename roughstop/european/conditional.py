"""European options under rough volatility by conditional Monte Carlo (Romano and Touzi).

Given the variance path the spot is lognormal, so Black's formula integrates out its own noise.
The variance paths are quasi-random, and each replicate of them is one observation.
"""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import torch

from roughstop.arrays import Array
from roughstop.contracts.option import Option
from roughstop.european.base import EuropeanEffort
from roughstop.european.controls import RowMoments
from roughstop.european.given_variance import mean_puts, replicate_means
from roughstop.european.variance_paths import SecondGrid, VariancePaths
from roughstop.models.equity.rough_volatility import RoughVolatilityModel
from roughstop.models.equity.share import EquityModel
from roughstop.simulation.estimates import BATCHES, European, Figure
from roughstop.simulation.moments import Moments
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Budget, Chunk, sample

# Steps × paths in a chunk. The CPU's is the fastest on the long expiries of `references/books.py`.
_CHUNK_OF_VARIANCES, _CHUNK_ON_A_GPU = 2**20, 2**23
_KEPT = 2**22  # pairs of numbers, up to which scenarios share their paths of the variance
_SECONDS_PER_STEP = 4e-8  # of one path, by which a tolerance's time becomes a number of paths
_ROUNDING = 3e-6  # in the mean of a control, which replicates can know better than that
_LEAST_POINTS, _MOST_POINTS = 64, 2**12  # of a replicate


def replicate_budget(
    model: EquityModel, effort: EuropeanEffort, points: int, on_cpu: int
) -> Budget:
    """Returns the budget in replicates of `points` points, which a tolerance may raise.

    A chunk on the CPU holds about `on_cpu` steps × paths.
    """
    steps = model.grid.steps
    numbers = on_cpu if model.device.type == "cpu" else _CHUNK_ON_A_GPU
    size = 1 << max(numbers // (steps * points), 256 // points, 1).bit_length() - 1
    count = max(_paths(model, effort) // points, BATCHES)
    most = int(effort.seconds / (_SECONDS_PER_STEP * steps * points))
    # A price inherits this error through its control variate, so it must stay below the whole.
    tolerance = effort.tolerance and 0.7 * effort.tolerance
    return Budget(effort.seed, Stream.EUROPEAN, size, count, most, tolerance)


def _paths(model: EquityModel, effort: EuropeanEffort) -> int:
    """Returns the effort's paths, or fewer on a grid of more than 192 steps."""
    return int(effort.paths * min(1.0, 192 / model.grid.steps))


class SimilarPuts(NamedTuple):
    """Puts on a share that pays no cash, which move like some options, as their control variates.

    Their `strikes` are in forwards. Each is on a unit forward and undiscounted, and `weight` of
    them match an option in size.
    """

    strikes: Array
    weight: float

    @classmethod
    def of(cls, model: EquityModel, option: Option) -> Self:
        forward = max(model.start, 1e-12) * math.exp(model.drift[-1])
        strikes = 1 + (option.scaled_strikes - model.forward()) / forward
        return cls(strikes.clip(min=1e-12), forward * float(option.discount[-1]))


class _Sampler:
    """Draws replicates of antithetic pairs, and returns their means as [1 or rows, replicates].

    Its samples are the `value` and `delta`, control variates of mean zero, and with a second grid
    the `change` in a similar put's value between the grids, and its `slope's change`, whose own
    controls' names start with `change in`.
    """

    def __init__(
        self, model: RoughVolatilityModel, option: Option, known: Array | None, paths: VariancePaths
    ) -> None:
        self._model, self._known, self._paths, self._sign = model, known, paths, option.sign
        self._strikes = np.array([option.scaled_strikes, SimilarPuts.of(model, option).strikes])

    def __call__(self, chunk: Chunk, rows: list[int]) -> dict[str, Array]:
        model, drawn, points = self._model, self._paths(chunk), self._paths.points
        strikes, similar = model.tensor(self._strikes[:, rows])
        forward = torch.full_like(drawn.free, model.start)
        for (start, end), each in zip(pairwise([0, *self._paths.ends]), drawn.returns, strict=True):
            forward = model.advance(forward, start, end, each)
        free, martingale, growth = drawn.free, drawn.martingale, math.exp(model.drift[-1])
        size = max(model.start, 1e-12) * growth
        tangent = martingale * growth * forward.sign()
        value, delta = mean_puts(forward, free, tangent, strikes, points)
        samples = {"value": value, "delta": delta, **drawn.controls}
        if model.drops:
            whole, whole_free = drawn.whole
            similar_put, slope = mean_puts(whole, whole_free, whole, similar, points)
            # These take out the noise of the spot's own moves up to the last dividend.
            own = mean_puts(martingale, free, martingale, similar, points)
            samples["own value"], samples["own slope"] = own[0] - similar_put, own[1] - slope
        else:
            similar_put, slope = value / size, delta / growth
        if self._known is not None and model.added_variance:
            # The scheme then misses the known mean, by as much as it misses the value. So the
            # similar put is taken off in full, where a regression would take off a part.
            samples["value"] = value = value - size * (similar_put - self._known[rows, None])
        elif self._known is not None:
            samples["similar"] = similar_put - self._known[rows, None]
        if drawn.second:
            log_there, free = drawn.second
            if model.drops:
                second, its_slope = mean_puts(
                    there := log_there.exp(), free, there, similar, points
                )
            else:  # by the very arithmetic of the value, so that its rounding cancels
                spot = torch.full_like(free, model.start)
                there = model.advance(spot, 0, model.grid.steps, log_there)
                second, its_slope = mean_puts(there, free, there, strikes, points) / size
            samples["change"], samples["slope's change"] = second - similar_put, its_slope - slope
        if self._sign > 0:  # by parity, so that a call's unbounded tail is not sampled
            rest = replicate_means(forward - model.start * growth * (martingale - 1), points)
            value += rest - self._strikes[0, rows, None].astype(np.float32)
            delta += replicate_means(tangent, points)
        return samples


def _moments(parts: Sequence[dict[str, Array]], first: int = 0) -> list[Moments]:
    """Returns each row's moments, from the samples of consecutive chunks."""
    joined = {name: np.concatenate([each[name] for each in parts], 1) for name in parts[0]}
    return Moments.by_row({name: torch.from_numpy(each) for name, each in joined.items()}, first)


def _europeans(
    totals: Sequence[Moments], discount: float, start: float, bias: float, left: float
) -> list[European]:
    """Returns the controlled estimates. The main grid's bias is `bias` × `change`, if sampled."""
    moments = RowMoments(totals)

    def weights(name: str, size: float, *controls: str) -> Array:
        sampled = [each for each in moments.names if each.startswith(controls)]
        return size * moments.controlled(name, sampled, _ROUNDING)

    shared = "martingale", "correlated", "tilt", "similar"
    value = weights("value", discount, *shared, "own value")
    delta = weights("delta", discount, *shared, "own slope")
    on_grid: Sequence[Figure | None] = [None] * len(totals)
    biases = on_grid
    if "change" in moments.names:
        removed = weights("change", bias, "change in")
        biases, on_grid = moments.estimates(removed), moments.estimates(value)
        value, delta = value - removed, delta - weights("slope's change", bias / start, "change in")
    rows = zip(moments.estimates(value), moments.estimates(delta), biases, on_grid, strict=True)
    return [
        European(
            max(own.value, 0.0),
            own.error,
            by_batch=own.by_batch,
            delta=delta,
            grid_bias=grid_bias,
            on_grid=there,
            bias_left=left * abs(grid_bias.value) if grid_bias else 0.0,
            simulated=True,
        )
        for own, delta, grid_bias, there in rows
    ]


def conditional_european(
    model: RoughVolatilityModel,
    option: Option,
    effort: EuropeanEffort,
    known: Array | None = None,
    second: SecondGrid | None = None,
    tilts: Sequence[float] = (),
) -> list[European]:
    """Returns the Europeans as E[Black(F(V), K, v(V))] over variance paths V, with controls.

    They are on the model's grid, unless a `second` grid takes out its bias at first order.
    `known` holds the exact values of the `SimilarPuts` on this grid, if there are any. Each of
    the `tilts` adds a control, as in `Stretches.tilted`.
    """
    points = 1 << max(_paths(model, effort) // (2 * BATCHES), _LEAST_POINTS).bit_length() - 1
    points, weight = min(points, _MOST_POINTS), SimilarPuts.of(model, option).weight
    budget = replicate_budget(model, effort, points, _CHUNK_OF_VARIANCES)
    if "variances" not in (shared := {} if effort.shared is None else effort.shared):
        keep = effort.shared is not None and budget.paths * points * (len(model.drops) + 4) < _KEPT
        shared["variances"] = VariancePaths(model, second, tilts, points, keep)
    sampler = _Sampler(model, option, known, shared["variances"])
    discount, own = float(option.discount[-1]), model.grid.typical_step
    bias = weight * own / (second.grid.typical_step - own) if second else 0.0
    start, left = max(model.start, 1e-12), second.left if second else 0.0
    estimate = partial(_europeans, discount=discount, start=start, bias=bias, left=left)
    # All rows take the first round together, and the moments are formed once.
    rows, chunks, parts = list(range(len(option))), budget.chunks(budget.paths), []
    for part in effort.runner.map(lambda chunk: sampler(chunk, rows), chunks):
        parts.append(part)
        effort.runner.report(len(parts) / len(chunks))
    found = estimate(_moments(parts))
    short = [row for row in rows if option.unit * found[row].error > (budget.tolerance or math.inf)]
    if not short:
        return found
    drawn = dict(zip(chunks, parts, strict=True))

    def measure(chunk: Chunk, wanted: list[int]) -> list[Moments]:
        if chunk not in drawn:
            return _moments([sampler(chunk, wanted)], chunk.start)
        every = _moments([drawn[chunk]], chunk.start)
        return [every[row] for row in wanted]

    def stderr(_: int, total: Moments) -> float:
        return option.unit * estimate([total])[0].error

    totals = sample(effort.runner, budget, short, measure, stderr)
    for row, european in zip(short, estimate(totals), strict=True):
        found[row] = european
    return found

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
from torch import Tensor

from roughstop.arrays import Array
from roughstop.contracts.claims import Claim
from roughstop.contracts.option import Option
from roughstop.contracts.polynomial import PolynomialClaim
from roughstop.european.base import Effort
from roughstop.european.closed_form import closed_form
from roughstop.european.controls import RowMoments
from roughstop.european.given_variance import Stretches, mean_puts, replicate_means
from roughstop.european.quasi_random import QuasiRandomSteps
from roughstop.european.simulated import simulated_european
from roughstop.models.equity.rough_volatility import RoughVolatilityModel
from roughstop.models.equity.share import EquityModel
from roughstop.models.equity.variance_scheme import VarianceScheme
from roughstop.models.laws import Lognormals
from roughstop.simulation.estimates import BATCHES, European, Figure
from roughstop.simulation.grid import Grid
from roughstop.simulation.moments import Moments
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.sampling import Budget, Chunk, sample

# Steps × paths in a chunk on the CPU: of variances alone, which is fastest on the long expiries of
# `references/books.py`, and of whole paths. A GPU takes more of either.
_CHUNK_OF_VARIANCES, _CHUNK_OF_PATHS, _CHUNK_ON_A_GPU = 2**20, 2**18, 2**23
_SECONDS_PER_STEP = 4e-8
_ROUNDING = 3e-6  # in the mean of a control, which replicates can know better than that
_LEAST_POINTS, _MOST_POINTS = 64, 2**12  # of a replicate


def _budget(model: EquityModel, effort: Effort, points: int, on_cpu: int) -> Budget:
    """Returns the budget in replicates of `points` points, which a tolerance may raise."""
    steps = model.grid.steps
    numbers = on_cpu if model.device.type == "cpu" else _CHUNK_ON_A_GPU
    size = 1 << max(numbers // (steps * points), 256 // points, 1).bit_length() - 1
    count = max(_paths(model, effort) // points, BATCHES)
    most = int(effort.seconds / (_SECONDS_PER_STEP * steps * points))
    # A price inherits this error through its control variate, so it must stay below the whole.
    tolerance = effort.tolerance and 0.7 * effort.tolerance
    return Budget(effort.seed, Stream.EUROPEAN, size, count, most, tolerance)


def _paths(model: EquityModel, effort: Effort) -> int:
    """Returns the effort's paths, or fewer on a grid of more than 192 steps."""
    return int(effort.paths * min(1.0, 192 / model.grid.steps))


def polynomial_europeans(
    model: RoughVolatilityModel, claim: Claim, effort: Effort
) -> list[European] | None:
    """Prices a polynomial payoff: in closed form if only the mean matters, else by simulation."""
    if not isinstance(claim, PolynomialClaim):
        return None
    if claim.growth <= 1 and not model.drops:
        growth = np.exp(model.drift)[:, None]
        return [
            closed_form(
                claim, lambda i: Lognormals(model.start * growth[i], 0.0, tangents=growth[i])
            )
        ]
    return simulated_european(model, claim, _budget(model, effort, 1, _CHUNK_OF_PATHS), effort)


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


class SecondGrid(NamedTuple):
    """The scheme on the second grid, against which the main grid's bias is measured.

    `left` is the share of that bias by which its removal may miss.
    """

    grid: Grid
    scheme: VarianceScheme
    left: float


class _Sampler:
    """Draws replicates of antithetic pairs, and returns their means as [1 or rows, replicates].

    Its samples are the `value` and `delta`, control variates of mean zero, and with a second grid
    the `change` in a similar put's value between the grids, whose own controls' names start
    with `change`.
    """

    def __init__(
        self,
        model: RoughVolatilityModel,
        option: Option,
        known: Array | None,
        second: SecondGrid | None,
        tilts: Sequence[float],
        points: int,
    ) -> None:
        self._model, self._known, self._second, self._points = model, known, second, points
        grids = [model.grid, *([second.grid] if second else [])]
        finest = max(grids, key=lambda grid: grid.steps)
        self._steps = QuasiRandomSteps(finest, model.device, whole=True)
        self._sums = [
            None if each is finest else model.tensor(_coarsening(finest, each)) for each in grids
        ]
        self._tilts = model.tensor(np.array(tilts)[:, None, None]) if tilts else None
        self._sign, self._ends = option.sign, sorted({*model.drops, model.grid.steps} - {0})
        self._strikes = np.array([option.scaled_strikes, SimilarPuts.of(model, option).strikes])

    def __call__(self, chunk: Chunk, rows: list[int]) -> dict[str, Array]:
        model, noise, points = self._model, chunk.noise(self._model.device), self._points
        strikes, similar = model.tensor(self._strikes[:, rows])
        finest = self._steps.draw(noise, chunk.size, points)
        normals = [finest if each is None else each @ finest for each in self._sums]
        stretches = Stretches.of(model.scheme, normals[0], self._ends)
        forward, free, martingale = self._forward(stretches, noise)
        growth = math.exp(model.drift[-1])
        size = max(model.start, 1e-12) * growth
        tangent = martingale * growth * forward.sign()
        value, delta = mean_puts(forward, free, tangent, strikes, points)
        samples = {"value": value, "delta": delta}
        # ∫V dt has a known mean too, but so heavy a tail that it would bias the estimate.
        samples["martingale"] = replicate_means(martingale, points) - 1
        samples["correlated"] = replicate_means(stretches.correlated.sum(0), points)
        tilted = self._tilted(stretches)
        samples |= tilted
        if model.drops:
            log_whole, whole_free = stretches.log_growth()
            whole = log_whole.exp_()
            similar_put, slope = mean_puts(whole, whole_free, whole, similar, points)
            # These take out the noise of the spot's own moves up to the last dividend.
            own = mean_puts(martingale, free, martingale, similar, points)
            samples["own value"], samples["own slope"] = own[0] - similar_put, own[1] - slope
        else:
            whole, similar_put = martingale, value / size
        if self._known is not None:
            samples["similar"] = similar_put - self._known[rows, None]
        if self._second:
            other = Stretches.of(self._second.scheme, normals[1], [self._second.grid.steps])
            for name, each in self._tilted(other).items():
                samples[f"change in {name}"] = each - tilted[name]
            log_there, free = other.log_growth()
            there = log_there.exp()
            samples["change in forward"] = replicate_means(there - whole, points)
            if model.drops:
                second = mean_puts(there, free, there, similar, points)[0]
            else:  # by the very arithmetic of the value, so that its rounding cancels
                start = torch.full_like(free, model.start)
                there = model.advance(start, 0, model.grid.steps, log_there)
                second = mean_puts(there, free, there, strikes, points)[0] / size
            samples["change"] = second - similar_put
        if self._sign > 0:  # by parity, so that a call's unbounded tail is not sampled
            rest = replicate_means(forward - model.start * growth * (martingale - 1), points)
            value += rest - self._strikes[0, rows, None].astype(np.float32)
            delta += replicate_means(tangent, points)
        return samples

    def _tilted(self, stretches: Stretches) -> dict[str, Array]:
        if self._tilts is None:
            return {}
        means = replicate_means(stretches.tilted(self._tilts), self._points)
        return {f"tilt {index}": each[None] for index, each in enumerate(means)}

    def _forward(self, stretches: Stretches, noise: Noise) -> tuple[Tensor, Tensor, Tensor]:
        """Returns the forward, its log-variance and its martingale, as of the last dividend."""
        model, earlier = self._model, len(self._ends) - 1
        last, free = stretches.log_growth(earlier)
        returns = [*stretches.returns(noise.normal(earlier, *free.shape))] if earlier else []
        forward = torch.full_like(free, model.start)
        for (start, end), each in zip(pairwise([0, *self._ends]), [*returns, last], strict=True):
            forward = model.advance(forward, start, end, each)
        return forward, free, sum(returns, last).exp()


def _coarsening(fine: Grid, coarse: Grid) -> Array:
    """Returns the matrix [coarse steps, fine steps] of `simulation.coupling.coarsened`."""
    within = np.searchsorted(coarse.times, fine.times[:-1] + fine.lengths / 2) - 1
    weights = np.sqrt(fine.lengths / coarse.lengths[within])
    return np.asarray((np.arange(coarse.steps)[:, None] == within) * weights)


def _moments(parts: Sequence[dict[str, Array]], first: int = 0) -> list[Moments]:
    """Returns each row's moments, from the samples of consecutive chunks."""
    joined = {name: np.concatenate([each[name] for each in parts], 1) for name in parts[0]}
    return Moments.by_row({name: torch.from_numpy(each) for name, each in joined.items()}, first)


def _europeans(
    totals: Sequence[Moments], discount: float, bias: float, left: float
) -> list[European]:
    """Returns the controlled estimates. The main grid's bias is `bias` × `change`, if sampled."""
    moments = RowMoments(totals)

    def weights(name: str, size: float, *controls: str) -> Array:
        sampled = [each for each in moments.names if each.startswith(controls)]
        return size * moments.controlled(name, sampled, _ROUNDING)

    shared = "martingale", "correlated", "tilt", "similar"
    value = weights("value", discount, *shared, "own value")
    deltas = moments.estimates(weights("delta", discount, *shared, "own slope"))
    on_grid: Sequence[Figure | None] = [None] * len(totals)
    biases = on_grid
    if "change" in moments.names:
        removed = weights("change", bias, "change in")
        biases, on_grid = moments.estimates(removed), moments.estimates(value)
        value = value - removed
    rows = zip(moments.estimates(value), deltas, biases, on_grid, strict=True)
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
    effort: Effort,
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
    sampler = _Sampler(model, option, known, second, tilts, points)
    budget = _budget(model, effort, points, _CHUNK_OF_VARIANCES)
    discount, own = float(option.discount[-1]), model.grid.typical_step
    bias = weight * own / (second.grid.typical_step - own) if second else 0.0
    estimate = partial(_europeans, discount=discount, bias=bias, left=second.left if second else 0)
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

"""European options under rough volatility by conditional Monte Carlo (Romano and Touzi).

Given the variance path the spot is lognormal, so Black's formula integrates out its own noise.
The variance paths are quasi-random, and each replicate of them is one observation.
"""

import math
from collections.abc import Sequence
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

_CHUNK_NUMBERS = 2**18
_SECONDS_PER_STEP = 4e-8
_ROUNDING = 3e-6  # in the mean of a control, which replicates can know better than that
_LEAST_POINTS, _MOST_POINTS = 64, 2**12  # of a replicate


def _budget(model: EquityModel, effort: Effort, points: int) -> Budget:
    """Returns the budget in replicates of `points` points, which a tolerance may raise."""
    steps = model.grid.steps
    numbers = _CHUNK_NUMBERS * (1 if model.device.type == "cpu" else 32)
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
    return simulated_european(model, claim, _budget(model, effort, 1), effort)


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
    """The scheme on the second grid, against which the main grid's bias is measured."""

    grid: Grid
    scheme: VarianceScheme


class _Sampler:
    """Draws replicates of antithetic pairs, and returns their means as [1 or rows, replicates].

    Its samples are the `value` and `delta`, control variates of mean zero, and with a second grid
    the `change` in a similar put's value between the grids, whose own control is `forward`.
    """

    def __init__(
        self,
        model: RoughVolatilityModel,
        option: Option,
        known: Array | None,
        second: SecondGrid | None,
        points: int,
    ) -> None:
        self._model, self._known, self._second, self._points = model, known, second, points
        grids = [model.grid, *([second.grid] if second else [])]
        finest = max(grids, key=lambda grid: grid.steps)
        self._steps = QuasiRandomSteps(finest, model.device, whole=True)
        self._sums = [
            None if each is finest else model.tensor(_coarsening(finest, each)) for each in grids
        ]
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
        if model.drops:
            log_whole, whole_free = stretches.log_growth()
            whole = log_whole.exp_()
            similar_put, slope = mean_puts(whole, whole_free, whole, similar, points)
            # These take out the noise of the spot's own moves up to the last dividend.
            own = mean_puts(martingale, free, martingale, similar, points)
            samples["own"], samples["own slope"] = own[0] - similar_put, own[1] - slope
        else:
            whole, similar_put = martingale, value / size
        if self._known is not None:
            samples["similar"] = similar_put - self._known[rows, None]
        if self._second:
            ends = [self._second.grid.steps]
            log_there, free = Stretches.of(self._second.scheme, normals[1], ends).log_growth()
            there = log_there.exp()
            samples["forward"] = replicate_means(there - whole, points)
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


def _europeans(totals: Sequence[Moments], discount: float, bias: float) -> list[European]:
    """Returns the controlled estimates. The main grid's bias is `bias` × `change`, if sampled."""
    moments = RowMoments(totals)

    def weights(name: str, size: float, *controls: str) -> Array:
        sampled = [each for each in controls if each in moments.names]
        return size * moments.controlled(name, sampled, _ROUNDING)

    shared = "martingale", "correlated", "similar"
    value = weights("value", discount, *shared, "own")
    deltas = moments.estimates(weights("delta", discount, *shared, "own slope"))
    on_grid: Sequence[Figure | None] = [None] * len(totals)
    biases = on_grid
    if "change" in moments.names:
        removed = weights("change", bias, "forward")
        biases, on_grid = moments.estimates(removed), moments.estimates(value)
        value = value - removed
    return [
        European(max(own.value, 0.0), own.error, 0.0, own.by_batch, *others, simulated=True)
        for own, *others in zip(moments.estimates(value), deltas, biases, on_grid, strict=True)
    ]


def conditional_european(
    model: RoughVolatilityModel,
    option: Option,
    effort: Effort,
    known: Array | None = None,
    second: SecondGrid | None = None,
) -> list[European]:
    """Returns the Europeans as E[Black(F(V), K, v(V))] over variance paths V, with controls.

    They are on the model's grid, unless a `second` grid takes out its bias at first order.
    `known` holds the exact values of the `SimilarPuts` on this grid, if there are any.
    """
    points = 1 << max(_paths(model, effort) // (2 * BATCHES), _LEAST_POINTS).bit_length() - 1
    points, weight = min(points, _MOST_POINTS), SimilarPuts.of(model, option).weight
    sampler, budget = _Sampler(model, option, known, second, points), _budget(model, effort, points)
    discount, own = float(option.discount[-1]), model.grid.typical_step
    bias = weight * own / (second.grid.typical_step - own) if second else 0.0
    # All rows take the first round together, and the moments are formed once.
    rows, chunks, parts = list(range(len(option))), budget.chunks(budget.paths), []
    for part in effort.runner.map(lambda chunk: sampler(chunk, rows), chunks):
        parts.append(part)
        effort.runner.report(len(parts) / len(chunks))
    found = _europeans(_moments(parts), discount, bias)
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
        return option.unit * _europeans([total], discount, bias)[0].error

    totals = sample(effort.runner, budget, short, measure, stderr)
    for row, european in zip(short, _europeans(totals, discount, bias), strict=True):
        found[row] = european
    return found

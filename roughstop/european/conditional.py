"""European options under rough volatility by conditional Monte Carlo (Romano and Touzi).

Given the variance path the spot is lognormal, so Black's formula integrates out its own noise.
The variance paths are quasi-random, and each replicate of them is one observation.
"""

import math
from dataclasses import replace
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
from roughstop.european.quasi_random import QuasiRandomSteps
from roughstop.european.simulated import simulated_european
from roughstop.models.equity.rough_volatility import RoughVolatilityModel
from roughstop.models.equity.share import EquityModel
from roughstop.models.equity.variance_scheme import Steps, VarianceScheme
from roughstop.models.laws import Lognormals
from roughstop.simulation.coupling import coarsened
from roughstop.simulation.estimates import BATCHES, European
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


def black_put(forward: Tensor, strikes: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
    """Returns Black's undiscounted put K·Φ(−d₂) − F·Φ(−d₁), and its derivative in F, −Φ(−d₁).

    Here d₁,₂ = (log(F/K) ± v/2)/√v, for the total `variance` v. The arguments broadcast.
    """
    root = (2 * variance).clamp_min_(1e-24).sqrt_()
    d = (forward.clamp_min(1e-30).log_() - strikes.log()).div_(root)
    below, slope = (d - root / 4).erfc_(), d.add_(root / 4).erfc_().mul_(-0.5)
    return below.mul_(strikes / 2).add_(slope * forward), slope


def conditional_forward(steps: Steps, start: int = 0) -> tuple[Tensor, Tensor]:
    """Returns the spot's mean growth from step `start` on, and its log-variance, given V's path.

    They are exp(∫ρ√V dW − ½∫ρ²V dt) and ∫(1 − ρ²)V dt. The growth leaves out the drift.
    """
    free = steps.free[start:].sum(0)
    mean = steps.correlated[start:].sum(0) - (steps.variance[start:].sum(0) - free) / 2
    return mean.exp_(), free


class SecondGrid(NamedTuple):
    """The scheme on the second grid, against which the main grid's bias is measured."""

    grid: Grid
    scheme: VarianceScheme


class _Sampler:
    """Draws replicates of antithetic pairs. Tensors are [rows if any, pair, replicates·points].

    Its samples are the `value` and `delta`, control variates of mean zero, and with a second grid
    the `change` in a similar put's value between the grids, whose own control is `forward`.
    """

    def __init__(
        self, model: RoughVolatilityModel, option: Option, second: SecondGrid | None, points: int
    ) -> None:
        self._model, self._option, self._second, self._points = model, option, second, points
        self._finest = max(
            [model.grid, second.grid if second else model.grid], key=lambda g: g.steps
        )
        self._steps = QuasiRandomSteps(self._finest, model.device)
        self._similar = SimilarPuts.of(model, option).strikes

    def __call__(self, chunk: Chunk, rows: list[int], known: Array | None) -> list[Moments]:
        model, noise = self._model, chunk.noise(self._model.device)
        strikes, similar = (
            model.tensor(each[rows, None, None])
            for each in (self._option.scaled_strikes, self._similar)
        )
        normals = self._steps.draw(noise, chunk.size, self._points)
        steps = self._run(model.scheme, model.grid, normals)
        forward, free, martingale = self._forward(steps, noise)
        growth = math.exp(model.drift[-1])
        size = max(model.start, 1e-12) * growth
        value, slope = black_put(forward, strikes, free)
        tangent = martingale * growth * forward.sign()
        samples = {"value": self._mean(value), "delta": self._mean(slope.mul_(tangent))}
        # ∫V dt has a known mean too, but so heavy a tail that it would bias the estimate.
        samples["martingale"] = self._mean(martingale) - 1
        samples["correlated"] = self._mean(steps.correlated.sum(0))
        whole = conditional_forward(steps)
        if model.drops:
            similar_put = self._mean(black_put(whole[0], similar, whole[1])[0])
            # This takes out the noise of the spot's own moves up to the last dividend.
            samples["own"] = self._mean(black_put(martingale, similar, free)[0]) - similar_put
        else:
            similar_put = samples["value"] / size
        if known is not None:
            samples["similar"] = similar_put - similar_put.new_tensor(known[rows, None])
        if self._second:
            there = conditional_forward(self._run(self._second.scheme, self._second.grid, normals))
            samples["forward"] = self._mean(there[0] - whole[0])
            if model.drops:
                second = self._mean(black_put(there[0], similar, there[1])[0])
            else:  # by the very arithmetic of the value, so that its rounding cancels
                start = torch.full_like(free, model.start)
                forward_there = model.advance(start, 0, model.grid.steps, there[0].log())
                second = self._mean(black_put(forward_there, strikes, there[1])[0]) / size
            samples["change"] = second - similar_put
        if self._option.sign > 0:  # by parity, so that a call's unbounded tail is not sampled
            rest = self._mean(forward - model.start * growth * (martingale - 1))
            samples["value"] += rest - strikes[:, 0]
            samples["delta"] += self._mean(tangent)
        return Moments.by_row(samples, chunk.start)

    def _run(self, scheme: VarianceScheme, grid: Grid, normals: Tensor) -> Steps:
        own = normals if grid is self._finest else coarsened(normals, self._finest, grid)
        return scheme.run(0, None, own[:, None], paired=True)

    def _forward(self, steps: Steps, noise: Noise) -> tuple[Tensor, Tensor, Tensor]:
        """Returns the forward, its log-variance and its martingale, as of the last dividend."""
        model = self._model
        *earlier, last = pairwise(sorted({0, *model.drops, model.grid.steps}))
        returns = [steps.returns(a, b, noise.normal(*steps.free.shape[1:])) for a, b in earlier]
        last_growth, free = conditional_forward(steps, last[0])
        returns.append(last_growth.log())
        forward = torch.full_like(free, model.start)
        for (start, end), log_return in zip([*earlier, last], returns, strict=True):
            forward = model.advance(forward, start, end, log_return)
        return forward, free, torch.stack(returns).sum(0).exp_()

    def _mean(self, values: Tensor) -> Tensor:
        """Averages within each replicate, to [1 or rows, replicates]."""
        shape = -1, 2, values.shape[-1] // self._points, self._points
        return values.view(shape).mean(3).double().mean(1)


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
    points, similar = min(points, _MOST_POINTS), SimilarPuts.of(model, option)
    sampler = _Sampler(model, option, second, points)
    discount, own = float(option.discount[-1]), model.grid.typical_step
    bias = similar.weight * own / (second.grid.typical_step - own) if second else 0.0

    def weights(total: Moments, name: str, size: float) -> dict[str, float]:
        controls = [each for each in total.names[2:] if each not in ("change", "forward")]
        found = total.controlled(
            name, *(["forward"] if name == "change" else controls), mean_error=_ROUNDING
        )
        return {each: size * weight for each, weight in found.items()}

    def european(total: Moments) -> European:
        value, delta = (weights(total, name, discount) for name in ("value", "delta"))
        removed = weights(total, "change", bias) if second else {}
        found = total.estimate(**value | {name: -weight for name, weight in removed.items()})
        found = European.sampled(found.at(max(found.value, 0.0)), total.estimate(**delta))
        if not second:
            return found
        return replace(found, grid_bias=total.estimate(**removed), on_grid=total.estimate(**value))

    totals = sample(
        effort.runner,
        _budget(model, effort, points),
        range(len(option)),
        lambda chunk, rows: sampler(chunk, rows, known),
        lambda _, total: option.unit * european(total).error,
    )
    return list(map(european, totals))

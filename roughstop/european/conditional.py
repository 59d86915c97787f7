"""European options under rough volatility by conditional Monte Carlo (Romano and Touzi).

Given the variance path the spot is lognormal, so Black's formula integrates out its own noise.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor
from torch.special import ndtr

from roughstop.contracts.claims import Claim
from roughstop.contracts.option import Option
from roughstop.european.base import Effort
from roughstop.european.closed_form import closed_form
from roughstop.european.simulated import simulated_european
from roughstop.models.equity.rough_volatility import RoughVolatilityModel
from roughstop.models.equity.share import EquityModel
from roughstop.models.equity.variance_scheme import Steps
from roughstop.models.laws import Lognormals
from roughstop.simulation.estimates import European
from roughstop.simulation.moments import Moments
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Budget, Chunk, sample

_CHUNK_NUMBERS = 2**17
_SECONDS_PER_STEP = 4e-8


def european_budget(model: EquityModel, effort: Effort, share: float = 1.0) -> Budget:
    """The effort's paths, fewer on a fine grid, and more if a tolerance calls for them."""
    steps = model.grid.steps
    size = max(_CHUNK_NUMBERS // steps, 256)
    paths = int(share * effort.paths * min(1.0, 192 / steps))
    most = int(effort.seconds / (_SECONDS_PER_STEP * steps))
    # A price inherits this error through its control variate, so it must stay below the whole.
    tolerance = effort.tolerance and 0.5 * effort.tolerance
    return Budget(effort.seed, Stream.EUROPEAN, size, paths, most, tolerance)


def polynomial_europeans(
    model: RoughVolatilityModel, claims: list[Claim], effort: Effort
) -> list[European]:
    """For the payoffs that have no strike."""
    if claims[0].growth <= 1 and not model.drops:  # only the mean matters
        growth = np.exp(model.drift)[:, None]
        return [
            closed_form(
                claims[0], lambda i: Lognormals(model.start * growth[i], 0.0, tangents=growth[i])
            )
        ]
    return simulated_european(model, claims, european_budget(model, effort), effort)


class Like(NamedTuple):
    """A put on a share that pays no cash, struck at `level` forwards, which moves like an option.

    `weight` of them, on a unit forward and undiscounted, match the option in size.
    """

    level: float
    weight: float

    @classmethod
    def of(cls, model: EquityModel, option: Option) -> Self:
        forward = max(model.start, 1e-12) * math.exp(model.drift[-1])
        level = 1 + (option.level - model.forward()) / forward
        return cls(max(level, 1e-12), forward * float(option.discount[-1]))


def black_put(forward: Tensor, level: float, variance: Tensor) -> tuple[Tensor, Tensor]:
    """The undiscounted put and its derivative in the forward."""
    deviation = variance.clamp_min(1e-24).sqrt_()
    d = (forward / level).log_().div_(deviation).add_(deviation, alpha=0.5)
    slope = ndtr(-d).neg_()
    return torch.addcmul(level * ndtr(deviation - d), forward, slope), slope


def conditional_forward(steps: Steps, start: int = 0) -> tuple[Tensor, Tensor]:
    """The spot's mean growth from step `start` on, net of drift, and its log-variance."""
    free = steps.free[start:].sum(0)
    mean = steps.correlated[start:].sum(0) - (steps.variance[start:].sum(0) - free) / 2
    return mean.exp_(), free


def conditional_european(
    model: RoughVolatilityModel,
    options: list[Option],
    effort: Effort,
    like_value: Callable[[float], float] | None = None,
) -> list[European]:
    """On the model's grid, with antithetic pairs and controls of known mean.

    `like_value` gives the exact value of a `Like` put on this grid, by its level.
    """
    *earlier, last = pairwise(sorted({0, *model.drops, model.grid.steps}))
    growth = math.exp(model.drift[-1])
    levels = {option: Like.of(model, option).level for option in options}
    known = {option: like_value(level) for option, level in levels.items()} if like_value else {}

    def measure(chunk: Chunk, wanted: list[Option]) -> list[Moments]:
        noise = chunk.noise(model.device)
        steps = model.scheme.run(0, None, noise.normal(model.grid.steps, 1, chunk.size), True)
        returns = [steps.returns(a, b, noise.normal(2, chunk.size)) for a, b in earlier]
        last_growth, free = conditional_forward(steps, last[0])
        returns.append(last_growth.log())
        martingale = torch.stack(returns).sum(0).exp_()
        forward = torch.full_like(free, model.start)
        for (start, end), log_return in zip([*earlier, last], returns, strict=True):
            forward = model.advance(forward, start, end, log_return)
        tangent = martingale * growth * forward.sign()
        # ∫V dt has a known mean too, but so heavy a tail that it would bias the estimate.
        controls = {"martingale": martingale - 1, "correlated": steps.correlated.sum(0)}
        whole = conditional_forward(steps) if earlier or known else None
        found = []
        for option in wanted:
            value, slope = black_put(forward, option.level, free)
            if option.sign > 0:  # by parity, so that a call's unbounded tail is not sampled
                value += forward - option.level - model.start * growth * (martingale - 1)
                slope += 1
            samples = {"value": value, "delta": slope * tangent} | controls
            if whole:  # takes out the noise of the spot's own moves up to the last dividend
                like = black_put(whole[0], levels[option], whole[1])[0]
                samples["own"] = black_put(martingale, levels[option], free)[0] - like
                if known:
                    samples["like"] = like - known[option]
            found.append(Moments.of({name: pair.mean(0) for name, pair in samples.items()}))
        return found

    def figure(option: Option, moments: Moments, name: str) -> tuple[float, float]:
        slopes = moments.slopes(name, *moments.names[2:])
        discount = float(option.discount[-1])
        weights = {control: -discount * slope for control, slope in slopes.items()}
        return moments.estimate(**{name: discount}, **weights)

    totals = sample(
        effort.runner,
        european_budget(model, effort),
        options,
        measure,
        lambda o, m: o.unit * figure(o, m, "value")[1],
        effort.report,
    )
    found = []
    for option, total in zip(options, totals, strict=True):
        value, stderr = figure(option, total, "value")
        found.append(
            European(max(value, 0.0), stderr, figure(option, total, "delta"), simulated=True)
        )
    return found

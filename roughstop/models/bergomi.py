"""Rough Bergomi (Bayer, Friz and Gatheral, 2016)."""

import math
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from roughstop.models.bergomi_scheme import BergomiScheme
from roughstop.models.conditional_european import black_put, conditional_forward, european_budget
from roughstop.models.rough_volatility import RoughVolatilityModel
from roughstop.moments import Moments
from roughstop.noise import Noise, Stream
from roughstop.payoffs import Option
from roughstop.runtime import Runner
from roughstop.sampling import Chunk, sample
from roughstop.schema.models import RoughBergomi
from roughstop.schema.plan import Plan

_REFINEMENT = 4
_LEAST_COARSE_STEPS = 6


class BergomiModel(RoughVolatilityModel):
    """Its Europeans come from conditional Monte Carlo on the same grid."""

    def __init__(self, plan: Plan, device: torch.device) -> None:
        assert isinstance(plan.request.model, RoughBergomi)
        self._parameters = plan.request.model
        scheme = BergomiScheme(self._parameters, plan.request.maturity, plan.steps, device)
        super().__init__(plan, device, scheme)

    def grid_biases(self, options: list[Option], runner: Runner) -> list[tuple[float, float]]:
        """Richardson's estimate from two grids on one Brownian path.

        The bias is taken to fall as steps^(−p), with p = min(3H + ½, 1), the weak order that
        Gassiat found for left-point schemes (arXiv:2203.09298).
        """
        own, maturity = self.plan.steps, self.plan.request.maturity
        coarse = own // _REFINEMENT
        coarse, fine = (coarse, own) if coarse >= _LEAST_COARSE_STEPS else (own, own * _REFINEMENT)
        other = BergomiScheme(self._parameters, maturity, coarse + fine - own, self.device)
        schemes = (other, self.scheme) if fine == own else (self.scheme, other)
        coarsen = self.tensor(_coarsening(coarse, fine))
        order = min(3 * self._parameters.hurst + 0.5, 1.0)
        factor = own**-order / (coarse**-order - fine**-order)

        def measure(chunk: Chunk, wanted: list[Option]) -> list[Moments]:
            noise = Noise(self.plan.request.seed, chunk.stream, chunk.number, self.device)
            normals = noise.normal(fine, chunk.size)
            (rough, rough_free), (smooth, smooth_free) = (
                conditional_forward(scheme.run(0, None, driver[:, None], noise, True))
                for scheme, driver in zip(schemes, (coarsen @ normals, normals), strict=True)
            )
            found = []
            for option in wanted:
                level = max(self.strike_without_dividends(option), 1e-12)
                change = (
                    black_put(rough, level, rough_free)[0]
                    - black_put(smooth, level, smooth_free)[0]
                )
                found.append(
                    Moments.of({"change": change.mean(0), "forward": (rough - smooth).mean(0)})
                )
            return found

        budget = replace(european_budget(self, 0.25), stream=Stream.GRID, tolerance=None)
        weight = factor * math.exp(self.drift * own) * float(options[0].discount[-1])
        return [
            total.estimate(
                change=weight, forward=-weight * total.slopes("change", "forward")["forward"]
            )
            for total in sample(runner, budget, options, measure)
        ]


def _coarsening(coarse: int, fine: int) -> Tensor:
    """The orthonormal rows that come nearest to summing fine steps into coarse ones."""
    coarse_grid, fine_grid = np.linspace(0, 1, coarse + 1)[:, None], np.linspace(0, 1, fine + 1)
    overlap = np.minimum(coarse_grid[1:], fine_grid[1:]) - np.maximum(
        coarse_grid[:-1], fine_grid[:-1]
    )
    left, _, right = torch.linalg.svd(torch.from_numpy(overlap.clip(min=0)), full_matrices=False)
    return torch.mm(left, right)

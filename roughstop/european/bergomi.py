"""Europeans under rough Bergomi: conditional Monte Carlo on the model's grid, and its bias."""

import math
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from roughstop.contracts.claims import Claim, Option
from roughstop.european.base import Effort
from roughstop.european.conditional import (
    black_put,
    conditional_european,
    conditional_forward,
    european_budget,
    polynomial_europeans,
    strike_without_dividends,
)
from roughstop.models.bergomi.model import BergomiModel
from roughstop.models.bergomi.scheme import BergomiScheme
from roughstop.simulation.estimates import European, Figure
from roughstop.simulation.moments import Moments
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Chunk, sample

_REFINEMENT = 4
_LEAST_COARSE_STEPS = 6


def europeans(model: BergomiModel, claims: list[Claim], effort: Effort) -> list[European]:
    """The pricer of `rough_bergomi`."""
    if not (options := [claim for claim in claims if isinstance(claim, Option)]):
        return polynomial_europeans(model, claims, effort)
    found, biases = (
        conditional_european(model, options, effort),
        grid_biases(model, options, effort),
    )
    return [replace(each, grid_bias=bias) for each, bias in zip(found, biases, strict=True)]


def grid_biases(model: BergomiModel, options: list[Option], effort: Effort) -> list[Figure]:
    """Richardson's estimate from two grids on one Brownian path.

    The bias is taken to fall as steps^(−p), with p = min(3H + ½, 1), the weak order that
    Gassiat found for left-point schemes (arXiv:2203.09298).
    """
    own, maturity = model.grid.steps, model.grid.maturity
    coarse = own // _REFINEMENT
    coarse, fine = (coarse, own) if coarse >= _LEAST_COARSE_STEPS else (own, own * _REFINEMENT)
    other = BergomiScheme(model.parameters, maturity, coarse + fine - own, model.device)
    schemes = (other, model.scheme) if fine == own else (model.scheme, other)
    coarsen = model.tensor(_coarsening(coarse, fine))
    order = min(3 * model.parameters.hurst + 0.5, 1.0)
    factor = own**-order / (coarse**-order - fine**-order)

    def measure(chunk: Chunk, wanted: list[Option]) -> list[Moments]:
        noise = chunk.noise(model.device)
        normals = noise.normal(fine, chunk.size)
        (rough, rough_free), (smooth, smooth_free) = (
            conditional_forward(scheme.run(0, None, driver[:, None], noise, True))
            for scheme, driver in zip(schemes, (coarsen @ normals, normals), strict=True)
        )
        found = []
        for option in wanted:
            level = strike_without_dividends(model, option)
            change = (
                black_put(rough, level, rough_free)[0] - black_put(smooth, level, smooth_free)[0]
            )
            found.append(
                Moments.of({"change": change.mean(0), "forward": (rough - smooth).mean(0)})
            )
        return found

    budget = replace(european_budget(model, effort, 0.25), stream=Stream.GRID, tolerance=None)
    weight = factor * math.exp(model.drift * own) * float(options[0].discount[-1])
    return [
        total.estimate(
            change=weight, forward=-weight * total.slopes("change", "forward")["forward"]
        )
        for total in sample(effort.runner, budget, options, measure)
    ]


def _coarsening(coarse: int, fine: int) -> Tensor:
    """The orthonormal rows that come nearest to summing fine steps into coarse ones."""
    coarse_grid, fine_grid = np.linspace(0, 1, coarse + 1)[:, None], np.linspace(0, 1, fine + 1)
    overlap = np.minimum(coarse_grid[1:], fine_grid[1:]) - np.maximum(
        coarse_grid[:-1], fine_grid[:-1]
    )
    left, _, right = torch.linalg.svd(torch.from_numpy(overlap.clip(min=0)), full_matrices=False)
    return torch.mm(left, right)

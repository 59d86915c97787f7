"""Fitting value tables backward from maturity, by least squares on conditional means."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array, Indexes
from roughstop.kernels.branches import GOLDEN
from roughstop.kernels.table import asymptotes
from roughstop.methods.presets import TableSizes
from roughstop.methods.table.features import typical_of
from roughstop.methods.table.lookups import Block, blocks_of, fit_block
from roughstop.methods.table.rules import Rule, circle_rule, circles_at, line_rule
from roughstop.methods.table.share import Share
from roughstop.methods.table.value import ValueTables, distances
from roughstop.runtime.threads import Runner
from roughstop.simulation.noise import Noise, Stream

# States are drawn this much wider than they occur, since a fit's tails make most of the noise on
# fresh paths. `benchmarks.book_accuracy` set it, and the ridge.
_WIDER, _RIDGE = 1.2, 1e-7
# The kink of an exercise date that is this near would leave noise in gamma, so the steps up to it
# take more circles. `benchmarks.contracts` set both.
_NEAR_STEPS, _NEAR_CIRCLES = 8, 8
_REACH, _VARYING = 5.3, 0.25  # in standard deviations, and its fraction; `benchmarks.contracts`


class Draws(NamedTuple):
    """The random numbers of a fit. A scenario takes the same, so that its noise cancels.

    Attributes:
        normals: [normals, steps, paths], which drive the variance to the states of the regression.
        uniforms: [2, steps, paths], for the cubature. Over a step's paths they are evenly spread.
    """

    normals: Tensor
    uniforms: Tensor

    @classmethod
    def of(cls, model: Share, seed: int, paths: int) -> "Draws":
        noise, steps = Noise(seed, Stream.FIT, 0, model.device), model.grid.steps
        half = noise.normal(1, steps, -(-paths // 2)).mul_(_WIDER)
        normals = torch.cat([half, -half], 2)[..., :paths].expand(model.branching.normals, -1, -1)
        ranks, shifts = noise.uniform(steps, paths).argsort(1), noise.uniform(2, steps, 1)
        uniforms = torch.stack([(ranks + shifts[0]) / paths, (ranks * GOLDEN + shifts[1]).frac_()])
        return cls(normals, uniforms)


def normal_rule(model: Share, uniforms: Tensor, branches: int) -> Rule:
    """Returns a rule for one normal, from `uniforms` [2, steps, paths].

    It reaches further on a long step, since a lognormal's mean lies further out. A kink leaves a
    ripple as long as a cell, which rules with the same cell would hand on undamped, so cells vary.
    """
    step = model.branching.expected[0].sum() * model.grid.lengths.max() / model.grid.maturity
    reach = _REACH + min(math.sqrt(step), 4.0)
    return line_rule(uniforms[1], branches, reach * (1 + _VARYING * uniforms[0]))


def fit_tables(
    model: Share,
    sign: int,
    strikes: Array,
    sizes: TableSizes,
    draws: Draws,
    runner: Runner,
    dates: Indexes | None = None,
    kept: Tensor | None = None,
) -> ValueTables:
    """Returns a table for each of the `strikes`, which are in the model's units.

    Exercise is allowed on the points `dates`, by default the grid's. A grid with fewer steps than
    the `draws` takes their last ones. `kept` has any known `values` of the last points.
    """
    grid, branching = model.grid, model.branching
    allowed, drops = np.zeros(grid.steps + 1, bool), np.zeros(grid.steps)
    allowed[grid.date_points[1:] if dates is None else dates] = True
    drops[list(model.drops)] = list(model.drops.values())
    discounts, growths = model.market.discount(grid.times), np.exp(np.diff(model.drift))
    lines = asymptotes(float(sign), discounts, growths, drops / strikes[:, None], allowed)
    nodes = model.tensor(distances(sizes.inside, sizes.outside, sign))
    tables = ValueTables(
        nodes.new_zeros(len(strikes), grid.steps + 1, len(nodes), 2, sizes.features),
        model.tensor(lines),
        model.tensor(typical_of(model)),
        sizes.inside,
        sign,
    )
    normals, uniforms = (each[:, -grid.steps :] for each in draws)
    driver, paths = branching.run(normals)[1], normals.shape[-1]
    blocks = blocks_of(grid.steps, paths * (1 + 4 * sizes.fit_circles), model.device)
    end = grid.steps
    if kept is not None:
        end -= kept.shape[1] - 1
        tables.values[:, end:] = kept
    alike = min(max(model.drops, default=-1) + 1, end)  # from here on, all strikes have one table
    kink = int(grid.date_points[1]) * (grid.dates < grid.steps)
    kink *= kink <= _NEAR_STEPS
    ends = pairwise(sorted({0, min(kink, end), alike, end}))
    blocks = [each for pair in ends for each in _within(blocks, *pair)]
    for done, steps in enumerate(reversed(blocks), 1):
        runner.check()
        if branching.normals == 1:  # the paths all have one state, and are the rule's nodes
            points, weights = normal_rule(model, uniforms[:, steps, :1], paths)
            rule = Rule(points.mT, paths * weights.mT)
        else:
            circles = sizes.fit_circles * (_NEAR_CIRCLES if steps.stop <= kink else 1)
            rule = circle_rule(uniforms[:, steps], circles_at(steps, grid, circles))
        block = Block.of(model, tables, driver, steps, rule)
        own = tables.select(slice(1)) if steps.start >= alike else tables
        fit_block(own, steps, block, nodes, _projections(block.features))
        if len(own.values) < len(strikes):
            tables.values[1:, steps] = own.values[:, steps]
        runner.report(done / len(blocks))
    return tables


def _within(blocks: list[slice], start: int, end: int) -> list[slice]:
    """Returns the parts of the blocks that lie from step `start` up to step `end`."""
    cut = (slice(max(each.start, start), min(each.stop, end)) for each in blocks)
    return [each for each in cut if each.start < each.stop]


def _projections(features: Tensor) -> Tensor:
    """Returns (ΦᵀΦ + ridge)⁻¹·Φᵀ [steps, features, paths], for Φ [steps, paths, features]."""
    design = features.double()
    if design.shape[-1] == 1:
        return (design / design.square().sum(1, keepdim=True)).mT
    gram = design.mT @ design
    gram.diagonal(0, 1, 2)[:, 1:] += _RIDGE * gram[:, :1, 0]
    return torch.matmul(torch.linalg.inv_ex(gram)[0], design.mT)

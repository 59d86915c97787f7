"""Randomised quadrature rules for the normals of one step. Each is unbiased for any function."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from roughstop.kernels.branches import EDGE, GOLDEN, circle_nodes
from roughstop.kernels.compiling import arrays, runs_on
from roughstop.simulation.cubature import Cubature
from roughstop.simulation.grid import Grid

ON_A_CIRCLE = 4
_LAST_STEP = 2  # times the circles; `benchmarks.book_accuracy` set it


class Rule(NamedTuple):
    """The `normals` [normals, steps, branches, paths] and `weights` [steps, branches, paths]."""

    normals: Tensor
    weights: Tensor


def line_rule(uniforms: Tensor, branches: int, reach: Tensor) -> Rule:
    """Returns the trapezoidal rule on ±`reach`, shifted by `uniforms` [steps, paths] of a cell.

    `reach` is [steps, 1 or paths].
    """
    cell = 2 * reach[:, None] / branches
    nodes = torch.arange(branches, device=uniforms.device)[:, None] - branches / 2
    normals = (uniforms[:, None] + nodes).mul_(cell)
    weights = normals.square().mul_(-0.5).exp_().mul_(cell / math.sqrt(2 * math.pi))
    return Rule(normals[None], weights)


def circles_at(steps: slice, grid: Grid, circles: int) -> int:
    """Returns the circles for a block. The payoff's kink makes the most noise."""
    return circles * (_LAST_STEP if steps.stop == grid.steps else 1)


def circle_rule(uniforms: Tensor, circles: int) -> Rule:
    """Returns the mean of some `Cubature` rules, which share their origin.

    `uniforms` is [2, steps, paths]. The circles' radii come from equally likely ranges.
    """
    if runs_on(uniforms):
        found = torch.from_numpy(circle_nodes(arrays(uniforms)[0], circles))
        return Rule(found[:2], found[2])
    _, steps, paths = uniforms.shape
    turns = torch.arange(circles, device=uniforms.device)[:, None]
    radii = (uniforms[0, :, None] + turns).div_(circles).clamp_(EDGE**2, 1 - EDGE)
    angles = (uniforms[1, :, None] + GOLDEN * turns).frac_()
    cubature = Cubature(ON_A_CIRCLE, torch.stack([radii, angles]).flatten(1, 2))
    *normals, weights = cubature(slice(None))
    each = torch.stack([*normals, weights[:, 1:] / -circles]).view(3, steps, circles, -1, paths)
    found = torch.cat([each[:, :, :, 0].sum(2, keepdim=True), each[:, :, :, 1:].flatten(2, 3)], 2)
    return Rule(found[:2], found[2])

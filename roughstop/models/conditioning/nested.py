"""Conditional means by simulation: fresh continuations of each path over one period.

Their noise leaves the lower bound unbiased, and can only raise the upper bound. In both rules the
realised state is the cloud's first point.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

_NEWTON_STEPS = 3


class InnerPaths(NamedTuple):
    """Draws of the state at a stage, each with exactly its law given the path up to the last one.

    states: [factors, count, paths].
    probes: [factors, 2, paths], a down move and an up move that are known from the past.
    control: [paths], the draws' mean return less its expectation, in units of the distance
        between the probes. The probes' difference in value is thus its hedge ratio.
    """

    states: Tensor
    probes: Tensor
    control: Tensor


def sampled(realised: Tensor, drawn: InnerPaths) -> tuple[Tensor, Tensor]:
    """The states and weights of V less its mean over the draws, with their control variate."""
    count, control = drawn.states.shape[1], drawn.control[None]
    ones = torch.ones_like(control)
    weights = torch.cat([ones, (ones / -count).expand(count, -1), -control, control])
    return torch.cat([realised, drawn.states, drawn.probes], 1), weights


class Cubature:
    """For a period that two normals drive: their origin, and a ring of `count` points around it.

    The ring has a random angle, a radius r with r² ~ χ²(4), and the weight 2/r². That is Genz and
    Monahan's spherical-radial rule, which is unbiased for any function and exact for cubics. What
    it misses changes slowly along a path, so with evenly spread radii it cancels over the periods.
    """

    def __init__(self, count: int, uniforms: Tensor) -> None:
        """`uniforms` is [2, periods, paths]."""
        # t = r²/2 solves t − log(1 + t) = −log u.
        goal = uniforms[0].log().neg_()
        t = (2 * goal).sqrt_().add_(goal, alpha=0.75)
        for _ in range(_NEWTON_STEPS):
            t -= (t - t.log1p() - goal).mul_(1 + 1 / t)
        self._radii, self._shares = (2 * t).sqrt_(), t.reciprocal_()
        self._angles = uniforms[1] * (2 * math.pi / count)
        spokes = torch.arange(count, device=t.device)[:, None] * (2 * math.pi / count)
        self._spokes = pad(torch.stack([spokes.cos(), spokes.sin()]), (0, 0, 1, 0))
        # The weights of the realised state, the origin and the ring, as a + b·share.
        self._fixed = pad(t.new_tensor([[1.0], [-1.0]]), (0, 0, 0, count))
        self._shared = t.new_tensor([[0.0], [1.0], *[[-1 / count]] * count])

    def __call__(self, periods: slice) -> tuple[Tensor, Tensor, Tensor]:
        """Both normals [periods, count + 1, paths], and the weights of each period's cloud."""
        angles, radii = self._angles[periods, None], self._radii[periods, None]
        x, y, (cos, sin) = angles.cos().mul_(radii), angles.sin().mul_(radii), self._spokes
        weights = torch.addcmul(self._fixed, self._shared, self._shares[periods, None])
        return (x * cos).addcmul_(y, sin, value=-1), (x * sin).addcmul_(y, cos), weights

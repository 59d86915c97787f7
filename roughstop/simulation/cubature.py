"""A randomised cubature rule for two normals."""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad

_NEWTON_STEPS = 3


class Cubature:
    """The spherical-radial rule of Genz and Monahan (1998), for a period that two normals drive.

    The `count` cubature nodes lie evenly on a circle about the origin, with a random angle and a
    radius r with r² ~ χ²(4). The estimate

        E f ≈ (1 − 2/r²)·f(0) + 2/r²·mean f(nodes)

    is unbiased for any function and exact for cubics. Its error changes slowly along a path, so
    with evenly spread radii it cancels over the periods.
    """

    def __init__(self, count: int, uniforms: Tensor) -> None:
        """`uniforms` [2, periods, paths] give the radii and the angles."""
        # By inversion of the χ²(4) law, t = r²/2 solves t − log(1 + t) = −log u.
        goal = uniforms[0].log().neg_()
        t = (2 * goal).sqrt_().add_(goal, alpha=0.75)
        for _ in range(_NEWTON_STEPS):
            t -= (t - t.log1p() - goal).mul_(1 + 1 / t)
        self._radii, self._circle_weights = (2 * t).sqrt_(), t.reciprocal_()
        self._angles = uniforms[1] * (2 * math.pi / count)
        turns = torch.arange(count, device=t.device)[:, None] * (2 * math.pi / count)
        self._directions = pad(torch.stack([turns.cos(), turns.sin()]), (0, 0, 1, 0))
        # The weights of the realised state, the origin and the nodes are fixed + varying·2/r².
        self._fixed = pad(t.new_tensor([[1.0], [-1.0]]), (0, 0, 0, count))
        self._varying = t.new_tensor([[0.0], [1.0], *[[-1 / count]] * count])

    def __call__(self, periods: slice) -> tuple[Tensor, Tensor, Tensor]:
        """Returns both normals at the origin and the nodes, and the weights of ΔM.

        Each normal is [periods, count + 1, paths]. The weights are [periods, count + 2, paths],
        with the realised state's first.
        """
        angles, radii = self._angles[periods, None], self._radii[periods, None]
        x, y, (cos, sin) = angles.cos().mul_(radii), angles.sin().mul_(radii), self._directions
        weights = torch.addcmul(self._fixed, self._varying, self._circle_weights[periods, None])
        return (x * cos).addcmul_(y, sin, value=-1), (x * sin).addcmul_(y, cos), weights

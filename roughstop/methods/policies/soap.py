"""The SOAP optimiser: Adam in the eigenbasis of Shampoo's preconditioner.

The source is Vyas et al. (2024, arXiv:2409.11321). Signature coordinates are strongly dependent,
and on networks this small the rotations cost little, so SOAP reaches a given price in a fraction of
Adam's steps.
"""

import torch
from torch import Tensor

from roughstop.kernels.compiling import runs_on

_BETA_1 = 0.9  # the decay of the mean gradient
_BETA_2 = 0.99  # the decay of its mean square, and of the covariances
_POWER_STEPS = 4  # orthogonal iterations for each new eigenbasis, on a GPU
_WARM_UP = 20  # steps over which the learning rate rises


class Optimiser:
    """SOAP on all of a network's layers, in place, with a linear warm-up and decay of its rate."""

    def __init__(self, layers: list[Tensor], rate: float) -> None:
        self._each, self._rate, self._steps = list(map(Soap, layers)), rate, 0

    def step(self, gradients: list[Tensor], done: float) -> None:
        """Takes one step up the gradients. `done` is the fraction of training that has passed."""
        self._steps += 1
        rate = self._rate * min(self._steps / _WARM_UP, 1 - done)
        for soap, gradient in zip(self._each, gradients, strict=True):
            soap.step(gradient, rate)


class Soap:
    """Gradient ascent on one weight matrix W, in place.

    Let L and R hold the eigenvectors of the running means of g·gᵀ and gᵀ·g, for the gradient g.
    With Adam's bias-corrected moments m and v of Lᵀ·g·R, a step is W += rate·L·(m/√v)·Rᵀ.
    """

    def __init__(self, weight: Tensor) -> None:
        self._weight = weight
        self._mean, self._square = torch.zeros_like(weight), torch.zeros_like(weight)
        self._covariances = [weight.new_zeros(size, size) for size in weight.shape]
        self._left, self._right = (torch.eye(size, device=weight.device) for size in weight.shape)
        self._refresh_every = max(20, max(weight.shape) // 2)
        self._steps = 0

    def step(self, gradient: Tensor, rate: float) -> None:
        self._covariances[0].addmm_(gradient, gradient.T, beta=_BETA_2)
        self._covariances[1].addmm_(gradient.T, gradient, beta=_BETA_2)
        if self._steps % self._refresh_every == 4:
            self._refresh()
        self._steps += 1
        rotated = self._left.T @ gradient @ self._right
        self._mean.lerp_(rotated, 1 - _BETA_1)
        self._square.lerp_(rotated.square_(), 1 - _BETA_2)
        direction = (self._square + 1e-20).rsqrt_().mul_(self._mean)
        rate *= (1 - _BETA_2**self._steps) ** 0.5 / (1 - _BETA_1**self._steps)
        self._weight.addmm_(self._left @ direction, self._right.T, alpha=rate)

    def _refresh(self) -> None:
        """Moves to the current eigenbasis, and rotates both moments into it."""
        left, right = map(_eigenvectors, self._covariances, (self._left, self._right))
        turn_left, turn_right = left.T @ self._left, self._right.T @ right
        self._mean = turn_left @ self._mean @ turn_right
        self._square = turn_left.square() @ self._square @ turn_right.square()
        self._left, self._right = left, right


def _eigenvectors(covariance: Tensor, basis: Tensor) -> Tensor:
    """Returns the eigenvectors of a covariance matrix, as columns.

    `eigh` would make the host wait for a GPU, so there the previous `basis` is refined by
    orthogonal iteration instead.
    """
    covariance, basis = covariance.nan_to_num().double(), basis.double()
    if runs_on(covariance):
        basis = torch.linalg.eigh(covariance).eigenvectors
        return basis.float()
    covariance.diagonal().add_(1e-12 * covariance.diagonal().mean() + 1e-100)
    for _ in range(_POWER_STEPS):
        image = covariance @ basis
        basis = torch.linalg.qr(image[:, (image * basis).sum(0).argsort(descending=True)]).Q
    return basis.float()

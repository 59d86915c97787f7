"""The least-squares problem of one stage: its regressors, and their products."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from roughstop.kernels.compiling import arrays, runs_on
from roughstop.kernels.gram import gram
from roughstop.methods.regression.network import Network


class Design:
    """One stage's regressors, whitened: rows x̃, 1 and ũ."""

    def __init__(
        self, inputs: Tensor, underlying: Tensor, factors: int, weights: Tensor | None = None
    ) -> None:
        """`inputs` holds the `factors` of the state, and then the strike if that matters.

        With `weights`, whose mean square is 1, a few far paths do not set the scale.
        """
        self.box = torch.stack(inputs[:factors].aminmax(dim=1, keepdim=True))
        self._unused = factors + 1 - len(inputs)
        raw = torch.cat([inputs, underlying[None]]).double()
        self._mean = (raw if weights is None else raw * weights.square()).mean(1)
        centred = raw - self._mean[:, None]
        weighed = centred if weights is None else centred * weights
        covariance = weighed @ weighed.T / raw.shape[1]
        covariance[-1, :-1].zero_()  # the underlying is only scaled; the factor reads this half
        # Directions that vary little, beside the other factors or beside their own size, stay
        # small: whitening them fully would blow up float32 rounding.
        covariance.diagonal().mul_(1 + 1e-4).add_(1e-6 * self._mean**2 + 1e-14)
        identity = torch.eye(len(raw), device=raw.device, dtype=raw.dtype)
        factor = torch.linalg.cholesky_ex(covariance).L
        self._whitening = torch.linalg.solve_triangular(factor, identity, upper=False)
        white = (self._whitening @ centred).float()
        self.rows = torch.cat([white[:-1], torch.ones_like(white[:1]), white[-1:]])

    def as_affine(self) -> tuple[Tensor, Tensor]:
        """A centre and a matrix that give `rows` from the raw ones, but for the row of ones."""
        white = self._whitening.float()
        return self._mean.float(), torch.cat([white[:-1], torch.zeros_like(white[:1]), white[-1:]])

    def in_raw_units(self, hidden: Tensor, outer: Tensor, constant: Tensor) -> Network:
        """The network of the raw inputs that equals one with these weights on `rows`."""
        hidden, (units, skip) = hidden.double(), outer.double().tensor_split([len(hidden)])
        weight = hidden[:, :-1] @ self._whitening[:-1, :-1]
        bias = hidden[:, -1] - weight @ self._mean[:-1]
        linear = torch.cat([skip[:-2], skip[-1:]]) @ self._whitening
        constant = constant + skip[-2] - linear @ self._mean
        row = torch.cat([units, pad(linear[:-1], (0, self._unused)), linear[-1:], constant[None]])
        hidden = torch.cat([pad(weight, (0, self._unused)), bias[:, None]], 1)
        return Network(hidden.float(), row.float(), self.box)


class Data(NamedTuple):
    """`rows` are x̃, 1, ũ and the `targets`. Each path's residual counts with its weight."""

    rows: Tensor
    weights: Tensor
    targets: int = 1

    @property
    def state(self) -> Tensor:
        """x̃."""
        return self.rows[: -2 - self.targets]

    def gram(self, hidden: Tensor, outer: Tensor | None = None) -> Tensor:
        """The weighted mean products, in float64, of the hidden units and the rows.

        With `outer`, the derivatives by the hidden weights come first, and the residual replaces
        the target. That only steers a step, so float32 will do for its sums.
        """
        rows, precision = self.rows, torch.float64 if outer is None else torch.float32
        if runs_on(rows):
            known = rows.new_empty(0) if outer is None else outer
            tensors = hidden, known, rows, self.weights, rows.new_empty(0, dtype=precision)
            return torch.from_numpy(gram(*arrays(*tensors)))
        before = hidden @ rows[: hidden.shape[1]]
        active = before.square().add_(1).sqrt_()
        table = torch.cat([active, rows]).to(precision).mul_(self.weights)
        if outer is not None:
            table[-1] -= outer @ table[:-1]
            slopes = before.div_(active).mul_(outer[: len(hidden), None] * self.weights)
            table = torch.cat([(slopes[:, None] * rows[:-2]).flatten(0, 1), table])
        return (table @ table.T).double() / rows.shape[1]

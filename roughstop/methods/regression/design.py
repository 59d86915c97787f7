"""The least-squares problem of one stage: its whitened regressors and their Gram matrix."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from roughstop.kernels.compiling import arrays, runs_on
from roughstop.kernels.gram import gram
from roughstop.methods.regression.network import Network


class Design:
    """The regressors of one stage, whitened over the paths.

    For inputs x with mean m and covariance L·Lᵀ, x̃ = L⁻¹(x − m). The underlying is only
    standardised, to ũ.

    rows: [inputs + 2, paths], holding x̃, 1 and ũ.
    box: [2, factors, 1], the least and the greatest value of each factor.
    """

    def __init__(
        self,
        inputs: Tensor,
        underlying: Tensor,
        factors: int,
        weights: Tensor | None = None,
        least_deviation: float = 0.0,
    ) -> None:
        """Whitens `inputs` [inputs, paths] and standardises `underlying` [paths].

        The inputs are the `factors` of the state, followed by the strike if the value depends on
        it. With `weights` [paths], whose mean square is 1, the moments are weighted by their
        squares, so that a few far paths do not set the scale. The last input counts as having a
        standard deviation of `least_deviation` or more.
        """
        self.box = torch.stack(inputs[:factors].aminmax(dim=1, keepdim=True))
        self._missing_inputs = factors + 1 - len(inputs)
        raw = torch.cat([inputs, underlying[None]]).double()
        self._mean = (raw if weights is None else raw * weights.square()).mean(1)
        centred = raw - self._mean[:, None]
        weighted = centred if weights is None else centred * weights
        covariance = weighted @ weighted.T / raw.shape[1]
        covariance[-1, :-1].zero_()  # the underlying is only scaled; Cholesky reads this half
        # Directions that vary little, beside the other factors or beside their own size, stay
        # small: whitening them fully would blow up float32 rounding.
        covariance.diagonal().mul_(1 + 1e-4).add_(1e-6 * self._mean**2 + 1e-14)
        covariance[-2, -2].clamp_min_(least_deviation**2)
        identity = torch.eye(len(raw), device=raw.device, dtype=raw.dtype)
        factor = torch.linalg.cholesky_ex(covariance).L
        self._whitening = torch.linalg.solve_triangular(factor, identity, upper=False)
        white = (self._whitening @ centred).float()
        self.rows = torch.cat([white[:-1], torch.ones_like(white[:1]), white[-1:]])

    def as_affine(self) -> tuple[Tensor, Tensor]:
        """Returns the whitening's centre m [inputs + 1] and its matrix W [inputs + 2, inputs + 1].

        `rows` is W·((x, underlying) − m), except that W gives 0 in the row of ones.
        """
        white = self._whitening.float()
        return self._mean.float(), torch.cat([white[:-1], torch.zeros_like(white[:1]), white[-1:]])

    def in_raw_units(self, hidden: Tensor, outer: Tensor, constant: Tensor) -> Network:
        """Returns the `Network` of the raw inputs that equals a network fitted on `rows`.

        hidden: [units, inputs + 1], the weights on x̃ and 1.
        outer: [units + inputs + 2], the weights on the hidden units and on `rows`.
        constant: a scalar that is added to the output.

        If the strike is no input, its weights are zero.
        """
        hidden, (units, skip) = hidden.double(), outer.double().tensor_split([len(hidden)])
        weight = hidden[:, :-1] @ self._whitening[:-1, :-1]
        bias = hidden[:, -1] - weight @ self._mean[:-1]
        linear = torch.cat([skip[:-2], skip[-1:]]) @ self._whitening
        constant = constant + skip[-2] - linear @ self._mean
        row = torch.cat(
            [units, pad(linear[:-1], (0, self._missing_inputs)), linear[-1:], constant[None]]
        )
        hidden = torch.cat([pad(weight, (0, self._missing_inputs)), bias[:, None]], 1)
        return Network(hidden.float(), row.float(), self.box)


class Data(NamedTuple):
    """A weighted least-squares problem, whose loss is the mean of (weight·residual)² over paths.

    rows: [inputs + 2 + targets, paths], the x̃, 1 and ũ of a `Design`, and then the targets.
    weights: [paths].
    targets: the number of rows that are targets.
    """

    rows: Tensor
    weights: Tensor
    targets: int = 1

    @property
    def state(self) -> Tensor:
        """The whitened inputs x̃, [inputs, paths]."""
        return self.rows[: -2 - self.targets]

    def gram(self, hidden: Tensor, outer: Tensor | None = None) -> Tensor:
        """Returns the Gram matrix T·Tᵀ/paths, in float64, of a table T whose paths are weighted.

        With z = hidden·(x̃, 1), for `hidden` [units, inputs + 1], T holds the hidden units
        √(1 + z²) and then `rows`.

        With the `outer` weights v of a single target, it is the matrix of a Gauss-Newton step. T
        then starts with the output's derivatives in the hidden weights, v_h·z_h/√(1 + z_h²)·(x̃, 1)
        for each unit h, and the residual replaces the target. This matrix only steers a step, so
        its sums are taken in float32.
        """
        rows, precision = self.rows, torch.float64 if outer is None else torch.float32
        if runs_on(rows):
            known = rows.new_empty(0) if outer is None else outer
            tensors = hidden, known, rows, self.weights, rows.new_empty(0, dtype=precision)
            return torch.from_numpy(gram(*arrays(*tensors)))
        z = hidden @ rows[: hidden.shape[1]]
        activations = z.square().add_(1).sqrt_()
        table = torch.cat([activations, rows]).to(precision).mul_(self.weights)
        if outer is not None:
            table[-1] -= outer @ table[:-1]
            slopes = z.div_(activations).mul_(outer[: len(hidden), None] * self.weights)
            table = torch.cat([(slopes[:, None] * rows[:-2]).flatten(0, 1), table])
        return (table @ table.T).double() / rows.shape[1]

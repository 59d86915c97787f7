"""A one-layer network fitted by Levenberg-Marquardt: the regression of one exercise date.

C(x, u) = Σ_h v_h·silu(w_h·x + b_h) + a·x + c·u + d, for the state x and the underlying u. So
few weights allow Gauss-Newton steps, which fit a smooth function of a few variables to four
digits. Starting from the later date's weights, a date needs only a step or two.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import silu

from roughstop.noise import Noise

_BLOCK = 8192  # columns at a time, so that the hidden layer stays in cache
_WHITENING_RIDGE = 1e-4
_LEAST_DAMPING = 1e-7
_GOOD_STEP = 0.8  # a step that leaves less than this share of the loss earns another
_MOST_STEPS = 25


class Network(NamedTuple):
    """hidden: [units, factors + 1], the last column being b. outer: v, a, c and d in a row."""

    hidden: Tensor
    outer: Tensor

    def __call__(self, state: Tensor, underlying: Tensor) -> Tensor:
        """C for states [factors, …] and the underlying […]."""
        units, columns = len(self.hidden), state.flatten(1)
        weight, bias = self.hidden[:, :-1], self.hidden[:, -1:]
        value = torch.addcmul(self.outer[-1], self.outer[-2], underlying.flatten())[None]
        value.addmm_(self.outer[None, units:-2], columns)
        for start in range(0, columns.shape[1], _BLOCK):
            block = slice(start, start + _BLOCK)
            active = silu(torch.mm(weight, columns[:, block]).add_(bias), inplace=True)
            value[:, block].addmm_(self.outer[None, :units], active)
        return value.view(underlying.shape)


class Design:
    """One date's regressors, whitened: rows x̃, 1 and ũ. Strikes share it."""

    def __init__(self, state: Tensor, underlying: Tensor) -> None:
        raw = torch.cat([state, underlying[None]]).double()
        self.mean = raw.mean(1)
        centred = raw - self.mean[:, None]
        covariance = centred @ centred.T / raw.shape[1]
        # A factor that varies by no more than its rounding is left small.
        spread = (covariance.diagonal() + (1e-4 * self.mean) ** 2 + 1e-14).sqrt()
        correlation = covariance / torch.outer(spread, spread)
        correlation[-1, :-1] = correlation[:-1, -1] = 0  # the underlying is only scaled
        identity = torch.eye(len(raw), device=raw.device, dtype=raw.dtype)
        factor, _ = torch.linalg.cholesky_ex(correlation + _WHITENING_RIDGE * identity)
        self.whitening = torch.linalg.solve_triangular(factor, identity, upper=False) / spread
        white = (self.whitening @ centred).float()
        self.rows = torch.cat([white[:-1], torch.ones_like(white[:1]), white[-1:]])


class Regression:
    """Fits one date after another, each from where the last one ended."""

    def __init__(self, factors: int, units: int, steps: int, noise: Noise) -> None:
        self._units, self._steps = units, steps
        hidden = noise.normal(units, factors + 1)
        hidden[:, 1:-1] *= 0.5
        self._weights = torch.cat([hidden.flatten(), hidden.new_zeros(units + factors + 2)])
        self._damping = 1e-4
        self._cold = True

    def fit(self, design: Design, target: Tensor) -> Network:
        """The least-squares fit of `target` [paths]."""
        mean = target.mean()
        spread = target.std().clamp_min(1e-6 * mean.abs() + 1e-12)
        scaled = (target - mean) / spread
        least = _MOST_STEPS if self._cold else self._steps
        self._cold = False
        for step in range(1, _MOST_STEPS + 1):
            if self._improve(design.rows, scaled) > _GOOD_STEP and step >= least:
                break
        return self._in_raw_units(design, mean, spread)

    def _split(self, weights: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        linear = (len(weights) - 1 - self._units) // (self._units + 1) + 1
        hidden, outer, skip = weights.split(
            [len(weights) - self._units - linear, self._units, linear]
        )
        return hidden.view(self._units, -1), outer, skip

    def _loss(self, weights: Tensor, rows: Tensor, target: Tensor) -> float:
        hidden, outer, skip = self._split(weights)
        fitted = torch.addmm(skip[None] @ rows, outer[None], silu(hidden @ rows[:-1], inplace=True))
        return float(fitted.sub_(target).square_().mean())

    def _normal_equations(self, rows: Tensor, target: Tensor) -> Tensor:
        """The Gram matrix of the Jacobian's rows and, last, the residual."""
        hidden, outer, skip = self._split(self._weights)
        size = len(self._weights)
        gram = rows.new_zeros(size + 1, size + 1)
        for block, wanted in zip(rows.split(2048, 1), target.split(2048), strict=True):
            jacobian = block.new_empty(size + 1, block.shape[1])
            by_hidden, by_outer, by_skip, residual = jacobian.split(
                [hidden.numel(), len(outer), len(skip), 1]
            )
            before = hidden @ block[:-1]
            gate = before.sigmoid()
            torch.mul(before, gate, out=by_outer)
            slope = torch.addcmul(gate + by_outer, gate, by_outer, value=-1).mul_(outer[:, None])
            torch.mul(slope[:, None], block[:-1], out=by_hidden.view(*hidden.shape, -1))
            by_skip.copy_(block)
            linear = jacobian[hidden.numel() : size]
            torch.addmm(
                wanted, self._weights[None, hidden.numel() :], linear, alpha=-1, out=residual
            )
            gram.addmm_(jacobian, jacobian.T)
        return gram.double() / len(target)

    def _improve(self, rows: Tensor, target: Tensor) -> float:
        """One damped Gauss-Newton step; returns the share of the loss that is left."""
        gram = self._normal_equations(rows, target)
        loss = float(gram[-1, -1])
        if not loss > 1e-11:
            return 1.0
        # Decay, sized as a prior, keeps weights that the noise alone would drive from growing.
        decay = DECAY * loss / len(target)
        gradient = gram[:-1, -1:] - decay * self._weights[:, None]
        penalised = loss + decay * float(self._weights.square().sum())
        for _ in range(6):
            curvature = gram[:-1, :-1].clone()
            curvature.diagonal().mul_(1 + 1e-6).add_(self._damping + decay)
            factor, failed = torch.linalg.cholesky_ex(curvature)
            trial = self._weights + torch.cholesky_solve(gradient, factor)[:, 0].float()
            new = self._loss(trial, rows, target)
            if not failed and new + decay * float(trial.square().sum()) < penalised:
                self._weights = trial
                self._damping = max(self._damping / 3, _LEAST_DAMPING)
                return new / loss
            self._damping = min(self._damping * 8, 1e-1)
        return 1.0

    def _in_raw_units(self, design: Design, mean: Tensor, spread: Tensor) -> Network:
        hidden, outer, skip = self._split(self._weights.double())
        weight = hidden[:, :-1] @ design.whitening[:-1, :-1]
        bias = hidden[:, -1] - weight @ design.mean[:-1]
        linear = torch.cat([skip[:-2], skip[-1:]]) @ design.whitening
        row = torch.cat([outer, linear, (skip[-2] - linear @ design.mean)[None]]) * spread
        row[-1] += mean
        return Network(torch.cat([weight, bias[:, None]], 1).float(), row.float())


DECAY = 1.0

"""A one-layer network fitted by Levenberg-Marquardt: the regression of one exercise date.

C(x, u) = Σ_h v_h·silu(w_h·x + b_h) + a·x + c·u + d, for the state x and the underlying u. So
few weights allow Gauss-Newton steps, which fit a smooth function of a few variables to four
digits. Starting from the later date's weights, a date needs only a step or two.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import silu

from roughstop.simulation.noise import Noise

_BLOCK = 8192  # columns at a time, so that the hidden layer stays in cache
_LEAST_DAMPING = 1e-6
_LEAST_RIDGE = 1e-11
_ROUNDING_LOSS = 1e-10
_GOOD_STEP = 0.8  # a step that leaves less than this share of the loss earns another
_FIRST_STEPS, _MOST_STEPS = 8, 25
_TRIES = 3  # per step, with ever more damping


class Network(NamedTuple):
    """hidden: [units, factors + 1], the last column being b. outer: v, a, c and d in a row.

    box: [2, factors, 1], the least and the greatest value of each factor that the fit saw.
    """

    hidden: Tensor
    outer: Tensor
    box: Tensor

    def __call__(self, state: Tensor, underlying: Tensor) -> Tensor:
        """C for states [factors, …] and the underlying […]."""
        units, columns = len(self.hidden), state.flatten(1).to(self.hidden.dtype)
        weight, bias = self.hidden[:, :-1], self.hidden[:, -1:]
        value = torch.addcmul(self.outer[-1], self.outer[-2], underlying.flatten().to(columns))[
            None
        ]
        value.addmm_(self.outer[None, units:-2], columns)
        for start in range(0, columns.shape[1], _BLOCK):
            block = slice(start, start + _BLOCK)
            active = silu(torch.mm(weight, columns[:, block]).add_(bias), inplace=True)
            value[:, block].addmm_(self.outer[None, :units], active)
        return value.view(underlying.shape).to(underlying.dtype)


class Design:
    """One date's regressors, whitened: rows x̃, 1 and ũ. Strikes share it."""

    def __init__(self, state: Tensor, underlying: Tensor) -> None:
        self.box = torch.stack(state.aminmax(dim=1, keepdim=True))
        raw = torch.cat([state, underlying[None]]).double()
        self.mean = raw.mean(1)
        centred = raw - self.mean[:, None]
        covariance = centred @ centred.T / raw.shape[1]
        covariance[-1, :-1] = covariance[:-1, -1] = 0  # the underlying is only scaled
        # Directions that vary little, beside the other factors or beside their own size, stay
        # small: whitening them fully would blow up float32 rounding.
        covariance.diagonal().mul_(1 + 1e-4).add_(1e-6 * self.mean**2 + 1e-14)
        identity = torch.eye(len(raw), device=raw.device, dtype=raw.dtype)
        factor = torch.linalg.cholesky_ex(covariance).L
        self.whitening = torch.linalg.solve_triangular(factor, identity, upper=False)
        white = (self.whitening @ centred).float()
        self.rows = torch.cat([white[:-1], torch.ones_like(white[:1]), white[-1:]])

    def in_raw_units(self, hidden: Tensor, outer: Tensor, constant: Tensor) -> Network:
        """The network of the raw state that equals one with these weights on `rows`."""
        hidden, (units, skip) = hidden.double(), outer.double().tensor_split([len(hidden)])
        weight = hidden[:, :-1] @ self.whitening[:-1, :-1]
        bias = hidden[:, -1] - weight @ self.mean[:-1]
        linear = torch.cat([skip[:-2], skip[-1:]]) @ self.whitening
        row = torch.cat([units, linear, (constant + skip[-2] - linear @ self.mean)[None]])
        return Network(torch.cat([weight, bias[:, None]], 1).float(), row.float(), self.box)


class _Fit(NamedTuple):
    """Weights on the whitened regressors, with the mean squared residual that they leave."""

    hidden: Tensor
    outer: Tensor
    loss: float


class Regression:
    """Fits one date after another, each from the hidden layer at which the last one ended.

    The outer weights are always solved for exactly (Golub and Pereyra's variable projection),
    so a step on the hidden layer that fails costs nothing.
    """

    def __init__(self, units: int, steps: int, noise: Noise) -> None:
        self._units, self._steps, self._noise = units, steps, noise
        self._last: _Fit | None = None
        self._damping = 1e-2

    def fit(self, design: Design, target: Tensor, payoff: Tensor) -> Network:
        """The least-squares fit of `target` [paths]. `payoff` is a hint of where it bends."""
        mean = target.mean()
        spread = target.std().clamp_min(1e-6 * mean.abs() + 1e-12)
        rows, scaled = design.rows, (target - mean) / spread
        if self._last:
            hidden, least, noise = self._last.hidden, self._steps, self._last.loss
        else:
            hidden, least, noise = self._first_layer(rows, scaled, payoff), _FIRST_STEPS, 1e-4
        # Sized as a prior, the ridge keeps weights that noise alone would drive from growing.
        ridge = _LEAST_RIDGE + noise / len(target)
        fit = _project(hidden, rows, scaled, ridge)
        for step in range(1, _MOST_STEPS + 1):
            before, fit = fit.loss, self._improve(fit, rows, scaled, ridge)
            if step >= least and not fit.loss < _GOOD_STEP * before:
                break
        self._last = fit
        return design.in_raw_units(fit.hidden, fit.outer * spread, mean)

    def _first_layer(self, rows: Tensor, target: Tensor, payoff: Tensor) -> Tensor:
        """Ridges across the target's main direction: some sharp, at the payoff's kink."""
        state, sharp = rows[:-2], self._units // 4
        direction = state @ target + 1e-15
        direction /= direction.norm()
        kink = torch.quantile((direction @ state)[-(2**16) :], (payoff <= 0).float().mean())
        soft = self._units - sharp
        centres = torch.cat(
            [kink.expand(sharp), torch.linspace(-2.5, 2.5, soft, device=rows.device)]
        )
        slopes = torch.cat(
            [torch.logspace(0.7, 1.8, sharp, device=rows.device), rows.new_full((soft,), 2.0)]
        )
        hidden = torch.outer(slopes, direction)
        hidden[sharp:] += 0.5 * self._noise.normal(soft, len(state))
        return torch.cat([hidden, -(slopes * centres)[:, None]], 1)

    def _improve(self, fit: _Fit, rows: Tensor, target: Tensor, ridge: float) -> _Fit:
        """One damped Gauss-Newton step on the hidden layer, if any lowers the loss."""
        if not fit.loss > _ROUNDING_LOSS:
            return fit
        gram, size = _normal_equations(fit, rows, target), fit.hidden.numel()
        gram.diagonal().mul_(1 + 1e-6).add_(ridge)
        gram[size:-1, -1] = 0  # the outer weights are optimal already
        scale = gram.diagonal()[:size].clone()
        scale += 0.01 * scale.mean()  # so that an idle unit is damped too
        for _ in range(_TRIES):
            curvature = gram[:-1, :-1].clone()
            curvature.diagonal()[:size].add_(scale, alpha=self._damping)
            step = _solve(curvature, gram[:-1, -1:])[:size].view_as(fit.hidden)
            trial = _project(fit.hidden + step, rows, target, ridge)
            if trial.loss < fit.loss:
                self._damping = max(self._damping / 4, _LEAST_DAMPING)
                return trial
            self._damping = min(self._damping * 8, 1.0)
        return fit


def _solve(matrix: Tensor, right: Tensor) -> Tensor:
    return torch.cholesky_solve(right, torch.linalg.cholesky_ex(matrix).L)[:, 0].float()


def _project(hidden: Tensor, rows: Tensor, target: Tensor, ridge: float) -> _Fit:
    """The best outer weights for this hidden layer; the loss includes their penalty."""
    active = silu(hidden @ rows[:-1], inplace=True)
    features = torch.cat([active, rows, target[None]]).double()
    gram = features @ features.T / len(target)
    gram.diagonal()[:-1].mul_(1 + 1e-12).add_(ridge)
    outer = _solve(gram[:-1, :-1], gram[:-1, -1:])
    residual = torch.cat([outer, -outer.new_ones(1)]).double()
    return _Fit(hidden, outer, float(residual @ gram @ residual))


def _normal_equations(fit: _Fit, rows: Tensor, target: Tensor) -> Tensor:
    """The Gram matrix of the derivatives by hidden and outer weights and, last, the residual."""
    hidden, outer, units = fit.hidden, fit.outer, len(fit.hidden)
    size = hidden.numel() + len(outer) + 1
    gram = rows.new_zeros(size, size)
    for block, wanted in zip(torch.split(rows, 2048, 1), torch.split(target, 2048), strict=True):
        jacobian = block.new_empty(size, block.shape[1])
        by_hidden, by_outer, residual = torch.split(jacobian, [hidden.numel(), len(outer), 1])
        before = hidden @ block[:-1]
        gate = before.sigmoid()
        active = torch.mul(before, gate, out=by_outer[:units])
        slope = torch.addcmul(gate + active, gate, active, value=-1).mul_(outer[:units, None])
        torch.mul(slope[:, None], block[:-1], out=by_hidden.view(*hidden.shape, -1))
        by_outer[units:] = block
        torch.addmm(wanted, outer[None], by_outer, alpha=-1, out=residual)
        gram.addmm_(jacobian, jacobian.T)
    return gram.double() / len(target)

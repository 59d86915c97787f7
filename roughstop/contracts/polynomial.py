"""Polynomial payoffs, with a terminal and a running part."""

from typing import Any

import numpy as np
import torch
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid
from torch import Tensor
from torch.nn.functional import pad

from roughstop.contracts.claims import Claim
from roughstop.contracts.terms import Contract
from roughstop.market.market import Market
from roughstop.simulation.frame import Frame
from roughstop.simulation.paths import Paths


class PolynomialClaim(Claim):
    """Y_t = e^(−rt)·G(X_t) + ∫_0^t e^(−rs)·L(X_s)ds, by the trapezoid rule on the grid's points.

    `terminal` and `running` are G and L, less their values today, as polynomials in the move
    since today. Those values make up the deterministic `drift`. The split is made in float64, so
    that in float32 a large constant cannot swamp small moves.
    """

    def __init__(self, contract: Contract, frame: Frame, market: Market) -> None:
        super().__init__(contract, frame, market)
        terms = contract.payoffs[0]
        # A scenario keeps the units, also after time has passed.
        units, maturity = frame.units, frame.grid.maturity + market.shift.years
        in_money = Polynomial([units.origin + units.scale * units.start, units.scale * units.move])
        G, L = (
            Polynomial(each or [0.0])(in_money).coef for each in (terms.terminal, terms.running)
        )
        size = float(np.abs(G[1:]).sum() + maturity * np.abs(L[1:]).sum())
        self.unit = size or float(abs(G[0]) + abs(L[0])) or 1.0
        self.offset = float(G[0])
        self.terminal = np.append(0.0, G[1:]) / self.unit
        self.running = np.append(0.0, L[1:]) / self.unit
        self.growth = max(len(G), len(L)) - 1
        self._today = Polynomial(terms.terminal or [0.0])
        annuity = cumulative_trapezoid(self.discount, self.grid.times, initial=0)
        self.drift = (G[0] * (self.discount - 1) + L[0] * annuity) / self.unit
        self._drift = frame.tensor(self.drift[:, None])
        self._discount = frame.tensor(self.discount[:, None])
        self._half_steps = frame.tensor(self.grid.lengths[:, None] / 2)
        # The last half period of the integral moves with the underlying at its end.
        self._half_periods = np.diff(self.grid.times[self.grid.on_stages], prepend=0.0) / 2
        self._immediate = self._stage_coefficients()

    def in_underlying(self, coefficients: NDArray[Any]) -> NDArray[Any]:
        """Returns the coefficients in the underlying of a polynomial that is given in the move."""
        move = Polynomial([-self.units.start, 1.0]) / self.units.move
        return Polynomial(coefficients)(move).coef

    def immediate(self, stage: int, underlying: Tensor) -> Tensor:
        return self._horner(self._immediate[stage], underlying)

    def payoff(self, paths: Paths) -> Tensor:
        dates = self.grid.on_dates
        payoff = self._horner(self.terminal, paths.on_dates) * self._date_discount[:, 0]
        if self.running.any():
            payoff += self._integral(self._flow(paths))[dates]
        return payoff.add_(self._drift[dates])[:, None]

    def sensitivities(self, paths: Paths, stops: Tensor) -> Tensor:
        G, L = (Polynomial(each).deriv().coef for each in (self.terminal, self.running))
        stopping = torch.zeros_like(paths.underlying)
        stopping[self.grid.on_dates] = stops[:, 0]
        found = self._horner(G, paths.underlying).mul_(stopping)
        if self.running.any():
            # Each step before the exercise adds half its length to both of its ends.
            lived = (1 - stopping.cumsum(0))[:-1].mul_(self._half_steps)
            weights = pad(lived, (0, 0, 1, 0)) + pad(lived, (0, 0, 0, 1))
            found.addcmul_(self._horner(L, paths.underlying), weights)
        found.mul_(self._discount).mul_(self.unit / (self.units.scale * self.units.move))
        return found[:, None]

    def accrued(self, paths: Paths) -> Tensor | None:
        if not self.running.any():
            return None
        flow, stages = self._flow(paths), self.grid.on_stages
        half_periods = flow.new_tensor(self._half_periods[:, None])
        return self._integral(flow)[stages] - half_periods * flow[stages]

    def today(self, spot: float) -> tuple[float, float, float]:
        value, slope, curvature = (float(self._today.deriv(order)(spot)) for order in range(3))
        return value, slope, curvature

    def _stage_coefficients(self) -> NDArray[Any]:
        """Returns the coefficients of `immediate` at each stage, [stages + 1, growth + 1]."""
        table = np.zeros((len(self._half_periods), self.growth + 1))
        table[:, : len(self.terminal)] = self.terminal
        table[:, : len(self.running)] += np.outer(self._half_periods, self.running)
        table *= self.discount[self.grid.on_stages, None]
        table[:, 0] += self.drift[self.grid.on_stages]
        return table

    def _flow(self, paths: Paths) -> Tensor:
        return self._horner(self.running, paths.underlying).mul_(self._discount)

    def _integral(self, flow: Tensor) -> Tensor:
        return pad(((flow[1:] + flow[:-1]) * self._half_steps).cumsum(0), (0, 0, 1, 0))

    def _horner(self, coefficients: NDArray[Any], underlying: Tensor) -> Tensor:
        move = (underlying - self.units.start).div_(self.units.move)
        value = torch.full_like(move, float(coefficients[-1]))
        for coefficient in coefficients[-2::-1]:
            value.mul_(move).add_(float(coefficient))
        return value

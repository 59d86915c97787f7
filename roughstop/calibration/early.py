"""The early-exercise premia of one expiry, by the value tables that also price Americans.

A table holds the value of waiting, C, and the European, E, with much the same errors. So

    premium = max(C − E, payoff − E),

where C − E and E are each extrapolated over the pricer's two grids.
"""

import math
from dataclasses import replace

import numpy as np
import torch

from roughstop.arrays import Array
from roughstop.contracts.option import Option
from roughstop.contracts.terms import Contract, Exercise, Payoff
from roughstop.market.market import Market
from roughstop.methods.presets import TABLE_SIZES, TableSizes
from roughstop.methods.table.fitting import Draws, fit_tables
from roughstop.methods.table.value import ValueTables
from roughstop.methods.table.walking import TableWalk
from roughstop.models.equity.share import EquityModel
from roughstop.planning.grids import choose_grids
from roughstop.runtime.loading import resolve
from roughstop.runtime.threads import Runner
from roughstop.schema.models import EquityParameters
from roughstop.simulation.grid import Grid
from roughstop.simulation.noise import Noise, Stream

_CPU = torch.device("cpu")
_PRECISE = TABLE_SIZES["nested"]["fast"]
# For a fit's first rounds, and for the derivatives. `benchmarks.recovery` checks these.
_QUICK = replace(_PRECISE, inside=20, outside=8, features=8, fit_paths=64)
_NUDGE = 0.002  # of the rate and the yield


class EarlyExercise:
    """The American puts (`sign` −1) or calls of one expiry. `strikes` are in units of the spot."""

    def __init__(
        self,
        parameters: EquityParameters,
        market: Market,
        years: float,
        sign: int,
        strikes: Array,
        seed: int,
        runner: Runner,
    ) -> None:
        name = "call" if sign > 0 else "put"
        payoffs = tuple(Payoff(name, each) for each in (parameters.spot * strikes).tolist())
        self._contract = Contract(payoffs, Exercise((years,), today=True, american=True))
        self._parameters, self._market, self._sign = parameters, market, sign
        self._strikes, self._seed, self._runner = strikes, seed, runner.silent()

    def premia(self, paths: int) -> Array:
        """Returns `early`, its error, `by_rate` and `by_forward` of `Premia`, as [4, strikes].

        With `paths`, larger tables are fitted, and corrected on that many fresh paths.
        """
        market, found = self._market, np.zeros((4, len(self._strikes)))
        if not len(self._strikes):
            return found
        main, second, weight = choose_grids(self._parameters, market, self._contract, "fast", None)
        if main.dates == 1 and not market.dividends:  # waiting costs nothing
            return found
        assert second is not None
        models = [self._model(market, grid) for grid in (main, second)]
        quick = self._quick(models[0])
        if paths:
            values, variances = np.stack([self._corrected(each, paths) for each in models], 1)
        else:
            values, variances = np.stack([quick, self._quick(models[1])]), np.zeros((2, 2, 1))
        weights = np.array([1 + weight, -weight])[:, None, None]
        choices = self._choices((weights * values).sum(0))
        errors = np.sqrt((weights**2 * variances).sum(0))
        found[0], found[1] = choices.max(0), np.where(choices[0] < choices[1], errors[1], errors[0])
        for row, shifts in ((2, (_NUDGE, _NUDGE)), (3, (0.0, -_NUDGE))):
            moved = self._quick(self._model(_shifted(market, *shifts), main))
            change = self._choices(moved).max(0) - self._choices(quick).max(0)
            found[row] = change / (_NUDGE * main.maturity)
        return found

    def _model(self, market: Market, grid: Grid) -> EquityModel:
        parameters = self._parameters
        found: EquityModel = resolve(parameters.simulator)(parameters, market, grid, _CPU)
        return found

    def _choices(self, values: Array) -> Array:
        """Returns the premia [2, strikes] of waiting and of exercise today, from C − E and E."""
        return np.stack([values[0], self._sign * (1 - self._strikes) - values[1]])

    def _fit(self, model: EquityModel, sizes: TableSizes) -> tuple[ValueTables, Array]:
        """Returns the tables, and their C − E and E as [2, strikes]."""
        strikes, draws = self._strikes, Draws.of(model, self._seed, sizes.fit_paths)
        own = strikes if model.drops else np.ones(1)
        tables = fit_tables(model, self._sign, own, sizes, draws, self._runner)
        waiting, held = tables.today.at(np.arange(len(strikes)) % len(own), 1 / strikes - 1)[0]
        return tables, strikes * np.stack([waiting - held, held])

    def _quick(self, model: EquityModel) -> Array:
        return self._fit(model, _QUICK)[1]

    def _corrected(self, model: EquityModel, paths: int) -> Array:
        """Returns C − E and E, and their sampling variances, as [2, 2, strikes]."""
        tables, values = self._fit(model, _PRECISE)
        claim = Option(self._contract, model, model.market)
        noise = Noise(self._seed, Stream.PREMIUM, model.grid.steps, _CPU)
        walk = TableWalk.drawn(model, tables, claim, noise, paths, _PRECISE.branches)
        samples = torch.stack([walk.earned - walk.held, walk.held]).double().numpy()
        errors = self._strikes * samples.std(2, ddof=1) / math.sqrt(paths)
        return np.stack([values + self._strikes * samples.mean(2), errors**2])


def _shifted(market: Market, rate: float, dividend_yield: float) -> Market:
    assert market.dividend_yield is not None
    yields = market.dividend_yield.shifted(dividend_yield)
    return replace(market, rate=market.rate.shifted(rate), dividend_yield=yields)

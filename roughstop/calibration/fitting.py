"""The rounds of a calibration: fit, correct the quotes and the quick smiles, and fit again.

The search runs on quick smiles of Europeans without cash dividends. Three things that they lack
are measured in the fitted model, and then held while the search runs again: their own bias, the
effect of cash dividends, and the early-exercise premia. The premia move the forwards and rates
that parity implies, and so the quotes' volatilities; the rounds end when those have settled.
"""

from functools import partial

import numpy as np

from roughstop.arrays import Array
from roughstop.calibration.black import implied_deviation, time_value
from roughstop.calibration.markets import market_json
from roughstop.calibration.models.base import SmileModel
from roughstop.calibration.parity import implied_carry, paired_calls
from roughstop.calibration.plan import ChainPlan
from roughstop.calibration.premia import Premia
from roughstop.calibration.residuals import forward_shifts, stale_quotes
from roughstop.calibration.search import Search
from roughstop.calibration.simulated import simulate_premia
from roughstop.calibration.smiles import Smiles, StrikeNodes
from roughstop.calibration.unknowns import Unknowns
from roughstop.runtime.loading import resolve
from roughstop.runtime.progress import ProgressMeter, Report
from roughstop.runtime.threads import Runner
from roughstop.schema.models import MODELS, EquityParameters

# Each pair is for the quick rounds and for the precise ones.
_QUICK_ROUNDS, _PRECISE_ROUNDS = 6, 3
_LOOSE, _TIGHT = 1e-2, 1e-3  # the relative gain in the squared misfit at which a search ends
_QUICKLY_SETTLED, _SETTLED = 1e-3, 2e-3  # the change of the quotes' volatilities that ends them
# Corrections still hold after each parameter has moved by less than this fraction of its scale.
_NEAR = 0.15


class Fitting:
    """The state of a calibration between its rounds. Arrays are [quotes] unless stated otherwise.

    `best` is the model so far. `parity`, `premia` and `smiles` are the market as that model sees
    it. `leeway` and `converged` come from the last search, and `settled` from the last round.
    """

    def __init__(self, plan: ChainPlan, runner: Runner) -> None:
        self.plan, self._runner, quotes = plan, runner, plan.quotes
        self._model_type: type[SmileModel] = resolve(plan.request.model.smile_model)
        self.unknowns = Unknowns(plan, self._model_type)
        self.best = self.unknowns.first_candidate(plan.smiles.years, plan.smiles.at_the_money)
        self.parity, self.premia = plan.parity, Premia.none(quotes, plan.parity.carry)
        self._stale = np.zeros(len(quotes), bool)
        # By expiry without parity: the forward at which its puts join its calls, or NaN.
        self._joining_forwards = np.full(len(quotes.years), np.nan)
        # The two corrections to the quick volatilities, and their standard errors.
        self._bias, self._cash, self._bias_stderr, self._cash_stderr = np.zeros((4, len(quotes)))
        self._use(plan.smiles)
        self.settled = self._could_join = False

    def run(self, meter: ProgressMeter) -> None:
        """Runs the quick rounds, with rough premia and no bias correction, and the precise ones."""
        fraction = 0.3 if self.plan.needs_premia else 0.5  # of the progress
        with meter.stage("fitting", fraction) as report:
            self._search(_LOOSE, robust=True)
            for number in range(_QUICK_ROUNDS):
                report(1 - 0.5 ** (number + 1))
                if self.plan.needs_premia:
                    self._measure_premia(lambda _: None, precise=False)
                moved = self._update_quotes()
                self._search(_LOOSE, robust=moved > _QUICKLY_SETTLED)
                if moved < _QUICKLY_SETTLED:
                    break
        left = 1 - fraction
        for number in range(_PRECISE_ROUNDS):
            fraction, left = 0.85 * left, 0.15 * left
            self._measure_precisely(meter, fraction)
            if number == _PRECISE_ROUNDS - 1:
                break
            before, self.settled = self.best.parameters, self._update_quotes() < _SETTLED
            self._search(_TIGHT, robust=False)
            if self.settled and all(
                abs(self.best.parameters[name] - before[name]) < _NEAR * each.scale
                for name, each in self.unknowns.free.items()
            ):
                if self.model.precise_is_cheap:
                    self._measure_bias(lambda _: None)
                break

    def volatilities(self) -> Array:
        """Returns the best model's volatility at each quote: the quick one with its corrections."""
        self._runner.check()
        quick = self.model.nodes.at_quotes(self.model.quick(*self.best))
        return np.asarray(quick + (self._bias + self._cash))

    @property
    def stderr(self) -> Array:
        """The standard errors of `volatilities`."""
        return np.asarray(np.hypot(self._bias_stderr, self._cash_stderr))

    @property
    def knows_rate(self) -> bool:
        """Whether the rate was given or follows from the quotes."""
        return bool(np.isfinite(self.parity.rate_errors).any())

    @property
    def knows_forwards(self) -> bool:
        """Whether any forward was quoted, or follows from parity or from joining puts to calls."""
        return self._could_join or bool(np.isfinite(self.parity.forwards).any())

    @property
    def early(self) -> Array:
        """The early-exercise premia in money, under the latest rates and forwards."""
        return self.premia.under(self.plan.quotes, self.parity.carry)

    def _use(self, smiles: Smiles) -> None:
        """Makes `smiles` the target of the search, with strike nodes that span it."""
        self.plan.check_enough(smiles)
        self.smiles = smiles
        self.model = self._model_type(StrikeNodes(smiles), self.plan.request.seed, self._runner)

    def _search(self, tolerance: float, *, robust: bool) -> None:
        weighting = self.plan.request.weighting
        search = Search(self.unknowns, self.model, self._bias + self._cash, weighting, robust)
        self.best, self.leeway, self.converged = search.run(self.best, tolerance)

    def _update_quotes(self) -> float:
        """Implies the carry again under the latest premia, and chooses the quotes again.

        Returns how far the market moved: √(mean Δvolatility² + mean Δlog(discount)²/4).
        """
        plan, before, carry = self.plan, self.smiles, self.parity.carry
        smiles_of = partial(Smiles.of, plan.request, plan.quotes)
        model, unpaired = self.volatilities(), np.isnan(plan.parity.forwards)
        if unpaired.any() and not (carry.held_rate and carry.held_yield):
            net = smiles_of(carry, self.early, self._stale)
            shifts = forward_shifts(net, net.mids - model, unpaired)
            self._could_join = bool(np.isfinite(shifts).any())
            shifted = np.isfinite(self._joining_forwards) | (np.nan_to_num(shifts) != 0)
            self._joining_forwards = np.where(shifted, carry.forwards * np.exp(shifts), np.nan)
        if plan.needs_premia or np.isfinite(self._joining_forwards).any():
            self.parity = implied_carry(plan.quotes, carry, self.premia, self._joining_forwards)

        after = smiles_of(self.parity.carry, self.early)
        judged = self._stale | (before.reasons == "")  # the strike nodes may not reach the rest
        self._stale = stale_quotes(after, after.mids - model) & judged
        if self._stale.any():
            after = smiles_of(self.parity.carry, self.early, self._stale)
        common = np.intersect1d(before.used, after.used)
        change = (after.mids - before.mids)[common]
        if change.any() or not np.array_equal(before.used, after.used):
            self._use(after)
        self.smiles = after
        discounts = np.log(self.parity.carry.discounts / carry.discounts)
        return float(np.hypot(_rms(change), _rms(discounts) / 2)) if len(common) else np.inf

    def _measure_precisely(self, meter: ProgressMeter, fraction: float) -> None:
        with meter.stage("refining", fraction * (0.25 if self.plan.needs_premia else 1)) as report:
            self._measure_bias(report)
        if self.plan.needs_premia:
            with meter.stage("premia", fraction * 0.75) as report:
                self._measure_premia(report, precise=True)

    def _measure_bias(self, report: Report) -> None:
        """Sets the bias correction to the best model's precise volatilities less its quick ones."""
        precise, stderr = self.model.precise(*self.best, report)
        self._bias = self.model.nodes.at_quotes(precise - self.model.quick(*self.best))
        self._bias_stderr = self.model.nodes.at_quotes(stderr)

    def _measure_premia(self, report: Report, *, precise: bool) -> None:
        """Simulates the best model's `Premia` for the quotes that the search or parity uses.

        The effect of cash dividends becomes a correction in volatility.
        """
        plan, quotes, smiles, carry = self.plan, self.plan.quotes, self.smiles, self.parity.carry
        model, calls = market_json(plan, self.best, carry)["model"], paired_calls(quotes)
        parameters = MODELS[model["type"]].model_validate(model)
        assert isinstance(parameters, EquityParameters)
        self.premia = simulate_premia(
            parameters,
            self.model,
            smiles,
            carry,
            np.unique(np.concatenate([smiles.used, calls, quotes.partners[calls]])),
            precise=precise,
            report=report,
        )
        if any(carry.dividends):
            plain = (self.volatilities() - self._cash).clip(min=1e-4)
            units, root_years = smiles.units, quotes.root_years
            value = time_value(smiles.k, plain * root_years) + self.premia.cash / units
            with_cash, higher = (
                implied_deviation(smiles.k, value + more / units) / root_years
                for more in (0.0, self.premia.cash_stderr)
            )
            self._cash, self._cash_stderr = np.nan_to_num([with_cash - plain, higher - with_cash])


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))

"""The rounds of a calibration: fit, correct the quotes and the quick smiles, and fit again.

The search runs on quick smiles of Europeans without cash dividends. Three things that they lack
are measured in the fitted model, and then held while the search runs again: their own bias, the
effect of cash dividends, and the early-exercise premia. The premia move the forwards and rates
that parity implies, and so the quotes' volatilities; the rounds end when those have settled.
"""

from functools import partial

import numpy as np

from roughstop.arrays import Array
from roughstop.calibration.americans import Americans
from roughstop.calibration.cash import cash_effects
from roughstop.calibration.markets import market_json
from roughstop.calibration.parity import implied_carry, paired_calls
from roughstop.calibration.plan import ChainPlan
from roughstop.calibration.premia import Premia
from roughstop.calibration.residuals import forward_shifts, stale_quotes
from roughstop.calibration.search import Search
from roughstop.calibration.smiles import PricedNodes, Smiles
from roughstop.calibration.unknowns import Candidate, Unknowns
from roughstop.market.black import implied_deviation, time_value
from roughstop.runtime.loading import resolve
from roughstop.runtime.progress import ProgressMeter, Report
from roughstop.runtime.threads import Runner
from roughstop.schema.models import MODELS, EquityParameters
from roughstop.smiles.base import SmileModel
from roughstop.smiles.nodes import SmileNodes

# Each pair is for the quick rounds and for the precise ones.
_QUICK_ROUNDS, _PRECISE_ROUNDS = 6, 3
_LOOSE, _TIGHT = 1e-2, 1e-3  # the relative gain in the squared misfit at which a search ends
_QUICKLY_SETTLED, _SETTLED = 1e-3, 2e-3  # the change of the quotes' volatilities that ends them
# Corrections still hold after each parameter has moved by less than this fraction of its scale.
_NEAR = 0.15
_CARRY_ROUNDS, _RESTING = 3, 1e-4  # the latter is a forward's move over the root of its maturity


class Fitting:
    """The state of a calibration between its rounds. Arrays are [quotes] unless stated otherwise.

    `best` is the model so far. `parity`, `premia` and `smiles` are the market as that model sees
    it. `leeway` and `converged` come from the last search, and `settled` from the last round.
    """

    def __init__(self, plan: ChainPlan, runner: Runner) -> None:
        self.plan, self._runner, quotes = plan, runner, plan.quotes
        self._model_type: type[SmileModel] = resolve(_smile_model(plan.request.model.type))
        self.unknowns = Unknowns(plan, self._model_type)
        self.best = self.unknowns.first_candidate(plan.smiles.years, plan.smiles.at_the_money)
        self.parity, self.premia = plan.parity, Premia.none(quotes, plan.parity.carry)
        self.stale, self.americans = np.zeros(len(quotes), bool), Americans(quotes)
        self._simulated: Candidate | None = None  # the model that `americans` has simulated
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
            self._measure_cash(precise=False)
            for number in range(_QUICK_ROUNDS):
                report(1 - 0.5 ** (number + 1))
                if self.plan.needs_premia:
                    self._measure_premia(slopes=True)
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
            before, self.settled = self.best, self._update_quotes() < _SETTLED
            self._search(_TIGHT, robust=False)
            if self.settled and self._is_near(before):
                if self.model.precise_is_cheap:
                    self._measure_bias(lambda _: None)
                break

    def volatilities(self) -> Array:
        """Returns the best model's volatility at each quote: the quick one with its corrections."""
        self._runner.check()
        quick = self.nodes.at_quotes(self.model.quick(*self.best))
        return np.asarray(quick + (self._bias + self._cash))

    def parameters(self) -> EquityParameters:
        """Returns the best model, as a request to price has it."""
        model = market_json(self.plan, self.best, self.parity.carry)["model"]
        found = MODELS[model["type"]].model_validate(model)
        assert isinstance(found, EquityParameters)
        return found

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
        self.nodes = PricedNodes(smiles)
        self.model = self._model_type(self.nodes, self.plan.request.seed, self._runner)

    def _search(self, tolerance: float, *, robust: bool) -> None:
        weighting = self.plan.request.weighting
        search = Search(
            self.unknowns, self.model, self.nodes, self._bias + self._cash, weighting, robust
        )
        self.best, self.leeway, self.converged = search.run(self.best, tolerance)

    def _update_quotes(self) -> float:
        """Implies the carry again under the latest premia, and chooses the quotes again.

        Returns how far the market moved: √(mean Δvolatility² + mean Δlog(discount)²/4).
        """
        plan, before, carry = self.plan, self.smiles, self.parity.carry
        smiles_of = partial(Smiles.of, plan.request, plan.quotes)
        model, unpaired = self.volatilities(), np.isnan(plan.parity.forwards)
        if unpaired.any() and not carry.holds_forwards:
            net = smiles_of(carry, self.early, self.stale)
            shifts = forward_shifts(net, net.mids - model, unpaired)
            self._could_join = bool(np.isfinite(shifts).any())
            shifted = np.isfinite(self._joining_forwards) | (np.nan_to_num(shifts) != 0)
            self._joining_forwards = np.where(shifted, carry.forwards * np.exp(shifts), np.nan)
        if plan.needs_premia or np.isfinite(self._joining_forwards).any():
            self.parity = implied_carry(plan.quotes, carry, self.premia, self._joining_forwards)

        after = smiles_of(self.parity.carry, self.early)
        judged = self.stale | (before.reasons == "")  # the strike nodes may not reach the rest
        self.stale = stale_quotes(after, after.mids - model) & judged
        if self.stale.any():
            after = smiles_of(self.parity.carry, self.early, self.stale)
        common = np.intersect1d(before.fitted, after.fitted)
        change = (after.mids - before.mids)[common]
        if change.any() or not np.array_equal(before.used, after.used):
            self._use(after)
        self.smiles = after
        discounts = np.log(self.parity.carry.discounts / carry.discounts)[plan.quotes.chosen]
        return float(np.hypot(_rms(change), _rms(discounts) / 2)) if len(common) else np.inf

    def _measure_precisely(self, meter: ProgressMeter, fraction: float) -> None:
        with meter.stage("refining", fraction * (0.25 if self.plan.needs_premia else 1)) as report:
            self._measure_bias(report)
        if not self.plan.needs_premia:
            return
        with meter.stage("premia", fraction * 0.75) as report:
            if not (self._simulated and self._is_near(self._simulated)):
                self._measure_premia()
                self._settle_forwards()
                carry, seed, self._simulated = self.parity.carry, self.plan.request.seed, self.best
                runner = self._runner.reporting(report)
                self.americans.simulate(self.parameters(), self.best.xi, carry, seed, runner)
            self._measure_cash(precise=True)
            self._measure_premia()
            self._settle_forwards()

    def _settle_forwards(self) -> None:
        """Implies the carry and finds the premia in turn, until the forwards rest.

        A premium also moves with the forwards of the earlier expiries, which parity's steps ignore.
        """
        for _ in range(_CARRY_ROUNDS * self.plan.quotes.american):
            before = self.parity.carry
            self.parity = implied_carry(
                self.plan.quotes, before, self.premia, self._joining_forwards
            )
            moves = np.log(self.parity.carry.forwards / before.forwards) / np.sqrt(before.years)
            if np.abs(moves).max() < _RESTING:
                break
            self._measure_premia()

    def _is_near(self, other: Candidate) -> bool:
        """Whether what was measured in the other model still holds in the best one."""
        return all(
            abs(self.best.parameters[name] - other.parameters[name]) < _NEAR * each.scale
            for name, each in self.unknowns.free.items()
        )

    def _measure_bias(self, report: Report) -> None:
        """Sets the bias correction to the best model's precise volatilities less its quick ones.

        An expiry that was not chosen only sets its step of xi, and does without.
        """
        nodes, chosen = self.nodes, self.nodes.smiles.chosen
        own = SmileNodes(nodes.years[chosen], nodes.deviations[chosen], nodes.k[chosen])
        model = self._model_type(own, self.plan.request.seed, self._runner)
        (precise, stderr), found = model.precise(*self.best, report), np.zeros((2, *nodes.k.shape))
        found[:, chosen] = precise - self.model.quick(*self.best)[chosen], stderr
        self._bias, self._bias_stderr = map(nodes.at_quotes, found)

    def _measure_cash(self, *, precise: bool) -> None:
        """Sets the effect of cash dividends in the best model, as a correction in volatility."""
        quotes, smiles, carry = self.plan.quotes, self.smiles, self.parity.carry
        if any(each.amount for each in carry.dividends[-1]):
            seed, runner = self.plan.request.seed, self._runner
            effects = cash_effects(self.parameters(), smiles, carry, seed, runner, precise=precise)
            plain, root_years = (self.volatilities() - self._cash).clip(min=1e-4), quotes.root_years
            value = time_value(smiles.k, plain * root_years) + effects[0] / smiles.units
            with_cash, higher = (
                implied_deviation(smiles.k, value + more / smiles.units) / root_years
                for more in (0.0, effects[1])
            )
            self._cash, self._cash_stderr = np.nan_to_num([with_cash - plain, higher - with_cash])

    def _measure_premia(self, *, slopes: bool = False) -> None:
        """Finds the best model's `Premia` for the quotes that the search or parity uses.

        An option in the money takes its premium at the volatility of the other one at its strike.
        Their derivatives only steer parity's steps, so they are kept unless `slopes` asks for them.
        """
        quotes, smiles, carry = self.plan.quotes, self.smiles, self.parity.carry
        calls, quoted = paired_calls(quotes, carry.spot), smiles.mids[quotes.partners]
        wanted = np.concatenate([smiles.used, calls, quotes.partners[calls]])
        follows = ~smiles.leading & (quotes.partners >= 0) & np.isfinite(quoted)
        levels = np.where(follows & ~self.stale[quotes.partners], quoted, self.volatilities())
        kept = None if slopes else self.premia
        self.premia = self.americans.premia(carry, self.best.xi, levels, wanted, kept)


def _smile_model(name: str) -> str:
    model = MODELS[name]
    assert issubclass(model, EquityParameters)
    assert model.smile_model is not None
    return model.smile_model


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))

"""The rounds of a calibration: fit, correct the quotes and the quick smiles, and fit again.

The search runs on quick smiles. What they lack (precision, the effect of cash dividends, and the
early-exercise premia) is measured in the fitted model and then held while the search runs again.
"""

from functools import partial

import numpy as np

from roughstop.arrays import Array
from roughstop.calibration.bergomi import BergomiSurface
from roughstop.calibration.black import deviation_of, time_value
from roughstop.calibration.heston import HestonSurface
from roughstop.calibration.markets import market_json
from roughstop.calibration.parity import implied_carry, pairs_of
from roughstop.calibration.plan import Calibration, check_count
from roughstop.calibration.premia import Premia
from roughstop.calibration.residuals import forward_shifts, stale_quotes
from roughstop.calibration.search import Found, Search
from roughstop.calibration.simulated import premia_of
from roughstop.calibration.smiles import Nodes, Smiles
from roughstop.calibration.surface import Surface
from roughstop.runtime.progress import ProgressMeter, Report
from roughstop.runtime.threads import Runner
from roughstop.schema.models import RoughBergomi, RoughHeston

_SURFACES = {"rough_bergomi": BergomiSurface, "rough_heston": HestonSurface}
_ROUGH_ROUNDS, _PRECISE_ROUNDS = 6, 3
_LOOSE, _TIGHT = 1e-2, 1e-3  # the gain in the squared misfit at which a search ends
_ROUGHLY_SETTLED, _SETTLED = 1e-3, 2e-3  # root mean square change of the net volatilities
_NEAR = 0.15  # of each parameter's scale: within it, corrections still hold


class Fitting:
    """The state of the rounds. Arrays run over all the sound quotes."""

    def __init__(self, plan: Calibration, runner: Runner) -> None:
        self.plan, self._runner, quotes = plan, runner, plan.quotes
        self.parity, self.premia = plan.parity, Premia.none(quotes, plan.parity.carry)
        self.found = Found(
            plan.unknowns.first(plan.smiles.years, plan.smiles.at_the_money), {}, True
        )
        self._stale, self._unpaired = np.zeros(len(quotes), bool), np.isnan(plan.parity.forwards)
        self._joined = np.full(len(quotes.years), np.nan)
        self._defects, self._cash, self._noise, self._cash_noise = np.zeros((4, len(quotes)))
        self._take(plan.smiles)
        self.settled = self._checked_joins = False

    def run(self, tracker: ProgressMeter) -> None:
        share = 0.3 if self.plan.simulated else 0.5
        with tracker.stage("fitting", share) as report:
            self._search(_LOOSE, robust=True)
            for number in range(_ROUGH_ROUNDS):
                report(1 - 0.5 ** (number + 1))
                if self.plan.simulated:
                    self._measure_premia(False, lambda _: None)
                moved = self._net_quotes()
                self._search(_LOOSE, robust=moved > _ROUGHLY_SETTLED)
                if moved < _ROUGHLY_SETTLED:
                    break
        left = 1 - share
        for number in range(_PRECISE_ROUNDS):
            share, left = 0.85 * left, 0.15 * left
            self._measure(tracker, share)
            if number == _PRECISE_ROUNDS - 1:
                break
            before, moved = self.found.guess.shape, self._net_quotes()
            self._search(_TIGHT, robust=False)
            free, after = self.plan.unknowns.free.items(), self.found.guess.shape
            near = all(abs(after[name] - before[name]) < _NEAR * span.scale for name, span in free)
            self.settled = moved < _SETTLED
            if near and self.settled:
                if self._surface.cheap:
                    self._measure_defects(lambda _: None)
                break

    def volatilities(self) -> Array:
        """The model's."""
        return self._surface.nodes.at_all(self._surface.quick(*self.found.guess)) + self._offsets

    @property
    def stderr(self) -> Array:
        """Of those volatilities."""
        return np.asarray(np.hypot(self._noise, self._cash_noise))

    @property
    def knows_rate(self) -> bool:
        return bool(np.isfinite(self.parity.rate_errors).any())

    @property
    def knows_forwards(self) -> bool:
        """From parity, from the quotes themselves, or from how their puts and calls join."""
        return self._checked_joins or bool(np.isfinite(self.parity.forwards).any())

    @property
    def early(self) -> Array:
        return self.premia.under(self.plan.quotes, self.parity.carry)

    @property
    def _offsets(self) -> Array:
        return np.asarray(self._defects + self._cash)

    def _take(self, smiles: Smiles) -> None:
        check_count(self.plan, smiles)
        request, self.smiles = self.plan.request, smiles
        self._surface: Surface = _SURFACES[request.model.type](
            Nodes(smiles), request.seed, self._runner
        )

    def _search(self, tolerance: float, *, robust: bool) -> None:
        weighting = self.plan.request.weighting
        search = Search(self.plan.unknowns, self._surface, self._offsets, weighting, robust)
        self.found = search.run(self.found.guess, tolerance)

    def _net_quotes(self) -> float:
        """Imply the carry and choose the quotes anew. Returns how far their volatilities moved."""
        plan, before, carry = self.plan, self.smiles, self.parity.carry
        smiles_of = partial(Smiles.of, plan.request, plan.quotes)
        model, nothing = self.volatilities(), np.zeros_like(self._stale)
        if self._unpaired.any() and not (carry.held_rate and carry.held_yield):
            net = smiles_of(carry, self.early, self._stale)
            shifts = forward_shifts(net, net.mids - model, self._unpaired)
            self._checked_joins = bool(np.isfinite(shifts).any())
            moved = np.isfinite(self._joined) | (np.nan_to_num(shifts) != 0)
            self._joined = np.where(moved, carry.forwards * np.exp(shifts), np.nan)
        if self.plan.simulated or np.isfinite(self._joined).any():
            self.parity = implied_carry(plan.quotes, carry, self.premia, self._joined)
        every = smiles_of(self.parity.carry, self.early, nothing)
        judged = self._stale | (before.reasons == "")  # the model's smiles may not reach the rest
        self._stale = stale_quotes(every, every.mids - model) & judged
        after = (
            smiles_of(self.parity.carry, self.early, self._stale) if self._stale.any() else every
        )
        common = np.intersect1d(before.used, after.used)
        change = (after.mids - before.mids)[common]
        if change.any() or not len(common) == len(before.used) == len(after.used):
            self._take(after)
        self.smiles = after
        discounts = np.log(self.parity.carry.discounts / carry.discounts)
        return float(np.hypot(_rms(change), _rms(discounts) / 2)) if len(common) else np.inf

    def _measure(self, tracker: ProgressMeter, share: float) -> None:
        with tracker.stage("refining", share * (0.25 if self.plan.simulated else 1)) as report:
            self._measure_defects(report)
        if self.plan.simulated:
            with tracker.stage("premia", share * 0.75) as report:
                self._measure_premia(True, report)

    def _measure_defects(self, report: Report) -> None:
        surface, guess = self._surface, self.found.guess
        precise, stderr = surface.precise(*guess, report)
        self._defects = surface.nodes.at_all(precise - surface.quick(*guess))
        self._noise = surface.nodes.at_all(stderr)

    def _measure_premia(self, precise: bool, report: Report) -> None:
        plan, quotes, smiles, carry = self.plan, self.plan.quotes, self.smiles, self.parity.carry
        model = market_json(plan, self.found.guess, carry)["model"]
        pairs = pairs_of(quotes)
        self.premia = premia_of(
            (RoughBergomi if "eta" in model else RoughHeston).model_validate(model),
            smiles,
            carry,
            np.unique(np.concatenate([smiles.used, pairs, quotes.partners[pairs]])),
            precise=precise,
            seed=plan.request.seed,
            runner=self._runner,
            report=report,
        )
        if any(carry.dividends):
            plain = (self.volatilities() - self._cash).clip(min=1e-4)
            unit = (carry.forwards * carry.discounts)[quotes.expiries]
            value = time_value(smiles.k, plain * quotes.roots) + self.premia.cash / unit
            found, higher = (
                deviation_of(smiles.k, value + more / unit) / quotes.roots
                for more in (0.0, self.premia.cash_stderr)
            )
            self._cash, self._cash_noise = np.nan_to_num([found - plain, higher - found])


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))

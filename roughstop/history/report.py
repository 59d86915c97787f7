"""From the fitted parameters to a market, and to what shows how well they fit."""

import math
from collections.abc import Iterator
from functools import cached_property
from statistics import fmean
from typing import Any

import numpy as np

from roughstop.arrays import Array, Indexes
from roughstop.history.curves import own_curve, patterned_curve
from roughstop.history.likelihood import Guess, Likelihood
from roughstop.history.plan import HistoryPlan
from roughstop.history.series import YEAR
from roughstop.market.calendar import DAY
from roughstop.schema.fitted import HistoryFit, VariogramPoint

_LAGS = 24
_LEAST_PAIRS = 20


class Fitted:
    """A history beside the model that was fitted to it."""

    def __init__(self, plan: HistoryPlan, likelihood: Likelihood, guess: Guess) -> None:
        self.plan, self.guess, self._likelihood, self._series = plan, guess, likelihood, plan.series
        series = plan.series
        self._residuals = guess.factor(series.prices) - likelihood.pattern(guess, series.steps)

    def mean_prices(self, steps: Indexes) -> Array:
        """The pattern in money: its mean over the history's own residuals (Duan's smearing).

        That needs no sigma, which a history tells poorly if the price reverts slowly.
        """
        up, down = (math.log(np.exp(sign * self._residuals).mean()) for sign in (1, -1))
        pattern = self._likelihood.pattern(self.guess, steps)
        if not self.guess.sinh_scale:
            return np.exp(pattern + up)
        return math.exp((up + down) / 2) * self.guess.price(pattern + (up - down) / 2)

    def market(self) -> dict[str, Any]:
        """What is to be posted to /price, with a contract."""
        request, guess, held = self.plan.request, self.guess, self.plan.request.model
        model: dict[str, Any] = {"type": held.type, "spot": float(self._series.prices[-1])}
        model |= {"alpha": guess.alpha, "lambda": guess.decay, "sigma": guess.sigma}
        given = held.model_dump(mode="json", exclude_none=True, exclude={"spikes"})
        model |= {"spikes": dict(guess.spikes)} if guess.spikes else {}
        model |= {"sinh_scale": guess.sinh_scale} if guess.sinh_scale else {}
        model |= given
        if not held.forward_curve:
            model["forward_curve"] = own_curve(self.plan, self.mean_prices)
        elif held.curve_shape == "pattern":
            del model["curve_shape"]
            model["forward_curve"] = patterned_curve(
                self.plan, held.forward_curve, self.mean_prices, additive=bool(guess.sinh_scale)
            )
        if self._series.dated:
            pattern = model.get("pattern") or self._pattern()
            pattern.pop("stand_in", None)
            if not held.forward_curve:
                pattern["stand_in"] = fmean(each["value"] for each in model["forward_curve"])
            model["pattern"] = pattern
        given = request.model_dump(mode="json", include={"rate", "underlying", "timezone"})
        rest = {"valuation_date": self.plan.valuation_date, "rate": given["rate"] or 0.0}
        return given | rest | {"model": model}

    def _pattern(self) -> dict[str, Any]:
        """The mean price at each step of the week over the last year, and in each month."""
        series, week = self._series, 7 * self._series.per_day
        (steps, prices), whole_weeks = self._last_year, slice(52 * week)
        found = {"week": _means_by(steps[whole_weeks] % week, prices[whole_weeks])}
        if series.yearly:
            found["months"] = self._months()
        return {name: [float(f"{p:.6g}") for p in values] for name, values in found.items()}

    @cached_property
    def _last_year(self) -> tuple[Indexes, Array]:
        """Its steps, from the latest back, and the mean price at each."""
        steps = self._series.steps[-1] - np.arange(round(1 / self._series.step))
        return steps, self.mean_prices(steps)

    def _months(self) -> list[float]:
        steps, prices = self._last_year
        return _means_by((steps / self._series.per_day % YEAR * 12 // YEAR).astype(np.intp), prices)

    def week(self) -> Array:
        """The mean price at each step of the last week."""
        return self.mean_prices(self._series.steps[-1] - np.arange(7 * self._series.per_day))

    def fit(self, stderr: dict[str, float]) -> HistoryFit:
        series, weekdays, months = self._series, None, None
        if series.dated:
            steps, prices = self._last_year
            weekdays = _means_by(series.weekday_of(steps), prices)
            months = self._months() if series.yearly else None
        return HistoryFit(
            stderr=stderr,
            variogram=list(self._variogram()),
            used=len(series.steps),
            fitted=list(stderr),
            weekdays=weekdays,
            months=months,
            spread=self._spread(),
        )

    def _spread(self) -> float:
        guess = self.guess
        usual = float(np.median(guess.factor(self._series.prices)))
        return float(np.ptp(guess.price(np.array([usual - guess.sigma, usual + guess.sigma])))) / 2

    def _variogram(self) -> Iterator[VariogramPoint]:
        series = self._series
        values = np.full(np.ptp(series.steps) + 1, np.nan)
        values[series.steps - series.steps[0]] = self._residuals
        least = int(np.diff(series.steps).min())
        longest = max(min(len(values) / 4, 91 * DAY / series.step) / least, 8)
        lags = least * np.unique(np.geomspace(1, longest, _LAGS).round().astype(np.intp))
        for lag, model in zip(
            lags.tolist(), self.guess.variogram(lags.astype(float) * series.step), strict=True
        ):
            moves = values[lag:] - values[:-lag]
            if (moves := moves[~np.isnan(moves)]).size >= _LEAST_PAIRS:
                data = float(np.square(moves).mean()) / 2
                yield VariogramPoint(lag=lag * series.step, data=data, model=model)


def _means_by(groups: Indexes, values: Array) -> list[float]:
    return list((np.bincount(groups, values) / np.bincount(groups)).tolist())

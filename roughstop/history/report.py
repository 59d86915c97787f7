"""The result of fitting a history: a market to price in, and the figures that show the fit."""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from statistics import fmean
from typing import Any

import numpy as np

from roughstop.arrays import Array, Indexes
from roughstop.history.curves import own_curve, patterned_curve
from roughstop.history.likelihood import Likelihood, PowerParameters
from roughstop.history.plan import HistoryPlan
from roughstop.history.series import YEAR
from roughstop.market.calendar import DAY
from roughstop.schema.fitted import HistoryFit, VariogramPoint

_LAGS = 24  # of the variogram, at most
_LEAST_PAIRS = 20  # of prices, for a lag to be shown


class FittedHistory:
    """A history beside the model that was fitted to it."""

    def __init__(
        self, plan: HistoryPlan, likelihood: Likelihood, parameters: PowerParameters
    ) -> None:
        self.plan, self.parameters, self._series = plan, parameters, plan.series
        self._pattern_at = partial(likelihood.pattern, parameters)
        self._factor = parameters.factor(plan.series.prices)
        self._residuals = self._factor - self._pattern_at(plan.series.steps)

    def mean_prices(self, steps: Indexes) -> Array:
        """Returns the mean of price(m + e) at each step, over the history's own residuals e.

        This smearing estimate (Duan, 1983) needs no sigma, which a history determines poorly if the
        price reverts slowly. The means of exp(e) and exp(−e) are all that it takes.
        """
        up, down = (math.log(np.exp(sign * self._residuals).mean()) for sign in (1, -1))
        pattern = self._pattern_at(steps)
        if not self.parameters.sinh_scale:
            return np.exp(pattern + up)
        return math.exp((up + down) / 2) * self.parameters.price(pattern + (up - down) / 2)

    def market(self) -> dict[str, Any]:
        """Returns the market, which with a contract is a request to /price.

        It repeats whatever the request gave. Without a forward curve, the history's stands in.
        """
        request, p, held = self.plan.request, self.parameters, self.plan.request.model
        model: dict[str, Any] = {"type": held.type, "spot": float(self._series.prices[-1])}
        model |= {"alpha": p.alpha, "lambda": p.decay, "sigma": p.sigma}
        model |= {"spikes": dict(p.spikes)} if p.spikes else {}
        model |= {"sinh_scale": p.sinh_scale} if p.sinh_scale else {}
        model |= held.model_dump(mode="json", exclude_none=True, exclude={"spikes"})
        if not held.forward_curve:
            model["forward_curve"] = own_curve(self.plan, self.mean_prices)
        elif held.curve_shape == "pattern":
            del model["curve_shape"]
            model["forward_curve"] = patterned_curve(
                self.plan, held.forward_curve, self.mean_prices, additive=bool(p.sinh_scale)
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
        """Returns the last year's mean prices by step of the week and by month, as a `Pattern`."""
        series, week = self._series, 7 * self._series.per_day
        (steps, prices), whole_weeks = self._last_year, slice(52 * week)
        means = {"week": _means_by(steps[whole_weeks] % week, prices[whole_weeks])}
        if series.yearly:
            means["months"] = self._months()
        return {name: [float(f"{p:.6g}") for p in values] for name, values in means.items()}

    @cached_property
    def _last_year(self) -> tuple[Indexes, Array]:
        """The steps of the year up to the last price, latest first, and the mean price at each."""
        steps = self._series.steps[-1] - np.arange(round(1 / self._series.step))
        return steps, self.mean_prices(steps)

    def _months(self) -> list[float]:
        steps, prices = self._last_year
        return _means_by((steps / self._series.per_day % YEAR * 12 // YEAR).astype(np.intp), prices)

    def week(self) -> Array:
        """Returns the mean price at each step of the history's last week."""
        return self.mean_prices(self._series.steps[-1] - np.arange(7 * self._series.per_day))

    def fit(self, stderr: dict[str, float]) -> HistoryFit:
        """Returns the result's `fit`, given the standard errors of the free parameters."""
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
        """Returns half the range of prices from one sigma below the median to one sigma above."""
        median, sigma = np.median(self._factor), self.parameters.sigma
        return float(np.ptp(self.parameters.price(np.array([median - sigma, median + sigma])))) / 2

    def _variogram(self) -> Iterator[VariogramPoint]:
        """Yields the residuals' variogram beside the model's, at lags up to about three months."""
        series = self._series
        values = np.full(np.ptp(series.steps) + 1, np.nan)
        values[series.steps - series.steps[0]] = self._residuals
        least = int(np.diff(series.steps).min())
        longest = max(min(len(values) / 4, 91 * DAY / series.step) / least, 8)
        lags = least * np.unique(np.geomspace(1, longest, _LAGS).round().astype(np.intp))
        modelled = self.parameters.variogram(lags.astype(float) * series.step)
        for lag, model in zip(lags.tolist(), modelled, strict=True):
            moves = values[lag:] - values[:-lag]
            if (moves := moves[~np.isnan(moves)]).size >= _LEAST_PAIRS:
                data = float(np.square(moves).mean()) / 2
                yield VariogramPoint(lag=lag * series.step, data=data, model=model)


def _means_by(groups: Indexes, values: Array) -> list[float]:
    return list((np.bincount(groups, values) / np.bincount(groups)).tolist())

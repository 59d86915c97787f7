"""The result of fitting a history: a market to price in, and the figures that show the fit."""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from statistics import fmean
from typing import Any

import numpy as np

from roughstop.arrays import Array, Indexes
from roughstop.history.curves import own_curve, patterned_curve, returning_curve
from roughstop.history.distribution import distribution_of
from roughstop.history.likelihood import Likelihood, PowerParameters
from roughstop.history.link import HistoryLink
from roughstop.history.plan import HistoryPlan
from roughstop.history.series import YEAR
from roughstop.market.calendar import DAY, Calendar
from roughstop.schema.fitted import HistoryFit, PriceDistribution, VariogramPoint
from roughstop.schema.times import SAME_TIME

_LAGS = 24  # of the variogram, at most
_LEAST_PAIRS = 20  # of prices, for a lag to be shown
_RECENT_DAYS, _RECENT_HOURS = 60, 168  # the prices that the market keeps


class FittedHistory:
    """A history beside the model that was fitted to it."""

    def __init__(
        self,
        plan: HistoryPlan,
        likelihood: Likelihood,
        parameters: PowerParameters,
        link: HistoryLink | None = None,
    ) -> None:
        self.plan, self.parameters, self._series = plan, parameters, plan.series
        self._link, self.link_points = link, link.points if link else []
        self._pattern_at = (
            partial(plan.series.pattern, link.factor)
            if link
            else partial(likelihood.pattern, parameters)
        )
        self._factor = parameters.factor(plan.series.prices)
        self._residuals = self._factor - self._pattern_at(plan.series.steps)

    def mean_prices(self, steps: Indexes) -> Array:
        """Returns the mean of price(m + e) at each step, over the history's own residuals e.

        This smearing estimate (Duan, 1983) needs no sigma, which a history determines poorly if the
        price reverts slowly. The means of exp(e) and exp(−e) are all that it takes. A link
        was fitted to a normal e, and takes its means over that.
        """
        if line := self.parameters.link:
            return line.mean(self._pattern_at(steps), self.parameters.sigma**2)[0]
        up, down = (math.log(np.exp(sign * self._residuals).mean()) for sign in (1, -1))
        pattern = self._pattern_at(steps)
        if not self.parameters.sinh_scale:
            return np.exp(pattern + up)
        return math.exp((up + down) / 2) * self.parameters.price(pattern + (up - down) / 2)

    @cached_property
    def distribution(self) -> PriceDistribution:
        """The history's prices beside the model's, whose mean at each step is the pattern's."""
        series = self._series
        return distribution_of(series.prices, self.parameters, self.mean_prices(series.steps))

    def market(self) -> dict[str, Any]:
        """Returns the market, which with a contract is a request to /price.

        It repeats whatever the request gave. Without a forward curve, the history's stands in.
        """
        request, p, held = self.plan.request, self.parameters, self.plan.request.model
        model: dict[str, Any] = {"type": held.type, "spot": float(self._series.prices[-1])}
        model |= {"alpha": p.alpha, "lambda": p.decay, "sigma": p.sigma}
        model |= {"spikes": dict(p.spikes)} if p.spikes else {}
        model |= {"sinh_scale": p.sinh_scale} if p.sinh_scale else {}
        model |= held.model_dump(mode="json", exclude_none=True, exclude={"spikes", "link"})
        model |= {"link": [dict(each) for each in self.link_points]} if self._link else {}
        if not held.forward_curve:
            model["forward_curve"] = own_curve(self.plan, self.mean_prices)
        elif held.curve_shape == "pattern":
            del model["curve_shape"]
            quotes = held.forward_curve
            model["forward_curve"] = patterned_curve(self.plan, quotes, self.mean_prices, p)
        if self._series.dated:
            pattern = model.get("pattern") or self._pattern()
            pattern.pop("stand_in", None)
            model["pattern"] = pattern
            if not held.recent_prices and (recent := self._recent_prices()):
                model["recent_prices"] = recent
            if not held.forward_curve:
                if "recent_prices" in model and not held.pattern:
                    model["forward_curve"] = returning_curve(self.plan, model)
                pattern["stand_in"] = fmean(each["value"] for each in model["forward_curve"])
        given = request.model_dump(mode="json", include={"rate", "underlying", "timezone"})
        rest = {"valuation_date": self.plan.valuation_date, "rate": given["rate"] or 0.0}
        return given | rest | {"model": model}

    def _recent_prices(self) -> list[dict[str, Any]]:
        """Returns the last prices, unless the valuation or a held spot comes before them."""
        series, request = self._series, self.plan.request
        last = slice(-_RECENT_HOURS if series.per_day > 1 else -_RECENT_DAYS, None)
        pairs = zip(series.steps[last].tolist(), series.prices[last].tolist(), strict=True)
        found = [{"time": series.time_of(step), "value": price} for step, price in pairs]
        calendar = Calendar.of(self.plan.valuation_date, request.timezone)
        latest = SAME_TIME if request.model.spot is None else -SAME_TIME
        return [each for each in found if calendar.years(each["time"]) < latest]

    def _pattern(self) -> dict[str, Any]:
        """Returns the last year's mean prices by step of the week and by month, as a `Pattern`."""
        series, week = self._series, 7 * self._series.per_day
        (steps, prices), whole_weeks = self._last_year, slice(52 * week)
        means = {"week": _means_by(steps[whole_weeks] % week, prices[whole_weeks])}
        if series.yearly:
            means["months"] = self._months()
        found: dict[str, Any] = {name: _rounded(values) for name, values in means.items()}
        if series.shapes and series.shapes.weight:
            by_month = _means_by(series.shapes.month_of(steps) * week + steps % week, prices)
            found["monthly_weeks"] = [_rounded(by_month[at * week :][:week]) for at in range(12)]
        return found

    @cached_property
    def _last_year(self) -> tuple[Indexes, Array]:
        """The steps of the year up to the last price, latest first, and the mean price at each."""
        steps = self._series.steps[-1] - np.arange(round(1 / self._series.step))
        return steps, self.mean_prices(steps)

    def _months(self) -> list[float]:
        steps, prices = self._last_year
        twelfths = steps / self._series.per_day % YEAR * 12 // YEAR
        return _means_by(twelfths.astype(np.intp), prices)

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
            fitted=list(stderr) + ["link"] * bool(self._link and self._link.fitted),
            weekdays=weekdays,
            months=months,
            spread=self._spread(),
            distribution=self.distribution,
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


def _rounded(prices: list[float]) -> list[float]:
    return [float(f"{each:.6g}") for each in prices]

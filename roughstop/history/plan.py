"""Recognises and checks a request to fit the power model to a history. It needs no torch."""

from dataclasses import dataclass

import numpy as np
from pydantic import ValidationError

from roughstop.errors import FieldError, InvalidRequest
from roughstop.history.series import PriceSeries
from roughstop.planning.dated import market_time_faults
from roughstop.schema.calibration import MODELS_TO_FIT
from roughstop.schema.history import HistoryRequest
from roughstop.schema.messages import refusal
from roughstop.schema.power import beside_a_link
from roughstop.schema.request import fold_type

_LEAST_PRICES = 56  # if they are daily; hourly ones must be four times as many
_SECONDS_A_STEP = 0.004


@dataclass(frozen=True)
class HistoryPlan:
    """A checked request. `series` leaves out the `later` prices, those after the valuation."""

    request: HistoryRequest
    series: PriceSeries
    later: int

    @property
    def valuation_date(self) -> str | None:
        """The request's valuation date, or else the time of the last price if that is a date."""
        last = self.series.time_of(self.series.steps[-1])
        return self.request.valuation_date or (last if isinstance(last, str) else None)

    @property
    def seconds(self) -> float:
        """An estimate of the fit's time on one core."""
        return 1 + _SECONDS_A_STEP * self.series.years / self.series.step

    @property
    def result_bytes(self) -> int:
        """An upper estimate of the result's size as JSON."""
        long = self.series.per_day > 1 or self.request.model.curve_shape == "pattern"
        curve = 380_000 if long else 60_000
        return 40_000 + curve + 2 * len(self.request.model_dump_json(exclude={"history"}))


def is_a_history(data: object) -> bool:
    """Returns whether a request to calibrate is for a history, by its model or else by its data.

    Raises:
        InvalidRequest: if it asks to fit the power model to option quotes.
    """
    if not isinstance(data, dict):
        return isinstance(data, HistoryRequest)
    model = fold_type(data.get("model"))
    power = isinstance(model, dict) and model.get("type") == "rough_electricity"
    if power and "quotes" in data and "history" not in data:
        raise InvalidRequest.at(
            "/model/type",
            f"must be one of {', '.join(MODELS_TO_FIT)} for quotes; rough_electricity is fitted to "
            "a history",
        )
    return power or ("history" in data and "quotes" not in data)


def plan_history(data: object) -> HistoryPlan:
    """Checks a request, as JSON data or parsed, and puts its prices on an even grid.

    Raises:
        InvalidRequest: if the request is wrong, or its history is too short or hardly moves.
    """
    try:
        request = HistoryRequest.model_validate(data)
    except ValidationError as error:
        raise refusal(error, HistoryRequest, {}) from None
    whole = PriceSeries.of(request.history)
    series = PriceSeries.of(request.history, request.valuation_date)
    plan = HistoryPlan(request, series, len(whole.steps) - len(series.steps))
    if len(series.steps) < (least := _LEAST_PRICES * (4 if series.per_day > 1 else 1)):
        until = " up to valuation_date" if plan.later else ""
        raise InvalidRequest.at(
            "/history", f"has {len(series.steps)} prices{until}, and a fit needs {least} or more"
        )
    dated = request.model_copy(update={"valuation_date": plan.valuation_date})
    faults = list(market_time_faults(dated))
    if request.model.curve_shape and request.model.forward_curve is None:
        faults.append(FieldError("/model/curve_shape", "is that of a given forward_curve"))
    if (held := request.model).link:
        faults += beside_a_link(held.sinh_scale, held.spiky)
    moves = np.abs(np.diff(series.prices)) > 1e-9 * np.abs(series.prices).max()
    if moves.mean() < 0.25:
        detail = "hardly moves: most of its prices repeat the one before, and the model's never do"
        faults.append(FieldError("/history", detail))
    if faults:
        raise InvalidRequest(faults)
    return plan

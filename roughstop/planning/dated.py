"""Checking the times of a request: that they can be placed, and where they lie."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

from roughstop.errors import FieldError
from roughstop.market.calendar import Calendar
from roughstop.market.market import Points, current_points
from roughstop.planning.terms import Terms
from roughstop.schema.calibration import CalibrationRequest, ShareToFit
from roughstop.schema.fields import MAX_YEARS
from roughstop.schema.history import HistoryRequest
from roughstop.schema.models import EquityParameters
from roughstop.schema.payoffs import PAYOFFS
from roughstop.schema.request import PriceRequest
from roughstop.schema.result import ResultWarning
from roughstop.schema.times import LEAST_MATURITY, SAME_TIME

_Dated = PriceRequest | CalibrationRequest | HistoryRequest

_ZERO_CURVES = ("/rate", "/model/dividend_yield")


def _curves(request: _Dated) -> dict[str, Points]:
    """Returns each curve of the request by its JSON pointer."""
    fields = {"/rate": request.rate} | {f"/model/{name}": value for name, value in request.model}
    for other in ("dividends", "weights", "forwards", "link", "recent_prices"):
        fields.pop(f"/model/{other}", None)
    return {pointer: value for pointer, value in fields.items() if isinstance(value, list)}


def _market_times(request: _Dated) -> Iterator[tuple[str, float | str]]:
    for pointer, points in _curves(request).items():
        times = [each.time for each in points]
        yield from ((f"{pointer}/{index}/time", time) for index, time in enumerate(times))
    if isinstance(request.model, EquityParameters | ShareToFit):
        for index, each in enumerate(request.model.dividends):
            ex_date = each.time[:10] if isinstance(each.time, str) else each.time
            yield f"/model/dividends/{index}/time", ex_date


def market_time_faults(request: _Dated) -> Iterator[FieldError]:
    """Yields what keeps the times of curves and dividends from being put into years."""
    yield from _placing(request, _market_times(request), True)


def contract_time_faults(
    request: PriceRequest, terms: Terms, with_market: bool = False
) -> Iterator[FieldError]:
    """Yields what keeps a part's times, and perhaps the market's, from being put into years."""
    listed = chain(terms.pointed_times(), _swing_times(terms))
    market = _market_times(request) if with_market else ()
    yield from _placing(request, chain([("/maturity", terms.expiry)], listed, market), with_market)


def _swing_times(terms: Terms) -> Iterator[tuple[str, float | str]]:
    for name, field, key in (
        ("periods", "until", "until"),
        ("steps", "first", "from"),
        ("taken", "time", "time"),
    ):
        for index, each in enumerate(getattr(terms.swing, name, None) or []):
            yield f"/swing/{name}/{index}/{key}", getattr(each, field)


def _placing(
    request: _Dated, times: Iterable[tuple[str, float | str]], curves: bool
) -> Iterator[FieldError]:
    """Yields the faults of times, given by pointer, and with `curves` any repeated point."""
    calendar = Calendar.for_request(request)
    for pointer, time in times:
        try:
            years = calendar.years(time)
        except ValueError as error:
            yield FieldError(pointer, str(error))
            return  # one remedy serves them all
        if pointer == "/maturity" and years < LEAST_MATURITY:
            assert calendar.valuation is not None
            yield FieldError(
                pointer,
                f"the option has expired by the valuation, {calendar.valuation.isoformat()} (a "
                "bare date is 16:00); give a later maturity or an earlier valuation_date",
            )
        elif pointer == "/maturity" and years > MAX_YEARS:
            yield FieldError(pointer, f"must be within {MAX_YEARS:g} years of valuation_date")
    for pointer, points in _curves(request).items() if curves else ():
        current = current_points(points, calendar)
        placed = sorted((calendar.years(each.time), str(each.time)) for each in current)
        for (earlier, _), (later, name) in pairwise(placed):
            if later - earlier <= SAME_TIME:
                yield FieldError(pointer, f"has two points at time {name}; keep one")
                break


def past_warnings(request: _Dated) -> Iterator[ResultWarning]:
    """Warns of zero rates and smiles whose dates have passed, as they do in an older market."""
    calendar, curves = Calendar.for_request(request), _curves(request)
    timed = {name: [each.time for each in curves.get(name, [])] for name in _ZERO_CURVES}
    timed["/surface"] = [each.time for each in getattr(request, "surface", None) or []]
    past = {
        pointer.rpartition("/")[2]: sum(
            isinstance(each, str) and calendar.years(each) < -SAME_TIME for each in times
        )
        for pointer, times in timed.items()
    }
    if counts := [f"{count:,} of {name}" for name, count in past.items() if count]:
        yield ResultWarning(
            code="past_points",
            detail=f"Points before the valuation were left out: {', '.join(counts)}. The others "
            "keep their rates and volatilities, so an earlier day's market may be out of date.",
        )


def clock_warnings(request: _Dated, times: Iterable[float | str]) -> Iterator[ResultWarning]:
    """Warns where the expiries and exercise times may not lie at the hour that was meant."""
    clocks = {each[11:19] for each in times if isinstance(each, str)}
    in_utc = (request.valuation_date or "").endswith("+00:00")
    if "" in clocks and in_utc and request.timezone is None:
        yield ResultWarning(
            code="utc_close",
            detail="The valuation is in UTC, so dates without a time close at 16:00 UTC. Give the "
            'market\'s timezone, such as "America/New_York", to have them close at 16:00 there.',
        )
    if clocks == {"00:00:00"}:
        yield ResultWarning(
            code="midnight",
            detail="The contract's times are at 00:00, the start of their day. For its close at "
            "16:00, give the dates without a time.",
        )


def double_exercise_faults(terms: Terms) -> Iterator[FieldError]:
    if terms.exercise is not None and terms.exercise_dates is not None:
        yield FieldError("/exercise_dates", "cannot stand beside exercise; keep one of the two")


def exercise_faults(request: PriceRequest, terms: Terms) -> Iterator[FieldError]:
    """Yields what is wrong with a part's `exercise` under the model, and times after maturity."""
    calendar = Calendar.for_request(request)
    style, maturity = terms.exercise, calendar.years(terms.expiry)
    yield from double_exercise_faults(terms)
    if style == "american" and (terms.swing or terms.storage):
        yield FieldError(
            "/exercise",
            f"cannot be american in a {'swing' if terms.swing else 'storage'}, whose limits are "
            "for each date. List the contract's exercise times, or give exercise_dates",
        )
    elif style == "american" and not isinstance(request.model, EquityParameters):
        reason = (
            "sample paths are known only at their own points"
            if request.model.conditioning == "none"
            else "a rough path spikes on every scale, so more dates have no useful limit"
        )
        yield FieldError(
            "/exercise",
            f"american is for equities only: {reason}. List the contract's exercise times, or "
            "give exercise_dates",
        )
    elif style == "american" and not PAYOFFS[terms.payoff].sign:
        yield FieldError(
            "/exercise",
            "american is for puts and calls, whose cost of waiting for the next date has a known "
            "bound. List the exercise times, or give exercise_dates",
        )
    for pointer, time in terms.pointed_times():
        if calendar.years(time) > maturity + SAME_TIME:
            yield FieldError(
                pointer,
                f"lies after the maturity, {terms.expiry}; drop it, or move the maturity",
            )

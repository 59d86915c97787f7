"""From JSON data to a checked plan: the one door through which every request passes."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
from pydantic import ValidationError

from roughstop.errors import FieldError, InvalidRequest
from roughstop.jsonio import plain_value
from roughstop.market.calendar import Calendar
from roughstop.market.market import Market
from roughstop.planning.dated import calendar_faults, exercise_faults
from roughstop.planning.limits import exceeded_limits
from roughstop.planning.plan import Plan, make_plan, settings_in_use
from roughstop.planning.terms import market_of
from roughstop.schema.messages import explain
from roughstop.schema.models import OwnPaths
from roughstop.schema.policies import POLICIES
from roughstop.schema.request import MAX_DATES, PriceRequest
from roughstop.storage import PathShape

_MAX_ERRORS = 20
_ON_A_POINT = 1e-4  # steps
_MAX_GROWTH = 20.0  # of |rate|·maturity, so that discount factors stay well inside float32

PathLookup = Callable[[str], PathShape | None]


def parse_request(body: object, path_shape: PathLookup | None = None) -> PriceRequest:
    """Check a request and fill in its defaults, or raise `InvalidRequest`.

    `path_shape` looks up an uploaded set by its id, for the `paths` model.
    """
    return plan_request(read_fields(body), path_shape).filled_request()


def plan_request(request: PriceRequest, path_shape: PathLookup | None) -> Plan:
    """The checked plan of a request whose path set, if it has one, is stored."""
    shape = None
    if isinstance(request.model, OwnPaths) and request.model.id and path_shape:
        shape = path_shape(request.model.id)
    return checked_plan(request, shape)


def read_fields(body: object) -> PriceRequest:
    """Check each field on its own."""
    if isinstance(body, PriceRequest):
        return body
    try:
        return PriceRequest.model_validate(_plain(body))
    except ValidationError as error:
        raise InvalidRequest(map(explain, error.errors()[:_MAX_ERRORS])) from None


def checked_plan(request: PriceRequest, shape: PathShape | None) -> Plan:
    """Check the fields against each other and against the limits."""
    if faults := list(calendar_faults(request)):
        raise InvalidRequest(faults[:_MAX_ERRORS])
    market = market_of(request)
    maturity = market.calendar.years(request.maturity)
    faults = [
        *exercise_faults(request, market.calendar),
        *_payoff_faults(request),
        *_policy_faults(request),
        *_growth_faults(market, maturity),
        *_path_faults(request, shape, market.calendar),
        *request.model.faults(maturity),
    ]
    if not faults:
        plan = make_plan(request, shape)
        faults = list(exceeded_limits(plan))
        if not faults:
            return plan
    raise InvalidRequest(faults[:_MAX_ERRORS])


def _plain(value: object) -> object:
    """JSON data from what Python callers pass: arrays, tuples, NumPy numbers; null is absent."""
    if hasattr(value, "tolist"):
        return plain_value(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value


def _payoff_faults(request: PriceRequest) -> Iterator[FieldError]:
    payoff = request.payoff
    if payoff in ("put", "call"):
        if request.strikes is None:
            yield FieldError("/strikes", f"is required for a {payoff}")
        for index, strike in enumerate(request.strikes or []):
            if request.model.positive and strike <= 0:
                yield FieldError(f"/strikes/{index}", "must be above 0, as this model's spot is")
    elif request.strikes is not None:
        yield FieldError("/strikes", f"would be ignored: the {payoff} payoff has no strike")
    polynomial = request.polynomial
    if payoff != "polynomial" and polynomial is not None:
        yield FieldError("/polynomial", "would be ignored: set payoff to 'polynomial'")
    elif payoff == "polynomial" and not (polynomial and polynomial.terminal + polynomial.running):
        yield FieldError("/polynomial", "needs 'terminal' or 'running' coefficients")


def _policy_faults(request: PriceRequest) -> Iterator[FieldError]:
    kind, used = POLICIES[request.policy], settings_in_use(request)
    for name in request.settings.model_dump(exclude_none=True):
        if name not in used:
            yield FieldError(
                f"/settings/{name}",
                f"would be ignored by the {request.policy} policy on the {request.model.type} "
                f"model, which reads {', '.join(sorted(used)) or 'no settings'}",
            )
    if request.N is not None and not kind.min_level <= request.N <= kind.max_level:
        yield FieldError(
            "/N",
            f"must be a whole number in [{kind.min_level}, {kind.max_level}] "
            f"for the {request.policy} policy",
        )
    if kind.features is None and request.model.conditioning == "none":
        yield FieldError(
            "/policy",
            f"{request.policy} needs a model's forward curve, which sample paths do not give; "
            "use deep or linear",
        )


def _growth_faults(market: Market, maturity: float) -> Iterator[FieldError]:
    curves = filter(None, (market.rate, market.dividend_yield))
    whole = np.array([0.0, maturity])
    if sum(np.abs(each.integrals(each.pieces(whole)[0])).sum() for each in curves) > _MAX_GROWTH:
        yield FieldError(
            "/maturity", f"(|rate| + |dividend_yield|) × maturity must be at most {_MAX_GROWTH:g}"
        )


def _path_faults(
    request: PriceRequest, shape: PathShape | None, calendar: Calendar
) -> Iterator[FieldError]:
    if not isinstance(request.model, OwnPaths):
        return
    if shape is None:
        yield FieldError("/model/id", "must be the id of a path set; POST /paths uploads one")
    elif request.exercise is not None:
        step = calendar.years(request.maturity) / shape.steps
        for index, time in enumerate(
            request.exercise if isinstance(request.exercise, list) else []
        ):
            point = max(calendar.years(time) / step, 0)
            if abs(point - round(point)) > _ON_A_POINT:
                yield FieldError(
                    f"/exercise/{index}",
                    f"must be one of the set's times, which lie {step:.9g} years apart",
                )
    elif shape.steps % (request.exercise_dates or shape.steps):
        yield FieldError("/exercise_dates", f"must divide the set's {shape.steps} steps")
    elif (request.exercise_dates or shape.steps) > MAX_DATES:
        yield FieldError(
            "/exercise_dates",
            f"must be given, as a divisor of the set's {shape.steps} steps up to {MAX_DATES:,}",
        )

"""Checks of a request's fields against each other."""

from collections.abc import Iterator

import numpy as np

from roughstop.errors import FieldError
from roughstop.market.calendar import Calendar
from roughstop.market.market import Market
from roughstop.planning.plan import settings_in_use
from roughstop.schema.models import OwnPaths
from roughstop.schema.policies import POLICIES
from roughstop.schema.request import MAX_DATES, PriceRequest
from roughstop.storage import PathShape

_ON_A_POINT = 1e-4  # steps
_MAX_GROWTH = 20.0  # of |rate|·maturity, so that discount factors stay well inside float32

NOT_POSITIVE = "must be above 0, as this model's spot is"


def payoff_faults(request: PriceRequest) -> Iterator[FieldError]:
    payoff = request.payoff
    if payoff in ("put", "call"):
        if request.strikes is None:
            yield FieldError("/strikes", f"is required for a {payoff}")
        for index, strike in enumerate(request.strikes or []):
            if request.model.positive and strike <= 0:
                yield FieldError(f"/strikes/{index}", NOT_POSITIVE)
    elif request.strikes is not None:
        yield FieldError("/strikes", f"would be ignored: the {payoff} payoff has no strike")
    polynomial = request.polynomial
    if payoff != "polynomial" and polynomial is not None:
        yield FieldError("/polynomial", "would be ignored: set payoff to 'polynomial'")
    elif payoff == "polynomial" and not (polynomial and polynomial.terminal + polynomial.running):
        yield FieldError("/polynomial", "needs 'terminal' or 'running' coefficients")


def policy_faults(request: PriceRequest) -> Iterator[FieldError]:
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


def growth_faults(market: Market, maturity: float) -> Iterator[FieldError]:
    curves = filter(None, (market.rate, market.dividend_yield))
    whole = np.array([0.0, maturity])
    if sum(np.abs(each.integrals(each.pieces(whole)[0])).sum() for each in curves) > _MAX_GROWTH:
        yield FieldError(
            "/maturity", f"(|rate| + |dividend_yield|) × maturity must be at most {_MAX_GROWTH:g}"
        )


def path_faults(
    request: PriceRequest, shape: PathShape | None, calendar: Calendar
) -> Iterator[FieldError]:
    if not isinstance(request.model, OwnPaths):
        return
    if shape is None:
        yield FieldError("/model/id", "must be the id of a path set; POST /paths uploads one")
    elif request.exercise is not None:
        step = calendar.years(request.expiry) / shape.steps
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

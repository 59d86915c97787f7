"""Checking a request for a risk report as a whole, and planning it name by name."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from roughstop.errors import MAX_FAULTS, FieldError, InvalidRequest
from roughstop.market.calendar import Calendar
from roughstop.market.market import Shift
from roughstop.planning.checks import growth_faults
from roughstop.planning.holdings import Holdings, plan_holdings
from roughstop.planning.limits import exceeded_limits
from roughstop.planning.risk_parts import RiskPart, joined_parts, parts_by_expiry
from roughstop.schema.messages import explain, pointer
from roughstop.schema.models import EquityParameters
from roughstop.schema.names import name_key, names_differ
from roughstop.schema.parameters import MAX_LOG_DEVIATION
from roughstop.schema.plain import plain_data
from roughstop.schema.risk import RiskMarket, RiskRequest

MAX_SERIES = 20_000  # combinations of name, maturity, payoff and exercise
MAX_RISK_SECONDS = 48 * 3600

_LISTED = 20  # names in a message
_TIME_BYTES = 40  # at most, of a time as JSON


@dataclass(frozen=True)
class RiskPlan:
    """A checked request, with its parts from the longest down. They depend on it alone."""

    request: RiskRequest
    parts: list[RiskPart]

    @property
    def seconds(self) -> float:
        return sum(each.seconds for each in self.parts)

    @property
    def result_bytes(self) -> int:
        """An upper estimate of the result's size as JSON."""
        request, names = self.request, len(self.request.markets)
        own = sum(2 * len((each.id or "").encode()) for each in request.positions)
        own += _TIME_BYTES * _exercise_times(request)
        each_name = 200 + max(len(name.encode()) for name in request.markets)
        sums = (names + 1) * (len(request.scenarios) + 16) * each_name
        warnings = sum(len(each.model_dump_json()) for each in request.warnings)
        return 20_000 + own + sums + warnings + len(request.positions) * (2000 + 2 * each_name)

    @property
    def part_bytes(self) -> int:
        """An upper estimate of the size of all parts' results."""
        request = self.request
        each_part = 8000 + 280 * len(request.scenarios)
        return len(self.parts) * each_part + 600 * len(request.positions)


def _exercise_times(request: RiskRequest) -> int:
    """Returns an upper estimate of how many exercise times the positions' rows repeat."""

    def count(style: object) -> int:
        return len(style) if isinstance(style, list) else 0

    default = max(count(each.exercise or request.exercise) for each in request.markets.values())
    return sum(count(each.exercise) if each.exercise else default for each in request.positions)


def read_risk(body: object) -> RiskRequest:
    """Checks each field on its own."""
    if isinstance(body, RiskRequest):
        return body
    try:
        return RiskRequest.model_validate(plain_data(body))
    except ValidationError as error:
        errors = error.errors(include_url=False)[: MAX_FAULTS + 1]
    raise InvalidRequest(map(_explained, errors))


def _explained(error: ErrorDetails) -> FieldError:
    location = error["loc"]
    if len(location) < 3 or location[0] not in ("markets", "previous"):
        return explain(error, RiskRequest)
    if location[2] == "[key]":
        fault = explain(error | {"loc": location[:2]}, RiskRequest)
        return fault._replace(detail=f"the name {fault.detail}")
    fault = explain(error | {"loc": location[2:]}, RiskMarket)
    return fault._replace(pointer=pointer(location[:2]) + fault.pointer)


def plan_risk(body: object) -> RiskPlan:
    """Checks a request for a risk report and cuts it into parts, or raises `InvalidRequest`."""
    request = read_risk(body)
    faults, series = list[FieldError](), 0
    expiries: list[list[RiskPart]] = []
    for spec in _by_name(request):
        try:
            held = plan_holdings(request, spec["market"], spec["previous"], spec["rows"])
            faults += _holding_faults(request, held)
        except InvalidRequest as refusal:
            faults += refusal.errors
        if len(faults) > MAX_FAULTS:
            break
        if not faults:
            expiries.append(list(parts_by_expiry(request, held, spec)))
            if (series := series + len(held.series)) > MAX_SERIES:
                raise InvalidRequest.at(
                    "/positions",
                    f"has more than {MAX_SERIES:,} different combinations of name, maturity, "
                    "payoff and exercise, each of which needs a fit. Split the book by name",
                )
    if faults:
        raise InvalidRequest(dict.fromkeys(faults))
    if (seconds := sum(each.seconds for own in expiries for each in own)) > MAX_RISK_SECONDS:
        raise InvalidRequest.at(
            "/scenarios" if request.scenarios else "/positions",
            f"the estimated work is {seconds / 3600:,.0f} core hours; the limit is "
            f"{MAX_RISK_SECONDS // 3600}. Lower the accuracy, split the book by name, or take "
            "fewer different shifts of volatility, rate and days: more spots cost far less",
        )
    return RiskPlan(request, joined_parts(expiries, seconds))


def _by_name(request: RiskRequest) -> list[dict[str, Any]]:
    """Returns a `RiskPart.spec` for each name that has positions."""
    today, previous = _keys(request.markets, "markets"), _keys(request.previous or {}, "previous")
    only = next(iter(today)) if len(today) == 1 else None
    rows, spelt = defaultdict[str, list[int]](list), dict[str, str]()
    keys = {
        name: name_key(name) for name in {each.underlying for each in request.positions} if name
    }
    faults = list(_day_faults(request.markets, "/markets"))
    faults += _day_faults(request.previous or {}, "/previous")
    for row, position in enumerate(request.positions):
        if key := keys[position.underlying] if position.underlying else only:
            rows[key].append(row)
            spelt.setdefault(key, position.underlying or today[key])
        else:
            detail = "is required, since there are several markets"
            faults.append(FieldError(f"/positions/{row}/underlying", detail))
    for field, known in (("markets", today), ("previous", previous)):
        if known and (missing := [spelt[key] for key in rows if key not in known]):
            detail = f"has no market for {_listed(missing)}; it has {_listed(known.values())}"
            faults.insert(0, FieldError(f"/{field}", detail))
    if faults:
        raise InvalidRequest(faults)
    return [{"market": today[k], "previous": previous.get(k), "rows": v} for k, v in rows.items()]


def _keys(markets: Mapping[str, RiskMarket], field: str) -> dict[str, str]:
    """Returns the markets' names by their `name_key`."""
    found, faults = dict[str, str](), []
    for name, market in markets.items():
        if (first := found.setdefault(name_key(name), name)) != name:
            detail = f"is the same underlying as {first}; keep one of the two"
            faults.append(FieldError(pointer([field, name]), detail))
        if names_differ(name, market.underlying):
            detail = f"is {market.underlying}, but the market stands under {name}"
            faults.append(FieldError(pointer([field, name, "underlying"]), detail))
    if faults:
        raise InvalidRequest(faults)
    return found


def day_of(market: RiskMarket) -> str | None:
    """Returns the valuation's date, on the market's own clock."""
    valuation = Calendar.for_request(market).valuation
    return str(valuation.date()) if valuation else None


def _day_faults(markets: Mapping[str, RiskMarket], place: str) -> Iterator[FieldError]:
    days = defaultdict[str, list[str]](list)
    for name, market in markets.items():
        days[day_of(market) or "no valuation_date"].append(name)
    if len(days) > 1:
        fewest = sorted(days.items(), key=lambda each: len(each[1]))[:_LISTED]
        listed = "; ".join(f"{day} for {_listed(names)}" for day, names in fewest)
        yield FieldError(place, f"must all be of one day, but they have {listed}")


def _listed(names: Iterable[str]) -> str:
    every = list(names)
    more = f" and {len(every) - _LISTED:,} more" * (len(every) > _LISTED)
    return ", ".join(every[:_LISTED]) + more


def _holding_faults(request: RiskRequest, held: Holdings) -> Iterator[FieldError]:
    """Yields the limits that one name's longest option breaks, today or in a scenario."""
    plans = [each.plan for each in held.series if each.plan]
    if not (plan := max(plans, key=lambda each: each.grid.maturity, default=None)):
        return
    for fault in exceeded_limits(max(plans, key=lambda each: each.grid.steps)):
        yield FieldError("/positions", f"on {held.name}: {fault.detail}")
    maturity, scenarios = plan.grid.maturity, list(enumerate(request.scenarios))
    if not scenarios:
        return
    index, highest = max(scenarios, key=lambda each: each[1].volatility)
    if isinstance(plan.model, EquityParameters):
        volatility = math.sqrt(plan.model.peak_variance()) + highest.volatility
        if volatility * math.sqrt(maturity) > MAX_LOG_DEVIATION:
            detail = f"takes volatility × √maturity on {held.name} above {MAX_LOG_DEVIATION:g}"
            yield FieldError(f"/scenarios/{index}/volatility", f"{detail}; a point is 0.01")
    index, furthest = max(scenarios, key=lambda each: abs(each[1].rate))
    for fault in growth_faults(plan.market.shifted(Shift(rate=furthest.rate)), maturity):
        yield FieldError(f"/scenarios/{index}/rate", f"on {held.name}, {fault.detail}")

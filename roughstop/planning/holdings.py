"""The positions on one name: their checks, and a plan for each expiry, payoff and exercise."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from roughstop.contracts.path_terms import Fixings, Knock, PathTerms
from roughstop.errors import FieldError, InvalidRequest
from roughstop.market.calendar import Calendar
from roughstop.planning.book_checks import book_faults
from roughstop.planning.checks import FLOATING, surface_faults
from roughstop.planning.dated import contract_time_faults, exercise_faults
from roughstop.planning.path_checks import path_option_faults
from roughstop.planning.plan import Plan, make_plan
from roughstop.planning.terms import Terms, path_terms, terms_by_part
from roughstop.planning.warnings import CASH_INDEXES
from roughstop.schema.messages import pointer
from roughstop.schema.models import EquityParameters, OwnPaths
from roughstop.schema.names import name_key
from roughstop.schema.path_options import PATH_FIELDS, is_floating
from roughstop.schema.remembering import remembering
from roughstop.schema.request import PriceRequest
from roughstop.schema.result import ResultWarning
from roughstop.schema.risk import Position, RiskMarket, RiskRequest
from roughstop.schema.times import LEAST_MATURITY, SAME_TIME

_Options = dict[int, Position]  # by their index in the request


class Series(NamedTuple):
    """The options that differ in their strike alone, which are the positions `rows`.

    Attributes:
        plan: Their plan today; None if they expired earlier today.
        previous: Their plan in the previous market, if there is one.
        ended: What is known of the path of such expired options, if they depend on it.
    """

    rows: list[int]
    maturity: float | str
    plan: Plan | None
    previous: Plan | None
    ended: PathTerms | None = None


@dataclass(frozen=True)
class Holdings:
    """Positions on one name.

    Attributes:
        market, previous: Each market as a request to price, with the positions' defaults.
        elapsed: The years from the previous market to today's.
        lapsed: The options that expired before today.
    """

    name: str
    market: PriceRequest
    previous: PriceRequest | None
    elapsed: float
    series: list[Series]
    shares: list[int]
    lapsed: list[int]


@remembering()
def plan_holdings(
    request: RiskRequest, name: str, earlier: str | None, rows: Sequence[int]
) -> Holdings:
    """Checks and plans the positions `rows`, whose markets stand under `name` and `earlier`."""
    given, positions = request.markets[name], {row: request.positions[row] for row in rows}
    shares = [row for row, each in positions.items() if each.payoff == "share"]
    market = _as_request(request, name, given, given)
    calendar = Calendar.for_request(market)
    options = {row: each for row, each in positions.items() if each.payoff != "share"}
    ages = {row: _age(each.maturity or request.maturity, calendar) for row, each in options.items()}
    options = {row: each for row, each in options.items() if ages[row] != "earlier"}
    live = {row: each for row, each in options.items() if not ages[row]}
    _check(market, live, pointer(["markets", name]), given)
    _check_expired(market, {row: each for row, each in options.items() if ages[row]})
    plans, groups = _plans(market, live), list(_by_terms(market, options))
    previous, elapsed, before = None, 0.0, dict[int, Plan]()
    if request.previous and earlier:
        place = pointer(["previous", earlier])
        previous = _as_request(request, name, request.previous[earlier], given)
        elapsed = _elapsed(previous, market, place)
        previous = previous.model_copy(update=_from_before(previous, elapsed))
        older = {
            row: each.model_copy(
                update=_from_before(each, elapsed) | _path_before(each, previous, market, elapsed)
            )
            for row, each in options.items()
        }
        _check(previous, older, place, given)
        # Series that differ only in the fixings since then were one, and still need a plan each.
        for _, own in groups:
            before |= _plans(previous, {row: older[row] for row in own})
    series = [
        Series(
            *(own, terms.expiry, plans.get(own[0]), before.get(own[0])),
            ended=None if own[0] in plans else _ended(terms, calendar),
        )
        for terms, own in groups
    ]
    lapsed = [row for row, age in ages.items() if age == "earlier"]
    return Holdings(name, market, previous, elapsed, series, shares, lapsed)


def _as_request(
    request: RiskRequest, name: str, own: RiskMarket, today: RiskMarket
) -> PriceRequest:
    """Returns a market as a request. The options' defaults are always those of `today`."""
    listed = "european" if name_key(name) in CASH_INDEXES else "american"
    fields: dict[str, Any] = dict(own) | {
        "underlying": name,
        "payoff": request.payoff,
        "maturity": request.maturity,
        "exercise": today.exercise or request.exercise or listed,
        "accuracy": today.accuracy or request.accuracy,
        "seed": request.seed,
    }
    return PriceRequest.model_construct(**fields, policy="regression", upper_bound=False)


def _age(maturity: float | str | None, calendar: Calendar) -> str | None:
    """Returns whether an option expired `today` or `earlier`; None if it has not."""
    with suppress(ValueError):  # the checks say what keeps a date from being placed
        if calendar.valuation and maturity and (years := calendar.years(maturity)) < LEAST_MATURITY:
            return "today" if years >= calendar.midnight(calendar.valuation.date()) else "earlier"
    return None


def _elapsed(previous: PriceRequest, today: PriceRequest, place: str) -> float:
    """Returns the years between two markets, or refuses a previous one that cannot be compared.

    Markets on either side of a change to summer time may have different fixed offsets. Each then
    reads a bare date on its own clock, so the time between them is that by the clock.
    """
    now, before = Calendar.for_request(today).valuation, Calendar.for_request(previous)
    shares = all(isinstance(each.model, EquityParameters) for each in (previous, today))
    if not shares and previous.model.type != today.model.type:
        raise InvalidRequest.at(
            f"{place}/model/type", f"must be a model of the same kind as today's {today.model.type}"
        )
    if now is None or before.valuation is None:
        raise InvalidRequest.at(place, "needs a valuation_date, and so does today's market")
    try:
        years = before.years(now.isoformat())
    except ValueError:
        detail = "has no time zone, and today's has one; give both markets a timezone"
        raise InvalidRequest.at(f"{place}/valuation_date", detail) from None
    if years < 0:
        detail = f"is later than today's, {today.valuation_date}; are the two markets swapped?"
        raise InvalidRequest.at(f"{place}/valuation_date", detail)
    if now.tzinfo == before.valuation.tzinfo:
        return years
    return max(before.years(now.replace(tzinfo=None).isoformat()), 0.0)


def _from_before(terms: PriceRequest | Position, years: float) -> dict[str, Any]:
    """Returns the maturity and the exercise as they were written these years ago."""

    def earlier(time: Any) -> Any:
        if isinstance(time, list):
            return list(map(earlier, time))
        return time + years if isinstance(time, float) else time

    return {"maturity": earlier(terms.maturity), "exercise": earlier(terms.exercise)}


def _path_before(
    position: Position, previous: PriceRequest, today: PriceRequest, years: float
) -> dict[str, Any]:
    """Returns its path-dependent field as it was these years ago, without the fixings since."""
    then, now, found = Calendar.for_request(previous), Calendar.for_request(today), {}
    for name in PATH_FIELDS:
        if (given := getattr(position, name)) and given.times != "continuous":
            update = {"times": [t + years if isinstance(t, float) else t for t in given.times]}
            made = (
                old
                for old, t in zip(update["times"], given.times, strict=True)
                if now.years(t) < -SAME_TIME
            )
            since = sum(then.years(each) >= -SAME_TIME for each in made)
            if since and name != "barrier":
                update["past"] = given.past[:-since]
            found[name] = given.model_copy(update=update)
    return found


def history_warnings(series: Series, held: Holdings, strikes: int) -> Iterator[ResultWarning]:
    """Warns where the previous market and today's may not be valuing the same contract."""
    previous, rows = series.previous, list(range(strikes))
    assert previous is not None
    assert not isinstance(previous.model, OwnPaths)
    assert not isinstance(held.market.model, OwnPaths)
    path, spot = previous.contract.path, previous.model.spot
    years = map(previous.market.calendar.years, previous.origin.terms.watched)
    undated = min(years, default=math.inf) >= held.elapsed - SAME_TIME
    if isinstance(path, Fixings) and path.past and undated:
        yield ResultWarning(
            code="undated_fixings",
            detail="The times do not name the past fixings, so the explained P&L takes all of them "
            "to have been known in the previous market. Name them if one has been made since.",
            rows=rows,
        )
    today = series.plan.contract.path if series.plan else series.ended
    untouched = isinstance(today, Knock) and not today.touched_at(held.market.model.spot)
    if untouched and isinstance(path, Knock) and path.touched_at(spot):
        remedy = "leave the position out" if path.out else "give it as a plain option"
        yield ResultWarning(
            code="barrier_touched_before",
            detail=f"The previous market's spot of {spot:g} had hit the barrier of {path.level:g}, "
            "but today's figures take it to be untouched, and the explained P&L has the "
            f"difference. If it was hit, {remedy}.",
            rows=rows,
        )


def _ended(terms: Terms, calendar: Calendar) -> PathTerms | None:
    """Returns the path of options that expired today. A look at maturity sees the market's spot."""
    path = path_terms(terms, calendar)
    if isinstance(path, Knock):
        last = max(map(calendar.years, terms.watched), default=-math.inf)
        return replace(path, today=path.today or last >= calendar.years(terms.expiry) - SAME_TIME)
    return path


def _check_expired(market: PriceRequest, options: _Options) -> None:
    """Refuses options that expired today, if their path does not give their payoff."""
    faults = []
    for terms, rows in _by_terms(market, options):
        if terms.path_name:
            unplaced = [e for e in contract_time_faults(market, terms) if e.pointer != "/maturity"]
            own = unplaced or [*exercise_faults(market, terms), *path_option_faults(market, terms)]
            own = [each for each in own if each.pointer[1:].startswith(PATH_FIELDS)]
            faults += [e._replace(pointer=f"/positions/{r}{e.pointer}") for r in rows for e in own]
            struck = (r for r in rows if is_floating(terms) and options[r].strike is not None)
            faults += [FieldError(f"/positions/{r}/strike", FLOATING) for r in struck]
    if faults:
        raise InvalidRequest(faults)


def _book(market: PriceRequest, options: _Options) -> PriceRequest:
    return market.model_copy(update={"options": list(options.values())})


def _by_terms(market: PriceRequest, options: _Options) -> Iterator[tuple[Terms, list[int]]]:
    rows = list(options)
    for terms, own in terms_by_part(_book(market, options)):
        yield terms, [rows[each] for each in own]


def _plans(market: PriceRequest, options: _Options) -> dict[int, Plan]:
    """Returns the plan of each series, by its first row."""
    shared, rows = market.model_copy(update={"surface": None}), list(options)
    parts = terms_by_part(_book(market, options))
    return {rows[own[0]]: make_plan(shared, terms, None) for terms, own in parts}


def _check(market: PriceRequest, options: _Options, place: str, today: RiskMarket) -> None:
    """Raises what /price would refuse in this book, with pointers into the request for risk."""
    if isinstance(market.model, OwnPaths):
        detail = "cannot be paths, since sample paths have no fair value and no Greeks"
        raise InvalidRequest.at(f"{place}/model/type", detail)

    def placed(fault: FieldError) -> FieldError:
        if fault.pointer == "/options":
            return FieldError("/positions", f"on {market.underlying}: {fault.detail}")
        if fault.pointer.startswith("/options/"):
            return fault._replace(pointer=fault.pointer.replace("/options", "/positions", 1))
        shared = re.match("/maturity" if today.exercise else "/(maturity|exercise)", fault.pointer)
        return fault if shared else fault._replace(pointer=place + fault.pointer)

    faults = [*book_faults(_book(market, options), list(options), None), *surface_faults(market)]
    if faults:
        raise InvalidRequest(dict.fromkeys(map(placed, faults)))

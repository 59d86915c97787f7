"""What to know about a request before relying on its result, whatever its numbers are."""

import math
from collections.abc import Iterator

import numpy as np

from roughstop.market.basis import spot_basis
from roughstop.market.calendar import DAY
from roughstop.planning.book import Book
from roughstop.planning.curve_warnings import curve_warnings
from roughstop.planning.dated import clock_warnings
from roughstop.planning.own_paths import place_of
from roughstop.planning.path_checks import path_option_warnings
from roughstop.planning.plan import Plan
from roughstop.planning.volume_warnings import contract_note, volume_warnings
from roughstop.schema.models import EquityParameters, Fbm, OwnPaths
from roughstop.schema.names import name_key
from roughstop.schema.power import RoughElectricity
from roughstop.schema.result import ResultWarning
from roughstop.schema.times import SAME_TIME

_MANY_YEARS = 10
# The indexes whose listed options are European.
CASH_INDEXES = {"SPX", "XSP", "NANOS", "XEO", "NDX", "XND", "RUT", "MRUT", "DJX", "VIX"}
CASH_INDEXES |= {"NQX", "SPESG", "MXEA", "MXEF"}


def notes_on(book: Book) -> Iterator[str]:
    """Yields what some figures of this request mean, where their names could mislead."""
    request = book.request
    if isinstance(model := request.model, RoughElectricity) and model.forward_prices:
        each = "quote" if model.forwards else "point of the curve"
        how = "in proportion" if model.positive else "by as much"
        yield (
            f"This delta moves the whole forward curve with the spot, {how}: the spot alone moves "
            f"only what is exercised today. The Greeks have a delta for each {each}."
        )
    if isinstance(model, RoughElectricity) and model.recent_prices:
        yield (
            "A quote's delta, and their sum in the Greeks, hold the recent prices. Gamma and the "
            "row's own delta move them along with the quotes."
            if model.forwards
            else "Every delta moves the recent prices along with the expected ones."
        )
        if model.forward_curve and not model.returns_to_pattern:
            yield (
                "The forward curve fixes every expected price, so the recent prices only narrow "
                "the spread. Quotes, given as forwards, would leave them room within each period."
            )
    swings = request.swing or any(each.swing for each in request.options or [])
    if request.surface and (swings or request.storage or request.payoff not in ("put", "call")):
        yield "The surface marks only plain puts and calls, so these figures are the model's."
    barriers = request.barrier or any(each.barrier for each in request.options or [])
    if barriers and request.greeks and getattr(model, "forward_prices", None):
        yield "A barrier has the delta of the whole forward curve, but none for its parts."
    if swings:
        yield (
            "A swing's figures are for all its volume. Its intrinsic value (european, in JSON and "
            "CSV) is that of the best plan fixed today, and its extrinsic value is what deciding "
            "day by day adds."
        )
    if request.storage:
        yield (
            "A storage's figures are for all of it, and include what its first inventory sells "
            "for. Its intrinsic value is that of the best plan fixed today, and its extrinsic "
            "value is what deciding date by date adds."
        )
    if request.options is None and (request.swing or request.storage):
        yield contract_note(book.plans[0])


def part_warnings(plan: Plan) -> Iterator[ResultWarning]:
    """Yields the warnings about one part's terms and market."""
    terms, calendar = plan.origin.terms, plan.market.calendar
    model, maturity = plan.model, plan.grid.maturity
    in_years = not isinstance(terms.maturity, str) and not isinstance(model, Fbm | OwnPaths)
    if in_years and maturity > _MANY_YEARS:
        yield ResultWarning(
            code="long_maturity",
            detail=f"The maturity was read as {maturity:g} years. If days were meant, give "
            "valuation_date and the maturity as dates, or divide by 365.",
        )
    for each in model.dividends if isinstance(model, EquityParameters) else []:
        paid = each.amount or each.fraction
        if not isinstance(each.time, str) and paid and each.time >= maturity - SAME_TIME:
            yield ResultWarning(
                code="dividend_at_maturity",
                detail="A dividend at the maturity has no effect, since the spot drops just after "
                "it. If it should count, give its ex-date as a date, or a slightly earlier time.",
            )
    if isinstance(model, RoughElectricity):
        for code, detail in (*curve_warnings(plan, model), *volume_warnings(plan)):
            yield ResultWarning(code=code, detail=detail)
    if plan.origin.request.greeks:
        yield from theta_warnings(plan)
    listed_index = name_key(terms.underlying or "") in CASH_INDEXES and not terms.path_name
    if terms.exercise != "european" and listed_index:
        yield ResultWarning(
            code="european_index",
            detail=f"Listed options on {terms.underlying} are European, but these were priced "
            "with early exercise. Set exercise to european if they are the listed ones.",
        )
    on_spot = isinstance(model, EquityParameters) and not model.future
    if on_spot and name_key(terms.underlying or "") == "VIX":
        yield ResultWarning(
            code="volatility_index",
            detail="An option on VIX follows the future of its expiry, but this market treats the "
            "index as a share. Its values hold only if its forwards are those futures, as after a "
            "fit to the chain. Delta, gamma and scenarios move every future in proportion to the "
            "index, though later ones move far less, and theta rolls them down to it.",
        )
    listed, named = terms.listed, [*terms.listed, *terms.watched]
    yield from clock_warnings(plan.origin.request, [terms.expiry, *named])
    past = sum(calendar.years(time) < -SAME_TIME for time in listed)
    if past and not (terms.swing and terms.swing.taken is not None):
        detail = f"{past} of the exercise times lie before the valuation, and were left out."
        if terms.swing and (terms.swing.total or terms.swing.periods):
            detail += " The limits hold as if nothing had been taken; give the volumes as taken."
        elif terms.storage:
            detail += f" The inventory is taken to be {terms.storage.start:g} now."
        yield ResultWarning(code="past_exercise", detail=detail)
    yield from path_option_warnings(plan)
    shape = plan.shape
    if shape and any(place_of(calendar.years(each), shape, maturity).moved for each in named):
        yield ResultWarning(
            code="exercise_moved",
            detail="Some listed times name points of the set that lie a little elsewhere, as "
            "when months count as evenly spaced. exercise_times has the times that were used.",
        )


def theta_warnings(plan: Plan) -> Iterator[ResultWarning]:
    """Warns if the first days' carry is so unlike the later days' that it must be a stale spot."""
    market, model = plan.market, plan.model
    yields = market.dividend_yield
    if not isinstance(model, EquityParameters) or market.future or not yields:
        return
    if len(yields.times) < 3:
        return
    edges = np.array([0.0, yields.times[1], yields.times[-1]])
    growths = np.cumsum(market.rate.integrals(edges) - yields.integrals(edges))
    if gap := spot_basis(edges[1:], growths):
        today = model.spot * math.expm1(gap * min(DAY / edges[1], 1))
        yield ResultWarning(
            code="spot_basis",
            detail=f"The carry of the first {edges[1] / DAY:.3g} days is unlike that of later "
            f"ones, as if the spot were {model.spot * math.exp(gap):.6g} and not {model.spot:.6g}. "
            f"A day's theta therefore includes {-today:+.3g} times the delta, and so does a "
            "scenario in which a day passes. If the spot is older than the quotes, fit again with "
            "that spot; if a dividend is due, give it.",
        )

"""The contract terms of a request, and the market and the contract in years that they give."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from roughstop.contracts.path_terms import Fixings, Knock, PathTerms
from roughstop.contracts.terms import IDENTITY, Contract, Exercise, Payoff
from roughstop.market.calendar import Calendar
from roughstop.market.curves import Curve, forward_rates
from roughstop.market.market import Market, Points, cash_before, read_curve
from roughstop.schema.models import AnyModel, EquityParameters
from roughstop.schema.path_options import PATH_FIELDS, Asian, Barrier, Lookback, path_field
from roughstop.schema.remembering import remembered
from roughstop.schema.request import PriceRequest
from roughstop.schema.storage import Storage
from roughstop.schema.swing import Swing
from roughstop.schema.times import SAME_TIME
from roughstop.storage import PathShape


@dataclass(frozen=True)
class Terms:
    """The options of one part, as the user wrote them. Each field is named as in a request."""

    payoff: str
    strikes: Sequence[float | None] | None
    maturity: float | str | None
    exercise: Literal["american", "european"] | list[float | str] | None
    exercise_dates: int | None
    underlying: str | None
    asian: Asian | None = None
    lookback: Lookback | None = None
    barrier: Barrier | None = None
    swing: Swing | None = None
    storage: Storage | None = None

    @classmethod
    def of(cls, request: PriceRequest) -> Self:
        """Returns the terms at the top of a request, which are all of one that is no book."""
        return cls(*(getattr(request, name) for name in cls.__dataclass_fields__))

    @property
    def expiry(self) -> float | str:
        """The maturity, once the checks have shown that there is one."""
        assert self.maturity is not None
        return self.maturity

    @property
    def listed(self) -> list[float | str]:
        """The exercise times that the user has listed, if any."""
        return self.exercise if isinstance(self.exercise, list) else []

    @property
    def path_name(self) -> str | None:
        """The name of the field that makes them depend on the path, if any does."""
        return next((name for name in PATH_FIELDS if getattr(self, name)), None)

    @property
    def watched(self) -> list[float | str]:
        """The times that this field lists, if any."""
        given = path_field(self)
        return given.times if given and isinstance(given.times, list) else []

    def pointed_times(self) -> Iterator[tuple[str, float | str]]:
        """Yields each listed and each watched time, with its JSON pointer."""
        for place, times in (("exercise", self.listed), (f"{self.path_name}/times", self.watched)):
            yield from ((f"/{place}/{index}", time) for index, time in enumerate(times))


def terms_by_part(book: PriceRequest) -> list[tuple[Terms, list[int]]]:
    """Groups a book's options by all terms but the strike, each group with its rows."""
    options, inherited = book.options or [], repr(book.exercise)
    members = defaultdict[tuple[str, float | str | None, str], list[int]](list)
    for row, option in enumerate(options):
        rest = inherited if option.exercise is None else repr(option.exercise)
        if path_field(option):
            rest += repr([getattr(option, name) for name in PATH_FIELDS])
        if swing := getattr(option, "swing", None):  # a position of a risk report has none
            rest += repr(swing)
        members[option.payoff or book.payoff, option.maturity or book.maturity, rest].append(row)
    found = []
    for (payoff, maturity, _), rows in members.items():
        first, strikes = options[rows[0]], [options[row].strike for row in rows]
        style = (first.exercise, None) if first.exercise else (book.exercise, book.exercise_dates)
        name = book.underlying or first.underlying
        owner = first if path_field(first) else book
        path = {each: getattr(owner, each) for each in PATH_FIELDS}
        swing = getattr(first, "swing", None) or book.swing
        found.append((Terms(payoff, strikes, maturity, *style, name, swing=swing, **path), rows))
    return found


def model_until(model: AnyModel, maturity: float) -> AnyModel:
    """Returns the model without the dividends, given in years, that fall after a maturity.

    One schedule thus serves every expiry of a book.
    """
    if not isinstance(model, EquityParameters):
        return model
    end = maturity + SAME_TIME
    kept = [each for each in model.dividends if isinstance(each.time, str) or each.time <= end]
    return model.model_copy(update={"dividends": kept})


def market_of(request: PriceRequest, terms: Terms) -> Market:
    """Returns the market of one part, which has the dividends before its maturity."""
    return market_until(request, terms.expiry)


def market_until(request: PriceRequest, maturity: float | str) -> Market:
    """Returns the request's rates and yields as curves in years, and its dividends until a time."""
    calendar = Calendar.for_request(request)
    rate = _forward_rates(request.rate, calendar)
    if not isinstance(model := request.model, EquityParameters):
        return Market(rate, calendar=calendar)
    dividends = cash_before(calendar.years(maturity), model.dividends, calendar)
    income = rate if model.future else _forward_rates(model.dividend_yield, calendar)
    return Market(rate, income, dividends, calendar, future=model.future)


@remembered
def _forward_rates(zero_rates: float | Points, calendar: Calendar) -> Curve:
    return forward_rates(read_curve(zero_rates, calendar))


def contract_of(request: PriceRequest, terms: Terms, shape: PathShape | None) -> Contract:
    """Returns the contract without a swing's limits, which depend on the grid's dates."""
    payoffs = [Payoff(terms.payoff, strike) for strike in terms.strikes or []]
    if given := request.polynomial:
        payoffs = [Payoff(terms.payoff, None, tuple(given.terminal), tuple(given.running))]
    elif terms.storage:
        payoffs = [Payoff("call")]
    elif not payoffs:
        payoffs = [IDENTITY if terms.payoff == IDENTITY.name else Payoff(terms.payoff)]
    default_dates = shape.steps if shape else request.model.default_dates
    calendar = Calendar.for_request(request)
    exercise, path = _exercise(terms, calendar, default_dates), path_terms(terms, calendar)
    return Contract(tuple(payoffs), exercise.not_before(path.start if path else 0.0), path=path)


def path_terms(terms: Terms, calendar: Calendar) -> PathTerms | None:
    """Returns how the options depend on the path, without the times that have passed."""
    if (given := path_field(terms)) is None:
        return None
    years, maturity = sorted(map(calendar.years, terms.watched)), calendar.years(terms.expiry)
    times, today = [0.0], any(abs(each) <= SAME_TIME for each in years)
    for each in years:
        times += [min(each, maturity)] * (each > times[-1] + SAME_TIME)
    if isinstance(given, Barrier):
        continuous = given.times == "continuous"
        return Knock(
            times=tuple(times[1:]),
            today=today or continuous,
            side=1 if given.type.startswith("up") else -1,
            out=given.type.endswith("out"),
            level=given.level,
            rebate=given.rebate,
            continuous=continuous,
        )
    return Fixings(
        times=tuple(times[1:]),
        today=today,
        averaged=isinstance(given, Asian),
        past=tuple(given.past),
        window=given.window if isinstance(given, Asian) else None,
        floating=given.floating_strike,
    )


def _exercise(terms: Terms, calendar: Calendar, default_dates: int) -> Exercise:
    maturity, style = calendar.years(terms.expiry), terms.exercise
    if style is None:
        dates = terms.exercise_dates or default_dates
        return Exercise(tuple(np.linspace(0, maturity, dates + 1)[1:].tolist()), True, even=True)
    if isinstance(style, str):
        return Exercise((maturity,), style == "american", style == "american")
    listed, times = sorted(map(calendar.years, style)), [0.0]
    for time in listed:
        if times[-1] + SAME_TIME < time < maturity - SAME_TIME:
            times.append(time)
    return Exercise((*times[1:], maturity), any(abs(time) <= SAME_TIME for time in listed))

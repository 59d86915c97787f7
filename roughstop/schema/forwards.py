"""Forward quotes for delivery periods, and the pattern that shapes the prices within them."""

from datetime import date, datetime
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from roughstop.schema.fields import Amount, Part, if_known
from roughstop.schema.reading import Reading
from roughstop.schema.times import Date

MAX_FORWARDS = 2000
HOURS_A_WEEK = 168


def _whole_day(time: str) -> str:
    if "T" in time and time[10:19] != "T00:00:00":
        raise ValueError('must be a day without a time, such as "2027-01-31"')
    return time[:10]


def _days_or_hours(week: list[float]) -> list[float]:
    if len(week) not in (7, HOURS_A_WEEK):
        raise ValueError(f"must have 7 or {HOURS_A_WEEK} values, and has {len(week)}")
    return week


_Week = Annotated[list[Amount], Field(max_length=HOURS_A_WEEK), AfterValidator(_days_or_hours)]


class Forward(Part):
    """The price of delivering one unit in every hour of a period."""

    first: Annotated[Date, AfterValidator(_whole_day)] = Field(alias="from")
    to: Annotated[Date, AfterValidator(_whole_day)] = Field(description="This day is included.")
    value: Amount

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.to < self.first:
            raise ValueError(f"ends on {self.to}, before it begins")
        return self

    @property
    def days(self) -> int:
        return (date.fromisoformat(self.to) - date.fromisoformat(self.first)).days + 1


def _nested(quotes: list[Forward]) -> list[Forward]:
    """Check that any two delivery periods differ, and lie apart or one within the other."""
    around: list[Forward] = []
    for each in sorted(sorted(quotes, key=lambda q: q.to, reverse=True), key=lambda q: q.first):
        while around and around[-1].to < each.first:
            around.pop()
        if around and (around[-1].first, around[-1].to) == (each.first, each.to):
            raise ValueError(f"has two quotes for {each.first} to {each.to}; keep one")
        if around and around[-1].to < each.to:
            raise ValueError(
                f"has periods that partly overlap, {around[-1].first} to {around[-1].to} and "
                f"{each.first} to {each.to}. Both ends are included; drop or shorten one"
            )
        around.append(each)
    return quotes


ForwardQuotes = Annotated[
    list[Forward], Field(min_length=1, max_length=MAX_FORWARDS), AfterValidator(_nested)
]


class Pattern(Part):
    """A history's mean prices over the week and the year, which shape prices within a period.

    Only their ratios count, or their differences if the model has a `sinh_scale`. With a `link`
    they are prices, and the differences of their factors count.
    """

    week: _Week = Field(
        description="The mean for each of 7 days or 168 hours, from the start of Monday."
    )
    months: Annotated[list[Amount], Field(min_length=12, max_length=12)] | None = if_known(
        "The mean for each month, from January on."
    )
    monthly_weeks: Annotated[list[_Week], Field(min_length=12, max_length=12)] | None = if_known(
        "A week for each month, from January on, where the shape changes with the season. They "
        "take the place of both week and months."
    )
    stand_in: Amount | None = if_known(
        "The mean of the forward_curve that the fit made from the history. By it, a result can "
        "warn that this curve is still in use."
    )

    @model_validator(mode="after")
    def _weeks_alike(self) -> Self:
        if any(len(each) != len(self.week) for each in self.monthly_weeks or []):
            raise ValueError(f"each of monthly_weeks must have {len(self.week)} values, like week")
        return self

    @property
    def hourly(self) -> bool:
        return len(self.week) == HOURS_A_WEEK

    @property
    def weeks(self) -> list[list[float]]:
        """The weeks that shape prices: one for each month, or one for the year."""
        return self.monthly_weeks or [self.week]

    def step_of(self, clock: datetime) -> int:
        """Returns a time's place in a week."""
        return 24 * clock.weekday() + clock.hour if self.hourly else clock.weekday()

    def moved(self, factor: float, added: float) -> Self:
        """Returns the pattern with each of its prices p changed to factor·p + added."""
        given = self.week, self.months or [], *(self.monthly_weeks or [])
        week, months, *weeks = ([factor * p + added for p in each] for each in given)
        mean = None if self.stand_in is None else factor * self.stand_in + added
        seasons = {"months": months or None, "monthly_weeks": weeks or None}
        return self.model_copy(update={"week": week, "stand_in": mean, **seasons})


class Forwards(Reading):
    """Forward quotes, as they were read from a file."""

    forwards: list[Forward]

    def rows(self) -> list[dict[str, Any]]:
        """One record for each quote, as `pandas.DataFrame` takes them."""
        return [each.model_dump() for each in self.forwards]

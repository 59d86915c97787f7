"""The volume limits that make a put or a call a swing contract."""

from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from roughstop.schema.fields import MAX_AMOUNT, Amount, Part, PositiveAmount, Price, Range, if_known
from roughstop.schema.times import MAX_DATES, AnyTime

MAX_TAKEN = 10_000


def _two(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("must be a list of two volumes, the least and the most, such as [0, 6]")
    return value


def _rising(ends: list[float]) -> list[float]:
    if ends[0] > ends[1]:
        raise ValueError("must have the least volume first, and then the most")
    return ends


def _some(ends: list[float]) -> list[float]:
    if ends[1] < 1 / MAX_AMOUNT:
        raise ValueError("allows no volume at all; raise its second number")
    return ends


Volume = Annotated[float, Range(0, MAX_AMOUNT, why="a volume is not negative")]
Ends = Annotated[
    list[Volume],
    Field(json_schema_extra={"minItems": 2, "maxItems": 2}),
    BeforeValidator(_two),
    AfterValidator(_rising),
]
Volumes = Annotated[Ends, AfterValidator(_some)]


class SwingPeriod(Part):
    """Limits on the volume of the exercise dates since the period before."""

    until: AnyTime = Field(description="Its last time. A bare date includes the whole day.")
    total: Ends = Field(description="The least and the most volume in it.")


class SwingStep(Part):
    """Terms that hold from a time on, until a later step gives others."""

    first: AnyTime = Field(alias="from", description="A bare date includes the whole day.")
    per_date: Ends | None = if_known()
    strike: Amount | None = if_known()

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.per_date is None and self.strike is None:
            raise ValueError("needs a per_date or a strike")
        return self


class Taken(Part):
    """A volume that was taken before the valuation."""

    time: AnyTime
    value: Volume


class Swing(Part):
    """On each exercise date the holder nominates a volume, and earns the payoff on each unit."""

    per_date: Volumes = Field(
        default=[0.0, 1.0], description="The least and the most volume on one date."
    )
    total: Volumes | None = if_known("The least and the most volume over all dates.")
    min_gap: Annotated[int, Range(1, MAX_DATES, whole=True)] = Field(
        default=1,
        description="The least distance between two nominations above 0, in exercise dates.",
    )
    periods: Annotated[list[SwingPeriod], Field(max_length=MAX_DATES)] | None = if_known(
        "Limits on each month or quarter, in the order of time, beside the whole total."
    )
    penalty: Price | None = if_known(
        "Take or pay: the cost of each unit short of the least total, which is then no hard limit."
    )
    taken: Annotated[list[Taken], Field(max_length=MAX_TAKEN)] | None = if_known(
        "The volumes so far, which count towards the total and their periods."
    )
    steps: Annotated[list[SwingStep], Field(max_length=MAX_DATES)] | None = if_known(
        "Changes of per_date or of the strike."
    )
    step: PositiveAmount | None = if_known(
        "Lets a volume exceed its date's least only by multiples of this, for a smaller grid."
    )

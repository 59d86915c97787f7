"""The volume limits that make a put or a call a swing contract."""

from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from roughstop.schema.fields import MAX_AMOUNT, Part, Range, if_known
from roughstop.schema.times import MAX_DATES


def _two(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("must be a list of two volumes, the least and the most, such as [0, 6]")
    return value


def _rising(ends: list[float]) -> list[float]:
    if ends[0] > ends[1]:
        raise ValueError("must have the least volume first, and then the most")
    if ends[1] < 1 / MAX_AMOUNT:
        raise ValueError("allows no volume at all; raise its second number")
    return ends


Volumes = Annotated[
    list[Annotated[float, Range(0, MAX_AMOUNT, why="a volume is not negative")]],
    Field(json_schema_extra={"minItems": 2, "maxItems": 2}),
    BeforeValidator(_two),
    AfterValidator(_rising),
]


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

"""The terms of a storage or a battery."""

from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from roughstop.schema.fields import MAX_AMOUNT, Part, PositiveAmount, Range, if_known
from roughstop.schema.swing import Ends, Volume

MAX_RATCHETS = 200

_Cost = Annotated[float, Range(0, MAX_AMOUNT, why="a cost is not negative")]


class Ratchet(Part):
    """The most that can be moved on one date, from this inventory up to the next ratchet's."""

    inventory: Volume = Field(description="Before the move.")
    inject: Volume
    withdraw: Volume


def _from_empty_up(ratchets: list[Ratchet]) -> list[Ratchet]:
    found = sorted(ratchets, key=lambda each: each.inventory)
    if found[0].inventory:
        raise ValueError("must have one at an inventory of 0, for the rates of an empty storage")
    if len({each.inventory for each in found}) < len(found):
        raise ValueError("has two at one inventory; keep one")
    return found


def _as_list(value: object) -> object:
    return list(value) if isinstance(value, tuple) else value


class Storage(Part):
    """On each exercise date the holder buys into the inventory, or sells from it, at the spot."""

    capacity: PositiveAmount = Field(description="The most inventory. All volumes are inventory.")
    start: Volume = Field(default=0.0, description="The inventory today.")
    end: (
        Annotated[
            Annotated[Volume, Tag("<number>")] | Annotated[Ends, Tag("<list>")],
            Discriminator(lambda value: "<list>" if isinstance(value, list) else "<number>"),
            BeforeValidator(_as_list),
        ]
        | None
    ) = if_known("After the last date: a volume, or [least, most]. With a start of 0 it is 0.")
    inject: Volume | None = if_known("The most by which the inventory can rise on one date.")
    withdraw: Volume | None = if_known("The most by which it can fall.")
    ratchets: (
        Annotated[
            list[Ratchet],
            Field(min_length=1, max_length=MAX_RATCHETS),
            AfterValidator(_from_empty_up),
        ]
        | None
    ) = if_known("In place of inject and withdraw, rates that depend on the inventory.")
    inject_cost: _Cost = Field(default=0.0, description="For each unit by which it rises.")
    withdraw_cost: _Cost = Field(default=0.0, description="For each unit by which it falls.")
    efficiency: Annotated[float, Range(0.01, 1, percent_from=2)] = Field(
        default=1.0, description="Raising the inventory by 1 buys 1/efficiency."
    )
    step: PositiveAmount | None = if_known(
        "The inventory moves in multiples of it; by default the volumes' greatest common divisor."
    )

    @model_validator(mode="after")
    def _whole(self) -> Self:
        rates = [each for each in (self.inject, self.withdraw) if each is not None]
        if self.ratchets and rates:
            raise ValueError("has ratchets beside inject or withdraw; keep one of the two")
        if not self.ratchets and len(rates) < 2:
            raise ValueError("needs both inject and withdraw, or ratchets")
        if self.start and self.end is None:
            raise ValueError(
                "needs an end, since it does not start empty: a volume or [least, most]"
            )
        return self

    @property
    def label(self) -> str:
        return f"storage of {self.capacity:.10g}"

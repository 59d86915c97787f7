"""The fields that make a put or a call depend on the path: Asians, lookbacks and barriers."""

from typing import Annotated, Literal, Protocol

from pydantic import BeforeValidator, Discriminator, Field, StrictBool, Tag

from roughstop.schema.fields import Amount, Part, Price, Range, fold_case, if_known
from roughstop.schema.times import MAX_DATES, AnyTime

MAX_FIXINGS = MAX_DATES  # in `times`, and again in `past`
PATH_FIELDS = ("asian", "lookback", "barrier")


def _few_enough(value: object) -> object:
    if isinstance(value, list | tuple) and len(value) > MAX_FIXINGS:
        raise ValueError(
            f"has {len(value):,} entries; the limit is {MAX_FIXINGS:,}. List fewer, such as one "
            "for each week"
        )
    return value


_Times = Annotated[list[AnyTime], Field(max_length=MAX_FIXINGS), BeforeValidator(_few_enough)]
_Prices = Annotated[list[Amount], Field(max_length=MAX_FIXINGS), BeforeValidator(_few_enough)]


class _Fixed(Part):
    times: _Times = Field(
        description="Of the fixings, in years or as dates. Today's spot is one only if named."
    )
    past: _Prices = Field(default=[], description="The earlier fixings' prices, oldest first.")
    floating_strike: StrictBool = Field(
        default=False, description="Whether the fixings replace the strike, and not the spot."
    )

    def _called(self, name: str) -> str:
        return f"floating-strike {name}" if self.floating_strike else name


class Asian(_Fixed):
    """The mean of the fixings so far takes the place of the spot, or of the strike."""

    window: Annotated[int, Range(1, MAX_FIXINGS, whole=True)] | None = if_known(
        "Only the last so many fixings count, and there is no exercise before there are so many."
    )

    @property
    def label(self) -> str:
        return self._called(f"Asian on the last {self.window}" if self.window else "Asian")


class Lookback(_Fixed):
    """The holder's best fixing so far takes the place of the spot, or of the strike."""

    @property
    def label(self) -> str:
        return self._called("lookback")


def _watched(value: object) -> object:
    if isinstance(value, list | tuple) or (value := fold_case(value)) == "continuous":
        return value
    raise ValueError('must be "continuous" or a list of times')


def _barrier_type(value: object) -> object:
    """Lets the type be written as in prose, such as Down-and-Out."""
    name = fold_case(value)
    return name.replace("-", "_").replace(" ", "_") if isinstance(name, str) else name


class Barrier(Part):
    """The option ends (out) or begins (in) once the spot is at the level or beyond it."""

    type: Annotated[
        Literal["down_and_out", "up_and_out", "down_and_in", "up_and_in"],
        BeforeValidator(_barrier_type),
    ]
    level: Amount = Field(description="In money, like the spot.")
    times: Annotated[
        Annotated[Literal["continuous"], Tag("<name>")]
        | Annotated[_Times, Field(min_length=1), Tag("<list>")],
        Discriminator(lambda value: "<name>" if isinstance(value, str) else "<list>"),
        BeforeValidator(_watched),
    ] = Field(description="When the spot is compared with the level. A share's may be continuous.")
    rebate: Price = Field(
        default=0.0,
        description="Paid at a knock-out's hit, or at maturity by a knock-in that was never hit.",
    )

    @property
    def label(self) -> str:
        return f"{self.type.replace('_', '-')} at {self.level:.10g}"


PathField = Asian | Lookback | Barrier


class HasPathFields(Protocol):
    """A request, a book's row, or the terms of a part."""

    @property
    def asian(self) -> Asian | None: ...

    @property
    def lookback(self) -> Lookback | None: ...

    @property
    def barrier(self) -> Barrier | None: ...


def path_field(owner: HasPathFields) -> PathField | None:
    """Returns the field that makes these options depend on the path, if any does."""
    return owner.asian or owner.lookback or owner.barrier


def is_floating(owner: HasPathFields) -> bool:
    """Whether fixings take the place of the strike, so that none is given."""
    return any(each and each.floating_strike for each in (owner.asian, owner.lookback))

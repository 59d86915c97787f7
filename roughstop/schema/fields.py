"""Building blocks of requests and answers: base types, and numbers that explain their range."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema


class Part(BaseModel):
    """An immutable part of a request, which refuses unknown fields."""

    model_config = ConfigDict(extra="forbid", frozen=True, serialize_by_alias=True)


class Answer(BaseModel):
    """Part of an answer. It ignores unknown fields, so that a client can read a newer service's."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Brief(Answer):
    """An answer that can be long. Its repr shows numbers and words, and only counts its lists."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {', '.join(self._summary())}>"

    __str__ = __repr__

    def _summary(self) -> Iterator[str]:
        for name, value in self:
            if name == "warnings" and value:
                yield f"warnings: {' '.join(dict.fromkeys(each.code for each in value))}"
            elif name == "skipped" and value:
                yield f"{sum(each.count for each in value):,} skipped"
            elif isinstance(value, list) and value and name not in ("notes", "file_rows"):
                yield f"{len(value):,} {name}"
            elif isinstance(value, str | float) and name not in ("version", "seconds"):
                yield f"{name} {value}"


@dataclass(frozen=True)
class Range:
    """Annotates a number with its bounds. `true`, strings, NaN and infinity are no numbers.

    `ends` holds the interval's brackets. From `percent_from` on, a value is taken to be a
    percentage typed for a decimal. `why` explains the bounds where they may surprise.
    """

    low: float
    high: float
    ends: str = "[]"
    whole: bool = False
    percent_from: float = math.inf
    why: str = ""

    def __str__(self) -> str:
        digits = ",.0f" if self.whole else "g"
        return f"{self.ends[0]}{self.low:{digits}}, {self.high:{digits}}{self.ends[1]}"

    @property
    def _expected(self) -> str:
        return f"must be a {'whole ' if self.whole else ''}number in {self}"

    @cached_property
    def _plain(self) -> tuple[float, float]:
        """Floats strictly between these two are valid at once: a shortcut for a chain's many."""
        return max(self.low, 0), 0 if self.whole else min(self.high, self.percent_from)

    def check(self, value: object) -> float:
        """The value as a float, or as an int if `whole`; or a `ValueError` that gives the range."""
        if type(value) is float and self._plain[0] < value < self._plain[1]:
            return value
        if isinstance(value, bool) or not isinstance(value, (int, float)):
            raise ValueError(f"{self._expected}, not {describe(value)}")
        if self.percent_from <= abs(value) <= 1000:
            raise ValueError(
                f"{self._expected}; it is a decimal, not a percentage, "
                f"so {value / 100:g} was probably meant"
            )
        above = value > self.low if self.ends[0] == "(" else value >= self.low
        below = value < self.high if self.ends[1] == ")" else value <= self.high
        if not (above and below) or (self.whole and value != int(value)):
            raise ValueError(f"{self._expected}: {self.why}" if self.why else self._expected)
        return int(value) if self.whole else float(value) + 0.0  # no negative zero in cache keys

    def __get_pydantic_core_schema__(self, source: Any, _: GetCoreSchemaHandler) -> CoreSchema:
        bounds: dict[str, Any] = {
            "gt" if self.ends[0] == "(" else "ge": self.low,
            "lt" if self.ends[1] == ")" else "le": self.high,
        }
        number = core_schema.int_schema if self.whole else core_schema.float_schema
        return core_schema.no_info_before_validator_function(self.check, number(**bounds))


def if_known(description: str | None = None) -> Any:
    """An optional field that is left out of the output while it is null."""
    return Field(default=None, description=description, exclude_if=lambda value: value is None)


def describe(value: object) -> str:
    """The JSON kind of a value, for messages that must not echo the input."""
    if isinstance(value, bool):
        return "true" if value else "false"
    kinds = {str: "a string", list: "a list", dict: "an object", type(None): "null"}
    kinds |= {int: "a number", float: "a number"}
    return kinds.get(type(value), f"a value of type {type(value).__name__}")


def fold_case(value: object) -> object:
    """A string stripped and in lower case, so that names match in any case; else the value."""
    return value.strip().lower() if isinstance(value, str) else value


AnyCase = BeforeValidator(fold_case)

MAX_AMOUNT = 1e15
MAX_YEARS = 100.0

Amount = Annotated[float, Range(-MAX_AMOUNT, MAX_AMOUNT)]
PositiveAmount = Annotated[float, Range(1 / MAX_AMOUNT, MAX_AMOUNT)]
Price = Annotated[float, Range(0, MAX_AMOUNT)]
Rate = Annotated[float, Range(-1, 1, "()", percent_from=1)]
Volatility = Annotated[float, Range(0, 5, "[)", percent_from=5)]
Variance = Annotated[float, Range(0, 4, "[)", percent_from=4, why="a variance is not negative")]

"""The answer of `roughstop nominate`, as JSON and as text."""

from bisect import bisect_right
from collections.abc import Mapping
from math import fsum
from typing import Any, Self

from pydantic import BaseModel, Field

from app.cli.columns import estimates, table
from app.cli.digits import format_like
from app.cli.timeline import Timeline
from app.cli.triggers import trigger_columns, volume_text
from roughstop.planning.limit_terms import day_begins
from roughstop.schema.result import Estimate, PriceResult, PriceRow, ResultWarning
from roughstop.schema.times import SAME_TIME


class Nomination(BaseModel):
    """What to nominate at the time of the latest price, and what the rest is worth."""

    contract: str
    time: str = Field(description="The latest price's, which is the valuation.")
    spot: float
    volume: float | None = Field(description="Null if `time` is no exercise date.")
    volume_so_far: float = Field(description="A swing's volume taken, or a storage's inventory.")
    exercise_date: str = Field(description="The first from `time` on; the triggers are for it.")
    dates_left: int
    trigger_prices: list[float]
    trigger_volumes: list[float]
    value: Estimate = Field(description="Of the dates left, with today's.")
    upper: Estimate | None
    intrinsic: Estimate
    warnings: list[ResultWarning]
    row: PriceRow = Field(exclude=True)

    @classmethod
    def of(cls, request: Mapping[str, Any], result: PriceResult, last: bool) -> Self:
        """From the result of the request, or on the `last` date of the one that stands in."""
        (row,), line, spot = result.prices, Timeline.of(request), request["model"]["spot"]
        prices, volumes, intrinsic = row.trigger_prices or [], row.trigger_volumes, row.intrinsic
        assert volumes
        assert intrinsic
        if line.swing:
            so_far = fsum(each.value for each in line.swing.taken or [])
            payoff = str(request.get("payoff") or "put").strip().lower()
            contract = f"swing {payoff}, strike {_strike_now(line, row):.10g}"
        else:
            so_far, contract = request["storage"].get("start") or 0.0, str(row.contract)
        return cls(
            contract=contract,
            time=line.date_at(0.0),
            spot=spot,
            volume=volumes[bisect_right(prices, spot)] if line.left[0] <= SAME_TIME else None,
            volume_so_far=so_far,
            exercise_date=line.date_at(line.left[0]),
            dates_left=len(line.left),
            trigger_prices=prices,
            trigger_volumes=volumes,
            value=intrinsic if last else row.fair_value or row.price,
            upper=intrinsic if last else row.upper,
            intrinsic=intrinsic,
            warnings=[each for each in result.warnings if each.code != "past_exercise"],
            row=row,
        )

    def text(self) -> str:
        """The answer in a sentence, and then the trigger prices and the value as tables."""
        storage = self.row.expected_inventory is not None
        seen = f"{self.time}, at a price of {self.spot:.6g}"
        if self.volume is None:
            answer = f"{seen}: no exercise date. The next is {self.exercise_date}."
        else:
            answer = f"{seen}: {'nominate ' * (not storage)}{volume_text(self.volume, storage)}."
        rest = {
            "contract": [self.contract],
            "inventory" if storage else "taken": [f"{self.volume_so_far:.10g}"],
            "dates left": [f"{self.dates_left:,}"],
            "value of the rest": estimates([self.value]),
            "intrinsic": estimates([self.intrinsic]),
            "extrinsic": [format_like(self.value.value - self.intrinsic.value, self.value)],
        }
        _, triggers = trigger_columns([self.row], f"price on {self.exercise_date}")
        return "\n".join([answer + "\n", table(triggers), table(rest)])


def _strike_now(line: Timeline, row: PriceRow) -> float | None:
    """A swing's strike on its next exercise date."""
    strike = row.strike
    for step in (line.swing and line.swing.steps) or []:
        begun = day_begins(step.first, line.calendar) <= line.left[0] + SAME_TIME
        strike = step.strike if begun and step.strike is not None else strike
    return strike

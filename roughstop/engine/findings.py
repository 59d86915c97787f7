"""A finished row, with what else warnings and totals need to know of it."""

from typing import Any, NamedTuple, Self

import numpy as np

from roughstop.arrays import Array
from roughstop.schema.result import PriceRow
from roughstop.simulation.estimates import Figure


def packed_direction(figure: Figure) -> str:
    """Returns the direction of a figure's errors by batch as hexadecimal bytes, to store it."""
    parts = np.nan_to_num(figure.batch_errors)
    return np.rint(parts * (127 / (np.abs(parts).max() or 1.0))).astype(np.int8).tobytes().hex()


class Details(NamedTuple):
    """What is known of a row beyond its fields.

    Attributes:
        margin: The money by which the bounds were widened for the grid's bias.
        american_gain: Roughly the money that exercise at any time would add.
        early: The probability of exercise before maturity.
        directions: The `packed_direction` of the fair value and of each Greek, if it is sampled.
    """

    margin: float
    american_gain: float
    early: float
    directions: dict[str, str]

    def error_direction(self, name: str) -> Array:
        """Returns [BATCHES], the unit vector along a figure's errors by batch."""
        parts = np.frombuffer(bytes.fromhex(self.directions[name]), np.int8).astype(np.float64)
        return parts / (float(np.linalg.norm(parts)) or 1.0)


class Finding(NamedTuple):
    """A row as the store keeps it."""

    row: PriceRow
    details: Details

    def to_json(self) -> dict[str, Any]:
        row = self.row.model_dump(mode="json", exclude_defaults=True)
        return row | {"notes": self.details._asdict()}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        """Returns the stored row as a later request gets it, which is marked as `cached`."""
        return cls(PriceRow.model_validate(data | {"cached": True}), Details(**data["notes"]))

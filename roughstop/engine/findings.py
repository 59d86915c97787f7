"""A finished row, with what else warnings and totals need to know of it."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from roughstop.arrays import Array
from roughstop.simulation.estimates import BATCHES, Figure

Fields = dict[str, Any]  # a type of schema/result.py as JSON data; a default may be left out


def packed_directions(figures: Sequence[Figure]) -> list[str]:
    """Returns the direction of each figure's errors by batch as hexadecimal bytes, to store it."""
    parts = np.array([each.batch_errors for each in figures]).reshape(-1, BATCHES)
    parts = parts if np.isfinite(parts).all() else np.nan_to_num(parts)
    largest = np.abs(parts).max(1, keepdims=True)
    packed = np.rint(parts * (127 / np.where(largest, largest, 1.0))).astype(np.int8)
    return bytes(packed.tobytes()).hex(" ", BATCHES).split()


def unit_directions(packed: Sequence[str]) -> Array:
    """Returns [figures, BATCHES], the unit vectors along `packed_directions`."""
    parts = np.frombuffer(bytes.fromhex("".join(packed)), np.int8).reshape(-1, BATCHES)
    norms = np.linalg.norm(parts.astype(np.float64), axis=1, keepdims=True)
    return parts / np.where(norms, norms, 1.0)


class Details(NamedTuple):
    """What is known of a row beyond its fields.

    Attributes:
        margin: The money by which the bounds were widened for the grid's bias.
        american_gain: Roughly the money that exercise at any time would add.
        early: The probability of exercise before maturity.
        directions: The `packed_directions` of the fair value, the European and each Greek, if it is
            sampled.
        european_bias: The money by which the European may be biased.
    """

    margin: float
    american_gain: float
    early: float
    directions: dict[str, str]
    european_bias: float


class Finding(NamedTuple):
    """A row as the store keeps it. It becomes a `PriceRow` only once, when it is assembled."""

    row: Fields
    details: Details

    def to_json(self) -> dict[str, Any]:
        return self.row | {"notes": self.details._asdict()}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        """Returns the stored row as a later request gets it, which is marked as `cached`."""
        row: Fields = data | {"cached": True}
        return cls(row, Details(**row.pop("notes")))

    def estimate(self, name: str) -> Fields:
        """Returns one figure of the row: `fair_value`, `european` or a Greek."""
        found: Fields = (self.row.get("greeks") or {}).get(name) or self.row[name]
        return found


def errors_by_batch(findings: Sequence[Finding], name: str) -> Array:
    """Returns [findings, BATCHES], the sampling errors of each row's `estimate` of this name."""
    errors = np.array([each.estimate(name).get("sampling_error", 0.0) for each in findings])
    directions = [each.details.directions.get(name, "00" * BATCHES) for each in findings]
    return np.asarray(errors[:, None] * unit_directions(directions))

"""A finished row, with what else warnings and totals need to know of it."""

from typing import Any, NamedTuple, Self

import numpy as np

from roughstop.arrays import Array
from roughstop.schema.result import PriceRow


class PackedNoise(NamedTuple):
    """A `Moments.noise` in money, as its norm and its direction in bytes, which store compactly."""

    size: float
    direction: str

    @classmethod
    def of(cls, parts: Array) -> Self:
        parts = np.nan_to_num(parts)
        digits = np.rint(parts * (127 / (np.abs(parts).max() or 1.0))).astype(np.int8)
        return cls(float(np.linalg.norm(parts)), digits.tobytes().hex())

    def within(self, stderr: float) -> Array:
        """Its parts, scaled down if need be to a figure's whole error."""
        parts = np.frombuffer(bytes.fromhex(self.direction), np.int8).astype(np.float64)
        return parts * (min(self.size, stderr) / (float(np.linalg.norm(parts)) or 1.0))


class Details(NamedTuple):
    """In money."""

    margin: float  # by which the bounds were widened for the grid's sake
    american_gain: float  # roughly what exercise at any time would add
    early: float  # the chance of exercise before maturity
    noise: dict[str, PackedNoise]  # of the fair value and of each Greek


class Finding(NamedTuple):
    row: PriceRow
    details: Details

    def to_json(self) -> dict[str, Any]:
        notes = self.details._asdict() | {
            "noise": {k: list(v) for k, v in self.details.noise.items()}
        }
        return self.row.model_dump(mode="json", exclude_defaults=True) | {"notes": notes}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        """As a later request gets it."""
        noise = {name: PackedNoise(*each) for name, each in data["notes"]["noise"].items()}
        row = PriceRow.model_validate(data | {"cached": True})
        return cls(row, Details(**data["notes"] | {"noise": noise}))

"""Simulated or exact figures, as the pricers hand them on."""

from dataclasses import dataclass, field

import numpy as np

from roughstop.arrays import Array
from roughstop.simulation.moments import BATCHES

Figure = tuple[float, float]  # a value and its standard error


def no_noise() -> Array:
    """The `Moments.noise` of an exact figure."""
    return np.zeros(BATCHES)


@dataclass(frozen=True)
class European:
    """The value of holding to maturity, in the claim's units, and its delta in money.

    `grid_bias` is the value on the simulated grid less this one, which is the continuous model's.
    `doubt` is how far its removal may have missed, beyond sampling error.
    `by_point` holds the derivative in money in a relative move of the underlying at each point.
    `noise` and `delta_noise` are those of `Moments`.
    """

    value: float
    stderr: float = 0.0
    delta: Figure | None = None
    grid_bias: Figure | None = None
    doubt: float = 0.0
    by_point: Array | None = None
    simulated: bool = False
    noise: Array = field(default_factory=no_noise)
    delta_noise: Array = field(default_factory=no_noise)

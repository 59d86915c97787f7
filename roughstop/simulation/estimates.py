"""Simulated or exact figures, as the pricers hand them on."""

import math
from dataclasses import dataclass, replace

from roughstop.arrays import Array

Figure = tuple[float, float]  # a value and its standard error


@dataclass(frozen=True)
class European:
    """The value of holding to maturity, in the claim's units, and its delta in money.

    `grid_bias` is the value on the simulated grid less this one, which is the continuous model's.
    `doubt` is how far its removal may have missed, beyond sampling error.
    `by_point` holds the derivative in money in a relative move of the underlying at each point.
    """

    value: float
    stderr: float = 0.0
    delta: Figure | None = None
    grid_bias: Figure | None = None
    doubt: float = 0.0
    by_point: Array | None = None
    simulated: bool = False

    def less(self, bias: Figure | None, doubt: float) -> "European":
        """A value on the grid without the grid's bias, of which the share `doubt` is unsure."""
        assert bias is not None
        value, stderr = max(self.value - bias[0], 0.0), math.hypot(self.stderr, bias[1])
        return replace(self, value=value, stderr=stderr, grid_bias=bias, doubt=doubt * abs(bias[0]))

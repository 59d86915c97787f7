"""Simulated or exact figures, as the pricers hand them on."""

from dataclasses import dataclass

Figure = tuple[float, float]  # a value and its standard error


@dataclass(frozen=True)
class European:
    """The value of holding to maturity, in the claim's units, and its delta in money.

    `grid_bias` is the value on the simulated grid less the continuous model's. If `exact`,
    `value` is the continuous one; otherwise it is the grid's.
    """

    value: float
    stderr: float = 0.0
    delta: Figure | None = None
    grid_bias: Figure | None = None
    exact: bool = False

    @property
    def correction(self) -> float:
        """What turns a value on the grid into one that stands beside `value`."""
        return -self.grid_bias[0] if self.exact and self.grid_bias else 0.0

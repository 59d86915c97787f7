"""How simulated paths are laid out, so that a claim can be read off them."""

from dataclasses import dataclass

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from roughstop.simulation.grid import Grid


@dataclass(frozen=True)
class Units:
    """Units that suit float32. The underlying is X = origin + scale·`Paths.underlying`."""

    origin: float = 0.0
    scale: float = 1.0
    start: float = 0.0  # `Paths.underlying` today
    move: float = 1.0  # how far it typically moves from there
    spot: float | None = None  # X_0, if all paths share it


class Frame:
    """The grid, the units and the device of some paths.

    `anchor` is added to the state's first factor to give what it would be at the spot for which
    fits are made.
    """

    anchor = 0.0

    def __init__(self, grid: Grid, units: Units, device: torch.device) -> None:
        self.grid, self.units, self.device = grid, units, device

    def tensor(self, values: ArrayLike | Tensor) -> Tensor:
        """Returns the values as float32 on the device."""
        return torch.as_tensor(values, device=self.device, dtype=torch.float32).contiguous()

    def placed(self, strikes: Tensor) -> tuple[Tensor, Tensor]:
        """Returns the state's first factor at these scaled strikes, and the options' size there."""
        return strikes, torch.ones_like(strikes)

    def with_distance(self, states: Tensor, level: Tensor) -> Tensor:
        """Returns states [factors, …], with any factor that helps to tell how near a level is.

        The `level` [1] is one of the first factor, which alone will do unless volatility is random.
        """
        return states

    def strike_axis(self, strikes: Tensor) -> Tensor:
        """Returns [4, strikes]: how a value function that many strikes share reads each of them.

        Row 0 is the first factor at the strike, from which moneyness is measured. Row 1 is the
        same plus the `anchor`, which is the strike as an input. Row 2 is the size by which the
        value is scaled, and row 3 the scaled strike itself.
        """
        first, size = self.placed(strikes)
        return torch.stack([first, first + self.anchor, size, strikes]).float()

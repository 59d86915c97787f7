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
    """The grid, the units and the device of some paths."""

    anchor = 0.0  # turns a first factor into what it would be at the spot that fits are made for

    def __init__(self, grid: Grid, units: Units, device: torch.device) -> None:
        self.grid, self.units, self.device = grid, units, device

    def tensor(self, values: ArrayLike | Tensor) -> Tensor:
        """Values as float32 on the device."""
        return torch.as_tensor(values, device=self.device, dtype=torch.float32).contiguous()

    def placed(self, levels: Tensor) -> tuple[Tensor, Tensor]:
        """The state's first factor at these strikes, and the size of an option struck there."""
        return levels, torch.ones_like(levels)

    def strike_axis(self, levels: Tensor) -> Tensor:
        """[4, strikes]: that first factor, the same from the `anchor`, that size, and the level."""
        first, size = self.placed(levels)
        return torch.stack([first, first + self.anchor, size, levels]).float()

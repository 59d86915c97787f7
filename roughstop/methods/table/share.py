"""What value tables need of a share's model. `EquityModel` has it, and says what each is."""

from typing import Protocol

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from roughstop.arrays import Array
from roughstop.market.market import Market
from roughstop.simulation.branching import Branching
from roughstop.simulation.grid import Grid


class Share(Protocol):
    grid: Grid
    market: Market
    device: torch.device
    start: float
    drift: Array
    step_drifts: Tensor
    drops: dict[int, float]

    @property
    def branching(self) -> Branching: ...

    def tensor(self, values: ArrayLike) -> Tensor: ...

    def spot_paths(self, start: Tensor, returns: Tensor) -> tuple[Tensor, Tensor]: ...

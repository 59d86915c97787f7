"""A swing contract on a grid: what a nomination pays, and its volume grids as tensors."""

from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.contracts.base import GridContract
from roughstop.contracts.terms import Contract
from roughstop.contracts.volumes import Blend, Limits, Step, VolumeGrid
from roughstop.market.market import Market
from roughstop.simulation.allowances import ALLOWANCES
from roughstop.simulation.frame import Frame


class Choices(NamedTuple):
    """A `Step` on the device. Its last axis is that of the nodes, or of paths that are at some."""

    moves: Tensor
    volumes: Tensor
    spare: Tensor
    ample: Tensor

    @classmethod
    def of(cls, step: Step, device: torch.device) -> Self:
        moves, volumes, spare, ample = (torch.as_tensor(each, device=device) for each in step)
        return cls(moves.contiguous(), volumes.float().contiguous(), spare, ample)

    def at(self, nodes: Tensor) -> "Choices":
        return Choices(*(each[..., nodes] for each in self))


class VolumeGrids:
    """The two volume grids of a swing.

    Values are fitted on the `core`, which has only the volumes at which they bend. Paths start from
    a volume of 0, and so move on the `whole`, which also has the whole nominations from there.
    """

    def __init__(self, limits: Limits, device: torch.device) -> None:
        self.core, self.whole, self._device = VolumeGrid(limits), VolumeGrid(limits, 0.0), device
        self.differ = len(self.whole.cumulative) > len(self.core.cumulative)
        self.start = self.core.locate(0, np.zeros(1), np.zeros(1, np.intp))

    @cached_property
    def core_choices(self) -> list[Choices]:
        return self._choices(self.core)

    @cached_property
    def choices(self) -> list[Choices]:
        return self._choices(self.whole) if self.differ else self.core_choices

    def _choices(self, volume_grid: VolumeGrid) -> list[Choices]:
        return [
            Choices.of(volume_grid.step(d), self._device)
            for d in range(volume_grid.limits.exercises)
        ]

    def spread(self, layer: int, values: Tensor, over: VolumeGrid | None = None) -> Tensor:
        """Interpolates values [nodes, …] of the core to the nodes of the whole grid, or `over`."""
        volume_grid = over or self.whole
        places, waits = volume_grid.nodes(layer)
        return blended(self.core.locate(layer, volume_grid.cumulative[places], waits), values)


def blended(blend: Blend, values: Tensor) -> Tensor:
    """Interpolates values [nodes, columns] to states, as [states, columns]."""
    below, above = (values[torch.as_tensor(each, device=values.device)] for each in blend[:2])
    return below.lerp_(above, values.new_tensor(blend.fraction[:, None]))


volume_grids_of = lru_cache(maxsize=2)(VolumeGrids)


class SwingClaim(GridContract):
    """One swing: money = `unit`·Σ_j volume_j·Y_j, where Y_j = e^(−∫r)·sign·(X_j − K).

    Attributes:
        today: How many of its exercise dates are today: one or none, or in a scenario also those
            of the day that has passed. The others are the grid's dates.
        stages: [exercises], the stage of each exercise date.
        layers: For each stage, the layer of the volume grid that the holder is in afterwards.
        slopes: [stages + 1], ∂Y/∂X.
    """

    rounding = ALLOWANCES.swing_rounding

    def __init__(self, contract: Contract, frame: Frame, market: Market) -> None:
        super().__init__(contract, frame, market)
        limits, grid, self.sign = contract.limits, frame.grid, contract.kind.sign
        assert limits is not None
        assert self.strike is not None
        self.limits, self.unit = limits, frame.units.scale * limits.unit
        # A put that must be taken loses without bound, as a call gains.
        self.growth = int(self.sign > 0 or limits.per_date[0] + limits.total[0] > 0)
        self.volume_grids = volume_grids_of(limits, frame.device)
        self.scaled_strike = (self.strike - frame.units.origin) / frame.units.scale
        self.slopes = self.sign * self.discount[grid.on_stages]
        self.today = limits.exercises - grid.dates
        self.stages = np.append(np.zeros(self.today, np.intp), grid.date_stages[1:])
        self.layers = np.searchsorted(self.stages, np.arange(grid.stages + 1), "right").tolist()

    def exercises_at(self, stage: int) -> range:
        """Returns the exercise dates that fall on a stage."""
        return range(self.layers[stage - 1] if stage else 0, self.layers[stage])

    def payoff(self, stage: int, underlying: Tensor) -> Tensor:
        """Returns Y at a stage: the discounted payoff of a unit of volume."""
        return (underlying - self.scaled_strike).mul_(float(self.slopes[stage]))

    def payoffs_at(self, underlying: Array) -> Array:
        """Returns Y on each exercise date, given the underlying at each stage."""
        return np.asarray((self.slopes * (underlying - self.scaled_strike))[self.stages])

    def expiry_payoff(self, spot: float) -> float:
        assert self.strike is not None
        payoff = self.sign * (spot - self.strike)
        volumes = self.volume_grids.whole.best_plan(np.full(self.limits.exercises, payoff))
        return self.limits.unit * payoff * float(volumes.sum())

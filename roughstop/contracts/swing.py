"""A swing contract on a grid: what a take pays, and the ladders of its volumes as tensors."""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.contracts.terms import Vanilla
from roughstop.contracts.volumes import Blend, Limits, Step, VolumeGrid
from roughstop.market.market import Market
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
    """The two ladders of some limits. Values are fitted on the `core`; paths walk the `whole`."""

    def __init__(self, limits: Limits, device: torch.device) -> None:
        self.core, self.whole, self._device = VolumeGrid(limits), VolumeGrid(limits, 0.0), device
        self.differ = len(self.whole.levels) > len(self.core.levels)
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
        """From [nodes, …] of the core to those of the whole ladder, or of another."""
        volume_grid = over or self.whole
        places, waits = volume_grid.nodes(layer)
        return blended(self.core.locate(layer, volume_grid.levels[places], waits), values)


def blended(blend: Blend, values: Tensor) -> Tensor:
    """[states, columns], from [nodes, columns]."""
    below, above = (values[torch.as_tensor(each, device=values.device)] for each in blend[:2])
    return below.lerp_(above, values.new_tensor(blend.share[:, None]))


volume_grids_of = lru_cache(maxsize=2)(VolumeGrids)


class SwingClaim:
    """In units that suit float32: money = `unit`·Σ volume·payoff.

    The last chances are the grid's dates after today. All others are today's: one or none, or in a
    scenario those of the day that has passed too.
    """

    least, between_dates = -math.inf, False

    def __init__(self, terms: Vanilla, limits: Limits, frame: Frame, market: Market) -> None:
        self.terms, self.limits, self.grid, self.units = terms, limits, frame.grid, frame.units
        self.unit = frame.units.scale * limits.unit
        self.volume_grids = volume_grids_of(limits, frame.device)
        self.scaled_strike = (terms.strike - frame.units.origin) / frame.units.scale
        grid = frame.grid
        self.slopes = terms.sign * market.discount(grid.times)[grid.on_stages]  # of the payoff
        self.today = limits.exercises - grid.dates
        self.stages = np.append(np.zeros(self.today, np.intp), grid.date_stages[1:])  # by chance
        # The layer that the holder is in, having chosen at each stage.
        self.layers = np.searchsorted(self.stages, np.arange(grid.stages + 1), "right").tolist()

    def exercises_at(self, stage: int) -> range:
        return range(self.layers[stage - 1] if stage else 0, self.layers[stage])

    def payoff(self, stage: int, underlying: Tensor) -> Tensor:
        """Of a unit of volume, discounted."""
        return (underlying - self.scaled_strike).mul_(float(self.slopes[stage]))

    def payoffs_at(self, underlying: Array) -> Array:
        """The same for each chance, from the underlying at each stage."""
        return np.asarray((self.slopes * (underlying - self.scaled_strike))[self.stages])

    def now(self) -> float:
        """As for a `Claim`: no choice today ends a swing."""
        return -math.inf

"""A swing or a storage on a grid: what a nomination pays, and its volume grids as tensors."""

from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.contracts.base import GridContract
from roughstop.contracts.quotas import Quotas
from roughstop.contracts.terms import AnyLimits, Contract, volume_grid_of
from roughstop.contracts.thinning import Thinning, thinned
from roughstop.contracts.volumes import Blend, Limits, Nodes, Step, VolumeGrid
from roughstop.market.market import Market
from roughstop.simulation.allowances import ALLOWANCES
from roughstop.simulation.frame import Frame


class Choices(NamedTuple):
    """A `Step` on the device. Its last axis is that of the nodes, or of paths that are at some.

    Its `cash` is discounted, and in the claim's units.
    """

    moves: Tensor
    volumes: Tensor
    spare: Tensor
    ample: Tensor
    cash: Tensor | None = None

    @classmethod
    def of(cls, step: Step, device: torch.device, cash: Array | None = None) -> Self:
        moves, volumes, spare, ample = (torch.as_tensor(each, device=device) for each in step[:4])
        own = None if cash is None else torch.as_tensor(cash, device=device).float().contiguous()
        return cls(moves.contiguous(), volumes.float().contiguous(), spare, ample, own)

    def at(self, nodes: Tensor | None) -> "Choices":
        """Returns the choices at some nodes, or with None at all of them for any path."""
        moves, volumes, spare, ample = (each[..., nodes] for each in self[:4])
        cash = None if self.cash is None else self.cash[..., nodes]
        return Choices(moves, volumes, spare, ample, cash)


class VolumeGrids:
    """The two volume grids of a swing.

    Values are fitted on the `core`, which has only the volumes at which they bend. Paths start from
    a volume of 0, and so move on the `whole`, which also has the whole nominations from there. A
    lattice is both.
    """

    def __init__(self, limits: AnyLimits) -> None:
        self.core = self.whole = volume_grid_of(limits)
        self.start = Blend(np.zeros(1, np.intp), np.zeros(1, np.intp), np.zeros(1))
        if isinstance(core := self.core, VolumeGrid):
            self.start = core.locate(0, np.zeros(1), self.start.below)
            whole = VolumeGrid(core.limits, 0.0)
            self.whole = whole if len(whole.cumulative) > len(core.cumulative) else core

    @property
    def differ(self) -> bool:
        return self.whole is not self.core

    @cached_property
    def thinnings(self) -> list[Thinning | None]:
        """For each exercise date, the nodes of the core that stand for the others."""
        return [thinned(each, self.core.exercises - at) for at, each in enumerate(self.core.steps)]

    def spread(self, layer: int, values: Tensor, over: Nodes | None = None) -> Tensor:
        """Interpolates values [nodes, …] of the core to the nodes of the whole grid, or `over`."""
        volume_grid = over or self.whole
        assert isinstance(volume_grid, VolumeGrid)
        assert isinstance(self.core, VolumeGrid)
        places, waits = volume_grid.nodes(layer)
        return blended(self.core.locate(layer, volume_grid.cumulative[places], waits), values)


def blended(blend: Blend, values: Tensor) -> Tensor:
    """Interpolates values [nodes, columns] to states, as [states, columns]."""
    below, above = (values[torch.as_tensor(each, device=values.device)] for each in blend[:2])
    return below.lerp_(above, values.new_tensor(blend.fraction[:, None]))


volume_grids_of = lru_cache(maxsize=2)(VolumeGrids)


class SwingClaim(GridContract):
    """One swing: money = `unit`·Σ_j (volume_j·Y_j + cash_j), for Y_j = e^(−∫r)·sign·(X_j − K).

    The cash is a storage's costs, a penalty, or what a change of the strike makes. A storage's K is
    0, and its volume is what it sells.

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
        self.limits, self.unit = limits, frame.units.scale * limits.unit
        # A put that must be taken loses without bound, as a call gains.
        optional = isinstance(limits, Limits) and limits.per_date[0] + limits.total[0] == 0
        self.growth = int(self.sign > 0 or not optional)
        self.volume_grids = volume_grids_of(limits)
        self.scaled_strike = ((self.strike or 0.0) - frame.units.origin) / frame.units.scale
        self.slopes = self.sign * self.discount[grid.on_stages]
        self.today = limits.exercises - grid.dates
        self.stages = np.append(np.zeros(self.today, np.intp), grid.date_stages[1:])
        self.layers = np.searchsorted(self.stages, np.arange(grid.stages + 1), "right").tolist()

    def cash(self, exercise: int, step: Step) -> Array | None:
        """Returns the discounted cash of an exercise date's moves, in its units; None for none."""
        if (found := step.cash) is None:
            return None
        if (
            isinstance(self.limits, Quotas)
            and (strike := self.limits.strikes[exercise]) is not None
        ):
            found = found + step.volumes * (self.sign * ((self.strike or 0.0) - strike))
        return found * (self.sign * float(self.slopes[self.stages[exercise]]) / self.units.scale)

    @cached_property
    def core_choices(self) -> list[Choices]:
        """The choices on each exercise date, at the nodes of the core."""
        return self._choices(self.volume_grids.core.steps)

    @cached_property
    def choices(self) -> list[Choices]:
        """The choices on each exercise date, at the nodes of the whole grid."""
        grids = self.volume_grids
        return self._choices(grids.whole.steps) if grids.differ else self.core_choices

    def _choices(self, steps: list[Step]) -> list[Choices]:
        device = self.frame.device
        return [Choices.of(each, device, self.cash(at, each)) for at, each in enumerate(steps)]

    def best_plan(self, underlying: Array, start: int = 0, node: int = 0) -> tuple[Array, float]:
        """Returns the `Nodes.best_plan` on the whole grid, given the underlying at each stage."""
        return self.volume_grids.whole.best_plan(
            self.payoffs_at(underlying), start, node, self.cash
        )

    def in_volumes(self, fractions: Array) -> Array:
        """Returns the user's volumes, from fractions of the limits' `unit` that are sold."""
        return self.limits.as_volumes(fractions * self.limits.unit)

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
        payoff = self.sign * (spot - (self.strike or 0.0)) / self.units.scale

        def cash(exercise: int, step: Step) -> Array | None:
            found = self.cash(exercise, step)
            return None if found is None else found / abs(self.slopes[self.stages[exercise]])

        payoffs = np.full(self.limits.exercises, payoff)
        return self.unit * self.volume_grids.whole.best_plan(payoffs, cash=cash)[1]

"""How a request is to be priced: its policy and its sample sizes. Free of torch."""

import math
from dataclasses import dataclass

from roughstop.grid import Grid
from roughstop.methods.presets import Preset
from roughstop.schema.policies import PolicyKind
from roughstop.schema.request import Randomization

_CHUNK_NUMBERS = 2**25


@dataclass(frozen=True)
class Method:
    """`sizes` is the preset with the request's overrides; `channels` counts time too."""

    kind: PolicyKind
    level: int
    channels: int
    hidden_layers: int
    width: int
    randomization: Randomization
    sizes: Preset
    seed: int
    upper_bound: bool
    tolerance: float | None
    most_price_paths: int = 0  # where pricing to a tolerance or an aim gives up
    aim: float | None = None  # without a tolerance: for the fair value's standard error, in units

    @property
    def features(self) -> int:
        return self.kind.features(self.channels, self.level) if self.kind.features else 0

    def chunk_size(self, grid: Grid) -> int:
        """Paths per chunk: as many as keep its tensors to a fixed size."""
        prefixes = grid.dates if isinstance(grid.observed_dates, slice) else grid.steps
        numbers = prefixes * 2 * self.features + grid.stages * 12 + grid.steps * 4 * self.channels
        return min(1 << max(round(math.log2(_CHUNK_NUMBERS / numbers)), 4), 4096)

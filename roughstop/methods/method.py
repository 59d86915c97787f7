"""How a request is to be priced: its policy and its sample sizes. Free of torch."""

import math
from dataclasses import dataclass

from roughstop.methods.presets import Preset, TableSizes
from roughstop.schema.policies import PolicyKind
from roughstop.schema.request import Accuracy, Randomization
from roughstop.signatures.sizes import memory_size, present_size
from roughstop.simulation.grid import Grid
from roughstop.simulation.nesting import Nesting

# The numbers that a chunk's paths may hold, the most paths, and the numbers of its martingales.
# A GPU gains from long operations; a core only from those that stay in its cache.
_ON_A_CORE, _ON_A_GPU = (2**25, 2**11, 2**24), (2**28, 2**14, 2**27)
_NESTED_STAGE, _EXACT_STAGE = 40, 10  # numbers for each path: its state, and what is read off it
_TABLE_STATES = 150_000  # steps × branches × paths of a chunk; `benchmarks.speed` set it
_MOST_ROWS = 128
SIGNATURE_ROWS = 8  # strikes that train at once; more would raise planning's `TRAINING_OVERHEAD`


@dataclass(frozen=True)
class Method:
    """A policy with its sample sizes.

    `level` is the signature's truncation level N, and `channels` counts time too. `sizes` is the
    accuracy's preset, as adapted to the contract and overridden by the request's settings.
    """

    kind: PolicyKind
    level: int
    channels: int
    hidden_layers: int
    width: int
    randomization: Randomization
    memory: str
    accuracy: Accuracy
    sizes: Preset
    steps_per_date: int | None
    seed: int
    upper_bound: bool
    greeks: bool
    tolerance: float | None
    most_price_paths: int = 0  # where pricing to a tolerance or an aim gives up
    aim: float | None = None  # without a tolerance: for the fair value's standard error, in units
    on_gpu: bool = False
    table: TableSizes | None = None  # for a share's puts and calls, whose Greeks come from tables

    @property
    def by_tables(self) -> bool:
        """Whether value tables give the policy and the bounds too."""
        return self.table is not None and not self.kind.features

    @property
    def table_sizes(self) -> TableSizes:
        assert self.table is not None
        return self.table

    @property
    def takes_greeks(self) -> bool:
        """Whether Greeks are asked for and can be had. The user's own paths have none."""
        return self.greeks and bool(self.sizes.greek_paths)

    @property
    def nesting(self) -> Nesting:
        """The size of the inner samples in fitting and pricing."""
        return Nesting(self.sizes.inner_paths, self.sizes.cubature_nodes, self.sizes.thinning)

    @property
    def features(self) -> int:
        """The number of the policy's inputs for each path and date; 0 if it reads the state."""
        memory = memory_size(self.channels) if self.memory == "fading" else 0
        present = present_size(self.channels) if self.kind.on_the_value else 0
        return self.signature_features + present + memory

    @property
    def signature_features(self) -> int:
        return self.kind.features(self.channels, self.level) if self.kind.features else 0

    @property
    def training_room(self) -> int:
        """The room that the inputs take in training, in numbers of single precision."""
        return -(-self.features // 2) if self.kind.on_the_value else self.features

    def chunk_size(self, grid: Grid) -> int:
        """Returns the paths of a chunk: as many as keep its tensors to a fixed size."""
        return self._paths_for(grid, 0)

    def table_chunk(self, grid: Grid) -> int:
        """Returns the paths of a chunk that walks through value tables."""
        room = _TABLE_STATES * (8 if self.on_gpu else 1)
        states = room / (grid.steps * self.table_sizes.branches)
        return min(max(round(states / 64), 1), 64 if self.on_gpu else 8) * 64

    def paths_with_inputs(self, grid: Grid) -> int:
        """Returns for how many paths the policy's inputs may be held at once."""
        prefixes = grid.dates if isinstance(grid.observed_dates, slice) else grid.steps
        return self._paths_for(grid, prefixes * 2 * self.features)

    def _paths_for(self, grid: Grid, inputs: int) -> int:
        """Returns the paths, a power of 2, that fit a chunk if each has `inputs` more numbers."""
        room, most, _ = _ON_A_GPU if self.on_gpu else _ON_A_CORE
        by_stage = _NESTED_STAGE if self.sizes.inner_paths else _EXACT_STAGE
        numbers = inputs + grid.stages * by_stage + grid.steps * 4 * self.channels
        return min(1 << max(round(math.log2(room / numbers)), 5), most)

    def rows_at_once(self, grid: Grid) -> int:
        """Returns how many strikes share one pass over the paths. No number depends on it."""
        if self.features:
            return SIGNATURE_ROWS
        room = (_ON_A_GPU if self.on_gpu else _ON_A_CORE)[2]
        # Without the kernels, a stage's hidden layer is held for every row and state.
        numbers = grid.stages + self.on_gpu * self.sizes.fit_units * 16
        return min(max(room // (numbers * self.chunk_size(grid)), SIGNATURE_ROWS), _MOST_ROWS)

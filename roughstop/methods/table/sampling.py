"""Measuring on fresh paths how far value tables are off, at the strike nodes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from torch import Tensor

from roughstop.arrays import Array
from roughstop.contracts.option import Option
from roughstop.methods.between_dates import carry_at_stake, overshoot
from roughstop.methods.extrapolation import Extrapolation
from roughstop.methods.method import Method
from roughstop.methods.table.share import Share
from roughstop.methods.table.value import ValueTables
from roughstop.methods.table.walking import TableWalk
from roughstop.runtime.threads import Runner
from roughstop.simulation.estimates import BATCHES
from roughstop.simulation.moments import Moments
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.sampling import Budget, Chunk, sample

# What is sampled, per unit of strike. The first four are `TableWalk.earned` and `held`, on each
# grid. `stake` and `between` are those of between_dates.py, and the last two are `TableWalk.gaps`.
SAMPLES = ("earned", "held", "second_earned", "second_held", "stake", "between", "gap", "shortfall")

_NODES_AT_ONCE = 32  # no number depends on it
_OF_TOLERANCE = 0.55  # the rest is for the European's error, and for interpolation


class GridTables(NamedTuple):
    """The tables of one grid, with a claim that has a row for each strike node."""

    model: Share
    tables: ValueTables
    claim: Option

    def walk(self, rows: list[int], noise: Noise, count: int, branches: int) -> TableWalk:
        """Returns `count` fresh paths through the tables of the nodes `rows`."""
        tables = self.tables.select(rows) if len(self.tables.values) > 1 else self.tables
        return TableWalk.drawn(self.model, tables, self.claim.select(rows), noise, count, branches)


def sample_nodes(
    grids: Sequence[GridTables],
    slopes: Array,
    richardson: Extrapolation,
    method: Method,
    bounded: bool,
    runner: Runner,
) -> Array:
    """Returns [nodes, `SAMPLES`, 1 + BATCHES]: each mean, and each batch's part in its error.

    A node takes paths until its value is as precise as the method asks, with the European as a
    control variate of that node's slope. The two grids need no common path, since little of their
    noise comes from the path.
    """
    (main, *seconds), sizes, weight = grids, method.table_sizes, richardson.weight
    strikes = main.claim.scaled_strikes

    def on_paths(chunk: Chunk, rows: list[int]) -> list[Moments]:
        noise = chunk.noise(main.model.device)
        walk = main.walk(rows, noise, chunk.size, sizes.branches)
        samples: dict[str, Tensor] = {"earned": walk.earned, "held": walk.held}
        if richardson.correction_allowance:
            samples["stake"] = carry_at_stake(walk.claim, walk.paths, walk.stop) / walk.strikes
        if main.claim.exercise.even:
            samples["between"] = overshoot(walk.claim, walk.paths, walk.stop) / walk.strikes
        for second in seconds:
            walk = second.walk(rows, noise, chunk.size, sizes.branches)
            samples |= {"second_earned": walk.earned, "second_held": walk.held}
        return Moments.by_row(samples, chunk.start)

    def stderr(node: int, moments: Moments) -> float:
        weights = {"earned": 1 + weight, "held": -(1 + weight) * slopes[node]}
        if seconds:
            weights |= {"second_earned": -weight, "second_held": weight * slopes[node]}
        return float(strikes[node] * moments.estimate(**weights).error)

    def on_dual_paths(chunk: Chunk, rows: list[int]) -> list[Moments]:
        walk = main.walk(rows, chunk.noise(main.model.device), chunk.size, sizes.dual_branches)
        return Moments.by_row(dict(zip(SAMPLES[-2:], walk.gaps(), strict=True)), chunk.start)

    tolerance = method.tolerance if method.by_tables else None  # which is for the price alone
    aim = _OF_TOLERANCE * tolerance / main.claim.unit if tolerance else sizes.aim
    size = method.table_chunk(main.model.grid)
    budget = Budget(method.seed, Stream.PRICE, size, sizes.price_paths, sizes.most_paths, aim)
    dual = Budget(method.seed, Stream.UPPER, max(size // 4, BATCHES), sizes.dual_paths)
    found = np.zeros((len(strikes), len(SAMPLES), 1 + BATCHES))
    for start in range(0, len(strikes), _NODES_AT_ONCE):
        nodes = range(len(strikes))[start : start + _NODES_AT_ONCE]
        own = runner.between(start / len(strikes), nodes.stop / len(strikes))
        lower, upper = own.split(0.6 if bounded else 1.0)
        _write(found[start:], sample(lower, budget, nodes, on_paths, stderr))
        if bounded:
            _write(found[start:], sample(upper, dual, nodes, on_dual_paths))
    return found


def _write(found: Array, totals: Sequence[Moments]) -> None:
    """Fills each node's row of `found` with its samples' means, and their errors by batch."""
    for node, total in zip(found, totals, strict=False):
        names = [SAMPLES.index(name) for name in total.names]
        node[names, 0], node[names, 1:] = total.means, total.batch_errors

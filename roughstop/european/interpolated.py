"""Simulated Europeans at fixed strike nodes, from which any strike and any spot can be served."""

from typing import NamedTuple, Self

import numpy as np

from roughstop.arrays import Array, Indexes
from roughstop.contracts.option import Option
from roughstop.methods.table.nodes import StrikeNodes
from roughstop.models.equity.share import EquityModel
from roughstop.simulation.estimates import European, Figure, figures_of, packed

COUNT = 6  # nodes that each row reads
_OF_ERROR, _NEGLIGIBLE = 0.5, 2e-7  # of the sampling error, and in spots: what a row may be off by


class EuropeanNodes(NamedTuple):
    """`table` [nodes, 4, 1 + BATCHES] has each value, delta, grid bias and bias left, `packed`."""

    nodes: StrikeNodes
    numbers: Indexes
    table: Array

    @classmethod
    def of(cls, nodes: StrikeNodes, numbers: Indexes, found: list[European]) -> Self:
        """Returns the table of the Europeans that were `found` at the nodes with these numbers."""
        none = Figure(0.0)
        figures = (
            (each, each.delta or none, each.grid_bias or none, Figure(each.bias_left))
            for each in found
        )
        return cls(nodes, numbers, np.stack([packed(each) for each in figures]))

    def at(self, model: EquityModel, claim: Option) -> list[European | None]:
        """Returns each row's European, or None where the nodes are too far apart to give it.

        The interpolant is a quintic, whose error is about a quarter of its distance from a cubic.
        By parity it is that of the option that is out of the money, which has no linear part.
        """
        strikes = claim.scaled_strikes
        forwards, at_nodes = (
            claim.sign * claim.discount[-1] * (model.forward() - each)
            for each in (strikes, self.nodes.strikes(self.numbers))
        )
        quintic, cubic = (self.nodes.stencil(strikes, count) for count in (COUNT, 4))
        found = quintic.apply(self.table, self.numbers)
        values, check = (
            each.apply(self.table[:, 0, 0], self.numbers)
            - (forwards > 0) * each.apply(at_nodes, self.numbers)
            for each in (quintic, cubic)
        )
        found[:, 0, 0] = values.clip(min=0) + forwards.clip(min=0)
        columns = *found.transpose(1, 0, 2)[:3], found[:, 0] + found[:, 2]
        misses, left = np.abs([(values - check) / 4, found[:, 3, 0]]).tolist()
        return [
            European(
                own.value,
                own.error,
                by_batch=own.by_batch,
                delta=delta,
                grid_bias=bias,
                on_grid=grid,
                bias_left=rest,
                simulated=True,
            )
            if miss < _OF_ERROR * own.error + _NEGLIGIBLE
            else None
            for own, delta, bias, grid, rest, miss in zip(
                *map(figures_of, columns), left, misses, strict=True
            )
        ]

"""The part of value tables that decisions need, in the form in which it is stored."""

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.methods.table.nodes import lagrange
from roughstop.methods.table.value import GHOSTS, ValueTables

SHEET_NODES = 3  # with cash dividends, the strikes between three nodes share a sheet


def policy_tensors(tables: ValueTables, dates: Tensor, strikes: Array) -> dict[str, Tensor]:
    """Returns the American's values in the money on the points `dates`, and what reads them.

    `strikes` are those of the tables, in money, and evenly spaced in their logarithm.
    """
    return {
        "values": tables.values[:, dates, : tables.inside + GHOSTS, 0],
        "lines": tables.lines,
        "typical": tables.typical,
        "strikes": torch.tensor(strikes, dtype=torch.float64),
    }


def policy_tables(
    tensors: dict[str, Tensor], dates: Tensor, sign: int, strike: float
) -> ValueTables:
    """Returns the one table that decides for a strike in money, from `policy_tensors`."""
    count, _, nodes, features = (kept := tensors["values"]).shape
    values = kept.new_zeros(count, len(tensors["typical"]), nodes + 1 + GHOSTS, 2, features)
    values[:, dates, :nodes, 0] = kept
    tables = ValueTables(values, tensors["lines"], tensors["typical"], nodes - GHOSTS, sign)
    if count == 1:
        return tables
    first, second = np.log(tensors["strikes"][:2].numpy())
    position = (np.log([strike]) - first) / (second - first)
    return tables.blended([0], lagrange(position, count)[0])

"""Which nodes of a volume grid can stand for the others in a martingale's costliest part.

That part is what the choice adds to a node's first move. Along nodes that have the same moves it
changes slowly, so it is computed on some of them and interpolated. An interpolated increment still
has mean zero, so this can only widen the bounds. Free of torch.
"""

import math
from typing import NamedTuple

import numpy as np

from roughstop.arrays import Indexes
from roughstop.contracts.volumes import Blend, Step

# Nodes are kept this many roots of the dates left apart, up to a limit. `benchmarks.storage` checks
# both.
_APART, _MOST_APART = 0.7, 10
_LEAST_NODES = 16
_STRIDE = 3  # the most kinds of volume that a grid interleaves


class Thinning(NamedTuple):
    """The nodes that are `kept`, and each node's `blend` of those, by their places among them."""

    kept: Indexes
    blend: Blend


def thinned(step: Step, dates_left: int) -> Thinning | None:
    """Returns the thinning of an exercise date's nodes; None if it would save or follow little."""
    count, apart = len(step.spare), min(int(_APART * math.sqrt(dates_left)), _MOST_APART)
    if count < _LEAST_NODES or apart < 2:
        return None
    nodes = np.arange(count)
    shapes = np.vstack([step.moves - nodes, step.volumes.round(9)]).T
    # The stride at which most nodes have the moves of an earlier one; each residue is a row.
    alike = [(shapes[stride:] == shapes[:-stride]).all(1) for stride in range(1, _STRIDE + 1)]
    stride = 1 + int(np.argmax([each.sum() for each in alike]))
    # Where a move passes over nodes of its own row, the value has teeth as wide as that move.
    if np.ptp(step.moves, axis=0).max() > stride * (1 + (step.volumes < 0).any()):
        return None
    joined = np.append(np.zeros(stride, bool), alike[stride - 1])
    order = np.argsort(nodes % stride, stable=True)
    runs = np.cumsum(~joined[order]) - 1
    lengths = np.bincount(runs)
    inward = nodes - (np.cumsum(lengths) - lengths)[runs]
    nearest_end = np.minimum(inward, lengths[runs] - 1 - inward)
    # Towards the ends of a run, where limits begin to bind, the kept nodes crowd.
    keep = np.isin(nearest_end, [0, *(each for each in (2, 5) if each < apart)]) | (
        inward % apart == 0
    )
    if 3 * keep.sum() > 2 * count:
        return None
    places = np.flatnonzero(keep)
    below, above = np.cumsum(keep) - 1, np.searchsorted(places, nodes)
    fraction = (nodes - places[below]) / np.maximum(places[above] - places[below], 1)
    back = np.argsort(order)
    return Thinning(order[places], Blend(below[back], above[back], fraction[back]))

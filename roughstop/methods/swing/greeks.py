"""The difference for a swing's delta and gamma."""

from collections.abc import Sequence
from dataclasses import dataclass

from roughstop.methods.differences import Sampler
from roughstop.methods.swing.martingale import SwingGridFit, SwingWalk


@dataclass(frozen=True)
class SwingBump:
    """Delta = (V₊ − V₋)/2h and gamma = (V₊ + V₋ − 2V)/h², for the spot moved by h = `size`.

    Today's nomination is held, and later ones are chosen anew, so that the policy's errors count
    only at second order.
    """

    size: float
    up: Sequence[SwingGridFit]
    down: Sequence[SwingGridFit]

    def __call__(self, sampler: Sampler[SwingWalk]) -> None:
        base, moved = sampler.base, (self.up[sampler.index], self.down[sampler.index])
        up, down = (each.walk(*sampler.on_chunk, base).greedy for each in moved)
        sampler.add("delta", (up - down) / (2 * self.size))
        sampler.add("gamma", (up + down - 2 * base.greedy) / self.size**2)

"""The effort on a conditional mean. Free of torch."""

from typing import NamedTuple


class Nesting(NamedTuple):
    """How finely conditional means are taken. By simulation, from `draws` per path and period.

    A period of one step takes a `ring` of so many instead, unless that is 0. A table along a normal
    keeps one in `thinning` of its knots.
    """

    draws: int
    cubature_nodes: int = 0
    thinning: int = 1

"""How much work goes into a conditional mean. Free of torch."""

from typing import NamedTuple


class Nesting(NamedTuple):
    """The size of the inner samples from which a model takes E[V | past].

    Attributes:
        draws: Inner paths for each path and period, where the mean is simulated.
        cubature_nodes: Nodes that replace the inner paths where every period is a single step.
            With 0, inner paths serve there too.
        thinning: Where the mean is a table along one normal, it keeps one knot in this many.
    """

    draws: int
    cubature_nodes: int = 0
    thinning: int = 1

"""A share's paths together with branches: other ways in which each of their steps might have gone.

Value tables take conditional means over the branches, and regress on the variance that is expected
in a few windows of the time left.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

from torch import Tensor

from roughstop.arrays import Array


class Branches(NamedTuple):
    """What may happen in some steps.

    Attributes:
        now: [steps, windows, paths], the windows' variances at each step's start.
        returns: [steps, branches, paths], the share's driftless log-return.
        later: [steps, branches, windows, paths], the windows' variances at each step's end.
    """

    now: Tensor
    returns: Tensor
    later: Tensor


class Branching(ABC):
    """The variance of a share on one grid.

    expected: [points, windows], today's mean of each window's weighted ∫V dt. Those of a point add
        up to about the variance that is left. Maturity repeats the point before it.
    normals: how many normals drive a step.
    smooth: whether the variance is random, and yet a small shift moves all its paths but little.
        Paths that reach 0 part ways.
    """

    expected: Array
    normals: int
    smooth = False

    @abstractmethod
    def run(self, normals: Tensor) -> tuple[Tensor, Tensor]:
        """Returns driftless log-returns and the driver, each [steps, paths].

        `normals` is [normals, steps, paths].
        """

    @abstractmethod
    def branches(self, driver: Tensor, steps: slice, normals: Tensor) -> Branches:
        """Returns the branches of these steps for `normals` [normals, steps, branches, paths]."""

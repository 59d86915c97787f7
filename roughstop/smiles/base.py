"""The interface through which calibration and surfaces see a model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

from roughstop.arrays import Array
from roughstop.market.curves import Curve
from roughstop.runtime.progress import Report
from roughstop.runtime.threads import Runner
from roughstop.smiles.nodes import SmileNodes

Parameters = Mapping[str, float]  # by name, apart from the forward variance curve xi

LEAST_VARIANCE, MOST_VARIANCE = 1e-5, 3.99  # within what a request to price accepts


class SearchRange(NamedTuple):
    """The bounds of a parameter and its value at the start of the search.

    `scale` is the size of a material change, and the unit in which the search moves the parameter.
    """

    low: float
    high: float
    start: float
    scale: float


class SmileModel(ABC):
    """A model's implied volatilities at the strike nodes, and the ranges of its parameters.

    The volatilities are Black's, [smiles, nodes], of Europeans on a share without cash dividends.
    """

    # The parameters that set how the smile changes with maturity, which one expiry cannot fix.
    term_parameters: ClassVar[tuple[str, ...]]

    def __init__(self, nodes: SmileNodes, seed: int, runner: Runner) -> None:
        self.nodes, self.seed, self.runner = nodes, seed, runner

    @staticmethod
    @abstractmethod
    def ranges(variance: float) -> dict[str, SearchRange]:
        """Returns the range of each parameter, given the quotes' typical implied variance."""

    @staticmethod
    def own_xi(parameters: Parameters, maturity: float) -> Curve:
        """Returns the xi that the parameters imply, where a request neither gives nor fits one."""
        raise NotImplementedError

    @property
    def precise_is_cheap(self) -> bool:
        """Whether `precise` is worth repeating after the search's last small move."""
        return True

    @abstractmethod
    def quick(self, parameters: Parameters, xi: Curve) -> Array:
        """Returns approximate volatilities for the search.

        They must be smooth in the arguments, and their error must hardly change with them.
        """

    def shapes(self, parameters: Parameters, xi: Curve) -> Array:
        """Returns the volatilities that a surface follows, at the cost of a few `quick` calls."""
        return self.quick(parameters, xi)

    @abstractmethod
    def precise(self, parameters: Parameters, xi: Curve, report: Report) -> tuple[Array, Array]:
        """Returns accurate volatilities and their standard errors."""

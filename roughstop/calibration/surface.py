"""What the search asks of a model: its smiles at the nodes, quickly or precisely."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from roughstop.arrays import Array
from roughstop.calibration.smiles import Nodes
from roughstop.market.curves import Curve
from roughstop.runtime.progress import Report
from roughstop.runtime.threads import Runner

Shape = Mapping[str, float]  # a model's parameters but for the forward variance


class Surface(ABC):
    """Black's volatilities [rows, nodes] of Europeans on a forward that pays no cash."""

    def __init__(self, nodes: Nodes, seed: int, runner: Runner) -> None:
        self.nodes, self.seed, self.runner = nodes, seed, runner

    @property
    def cheap(self) -> bool:
        """Whether `precise` is worth repeating after a search's last small move."""
        return True

    @abstractmethod
    def quick(self, shape: Shape, xi: Curve) -> Array:
        """Smooth in its arguments, and with an error that hardly changes with them."""

    @abstractmethod
    def precise(self, shape: Shape, xi: Curve, report: Report) -> tuple[Array, Array]:
        """With their standard errors."""

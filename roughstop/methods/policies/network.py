"""The base class of policies whose hazard of stopping is a network on features of the path."""

from abc import abstractmethod

import torch
from torch import Tensor

from roughstop.methods.method import Method
from roughstop.methods.outlook import Outlook
from roughstop.methods.policies.base import Policy, may_stop, survive
from roughstop.simulation.paths import Paths

_BLOCK_ROWS = 4096  # (path, date) pairs per pass, so that activations stay in cache

Dates = slice | Tensor
ALL = slice(None)


class NetworkPolicy(Policy):
    """A policy with the hazard θ² = hazard(network(normalise(inputs))), for a ReLU network.

    Its tensors are the constants of `normalise`, and the layers `layer0`, `layer1`, … in the form
    that `Perceptron` has them.
    """

    @classmethod
    @abstractmethod
    def inputs(cls, method: Method, paths: Paths) -> Tensor:
        """Returns the raw features on each date before maturity, [dates, features, paths]."""

    @classmethod
    @abstractmethod
    def fit_scaling(cls, method: Method, inputs: Tensor) -> dict[str, Tensor]:
        """Returns the constants that `normalise` needs, fitted to a sample of `inputs`."""

    @staticmethod
    @abstractmethod
    def normalise(inputs: Tensor, scaling: dict[str, Tensor], dates: Dates = ALL) -> Tensor:
        """Returns an affine map of the `inputs` [dates, features, paths] of these `dates`."""

    @staticmethod
    @abstractmethod
    def hazard(output: Tensor) -> Tensor:
        """Returns the hazard θ² from the network's output, which is overwritten."""

    def survival(self, inputs: Tensor | None, outlook: Outlook) -> Tensor:
        assert inputs is not None
        depth = sum(name.startswith("layer") for name in self.tensors)
        *hidden, last = (self.tensors[f"layer{index}"] for index in range(depth))
        outputs, size = [], max(1, _BLOCK_ROWS // inputs.shape[2])
        for start in range(0, len(inputs), size):
            dates = slice(start, start + size)
            block = self.normalise(inputs[dates], self.tensors, dates)
            values = block.transpose(0, 1).flatten(1)
            for layer in hidden:
                values = torch.mm(layer[:, :-1], values).add_(layer[:, -1:]).relu_()
            outputs.append(torch.addmm(last[:, -1:], last[:, :-1], values).view(len(block), -1))
        hazard = self.hazard(torch.cat(outputs)).mul_(may_stop(outlook))
        return survive(hazard, self.method.randomization)


def by_depth(layers: list[Tensor]) -> dict[str, Tensor]:
    """Returns the layers under the names by which they are stored."""
    return {f"layer{depth}": layer for depth, layer in enumerate(layers)}

"""A ReLU network with its backward pass written out, which halves the cost of a small step."""

import math
from itertools import pairwise

import torch
from torch import Tensor

from roughstop.errors import PricingError
from roughstop.methods.method import Method
from roughstop.simulation.noise import Noise


def random_layers(method: Method, noise: Noise, output: float) -> list[Tensor]:
    """Returns normal weights of variance 1/inputs, for a network of the method's width and depth.

    The last layer is scaled by `output`, which is then about the size of the network's output.
    """
    sizes = [method.features, *[method.width] * method.hidden_layers, 1]
    layers = [noise.normal(out, size + 1) / math.sqrt(size) for size, out in pairwise(sizes)]
    layers[-1] *= output
    return layers


def check_finite(layers: list[Tensor]) -> None:
    if not all(layer.isfinite().all() for layer in layers):
        raise PricingError(
            "training diverged; lower N, settings.width or settings.hidden_layers, or the "
            "model's volatility"
        )


class Perceptron:
    """A ReLU network with one output, for batches of a fixed number of samples.

    Each layer is a matrix [outputs, inputs + 1] whose last column is the bias. Activations are
    [inputs + 1, samples] with a last row of ones, in buffers that every pass reuses.
    """

    def __init__(self, layers: list[Tensor], samples: int) -> None:
        self.layers = layers
        self._hidden = [layer.new_ones(len(layer) + 1, samples) for layer in layers[:-1]]
        self._inputs = self._hidden

    def forward(self, inputs: Tensor) -> Tensor:
        """Returns the output [samples], for inputs [features + 1, samples]."""
        self._inputs = [inputs, *self._hidden]
        for layer, below, above in zip(self.layers, self._inputs, self._hidden, strict=False):
            torch.mm(layer, below, out=above[:-1]).relu_()
        return (self.layers[-1] @ self._inputs[-1])[0]

    def backward(self, output_gradient: Tensor) -> list[Tensor]:
        """Returns each layer's gradient, given that [samples] in the last `forward`'s output."""
        signal, gradients = output_gradient[None], []
        for depth in range(len(self.layers) - 1, -1, -1):
            below = self._inputs[depth]
            gradients.append(signal @ below.T)
            if depth:
                weight = self.layers[depth][:, :-1].T
                propagated = weight * signal if len(signal) == 1 else weight @ signal
                signal = torch.ops.aten.threshold_backward(propagated, below[:-1], 0)
        return gradients[::-1]

"""The training loop that `imitation` and `lookahead` share, for losses with a target per sample."""

from collections.abc import Callable

from torch import Tensor

from roughstop.methods.policies.perceptron import Perceptron, check_finite
from roughstop.methods.policies.soap import Optimiser
from roughstop.runtime.progress import Report

Errors = Callable[[int, Callable[[Tensor], Tensor]], Tensor]


def learn(network: Perceptron, errors: Errors, steps: int, rate: float, report: Report) -> None:
    """Trains the network in place by `steps` steps of SOAP, at the learning rate `rate`.

    `errors(step, forward)` passes one batch through `forward`, and returns minus the derivative of
    each sample's loss in its output, [samples]. For least squares that is target − output.
    """
    optimiser = Optimiser(network.layers, rate)
    for step in range(steps):
        report(step / steps)
        found = errors(step, network.forward)
        optimiser.step(network.backward(found / len(found)), step / steps)
    check_finite(network.layers)

"""Fitting a network to errors that are known row by row."""

from collections.abc import Callable

from torch import Tensor

from roughstop.methods.policies.perceptron import Perceptron, check_finite
from roughstop.methods.policies.soap import Optimiser
from roughstop.runtime.progress import Report

Errors = Callable[[int, Callable[[Tensor], Tensor]], Tensor]


def learn(network: Perceptron, errors: Errors, steps: int, rate: float, report: Report) -> None:
    """In place. `errors(step, forward)` runs a batch, and gives how far each output should rise."""
    optimiser = Optimiser(network.layers, rate)
    for step in range(steps):
        report(step / steps)
        found = errors(step, network.forward)
        optimiser.step(network.backward(found / len(found)), step / steps)
    check_finite(network.layers)

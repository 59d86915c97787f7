"""Fitting a network to errors that are known row by row."""

from collections.abc import Callable

from torch import Tensor

from roughstop.methods.policies.perceptron import Perceptron, check_finite
from roughstop.methods.policies.soap import Soap, scheduled
from roughstop.simulation.runtime import Report

Errors = Callable[[int, Callable[[Tensor], Tensor]], Tensor]


def descend(network: Perceptron, errors: Errors, steps: int, rate: float, report: Report) -> None:
    """In place. `errors(step, forward)` runs a batch, and gives how far each output should rise."""
    optimisers = [Soap(layer) for layer in network.layers]
    for step in range(steps):
        report(step / steps)
        found = errors(step, network.forward)
        for optimiser, gradient in zip(
            optimisers, network.backward(found / len(found)), strict=True
        ):
            optimiser.step(gradient, rate * scheduled(step, step / steps))
    check_finite(network.layers)

"""Policies that map the (log-)signature to a hazard, trained by stochastic gradient ascent.

The objective is the paper's smoothed value, E[R_0 + Σ_j G_j·(R_(j+1) − R_j)] (appendix C.4),
on the reward R of `Outlook.training_reward`.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

import torch
from torch import Tensor

from roughstop.bounds.value import Outlook
from roughstop.errors import PricingError
from roughstop.noise import Noise, Stream
from roughstop.paths import Paths
from roughstop.policies.base import Policy, Training, may_stop, survive
from roughstop.policies.perceptron import Perceptron
from roughstop.policies.soap import Soap
from roughstop.schema.plan import Plan

_BLOCK_ROWS = 4096  # (path, date) pairs per pass, so that activations stay in cache
_LEAST_BATCH = 8
_CHECKPOINTS = 40


@dataclass(frozen=True)
class Examples:
    """One claim's training data, in chunks.

    inputs: [features + 1, paths, dates], normalised, shared between claims.
    gains: [paths, dates], R_(j+1) − R_j. allowed: [paths, dates], where it may stop.
    """

    inputs: list[Tensor]
    gains: list[Tensor]
    allowed: list[Tensor]

    def batches(self, size: int) -> list[tuple[Tensor, Tensor, Tensor]]:
        """Views of `size` paths each; a chunk's last one overlaps its neighbour if need be."""
        return [
            (inputs[:, rows].flatten(1), gains[rows], allowed[rows])
            for inputs, gains, allowed in zip(self.inputs, self.gains, self.allowed, strict=True)
            if len(gains) >= size
            for start in range(0, len(gains), size)
            for rows in [slice(min(start, len(gains) - size), min(start + size, len(gains)))]
        ]


class SignaturePolicy(Policy):
    """Subclasses choose the features, their normalisation and the layers that give θ."""

    learning_rate: ClassVar[float]
    batch_rows: ClassVar[int]

    @classmethod
    @abstractmethod
    def inputs(cls, plan: Plan, paths: Paths) -> Tensor:
        """[dates, features, paths]."""

    @classmethod
    @abstractmethod
    def fit_scaling(cls, inputs: Tensor) -> dict[str, Tensor]:
        """The constants that `normalise` needs, from a sample of inputs."""

    @staticmethod
    @abstractmethod
    def normalise(inputs: Tensor, scaling: dict[str, Tensor]) -> Tensor:
        """An affine map of the inputs, of the same shape."""

    @classmethod
    @abstractmethod
    def initial_layers(cls, plan: Plan, noise: Noise) -> list[Tensor]:
        """Weights with which Σθ² is about 1 at maturity; at θ = 0 the gradient would vanish."""

    @classmethod
    def _arrange(cls, inputs: Tensor, scaling: dict[str, Tensor]) -> Tensor:
        dates, features, count = inputs.shape
        arranged = inputs.new_ones(features + 1, count, dates)
        arranged[:-1] = cls.normalise(inputs, scaling).permute(1, 2, 0)
        return arranged

    def survival(self, inputs: Tensor | None, outlook: Outlook) -> Tensor:
        assert inputs is not None
        depth = sum(name.startswith("layer") for name in self.tensors)
        *hidden, last = (self.tensors[f"layer{index}"] for index in range(depth))
        normalised = self.normalise(inputs, self.tensors)
        outputs = []
        for block in normalised.split(max(1, _BLOCK_ROWS // inputs.shape[2])):
            values = block.transpose(0, 1).flatten(1)
            for layer in hidden:
                values = torch.mm(layer[:, :-1], values).add_(layer[:, -1:]).relu_()
            outputs.append(torch.addmm(last[:, -1:], last[:, :-1], values).view(len(block), -1))
        hazard = torch.cat(outputs).square_().mul_(may_stop(outlook))
        return survive(hazard, self.plan.randomization)

    @classmethod
    def train(cls, training: Training) -> list[Self]:
        scaling: dict[str, Tensor] = {}
        examples = cls._collect(training, Stream.TRAIN, scaling)
        # Without a value function the reward is noisy and the set is finite, so training keeps
        # the weights that do best on the validation paths.
        guarded = training.values[0] is None
        checks = cls._collect(training, Stream.VALIDATE, scaling) if guarded else None
        done = [0.0] * len(examples)

        def train_one(index: int) -> Self:
            def report(share: float) -> None:
                training.runner.check()
                done[index] = share
                training.report(0.2 + 0.8 * sum(done) / len(done))

            layers = cls._ascend(training, examples[index], checks and checks[index], report)
            named = {f"layer{depth}": layer for depth, layer in enumerate(layers)}
            return cls(training.plan, scaling | named)

        return list(training.runner.map(train_one, range(len(examples))))

    @classmethod
    def _collect(
        cls, training: Training, stream: Stream, scaling: dict[str, Tensor]
    ) -> list[Examples]:
        """Each claim's examples. An empty `scaling` is filled from the first chunks."""

        def read(paths: Paths, outlooks: list[Outlook]) -> tuple[Tensor, list[list[Tensor]]]:
            own = [(each.training_reward().diff(dim=0), may_stop(each)) for each in outlooks]
            return cls.inputs(training.plan, paths), [
                [t.T.contiguous() for t in two] for two in own
            ]

        inputs: list[Tensor] = []
        examples = [Examples(inputs, [], []) for _ in training.claims]
        for raw, own in training.scan(read, stream):
            if not scaling:
                scaling.update(cls.fit_scaling(raw))
            inputs.append(cls._arrange(raw, scaling))
            for each, (gains, allowed) in zip(examples, own, strict=True):
                each.gains.append(gains)
                each.allowed.append(allowed)
            training.report(0.2 * len(inputs) * raw.shape[2] / training.plan.sizes.train_paths)
        return examples

    @classmethod
    def _ascend(
        cls,
        training: Training,
        examples: Examples,
        checks: Examples | None,
        report: Callable[[float], None],
    ) -> list[Tensor]:
        plan = training.plan
        noise = Noise(plan.request.seed, Stream.WEIGHTS, 1, training.model.device)
        layers = cls.initial_layers(plan, noise)
        size = max(cls.batch_rows * (NOISY if checks else 1) // plan.dates, _LEAST_BATCH)
        size = min(size, len((checks or examples).gains[0]))
        batches, network = examples.batches(size), Perceptron(layers, size * plan.dates)
        optimisers = [Soap(layer) for layer in layers]
        unit = float(examples.gains[0].abs().mean()) * size or 1.0
        best, best_value = layers, -math.inf
        steps = plan.sizes.train_steps
        for step in range(steps):
            report(step / steps)
            gradients = cls.gradients(network, *batches[step % len(batches)], plan, unit)
            rate = cls.learning_rate * min((step + 1) / 20, 1 - step / steps)
            for optimiser, gradient in zip(optimisers, gradients, strict=True):
                optimiser.step(gradient, rate)
            if checks and (steps - 1 - step) % -(-steps // _CHECKPOINTS) == 0:
                value = sum(cls._value(network, *batch, plan) for batch in checks.batches(size))
                if value > best_value:
                    best, best_value = [layer.clone() for layer in layers], value
        if not all(layer.isfinite().all() for layer in layers):
            raise PricingError("training diverged; lower N, width or hidden_layers, or change seed")
        return best

    @classmethod
    def _value(
        cls, network: Perceptron, inputs: Tensor, gains: Tensor, allowed: Tensor, plan: Plan
    ) -> float:
        hazard = network.forward(inputs).view_as(gains).square_().mul_(allowed)
        return float((survive(hazard, plan.randomization, 1) * gains).sum())

    @classmethod
    def gradients(
        cls,
        network: Perceptron,
        inputs: Tensor,
        gains: Tensor,
        allowed: Tensor,
        plan: Plan,
        unit: float,
    ) -> list[Tensor]:
        """Of Σ G_j·gains_j/unit over the batch, for each layer."""
        theta = network.forward(inputs).view_as(gains).mul_(allowed)
        survival = survive(theta.square(), plan.randomization, 1)
        density = survival if plan.randomization == "exponential" else survival.square()
        # θ_i² lowers G_j, for every j ≥ i, at the rate of Z's density.
        by_output = (density * gains).flip(1).cumsum(1).flip(1).mul_(theta).mul_(-2 / unit)
        return network.backward(by_output.flatten())


NOISY = 4

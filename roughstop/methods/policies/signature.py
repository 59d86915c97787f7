"""What `deep` and `linear` share: θ is a trained function of the (log-)signature."""

from abc import abstractmethod
from typing import ClassVar, Self

import torch
from torch import Tensor

from roughstop.methods.bounds.outlook import Outlook
from roughstop.methods.method import Method
from roughstop.methods.policies.ascent import Examples, ascend, batches
from roughstop.methods.policies.base import Policy, Training, may_stop, survive
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.paths import Paths

_BLOCK_ROWS = 4096  # (path, date) pairs per pass, so that activations stay in cache
_LEAST_BATCH = 8
_UNHEDGED_BATCH = 4  # times larger, where no martingale takes the noise out of the reward
_COLLECTING = 0.2  # share of training's time


class SignaturePolicy(Policy):
    """Subclasses choose the features, their normalisation and the layers that give θ."""

    learning_rate: ClassVar[float]
    batch_rows: ClassVar[int]

    @classmethod
    @abstractmethod
    def inputs(cls, method: Method, paths: Paths) -> Tensor:
        """[dates, features, paths]."""

    @classmethod
    @abstractmethod
    def fit_scaling(cls, method: Method, inputs: Tensor) -> dict[str, Tensor]:
        """The constants that `normalise` needs, from a sample of inputs."""

    @staticmethod
    @abstractmethod
    def normalise(inputs: Tensor, scaling: dict[str, Tensor]) -> Tensor:
        """An affine map of the inputs, of the same shape."""

    @classmethod
    @abstractmethod
    def initial_layers(cls, method: Method, dates: int, noise: Noise) -> list[Tensor]:
        """Weights with which Σθ² is about 1 at maturity; at θ = 0 the gradient would vanish."""

    def survival(self, inputs: Tensor | None, outlook: Outlook) -> Tensor:
        assert inputs is not None
        depth = sum(name.startswith("layer") for name in self.tensors)
        *hidden, last = (self.tensors[f"layer{index}"] for index in range(depth))
        normalised = self.normalise(inputs, self.tensors)
        outputs = []
        for block in torch.split(normalised, max(1, _BLOCK_ROWS // inputs.shape[2])):
            values = block.transpose(0, 1).flatten(1)
            for layer in hidden:
                values = torch.mm(layer[:, :-1], values).add_(layer[:, -1:]).relu_()
            outputs.append(torch.addmm(last[:, -1:], last[:, :-1], values).view(len(block), -1))
        hazard = torch.cat(outputs).square_().mul_(may_stop(outlook))
        return survive(hazard, self.method.randomization)

    @classmethod
    def train(cls, training: Training) -> list[Self]:
        method = training.method
        scaling: dict[str, Tensor] = {}
        examples = cls._collect(training, Stream.TRAIN, scaling)
        size = min(
            max(cls.batch_rows // training.model.grid.dates, _LEAST_BATCH),
            len(examples[0][0].gains),
        )
        checks: list[list[Examples]] = [[] for _ in examples]
        if training.value is None:  # the user's own paths: noisy, and few enough to overfit
            checks = cls._collect(training, Stream.VALIDATE, scaling)
            size = min(size * _UNHEDGED_BATCH, len(checks[0][0].gains))
        done = [0.0] * len(examples)

        def train_one(index: int) -> dict[str, Tensor]:
            def report(share: float) -> None:
                training.runner.check()
                done[index] = share
                training.report(_COLLECTING + (1 - _COLLECTING) * sum(done) / len(done))

            noise = Noise(method.seed, Stream.WEIGHTS, 1, training.model.device)
            layers = ascend(
                cls.initial_layers(method, training.model.grid.dates, noise),
                batches(examples[index], size),
                batches(checks[index], size),
                steps=method.sizes.train_steps,
                learning_rate=cls.learning_rate,
                randomization=method.randomization,
                report=report,
            )
            return scaling | {f"layer{depth}": layer for depth, layer in enumerate(layers)}

        return [cls(method, each) for each in training.runner.map(train_one, range(len(examples)))]

    @classmethod
    def _collect(
        cls, training: Training, stream: Stream, scaling: dict[str, Tensor]
    ) -> list[list[Examples]]:
        """Each claim's chunks, which share their inputs. An empty `scaling` is filled in."""

        def read(
            paths: Paths, outlooks: list[Outlook]
        ) -> tuple[Tensor, list[tuple[Tensor, Tensor]]]:
            return cls.inputs(training.method, paths), list(map(_gains_and_advice, outlooks))

        examples: list[list[Examples]] = [[] for _ in training.claim.terms]
        collected = 0
        for raw, by_claim in training.scan(read, stream):
            if not scaling:
                scaling.update(cls.fit_scaling(training.method, raw))
            dates, features, count = raw.shape
            inputs = raw.new_ones(features + 1, count, dates)
            inputs[:-1] = cls.normalise(raw, scaling).permute(1, 2, 0)
            for chunks, (gains, advice) in zip(examples, by_claim, strict=True):
                chunks.append(Examples(inputs, gains, advice))
            collected += count
            training.report(_COLLECTING * collected / training.method.sizes.train_paths)
        return examples


def _gains_and_advice(outlook: Outlook) -> tuple[Tensor, Tensor]:
    advice = may_stop(outlook).to(torch.int8)
    if outlook.whole.value is not None:
        advice *= (outlook.advantage[:-1] > 0).to(torch.int8).add_(1)
    return outlook.training_reward().diff(dim=0).T.contiguous(), advice.T.contiguous()

"""Training for the policies of Bayer et al., whose θ is a function of the (log-)signature.

The features of all training paths are collected once. Each row then maximises its smoothed value by
`ascend`.
"""

from abc import abstractmethod
from typing import ClassVar, Self

import torch
from torch import Tensor

from roughstop.methods.method import Method
from roughstop.methods.outlook import Outlook
from roughstop.methods.policies.ascent import Examples, ascend, batches
from roughstop.methods.policies.base import Training, may_stop
from roughstop.methods.policies.network import NetworkPolicy, by_depth
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.paths import Paths

_LEAST_BATCH = 8  # paths
_UNHEDGED_BATCH = 4  # times larger, where no martingale takes the noise out of the reward
_COLLECTING = 0.2  # the fraction of training's progress that collecting the features counts for


class SignaturePolicy(NetworkPolicy):
    """A policy whose network gives θ, and which is trained on the smoothed value.

    Subclasses choose the features, their normalisation and the layers.
    """

    learning_rate: ClassVar[float]
    batch_rows: ClassVar[int]  # (path, date) pairs in a gradient step

    @classmethod
    @abstractmethod
    def initial_layers(cls, method: Method, dates: int, noise: Noise) -> list[Tensor]:
        """Returns weights with which Σθ² is about 1 at maturity; θ = 0 would have no gradient."""

    @staticmethod
    def hazard(output: Tensor) -> Tensor:
        return output.square_()

    @classmethod
    def train(cls, training: Training) -> list[Self]:
        method = training.method
        scaling: dict[str, Tensor] = {}
        examples = cls._collect(training, Stream.TRAIN, scaling)
        size = min(
            max(cls.batch_rows // training.model.grid.dates, _LEAST_BATCH),
            len(examples[0][0].gains),
        )
        validation: list[list[Examples]] = [[] for _ in examples]
        if training.value is None:  # the user's own paths: noisy, and few enough to overfit
            validation = cls._collect(training, Stream.VALIDATE, scaling)
            size = min(size * _UNHEDGED_BATCH, len(validation[0][0].gains))
        reports = training.reports_by_row(_COLLECTING)

        def train_one(row: int) -> dict[str, Tensor]:
            noise = Noise(method.seed, Stream.WEIGHTS, 1, training.model.device)
            layers = ascend(
                cls.initial_layers(method, training.model.grid.dates, noise),
                batches(examples[row], size),
                batches(validation[row], size),
                steps=method.sizes.train_steps,
                learning_rate=cls.learning_rate,
                randomization=method.randomization,
                report=reports[row],
            )
            return scaling | by_depth(layers)

        return [cls(method, each) for each in training.runner.map(train_one, range(len(examples)))]

    @classmethod
    def _collect(
        cls, training: Training, stream: Stream, scaling: dict[str, Tensor]
    ) -> list[list[Examples]]:
        """Returns each row's `Examples` of every chunk of a stream. The rows share their inputs.

        An empty `scaling` is fitted to the first chunk, and filled in.
        """

        def read(
            paths: Paths, outlooks: list[Outlook]
        ) -> tuple[Tensor, list[tuple[Tensor, Tensor]]]:
            return cls.inputs(training.method, paths), list(map(_gains_and_labels, outlooks))

        examples: list[list[Examples]] = [[] for _ in training.claim.terms]
        collected = 0
        for raw, by_row in training.scan(read, stream):
            if not scaling:
                scaling.update(cls.fit_scaling(training.method, raw))
            dates, features, count = raw.shape
            inputs = raw.new_ones(features + 1, count, dates)
            inputs[:-1] = cls.normalise(raw, scaling).permute(1, 2, 0)
            for chunks, (gains, labels) in zip(examples, by_row, strict=True):
                chunks.append(Examples(inputs, gains, labels))
            collected += count
            training.report(_COLLECTING * collected / training.method.sizes.train_paths)
        return examples


def _gains_and_labels(outlook: Outlook) -> tuple[Tensor, Tensor]:
    """Returns one row's `Examples.gains` and `Examples.labels`, each [paths, dates]."""
    labels = may_stop(outlook).to(torch.int8)
    if outlook.whole.value is not None:
        labels *= (outlook.advantage[:-1] > 0).to(torch.int8).add_(1)
    return outlook.training_reward().diff(dim=0).T.contiguous(), labels.T.contiguous()

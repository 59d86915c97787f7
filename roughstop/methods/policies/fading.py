"""Policies that read a fading memory of the path, and are trained by supervised learning.

`FadingPolicy` is the default `deep` policy. `RecentPolicy`, which reads no signature, is
`regression` on the user's own paths. Under a model they learn by `imitation` of the regression
policy, and on own paths by `lookahead`.
"""

from typing import NamedTuple, Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from roughstop.methods.method import Method
from roughstop.methods.outlook import Outlook
from roughstop.methods.policies.base import Training, may_stop
from roughstop.methods.policies.batches import rows_to_imitate
from roughstop.methods.policies.deep import DeepPolicy
from roughstop.methods.policies.imitation import close_decisions, imitate
from roughstop.methods.policies.inputs import recent_inputs, scaling_over_all_dates
from roughstop.methods.policies.lookahead import learn_advantage
from roughstop.methods.policies.network import NetworkPolicy, by_depth
from roughstop.methods.policies.perceptron import random_layers
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.paths import Paths

_COLLECTING = 0.4  # the fraction of training's progress that collecting the inputs counts for
_LARGEST_INPUT = 1e3  # inputs are clamped to it in training, which holds them in half precision
_LARGEST_OUTPUT = 30.0  # the limit on |log θ²|

# One row's inputs and what it learns from them, each as a list of chunks.
_TrainingSet = tuple[list[Tensor], ...]


class _Decisions(NamedTuple):
    """The close decisions that were drawn from one chunk of paths.

    paths: the number of paths in the chunk.
    scaling: the constants of `normalise`.
    by_row: raw inputs [decisions, features, 1], dates, and the labels of `close_decisions`.
    """

    paths: int
    scaling: dict[str, Tensor]
    by_row: list[tuple[Tensor, Tensor, Tensor]]


class RecentPolicy(NetworkPolicy):
    """A network on `recent_inputs`, whose output is the log-hazard log θ².

    The hazard rises so steeply where stopping pays that the randomization hardly matters.
    """

    @classmethod
    def inputs(cls, method: Method, paths: Paths) -> Tensor:
        return recent_inputs(paths, method.memory == "fading")

    @classmethod
    def fit_scaling(cls, method: Method, inputs: Tensor) -> dict[str, Tensor]:
        return scaling_over_all_dates(inputs)

    normalise = staticmethod(DeepPolicy.normalise)

    @staticmethod
    def hazard(output: Tensor) -> Tensor:
        return output.clamp_(-_LARGEST_OUTPUT, _LARGEST_OUTPUT).exp_()

    @classmethod
    def train(cls, training: Training) -> list[Self]:
        method, steps = training.method, training.method.sizes.train_steps
        scaling: dict[str, Tensor] = {}
        collect = cls._whole_paths if training.value is None else cls._close_decisions
        sets = dict(enumerate(collect(training, scaling)))
        reports = training.reports_by_row(_COLLECTING)

        def train_one(row: int) -> dict[str, Tensor]:
            noise = Noise(method.seed, Stream.WEIGHTS, 1, training.model.device)
            layers = random_layers(method, noise, 0.2)
            inputs, *rest = (torch.cat(each) if each[1:] else each[0] for each in sets.pop(row))
            if training.value is None:
                learn_advantage(layers, inputs, rest[0], rest[1], steps, reports[row])
            else:
                imitate(layers, inputs, rest[0], steps, noise, reports[row])
            return scaling | by_depth(layers)

        return [cls(method, each) for each in training.runner.map(train_one, list(sets))]

    @classmethod
    def _close_decisions(cls, training: Training, scaling: dict[str, Tensor]) -> list[_TrainingSet]:
        """Returns each row's inputs and the labels of its close decisions, for `imitate`.

        Only these leave the thread that draws a chunk, since the chunk is far larger. An empty
        `scaling` is fitted to the first chunk, and filled in.
        """
        method, done = training.method, 0
        per_path = rows_to_imitate(method.sizes.train_steps) / method.sizes.train_paths

        def read(paths: Paths, outlooks: list[Outlook]) -> _Decisions:
            raw, count = cls.inputs(method, paths), int(per_path * paths.count) + 1
            drawn = (close_decisions(outlook, count) for outlook in outlooks)
            by_row = [(raw[dates, :, at, None], dates, labels) for dates, at, labels in drawn]
            return _Decisions(paths.count, scaling or cls.fit_scaling(method, raw), by_row)

        sets: list[_TrainingSet] = [([], []) for _ in training.claim.terms]
        for decisions in training.scan(read):
            scaling.update(scaling or decisions.scaling)
            for row_set, (raw, dates, labels) in zip(sets, decisions.by_row, strict=True):
                row_set[0].append(_in_half_precision(cls.normalise(raw, scaling, dates)[..., 0]))
                row_set[1].append(labels)
            done += decisions.paths
            training.report(_COLLECTING * done / method.sizes.train_paths)
        return sets

    @classmethod
    def _whole_paths(cls, training: Training, scaling: dict[str, Tensor]) -> list[_TrainingSet]:
        """Returns each row's inputs, the payoffs and where it may stop, for `learn_advantage`.

        All rows share one tensor of inputs. An empty `scaling` is fitted to the first chunk, and
        filled in.
        """
        method, model, done = training.method, training.model, 0
        shape = method.sizes.train_paths, model.grid.dates, method.features + 1
        shared = torch.empty(shape, dtype=torch.float16, device=model.device)

        def read(paths: Paths, outlooks: list[Outlook]) -> tuple[Tensor, list[tuple[Tensor, ...]]]:
            return cls.inputs(method, paths), [(o.payoff.T, may_stop(o).T) for o in outlooks]

        sets: list[_TrainingSet] = [([shared], [], []) for _ in training.claim.terms]
        for raw, by_row in training.scan(read):
            scaling.update(scaling or cls.fit_scaling(method, raw))
            inputs = _in_half_precision(cls.normalise(raw, scaling).permute(2, 0, 1))
            shared[done : (done := done + len(inputs))] = inputs
            for row_set, (payoff, allowed) in zip(sets, by_row, strict=True):
                row_set[1].append(payoff)
                row_set[2].append(allowed)
            training.report(_COLLECTING * done / method.sizes.train_paths)
        return sets


def _in_half_precision(inputs: Tensor) -> Tensor:
    """Returns `inputs` […, features] in half precision, with one more feature that is 1."""
    return pad(inputs.clamp_(-_LARGEST_INPUT, _LARGEST_INPUT).half(), (0, 1), value=1.0)


class FadingPolicy(RecentPolicy):
    """A `RecentPolicy` that also reads the log-signature, standardised as in `DeepPolicy`."""

    @classmethod
    def inputs(cls, method: Method, paths: Paths) -> Tensor:
        return torch.cat([DeepPolicy.inputs(method, paths), super().inputs(method, paths)], 1)

    @classmethod
    def fit_scaling(cls, method: Method, inputs: Tensor) -> dict[str, Tensor]:
        signature, recent = inputs.tensor_split([method.signature_features], 1)
        parts = DeepPolicy.fit_scaling(method, signature), scaling_over_all_dates(recent)
        return {name: torch.cat([part[name] for part in parts], 1) for name in parts[0]}

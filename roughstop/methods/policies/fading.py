"""`deep` with a fading memory, and `regression` on the user's own paths, which has no signature."""

from collections.abc import Callable, Iterator
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from roughstop.methods.bounds.outlook import Outlook
from roughstop.methods.method import Method
from roughstop.methods.policies.base import Training, may_stop
from roughstop.methods.policies.deep import DeepPolicy
from roughstop.methods.policies.imitation import close_decisions, imitate
from roughstop.methods.policies.lookahead import learn_advantage
from roughstop.methods.policies.network import NetworkPolicy, by_depth
from roughstop.methods.policies.perceptron import random_layers
from roughstop.methods.policies.recent import recent_inputs, scaling_over_all_dates
from roughstop.methods.presets import rows_to_imitate
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.paths import Paths

_COLLECTING = 0.4  # share of training's time
_LARGEST_INPUT = 1e3  # in training, which holds them in half precision
_LARGEST_OUTPUT = 30.0

_Lesson = tuple[list[Tensor], ...]  # of one row: its inputs and what it learns from, in chunks


class RecentPolicy(NetworkPolicy):
    """Its hazard is the exponential of the output, which rises steeply where stopping pays."""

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
        lessons = dict(enumerate(collect(training, scaling)))
        reports = training.reports_by_row(_COLLECTING)

        def train_one(row: int) -> dict[str, Tensor]:
            noise = Noise(method.seed, Stream.WEIGHTS, 1, training.model.device)
            layers = random_layers(method, noise, 0.2)
            inputs, *rest = (torch.cat(each) if each[1:] else each[0] for each in lessons.pop(row))
            if training.value is None:
                learn_advantage(layers, inputs, rest[0], rest[1], steps, reports[row])
            else:
                imitate(layers, inputs, rest[0], steps, noise, reports[row])
            return scaling | by_depth(layers)

        return [cls(method, each) for each in training.runner.map(train_one, list(lessons))]

    @classmethod
    def _close_decisions(cls, training: Training, scaling: dict[str, Tensor]) -> list[_Lesson]:
        sizes = training.method.sizes
        share = rows_to_imitate(sizes.train_steps) / sizes.train_paths

        def read(outlook: Outlook) -> tuple[Tensor, ...]:
            return close_decisions(outlook, int(share * outlook.paths.count) + 1)

        lessons: list[_Lesson] = [([], []) for _ in training.claim.terms]
        for inputs, by_row in cls._chunks(training, scaling, read):
            for lesson, (dates, paths, chances) in zip(lessons, by_row, strict=True):
                lesson[0].append(inputs[paths, dates])
                lesson[1].append(chances)
        return lessons

    @classmethod
    def _whole_paths(cls, training: Training, scaling: dict[str, Tensor]) -> list[_Lesson]:
        """All rows share their inputs."""
        method, model, done = training.method, training.model, 0
        shape = method.sizes.train_paths, model.grid.dates, method.features + 1
        shared = torch.empty(shape, dtype=torch.float16, device=model.device)
        lessons: list[_Lesson] = [([shared], [], []) for _ in training.claim.terms]
        for inputs, by_row in cls._chunks(training, scaling, lambda o: (o.payoff.T, may_stop(o).T)):
            shared[done : (done := done + len(inputs))] = inputs
            for lesson, (payoff, allowed) in zip(lessons, by_row, strict=True):
                lesson[1].append(payoff)
                lesson[2].append(allowed)
        return lessons

    @classmethod
    def _chunks(
        cls,
        training: Training,
        scaling: dict[str, Tensor],
        read: Callable[[Outlook], tuple[Tensor, ...]],
    ) -> Iterator[tuple[Tensor, list[tuple[Tensor, ...]]]]:
        """Inputs [paths, dates, features + 1], and what is read of each row. Fills in `scaling`."""
        method, done = training.method, 0
        for raw, by_row in training.scan(
            lambda paths, outlooks: (cls.inputs(method, paths), list(map(read, outlooks)))
        ):
            scaling.update(scaling or cls.fit_scaling(method, raw))
            seen = cls.normalise(raw, scaling).clamp_(-_LARGEST_INPUT, _LARGEST_INPUT).half()
            yield pad(seen.permute(2, 0, 1), (0, 1), value=1.0), by_row
            done += raw.shape[2]
            training.report(_COLLECTING * done / method.sizes.train_paths)


class FadingPolicy(RecentPolicy):
    """It reads the log-signature too."""

    @classmethod
    def inputs(cls, method: Method, paths: Paths) -> Tensor:
        return torch.cat([DeepPolicy.inputs(method, paths), super().inputs(method, paths)], 1)

    @classmethod
    def fit_scaling(cls, method: Method, inputs: Tensor) -> dict[str, Tensor]:
        signature, recent = inputs.tensor_split([method.signature_features], 1)
        parts = DeepPolicy.fit_scaling(method, signature), scaling_over_all_dates(recent)
        return {name: torch.cat([part[name] for part in parts], 1) for name in parts[0]}

"""`deep` with a fading memory, and `regression` on the user's own paths, which has no signature."""

from typing import NamedTuple, Self

import torch
from torch import Tensor
from torch.nn.functional import pad

from roughstop.methods.method import Method
from roughstop.methods.outlook import Outlook
from roughstop.methods.policies.base import Training, may_stop
from roughstop.methods.policies.deep import DeepPolicy
from roughstop.methods.policies.imitation import close_decisions, imitate
from roughstop.methods.policies.inputs import recent_inputs, scaling_over_all_dates
from roughstop.methods.policies.lookahead import learn_advantage
from roughstop.methods.policies.network import NetworkPolicy, by_depth
from roughstop.methods.policies.perceptron import random_layers
from roughstop.methods.presets import rows_to_imitate
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.paths import Paths

_COLLECTING = 0.4  # share of training's time
_LARGEST_INPUT = 1e3  # in training, which holds them in half precision
_LARGEST_OUTPUT = 30.0

_Lesson = tuple[list[Tensor], ...]  # of one row: its inputs and what it learns from, in chunks


class _Sample(NamedTuple):
    """Of a chunk: for each row the raw inputs, dates and chances of its close decisions."""

    paths: int
    scaling: dict[str, Tensor]
    by_row: list[tuple[Tensor, Tensor, Tensor]]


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
        """Only those leave the thread that draws a chunk, which is far larger."""
        method, done = training.method, 0
        share = rows_to_imitate(method.sizes.train_steps) / method.sizes.train_paths

        def read(paths: Paths, outlooks: list[Outlook]) -> _Sample:
            raw, count = cls.inputs(method, paths), int(share * paths.count) + 1
            drawn = (close_decisions(outlook, count) for outlook in outlooks)
            by_row = [(raw[dates, :, at, None], dates, chances) for dates, at, chances in drawn]
            return _Sample(paths.count, scaling or cls.fit_scaling(method, raw), by_row)

        lessons: list[_Lesson] = [([], []) for _ in training.claim.terms]
        for sample in training.scan(read):
            scaling.update(scaling or sample.scaling)
            for lesson, (raw, dates, chances) in zip(lessons, sample.by_row, strict=True):
                lesson[0].append(_as_held(cls.normalise(raw, scaling, dates)[..., 0]))
                lesson[1].append(chances)
            done += sample.paths
            training.report(_COLLECTING * done / method.sizes.train_paths)
        return lessons

    @classmethod
    def _whole_paths(cls, training: Training, scaling: dict[str, Tensor]) -> list[_Lesson]:
        """All rows share their inputs."""
        method, model, done = training.method, training.model, 0
        shape = method.sizes.train_paths, model.grid.dates, method.features + 1
        shared = torch.empty(shape, dtype=torch.float16, device=model.device)

        def read(paths: Paths, outlooks: list[Outlook]) -> tuple[Tensor, list[tuple[Tensor, ...]]]:
            return cls.inputs(method, paths), [(o.payoff.T, may_stop(o).T) for o in outlooks]

        lessons: list[_Lesson] = [([shared], [], []) for _ in training.claim.terms]
        for raw, by_row in training.scan(read):
            scaling.update(scaling or cls.fit_scaling(method, raw))
            inputs = _as_held(cls.normalise(raw, scaling).permute(2, 0, 1))
            shared[done : (done := done + len(inputs))] = inputs
            for lesson, (payoff, allowed) in zip(lessons, by_row, strict=True):
                lesson[1].append(payoff)
                lesson[2].append(allowed)
            training.report(_COLLECTING * done / method.sizes.train_paths)
        return lessons


def _as_held(inputs: Tensor) -> Tensor:
    """[…, features + 1], in half precision, with a last input of 1."""
    return pad(inputs.clamp_(-_LARGEST_INPUT, _LARGEST_INPUT).half(), (0, 1), value=1.0)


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

"""What the engine asks of a stopping policy."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Self, TypeVar

import torch
from torch import Tensor

from roughstop.contracts.claims import Claim
from roughstop.methods.method import Method
from roughstop.methods.outlook import Outlook, Outlooks
from roughstop.methods.regression.value import ValueFunction
from roughstop.runtime.progress import Report
from roughstop.runtime.threads import Runner
from roughstop.schema.request import Randomization
from roughstop.simulation.noise import Stream
from roughstop.simulation.paths import Paths
from roughstop.simulation.sampling import Budget, Chunk
from roughstop.simulation.source import PathSource

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Training:
    """The rows to train for, with their value function if the model has one."""

    model: PathSource
    method: Method
    claim: Claim
    value: ValueFunction | None
    runner: Runner
    report: Report

    def scan(
        self, read: Callable[[Paths, list[Outlook]], _Result], stream: Stream = Stream.TRAIN
    ) -> Iterator[_Result]:
        """What `read` makes of each chunk of training (or validation) paths, in order."""
        sizes = self.method.sizes
        count = sizes.train_paths if stream is Stream.TRAIN else sizes.validation_paths

        def run(chunk: Chunk) -> _Result:
            paths, _ = self.model.draw(chunk)
            outlooks = Outlooks(self.claim, self.value, paths)
            return read(paths, [outlooks[row] for row in range(len(self.claim))])

        size = self.method.paths_with_inputs(self.model.grid)
        budget = Budget(self.method.seed, stream, size, count)
        return self.runner.map(run, budget.chunks(count))

    def reports_by_row(self, before: float) -> list[Report]:
        """For rows that train side by side, after a share of the work that they had in common."""
        done = [0.0] * len(self.claim)

        def report(row: int, share: float) -> None:
            self.runner.check()
            done[row] = share
            self.report(before + (1 - before) * sum(done) / len(done))

        return [partial(report, row) for row in range(len(done))]


class Policy(ABC):
    """A rule for stopping one row. `tensors` is all that is stored of it.

    No policy stops today, where there is nothing to observe: the `now` rule covers that.
    """

    greedy: ClassVar[bool] = False  # whether it stops where `Outlooks.first_stop` does

    def __init__(self, method: Method, tensors: dict[str, Tensor]) -> None:
        self.method = method
        self.tensors = tensors

    @classmethod
    @abstractmethod
    def train(cls, training: Training) -> list[Self]:
        """One policy per row, each the same whichever other rows are trained with it."""

    @classmethod
    def inputs(cls, method: Method, paths: Paths) -> Tensor | None:
        """What the policy reads of the paths, so far as all strikes share it."""
        return None

    @abstractmethod
    def survival(self, inputs: Tensor | None, outlook: Outlook) -> Tensor:
        """G_j, the chance of not having stopped after date j < J, as [dates, paths].

        Row j may depend on the paths up to date j only.
        """


def may_stop(outlook: Outlook) -> Tensor:
    """Where a policy may stop, [dates, paths]: after today, where waiting is not surely as good."""
    allowed = outlook.worth_stopping[:-1].clone()
    allowed[0] = False
    return allowed


def survive(hazard: Tensor, randomization: Randomization, dim: int = 0) -> Tensor:
    """G = 1 − F_Z(Σθ²), from the hazards θ² along `dim` (appendix C.1 of the paper)."""
    total = hazard.cumsum(dim)
    if randomization == "exponential":
        return total.clamp_max_(80).neg_().exp_()
    return torch.reciprocal(total.add_(1))

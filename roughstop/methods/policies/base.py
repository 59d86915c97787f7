"""The interface of a stopping policy, what it is trained from, and the randomized stopping rule."""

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
    """What a policy is trained from: a claim's rows, and their value function if there is one."""

    model: PathSource
    method: Method
    claim: Claim
    value: ValueFunction | None
    runner: Runner
    report: Report

    def scan(
        self, read: Callable[[Paths, list[Outlook]], _Result], stream: Stream = Stream.TRAIN
    ) -> Iterator[_Result]:
        """Yields `read(paths, outlooks by row)` for each chunk of training or validation paths."""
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
        """Returns a progress report for each of the rows, which train side by side.

        `before` is the fraction of the work that they had in common, and that is done.
        """
        done = [0.0] * len(self.claim)

        def report(row: int, fraction: float) -> None:
            self.runner.check()
            done[row] = fraction
            self.report(before + (1 - before) * sum(done) / len(done))

        return [partial(report, row) for row in range(len(done))]


class Policy(ABC):
    """A rule for stopping one row of a claim. `tensors` is all that is stored of it.

    No policy stops today, when there is nothing to observe: the `now` rule covers that.
    """

    # Whether this is the regression policy, which stops where `Outlooks.first_stop` says.
    greedy: ClassVar[bool] = False

    def __init__(self, method: Method, tensors: dict[str, Tensor]) -> None:
        self.method = method
        self.tensors = tensors

    @classmethod
    @abstractmethod
    def train(cls, training: Training) -> list[Self]:
        """Trains one policy per row. Each is the same whichever other rows are trained with it."""

    @classmethod
    def inputs(cls, method: Method, paths: Paths) -> Tensor | None:
        """Returns the features of the paths that all rows share, or None if there are none."""
        return None

    @abstractmethod
    def survival(self, inputs: Tensor | None, outlook: Outlook) -> Tensor:
        """Returns G_j, the probability of not having stopped by date j, as [dates, paths].

        It covers the dates before maturity. G_j may depend on the paths up to date j only.
        """


def may_stop(outlook: Outlook) -> Tensor:
    """Returns where a policy may stop, as a mask [dates, paths].

    That is after today, wherever waiting is not provably as good.
    """
    allowed = outlook.worth_stopping[:-1].clone()
    allowed[0] = False
    return allowed


def survive(hazard: Tensor, randomization: Randomization, dim: int = 0) -> Tensor:
    """Returns the survival probability G_j = 1 − F_Z(H_j), for H_j = Σ_(i≤j) θ_i² along `dim`.

    G is exp(−H) for an exponential Z, and 1/(1 + H) for a log-logistic one (Bayer et al., appendix
    C.1).
    """
    total = hazard.cumsum(dim)
    if randomization == "exponential":
        return total.clamp_max_(80).neg_().exp_()
    return torch.reciprocal(total.add_(1))

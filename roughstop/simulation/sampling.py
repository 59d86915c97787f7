"""Streams of simulated chunks, cut so that memory does not grow with the number of paths."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import torch

from roughstop.runtime.threads import Runner
from roughstop.simulation.moments import Moments
from roughstop.simulation.noise import Noise, Stream

_Row = TypeVar("_Row")

_MARGIN = 1.1  # on the paths that a tolerance seems to need, so that one more round suffices
_MAX_GROWTH = 8  # per round, since a small sample's standard error is itself noisy


class Chunk(NamedTuple):
    """`size` paths of a stream, from path `start` on; `seed` and `number` seed them."""

    seed: int
    stream: Stream
    number: int
    start: int
    size: int

    def noise(self, device: torch.device) -> Noise:
        return Noise(self.seed, self.stream, self.number, device)


@dataclass(frozen=True)
class Budget:
    """At least `paths` paths, and up to `most` while the standard error exceeds `tolerance`."""

    seed: int
    stream: Stream
    size: int
    paths: int
    most: int = 0
    tolerance: float | None = None

    def chunks(self, paths: int, after: Chunk | None = None) -> list[Chunk]:
        """Returns `paths` paths in chunks of `size`, going on from the chunk `after`."""
        number, first = (after.number + 1, after.start + after.size) if after else (0, 0)
        return [
            Chunk(self.seed, self.stream, number + index, first + at, min(self.size, paths - at))
            for index, at in enumerate(range(0, paths, self.size))
        ]


def sample(
    runner: Runner,
    budget: Budget,
    rows: Sequence[_Row],
    measure: Callable[[Chunk, list[_Row]], Sequence[Moments]],
    stderr: Callable[[_Row, Moments], float] = lambda *_: 0.0,
) -> list[Moments]:
    """Returns the moments that `measure` finds for each row, on chunks that the rows share.

    With a tolerance, a row whose `stderr` is x times too large goes on to about x² times the
    paths. Each row decides that alone, so its answer does not depend on the others.
    """
    if not rows:
        return []
    totals: dict[int, Moments] = {}
    first_round = budget.chunks(budget.paths)
    todo = {chunk: list(range(len(rows))) for chunk in first_round}
    last = dict.fromkeys(range(len(rows)), first_round[-1])

    def run(job: tuple[Chunk, list[int]]) -> Iterator[tuple[int, Moments]]:
        chunk, wanted = job
        return zip(wanted, measure(chunk, [rows[index] for index in wanted]), strict=True)

    while todo:
        for done, results in enumerate(runner.map(run, sorted(todo.items())), 1):
            for index, moments in results:
                totals[index] = moments.merge(totals.get(index))
            runner.report(done / len(todo))
        todo = {}
        for index, total in totals.items() if budget.tolerance else ():
            if (excess := stderr(rows[index], total) / (budget.tolerance or 1.0)) > 1:
                wanted = min(total.count * min(_MARGIN * excess**2, _MAX_GROWTH), budget.most)
                more = math.ceil((wanted - total.count) / budget.size) * budget.size
                for chunk in budget.chunks(more, last[index]):
                    todo.setdefault(chunk, []).append(index)
                    last[index] = chunk
    return [totals[index] for index in range(len(rows))]

"""A swing's differences between scenarios, on common random numbers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from torch import Tensor

from roughstop.methods.greeks import accumulate, budget_of
from roughstop.methods.method import Method
from roughstop.methods.swing.martingale import Route, SwingGridFit
from roughstop.runtime.progress import Report
from roughstop.runtime.threads import Runner
from roughstop.simulation.moments import Moments
from roughstop.simulation.sampling import Chunk, sample

Scenario = Sequence[SwingGridFit]  # on the own grid, and perhaps on the companion


class Scenarios(NamedTuple):
    """What the differences are taken between.

    up, down: the spot moved by `bump`. Today's take is held, and later ones are chosen anew, so
        that the policy's errors count at second order.
    nudged: by name, a small size and the scenario with a parameter moved by it. All takes are held.
    later: a day on, with a fit of its own; empty if the contract has ended by then.
    """

    base: Scenario
    bump: float
    up: Scenario
    down: Scenario
    nudged: Mapping[str, tuple[float, Scenario]]
    later: Scenario


def differences(wanted: Scenarios, method: Method, runner: Runner, report: Report) -> Moments:
    """The extrapolated samples, and as NAME_step what extrapolation has added."""

    def walk(
        holding: SwingGridFit, chunk: Chunk, like: Route | None, held: bool
    ) -> tuple[Tensor, Route]:
        drawn = holding.draw(chunk)
        route = like if like and held else holding.follow(drawn[0], like)
        return holding.hedged(drawn, route, method.nesting, runner)["price"], route

    def measure(chunk: Chunk, _: list[int]) -> list[Moments]:
        total: dict[str, Tensor] = {}
        for index, holding in enumerate(wanted.base):
            base, route = walk(holding, chunk, None, False)
            up, down = (
                walk(each[index], chunk, route, False)[0] for each in (wanted.up, wanted.down)
            )
            found = {"delta": (up - down) / (2 * wanted.bump), "change": -base}
            found["gamma"] = (up + down - 2 * base) / wanted.bump**2
            for name, (size, moved) in wanted.nudged.items():
                found[name] = (walk(moved[index], chunk, route, True)[0] - base) / size
            for name, samples in found.items():
                accumulate(total, name, samples, index, holding.weight)
        for index, holding in enumerate(wanted.later):
            accumulate(total, "change", walk(holding, chunk, None, False)[0], index, holding.weight)
        return Moments.by_row(total)

    budget = budget_of(method, wanted.base[0].model.grid, method.sizes.greek_paths)
    return sample(runner, budget, [0], measure, report=report)[0]

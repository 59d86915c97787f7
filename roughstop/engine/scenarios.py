"""Valuing fitted rows under shifts of the market, on common random numbers. Greeks build on it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Generic, Protocol, TypeVar

from torch import Tensor

from roughstop.contracts.terms import Payoff
from roughstop.engine.problem import PricingProblem
from roughstop.market.market import Shift
from roughstop.methods.differences import (
    Difference,
    FittedContract,
    sample_differences,
)
from roughstop.runtime.threads import Runner
from roughstop.simulation.estimates import Figure
from roughstop.simulation.grid import Grid
from roughstop.simulation.moments import Moments

_Value = TypeVar("_Value")
_Fit = TypeVar("_Fit", bound=FittedContract[Any])
_Fit_co = TypeVar("_Fit_co", covariant=True)


class Solver(Protocol[_Value, _Fit_co]):
    """What differs between kinds of contract: fitting a value function, and following it."""

    def fit(self, problem: PricingProblem, runner: Runner) -> list[_Value]:
        """Returns the value function on each of the problem's grids."""

    def on_grid(
        self,
        problem: PricingProblem,
        payoffs: Sequence[Payoff],
        value: _Value,
        weight: float,
        finest: Grid,
    ) -> _Fit_co:
        """Returns some rows with a value function, on the problem's main grid."""


class Scenarios(Generic[_Value, _Fit]):
    """A problem with its value functions, in any scenario. Each is set up once, for all rows."""

    def __init__(
        self, problem: PricingProblem, solver: Solver[_Value, _Fit], values: Sequence[_Value]
    ) -> None:
        self.problem, self._solver, self._richardson = problem, solver, problem.extrapolation
        self._known: dict[tuple[Shift | None, bool], tuple[PricingProblem, Sequence[_Value]]]
        self._known = {(None, False): (problem, values)}

    def at(
        self, payoffs: Sequence[Payoff], shift: Shift | None = None, refit: Runner | None = None
    ) -> list[_Fit]:
        """Returns some rows on each grid, in a scenario or without a shift as they are.

        The scenario keeps the value functions, which suits a small shift. Given a runner to
        `refit` on, it gets its own.
        """
        key, base = (shift, refit is not None), self._known[None, False][1]
        if shift and key not in self._known:
            moved = self.problem.shifted(shift, same_state=not refit)
            values = self._solver.fit(moved, refit) if refit else base
            self._known[key] = moved, values
        problem, values = self._known[key]
        return [
            self._solver.on_grid(each, payoffs, value, weight, problem.finest)
            for each, value, weight in zip(
                problem.on_each_grid, values, problem.weights, strict=False
            )
        ]

    def figures(
        self,
        base: Sequence[_Fit],
        wanted: Sequence[Difference[Any]],
        allowances: Mapping[str, float],
        runner: Runner,
        paths: int | None = None,
        controls: Callable[[Any], Tensor] | None = None,
    ) -> list[dict[str, Figure]]:
        """Returns each row's differences by name, extrapolated and in money.

        `allowances` names those that are wanted, each with its relative allowance for the size
        of its bump. The rest is as in `sample_differences`; `paths` defaults to the Greeks'.
        """
        method, unit = self.problem.plan.method, base[0].claim.unit
        paths = paths or method.sizes.greek_paths
        return [
            {
                name: self._figure(total, name, relative).times(unit)
                for name, relative in allowances.items()
                if name in total.names
            }
            for total in sample_differences(base, wanted, method, paths, runner, controls)
        ]

    def _figure(self, total: Moments, name: str, relative: float) -> Figure:
        controls = (each for each in total.names if each.startswith("control "))
        found = total.estimate(**total.controlled(name, *controls))
        added = total.estimate(**{f"{name}_step": 1})
        return found.allowing(self._richardson.allowance(added), relative * found.value)

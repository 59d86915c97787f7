"""A plan with its model built on a device: what pricers and Greeks work on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import torch

from roughstop.arrays import Array
from roughstop.contracts.claims import Claim
from roughstop.contracts.path.base import PathClaim
from roughstop.contracts.swing import SwingClaim
from roughstop.contracts.terms import Payoff
from roughstop.european.base import EuropeanEffort, EuropeanPricer
from roughstop.european.simulated import without_a_pricer
from roughstop.market.market import Shift
from roughstop.methods.extrapolation import Extrapolation
from roughstop.methods.presets import TableSizes
from roughstop.methods.strategy import familiar_range
from roughstop.methods.table.value import ValueTables
from roughstop.models.base import Model, SimulatedModel
from roughstop.models.equity.share import EquityModel
from roughstop.models.own_paths import OwnPathsModel
from roughstop.planning.cost import MAX_TOLERANCE_SECONDS
from roughstop.planning.grids import Grids
from roughstop.planning.plan import Plan
from roughstop.planning.scenarios import shifted_plan
from roughstop.runtime.loading import resolve
from roughstop.runtime.threads import Runner
from roughstop.schema.models import EquityParameters, OwnPaths
from roughstop.simulation.allowances import ALLOWANCES
from roughstop.simulation.estimates import European
from roughstop.simulation.grid import Grid

_SLOW_DEMAND = 1.5  # a `step_demand` above which a scheme converges slowly


@dataclass(frozen=True)
class PricingProblem:
    """One part of a request, ready to be priced on its main grid."""

    plan: Plan
    model: Model

    def __post_init__(self) -> None:
        if self.plan.contract.path:  # its state is the same for all strikes
            claim = self.claim(self.plan.payoffs[:1])
            assert isinstance(claim, PathClaim)
            self.model.tracker = claim.track

    @classmethod
    def of(cls, plan: Plan, device: torch.device, paths: Array | None = None) -> Self:
        """Builds the plan's model. `paths` [paths, points, channels] are the user's own, if any."""
        plan = replace(plan, method=replace(plan.method, on_gpu=device.type != "cpu"))
        model, setting = plan.model, (plan.market, plan.grid, device)
        if not isinstance(model, OwnPaths):
            return cls(plan, resolve(model.simulator)(model, *setting))
        assert paths is not None
        return cls(plan, OwnPathsModel.of(model, *setting, paths, plan.method.seed))

    def with_method(self, **changes: Any) -> Self:
        """Returns the problem with these fields of its method changed, and the same tables."""
        found = replace(self, plan=replace(self.plan, method=replace(self.plan.method, **changes)))
        vars(found)["shared_tables"] = self.shared_tables
        return found

    @cached_property
    def shared_tables(self) -> dict[TableSizes, list[ValueTables]]:
        """The value tables that serve all its strikes, by their sizes, once they are fitted."""
        return {}

    @property
    def modelled(self) -> bool:
        """Whether it has a model's dynamics, without which there is no dual and no Greek."""
        return isinstance(self.model, SimulatedModel)

    @property
    def dynamics(self) -> SimulatedModel:
        assert isinstance(self.model, SimulatedModel), "sample paths have no state"
        return self.model

    @property
    def stepped(self) -> bool:
        """Whether the model is simulated by a scheme that has a bias."""
        return bool(self.plan.model.default_steps)

    def claim(self, payoffs: Sequence[Payoff]) -> Claim:
        """Returns the claim with a single exercise that has a row for each payoff."""
        if self.plan.contract.kind.sign and not self.plan.contract.path:
            return self._vanilla.of_terms(payoffs)
        contract = replace(self.plan.contract, payoffs=tuple(payoffs))
        found: Claim = resolve(contract.implementation)(contract, self.model, self.plan.market)
        return found

    @cached_property
    def _vanilla(self) -> Claim:
        """The plan's puts or calls, which are set up once for all strikes."""
        contract = self.plan.contract
        found: Claim = resolve(contract.kind.implementation)(contract, self.model, self.plan.market)
        return found

    @cached_property
    def familiar(self) -> torch.Tensor:
        """[2, dates + 1], the range of the underlying that training can speak for."""
        return familiar_range(self.model, self.plan.method)

    def swing(self, payoff: Payoff) -> SwingClaim:
        contract = replace(self.plan.contract, payoffs=(payoff,))
        return SwingClaim(contract, self.model, self.plan.market)

    @property
    def on_each_grid(self) -> list["PricingProblem"]:
        """This problem, and the same one on the second grid if there is one."""
        return [self, self._second] if self._second else [self]

    @cached_property
    def _second(self) -> "PricingProblem | None":
        grid = self.plan.grids.second
        return self._variant(replace(self.plan, grids=Grids(grid))) if grid else None

    @property
    def weights(self) -> tuple[float, float]:
        """The weights of the main and the second grid in an extrapolated figure."""
        return 1 + self.plan.grids.weight, -self.plan.grids.weight

    @property
    def finest(self) -> Grid:
        return max(self.plan.grids.both, key=lambda grid: grid.steps)

    @property
    def extrapolation(self) -> Extrapolation:
        """The way to the continuous model, and for an American to exercise at any time."""
        plan, relative_allowance = self.plan, ALLOWANCES.dates
        weight, sign = plan.grids.weight, plan.contract.kind.sign
        if self.stepped:
            slow = plan.model.step_demand(plan.grid.maturity) > _SLOW_DEMAND
            if plan.contract.bridged and isinstance(plan.model, EquityParameters):
                slow |= plan.model.bridge_order < 1
            relative_allowance = ALLOWANCES.slow_steps if slow else ALLOWANCES.steps
        if weight < 0:  # the second grid is the finer, and most of what is added only leads to it
            relative_allowance *= 1 + 1 / weight
        if plan.contract.path:
            return Extrapolation(weight, relative_allowance, uncontrolled=self.stepped)
        if not (weight and sign):
            return Extrapolation(weight, relative_allowance)
        main, second = (np.array(each.dynamics.bias_correction(sign)) for each in self.on_each_grid)
        correction, allowance = ((1 + weight) * main - weight * second).tolist()
        return Extrapolation(weight, relative_allowance, correction, abs(allowance))

    def shifted(self, shift: Shift, same_state: bool = False) -> "PricingProblem":
        """Returns the problem in a scenario. With `same_state`, this one's fits hold there too."""
        scenario = self._variant(shifted_plan(self.plan, shift))
        if same_state:
            for moved, fitted in zip(scenario.on_each_grid, self.on_each_grid, strict=True):
                moved.dynamics.take_state_from(fitted.dynamics)
        return scenario

    def started_at(self, start: float) -> "PricingProblem":
        """Returns a share's problem on its main grid, with the spot at `start` in its units."""
        assert isinstance(self.model, EquityModel)
        return replace(self, model=self.model.started_at(start))

    @property
    def fit_spot(self) -> float | None:
        """The spot at which fits that serve this one are made; None if only its own will do."""
        plan = self.plan
        shared = self.modelled and plan.contract.kind.sign and not plan.contract.path
        if not (shared and plan.model.shares_fits):
            return None
        return plan.model.fit_spot(bool(plan.market.dividends))

    def at_fit_spot(self) -> "PricingProblem":
        """Returns the same problem on the same grids, in the units of the `fit_spot`."""
        if (spot := self.fit_spot) is None:
            return self
        model = self.plan.model.model_copy(update={"spot": spot})
        return self.of(replace(self.plan, model=model), self.model.device)

    def _variant(self, plan: Plan) -> "PricingProblem":
        found = self.of(plan, self.model.device)
        found.model.units = self.model.units
        return found

    def europeans(
        self, claim: Claim, runner: Runner, fewer: int = 1, shared: dict[str, Any] | None = None
    ) -> list[European]:
        """Returns each row's European. With `fewer` times fewer paths, no tolerance applies."""
        method = self.plan.method
        effort = EuropeanEffort(
            method.seed,
            (method.sizes.european_paths or method.sizes.price_paths) // fewer,
            runner,
            method.tolerance if fewer == 1 else None,
            MAX_TOLERANCE_SECONDS / 4,
            method.chunk_size(self.plan.grid),
            self.plan.grids.second,
            shared,
        )
        pricer: EuropeanPricer = resolve(self.plan.model.pricer)
        return pricer(self.model, claim, effort) or without_a_pricer(self.model, claim, effort)

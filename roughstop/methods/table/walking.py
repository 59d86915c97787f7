"""Paths through value tables: where they stop, and how far the tables are off along them.

With the martingale M of the table's V = max(Y, C), and the residuals ρ_j = E[V_(j+1) | past] − V_j,

    Y_j − M_j = C_0 + Σ_(i<j) ρ_i + (Y_j − V_j).

The last term is 0 where the policy stops. So the policy's value is the table's, plus the mean of
the residuals up to τ, whatever errors the table has. An unbiased rule gives each conditional mean.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import torch
from torch import Tensor

from roughstop.contracts.option import Option
from roughstop.methods.outlook import Outlooks
from roughstop.methods.table.fitting import normal_rule
from roughstop.methods.table.lookups import Block, blocks_of, follow_block
from roughstop.methods.table.rules import ON_A_CIRCLE, Rule, circle_rule, circles_at
from roughstop.methods.table.share import Share
from roughstop.methods.table.value import ValueTables
from roughstop.schema import result as schema
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths


class TableWalk(Outlooks):
    """Some paths with the tables' figures along them. Without a `rule` it only decides.

    `rule` gives the `branches` of a block of steps. Figures are in the model's units.
    """

    claim: Option

    def __init__(
        self,
        model: Share,
        tables: ValueTables,
        claim: Option,
        paths: Paths,
        rule: Callable[[slice], Rule] | None = None,
        branches: int = 0,
    ) -> None:
        super().__init__(claim, None, paths)
        grid = paths.grid
        # An observed path has no driver where the variance is constant.
        driver = torch.zeros_like(paths.underlying[1:]) if paths.driver is None else paths.driver
        self.strikes = claim.axis[3, :, None]
        self._found = paths.underlying.new_empty(3, grid.steps, len(claim), paths.count)
        for steps in blocks_of(grid.steps, paths.count * (1 + branches), model.device):
            if rule:
                own = rule(steps)
            else:
                none = self._found.new_empty(2, steps.stop - steps.start, 0, paths.count)
                own = Rule(none, none[0])
            block = Block.of(model, tables, driver, steps, own)
            excess = (paths.underlying[steps, None] - self.strikes).div_(self.strikes)
            follow_block(tables, steps, block, excess, self._found)

    @classmethod
    def drawn(
        cls,
        model: Share,
        tables: ValueTables,
        claim: Option,
        noise: Noise,
        count: int,
        branches: int,
    ) -> "TableWalk":
        """Returns the walk of `count` fresh paths, with about this many `branches` at each step.

        A path's rules are evenly spread over its steps, so that their errors tend to cancel.
        """
        grid, branching = model.grid, model.branching
        returns, driver = branching.run(noise.normal(branching.normals, grid.steps, count))
        spots = model.spot_paths(model.tensor([model.start]), returns)[0]
        uniforms = noise.spread_uniform(grid.steps, noise.digital_shifts(count))

        def rule(steps: slice) -> Rule:
            if branching.normals == 1:
                return normal_rule(model, uniforms[:, steps], branches)
            return circle_rule(uniforms[:, steps], circles_at(steps, grid, branches // ON_A_CIRCLE))

        paths = Paths(grid, spots, lambda: spots[:, None], driver=driver)
        return cls(model, tables, claim, paths, rule, branches)

    @cached_property
    def _points(self) -> Tensor:
        return torch.as_tensor(self.paths.grid.date_points, device=self._found.device)

    def _between(self, by_step: Tensor) -> Tensor:
        """Returns the entries on the dates after today and before maturity."""
        grid = self.paths.grid
        return by_step[1:] if grid.dates == grid.steps else by_step[self._points[1:-1]]

    @cached_property
    def advantage(self) -> Tensor:
        """Y − C, [dates + 1, rows, paths]; 0 today and at maturity."""
        inner = self._between(self._found[0]) * self.strikes
        return torch.nn.functional.pad(inner, (0, 0, 0, 0, 1, 1))

    @cached_property
    def stop(self) -> Tensor:
        """[rows, paths], the first date with Y > C on which exercise may pay; else maturity."""
        dates = self.paths.grid.dates
        if dates == 1:
            return torch.ones_like(self._found[0, 0], dtype=torch.int64)
        margin = self.claim.stopping_margin(self.paths, slice(1, dates))
        left = torch.arange(dates - 1, 0, -1, device=margin.device, dtype=margin.dtype)
        wins = margin.clamp_max_(self._between(self._found[0])).gt_(0)
        return dates - wins.mul_(left[:, None, None]).amax(0).long()

    def survivals(self, rules: Sequence[schema.Rule]) -> Tensor:
        """Returns [dates, rows, paths]: 1 if the rule has not stopped after a date, else 0."""
        dates, stop = self.paths.grid.dates, self.stop.clone()
        for row, rule in enumerate(rules):
            if rule != "policy":
                stop[row] = dates * (rule == "hold")
        return (stop > torch.arange(dates, device=stop.device)[:, None, None]).float()

    @cached_property
    def earned(self) -> Tensor:
        """[rows, paths], Y_τ − M_τ − C_0, per unit of strike."""
        steps = torch.arange(len(self._found[1]), device=self.stop.device, dtype=torch.float32)
        alive = (self._points[self.stop].float() - steps[:, None, None]).clamp_(0, 1)
        return alive.mul_(self._found[1]).sum(0)

    @property
    def held(self) -> Tensor:
        """[rows, paths], the same for the European."""
        return self._found[2].sum(0)

    def gaps(self) -> tuple[Tensor, Tensor]:
        """Returns max_j (Y_j − M_j) − (Y_τ − M_τ) over the dates after today, per unit of strike.

        The first of the two covers an American's exercise between the dates, and the second not.
        """
        sums = self._found[1].cumsum(0)[self._points[1:] - 1]
        advantage = self.advantage[1:] / self.strikes
        lost = torch.where(self.payoff[1:] > 0, advantage.clamp_max(0), advantage)
        hedged = sums.add_(lost).sub_(self.earned)
        extra = (self.claim.dual_payoff(self.paths) - self.payoff)[1:].div_(self.strikes)
        on_dates = hedged.masked_fill(~self.worth_stopping[1:], -torch.inf)
        return extra.add_(hedged).amax(0), on_dates.amax(0)

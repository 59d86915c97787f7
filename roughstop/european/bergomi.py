"""Europeans under rough Bergomi: conditional Monte Carlo on two grids, and Richardson's rule."""

from dataclasses import replace

from roughstop.contracts.claims import Claim
from roughstop.contracts.option import Option
from roughstop.european.base import Effort
from roughstop.european.conditional import SecondGrid, conditional_european, polynomial_europeans
from roughstop.models.bergomi.model import BergomiModel
from roughstop.models.bergomi.scheme import BergomiScheme
from roughstop.simulation.allowances import ALLOWANCES
from roughstop.simulation.estimates import European


def europeans(model: BergomiModel, claim: Claim, effort: Effort) -> list[European] | None:
    """The pricer of `rough_bergomi`."""
    if not isinstance(claim, Option):
        return polynomial_europeans(model, claim, effort)
    grid = effort.second
    assert grid is not None
    second = SecondGrid(grid, BergomiScheme(model.parameters, model.xi, grid, model.device))
    return [
        replace(each, bias_left=ALLOWANCES.bergomi_european * abs(each.grid_bias.value))
        if each.grid_bias
        else each
        for each in conditional_european(model, claim, effort, second=second)
    ]

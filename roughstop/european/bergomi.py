"""Europeans under rough Bergomi: conditional Monte Carlo on the model's grid, and its bias."""

from dataclasses import replace

from roughstop.contracts.claims import Claim
from roughstop.contracts.option import Option
from roughstop.european.base import Effort
from roughstop.european.conditional import (
    Like,
    black_put,
    conditional_european,
    conditional_forward,
    european_budget,
    polynomial_europeans,
)
from roughstop.models.bergomi.model import BergomiModel
from roughstop.models.bergomi.scheme import BergomiScheme
from roughstop.simulation.coupling import coarsened
from roughstop.simulation.estimates import European, Figure
from roughstop.simulation.moments import Moments
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Chunk, sample

_DOUBT = 0.25  # of the bias, which is of first order only once the steps are short


def europeans(model: BergomiModel, claims: list[Claim], effort: Effort) -> list[European]:
    """The pricer of `rough_bergomi`."""
    if not (options := [claim for claim in claims if isinstance(claim, Option)]):
        return polynomial_europeans(model, claims, effort)
    found, biases = (
        conditional_european(model, options, effort),
        grid_biases(model, options, effort),
    )
    return [each.less(bias, _DOUBT) for each, bias in zip(found, biases, strict=True)]


def grid_biases(model: BergomiModel, options: list[Option], effort: Effort) -> list[Figure]:
    """Richardson's estimate, at first order, from two grids on one Brownian path."""
    own, other = model.grid, effort.companion
    assert other is not None
    coarse, fine = sorted((own, other), key=lambda grid: grid.steps)
    schemes = {
        own: model.scheme,
        other: BergomiScheme(model.parameters, model.xi, other, model.device),
    }

    def measure(chunk: Chunk, wanted: list[Option]) -> list[Moments]:
        normals = chunk.noise(model.device).normal(fine.steps, chunk.size)
        drivers = {coarse: coarsened(normals, fine, coarse), fine: normals}
        (here, here_free), (there, there_free) = (
            conditional_forward(scheme.run(0, None, drivers[grid][:, None], True))
            for grid, scheme in schemes.items()
        )
        found = []
        for option in wanted:
            level = Like.of(model, option).level
            change = black_put(there, level, there_free)[0] - black_put(here, level, here_free)[0]
            found.append(Moments.of({"change": change.mean(0), "forward": (there - here).mean(0)}))
        return found

    factor = own.typical_step / (other.typical_step - own.typical_step)

    def bias(option: Option, total: Moments) -> Figure:
        weight = factor * Like.of(model, option).weight
        slope = total.slopes("change", "forward")["forward"]
        return total.estimate(change=weight, forward=-weight * slope)

    budget = replace(european_budget(model, effort, 0.25), stream=Stream.GRID)
    totals = sample(effort.runner, budget, options, measure, lambda o, m: o.unit * bias(o, m)[1])
    return list(map(bias, options, totals))

"""Europeans under rough Heston: Fourier inversion, or with cash dividends simulation."""

from dataclasses import replace

from roughstop.contracts.claims import Claim
from roughstop.contracts.option import Option
from roughstop.european.base import Effort
from roughstop.european.conditional import Like, conditional_european, polynomial_europeans
from roughstop.european.heston_fourier import forward_puts
from roughstop.models.heston.model import HestonModel
from roughstop.simulation.estimates import European

_CONTROLLED_SHARE = 4  # times fewer paths, since a like put of known value takes most of the noise
_DOUBT = 0.2  # of the like put's bias, as an estimate of the option's


def europeans(model: HestonModel, claims: list[Claim], effort: Effort) -> list[European]:
    """The pricer of `rough_heston`. The scheme has a Fourier price too, so its bias is exact."""
    if not (options := [claim for claim in claims if isinstance(claim, Option)]):
        return polynomial_europeans(model, claims, effort)

    def on_grid(level: float) -> float:
        return float(forward_puts(model.law, level, model.grid)[0])

    found = []
    for option in options:
        level, weight = Like.of(model, option)
        value, delta = map(float, forward_puts(model.law, level))
        bias = weight * (on_grid(level) - value)
        if option.sign > 0:
            value, delta = value + 1 - level, delta + 1
        delta *= weight / max(model.start, 1e-12)
        found.append(European(weight * max(value, 0.0), 0.0, (delta, 0.0), (bias, 0.0)))
    if not model.drops:
        return found
    effort = replace(effort, paths=effort.paths // _CONTROLLED_SHARE)
    simulated = conditional_european(model, options, effort, on_grid)
    return [own.less(like.grid_bias, _DOUBT) for own, like in zip(simulated, found, strict=True)]

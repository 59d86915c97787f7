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


def europeans(model: HestonModel, claim: Claim, effort: Effort) -> list[European]:
    """The pricer of `rough_heston`. The scheme has a Fourier price too, so its bias is exact."""
    if not isinstance(claim, Option):
        return polynomial_europeans(model, claim, effort)
    levels, weight = Like.of(model, claim)
    values, deltas = forward_puts(model.law, levels)
    on_grid = forward_puts(model.law, levels, model.grid)[0]
    biases = (weight * (on_grid - values)).tolist()
    if model.drops:
        effort = replace(effort, paths=effort.paths // _CONTROLLED_SHARE)
        simulated = conditional_european(model, claim, effort, on_grid)
        return [
            replace(
                own,
                value=max(own.value - bias, 0.0),
                grid_bias=(bias, 0.0),
                doubt=_DOUBT * abs(bias),
            )
            for own, bias in zip(simulated, biases, strict=True)
        ]
    if claim.sign > 0:
        values, deltas = values + 1 - levels, deltas + 1
    values, deltas = weight * values.clip(min=0), deltas * weight / max(model.start, 1e-12)
    return [
        European(value, 0.0, (delta, 0.0), (bias, 0.0))
        for value, delta, bias in zip(values.tolist(), deltas.tolist(), biases, strict=True)
    ]

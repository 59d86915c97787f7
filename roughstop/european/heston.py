"""Europeans under rough Heston: Fourier inversion, or with cash dividends simulation."""

from dataclasses import replace

from roughstop.contracts.claims import Claim
from roughstop.contracts.option import Option
from roughstop.european.base import EuropeanEffort
from roughstop.european.conditional import SimilarPuts, conditional_european
from roughstop.european.heston_fourier import forward_puts
from roughstop.european.polynomial import polynomial_europeans
from roughstop.models.heston.model import HestonModel
from roughstop.simulation.allowances import ALLOWANCES
from roughstop.simulation.estimates import European, Figure

_FEWER_PATHS = 4  # since a similar put of known value takes out most of the noise


def europeans(model: HestonModel, claim: Claim, effort: EuropeanEffort) -> list[European] | None:
    """Returns each row's European under `rough_heston`, or None for a claim of another kind.

    The scheme has a Fourier price too, so without cash dividends its bias is exact.
    """
    if not isinstance(claim, Option):
        return polynomial_europeans(model, claim, effort)
    strikes, weight = SimilarPuts.of(model, claim)
    values, deltas = forward_puts(model.law, strikes)
    on_grid, slopes = forward_puts(model.law, strikes, model.grid)
    biases = (weight * (on_grid - values)).tolist()
    if model.drops:
        effort = replace(effort, paths=effort.paths // _FEWER_PATHS)
        simulated = conditional_european(model, claim, effort, on_grid)
        left = ALLOWANCES.heston_european
        slopes = ((slopes - deltas) * weight / max(model.start, 1e-12)).tolist()
        return [
            replace(
                own,
                delta=own.delta and own.delta.plus(Figure(-slope, 0.0, abs(left * slope))),
                value=max(own.value - bias, 0.0),
                grid_bias=Figure(bias),
                on_grid=own,
                bias_left=left * abs(bias),
            )
            for own, bias, slope in zip(simulated, biases, slopes, strict=True)
        ]
    if claim.sign > 0:
        values, deltas = values + 1 - strikes, deltas + 1
    values, deltas = weight * values.clip(min=0), deltas * weight / max(model.start, 1e-12)
    return [
        European(value, delta=Figure(delta), grid_bias=Figure(bias), on_grid=Figure(value + bias))
        for value, delta, bias in zip(values.tolist(), deltas.tolist(), biases, strict=True)
    ]

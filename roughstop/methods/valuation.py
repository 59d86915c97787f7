"""What any method finds for one row, before it is settled into the figures that are quoted."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from roughstop.contracts.claims import Claim
from roughstop.schema.result import Rule
from roughstop.simulation.estimates import European, Figure

_ROUNDING = 1e-9


class Nominations(NamedTuple):
    """The `expected` volume on each date, and the first date's by its price, as users count.

    `positive` is the expected sum of the volumes above 0, which are a storage's injections.
    """

    expected: list[float]
    trigger_prices: list[float]
    trigger_volumes: list[float]
    positive: float


@dataclass(frozen=True)
class Valuation:
    """Estimates in the contract's units. None of them has been clamped.

    Attributes:
        rule: What the holder does: follow the policy, hold to maturity, or exercise now.
        price: The lower bound, which is what that rule earns, for the continuous model.
        upper: The dual upper bound, for the continuous model.
        on_grid: Both bounds for the model as it is simulated; None for the user's own paths.
        continuation: The value to a holder who waits today and then follows the regression policy,
            extrapolated, with its allowance for bias. None for the user's own paths.
        delta: The rule's derivative in the spot, in money.
        probabilities: Of exercise on each date from today on, for a single exercise.
        nominations: Those of a swing or a storage.
        floor: What a rule with no decisions is surely worth, whatever the grid has done.
        shortfall: The most that the policy's errors cost `continuation`; 0 if not measured.
        between: What American exercise would add to evenly spaced dates; see `gain_between_dates`.
    """

    rule: Rule
    price: Figure
    upper: Figure | None = None
    on_grid: tuple[Figure, Figure | None] | None = None
    continuation: Figure | None = None
    delta: Figure | None = None
    probabilities: list[float] = field(default_factory=list)
    nominations: Nominations | None = None
    floor: float = -math.inf
    shortfall: float = 0.0
    between: float = 0.0


def certain_stop(claim: Claim, rule: Rule) -> list[float]:
    """Returns the exercise probabilities of the rule `now` or `hold`."""
    probabilities = [0.0] * (claim.grid.dates + 1)
    probabilities[0 if rule == "now" else -1] = 1.0
    return probabilities


def held_valuation(claim: Claim, european: European, modelled: bool, bounded: bool) -> Valuation:
    """Values a claim that is never exercised between today and maturity: max(Y_0, European).

    Exercise today must win by two of the European's standard errors. Only a model, and not a set
    of paths, gives a continuation value and, if it is to be `bounded`, an upper bound.
    """
    now = claim.now()
    rule: Rule = "now" if now - european.value > 2 * european.error + _ROUNDING else "hold"
    price: Figure = european
    lower, delta = european.on_grid or european, european.delta
    if rule == "now":
        assert claim.units.spot is not None
        price, lower, delta = Figure(now), Figure(now), Figure(claim.today(claim.units.spot)[1])
    if not modelled:
        return Valuation(rule, price, probabilities=certain_stop(claim, rule))
    best = max(european.on_grid or european, Figure(now), key=lambda each: each.value)
    return Valuation(
        rule,
        price,
        upper=price.at(max(price.value, now)) if bounded else None,
        on_grid=(lower, best if bounded else None),
        continuation=european.allowing(european.bias_left),
        delta=delta,
        probabilities=certain_stop(claim, rule),
    )

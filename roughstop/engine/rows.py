"""Result rows in money."""

import math

from roughstop.engine.problem import Problem
from roughstop.engine.stored import policy_id
from roughstop.errors import PricingError
from roughstop.european.implied import implied_volatility
from roughstop.methods.strategy import Strategy
from roughstop.methods.valuation import Valuation
from roughstop.schema.result import Estimate, PriceRow
from roughstop.simulation.estimates import European, Figure
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.paths import Paths

_FLOAT32_ERROR = 3e-7  # relative; no simulated figure claims a smaller standard error


def make_row(
    problem: Problem,
    strategy: Strategy,
    european: European,
    valuation: Valuation,
    samples: Paths,
    cached: bool,
) -> PriceRow:
    claim, model = strategy.claim, problem.model

    def money(figure: Figure, simulated: bool = False) -> Estimate:
        value, stderr = figure
        stderr = max(stderr, simulated * _FLOAT32_ERROR * abs(value))
        return _estimate(claim.offset + claim.unit * value, claim.unit * stderr)

    reference = money((european.value, european.stderr))
    price = money(valuation.price, simulated=strategy.rule == "policy")
    if strategy.rule == "now" and model.units.spot is not None:
        price = _estimate(claim.today(), 0.0)
    upper = valuation.upper and money(valuation.upper, simulated=True)
    if upper and upper.value < price.value:
        # Only noise can do this. Raising a high-biased estimate leaves it high-biased.
        upper = Estimate(value=price.value, stderr=max(upper.stderr, price.stderr))
    bias = european.grid_bias
    return PriceRow(
        strike=claim.strike,
        price=price,
        upper=upper or None,
        european=reference,
        delta=_estimate(*valuation.delta) if valuation.delta else None,
        early_exercise_premium=price.value - reference.value,
        implied_volatility=implied_volatility(model, claim, european),
        grid_bias=_estimate(claim.unit * bias[0], claim.unit * bias[1]) if bias else None,
        exercise_probabilities=valuation.probabilities,
        sample_exercise_dates=_exercise_dates(problem, strategy, samples),
        rule=strategy.rule,
        policy_id=policy_id(problem, claim.strike),
        cached=cached,
    )


def _estimate(value: float, stderr: float) -> Estimate:
    if not math.isfinite(value + stderr):
        raise PricingError(
            "the payoff overflowed on simulated paths; lower the volatility, the maturity or "
            "the polynomial's degree"
        )
    return Estimate(value=value + 0.0, stderr=stderr)


def _exercise_dates(problem: Problem, strategy: Strategy, paths: Paths) -> list[int]:
    """Where each path stops, given its own draw of the randomization."""
    method = problem.plan.method
    survival = strategy.survival(strategy.policy.inputs(method, paths), strategy.outlook(paths))
    draws = Noise(method.seed, Stream.SAMPLE, 1, problem.model.device).uniform(paths.count)
    return [int(date) for date in (survival > draws).sum(0).tolist()]

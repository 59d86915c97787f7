"""What pricing and exercise decisions return."""

import math
from collections.abc import Iterator
from typing import Any, Literal

from pydantic import Field

from roughstop.schema.fields import Answer, Brief, if_known

Rule = Literal["policy", "hold", "now"]


class Estimate(Answer):
    """A value and its standard error, which is 0 for a closed form.

    Any other has two parts, with stderr = √(sampling_error² + bias_allowance²). Results that an
    earlier release stored lack them.
    """

    value: float
    stderr: float
    sampling_error: float | None = if_known("The Monte Carlo error, which more paths reduce.")
    bias_allowance: float | None = if_known(
        "An allowance for discretisation, a policy's errors and rounding. It is set by rules that "
        "benchmarks have checked, and is not measured on this request."
    )


class GridBounds(Answer):
    """The plain bounds for the model as it is simulated on the main grid.

    Nothing is extrapolated, corrected or clamped, so noise can put `lower` above `upper`. For an
    American, `upper` also covers exercise between the grid's dates.
    """

    lower: Estimate = Field(description="Low-biased: what `rule` earns on fresh paths.")
    upper: Estimate | None = Field(description="High-biased: the dual bound, if it was asked for.")


class ResultWarning(Answer):
    """Something to know before relying on the numbers."""

    code: str
    detail: str
    rows: list[int] | None = Field(
        default=None,
        description="The indexes of the rows that it is about, unless it is about the request.",
        exclude_if=lambda rows: rows is None,
    )


class CurveDelta(Estimate):
    """The derivative in one forward quote, or in one point of the forward curve."""

    time: float | str = Field(description="As in the request; of a quote, its first day.")
    to: str | None = if_known("A quote's last day.")


class Greeks(Answer):
    """Derivatives of `fair_value`, per unit; null where one has no meaning."""

    delta: Estimate | None = None
    gamma: Estimate | None = None
    vega: Estimate | None = Field(default=None, description="For a parallel shift of volatility.")
    theta: Estimate | None = Field(default=None, description="365 times the next day's change.")
    rho: Estimate | None = Field(default=None, description="For a parallel shift of zero rates.")
    curve: list[CurveDelta] | None = Field(
        default=None, description="A delta for each forward quote or point; they sum to delta."
    )


GREEKS = ("delta", "gamma", "vega", "theta", "rho")


class SurfaceGap(Answer):
    """The model's and the surface's implied volatility at a row's maturity, and at one price."""

    at: Literal["strike", "forward", "barrier"] = Field(
        description="The forward stands in for a floating strike."
    )
    price: float
    model_volatility: float
    surface_volatility: float
    extrapolated: bool = Field(description="Whether it lies beyond the surface's points.")

    @property
    def gap(self) -> float:
        """The model's volatility less the surface's."""
        return self.model_volatility - self.surface_volatility


class PriceRow(Answer):
    """The answer for one strike or option, per unit."""

    strike: float | None = Field(description="Null where it floats, or the payoff has none.")
    price: Estimate = Field(
        description="The lower bound: what `rule` earns on fresh paths. Under rough volatility it "
        "is an estimate for the continuous model, and `grid_bounds` has the plain bound."
    )
    upper: Estimate | None = Field(
        description="The dual upper bound, which under rough volatility is estimated like `price`."
    )
    european: Estimate = Field(
        description="The value of holding to maturity; of a swing, the best plan fixed today."
    )
    delta: Estimate | None = Field(
        description="The derivative of the value in the spot. Forward prices move with it, in "
        "proportion, or with a sinh or a link in parallel. `greeks.curve` has the curve's deltas."
    )
    early_exercise_premium: float
    implied_volatility: float | None = Field(
        default=None, description="Black volatility of `european`, for equity puts and calls."
    )
    grid_bias: Estimate | None = Field(
        default=None,
        description="Rough volatility: the European on the simulated grid minus the exact one.",
    )
    exercise_probabilities: list[float] = Field(
        description="One for each of `exercise_times`; the last is 'held to maturity'."
    )
    sample_exercise_dates: list[int] = Field(
        default=[], description="Where each sample path stops, as an index of its times."
    )
    rule: Rule
    policy_id: str
    cached: bool = Field(description="Whether nothing had to be trained for it.")
    fair_value: Estimate | None = Field(
        default=None, description="The model's value; null for your own paths."
    )
    mark: Estimate | None = if_known(
        "With a surface: its European, plus what early exercise adds at that level of volatility."
    )
    mark_volatility: float | None = if_known("The surface's volatility at this option.")
    surface_gaps: list[SurfaceGap] | None = if_known(
        "With a surface, in place of the mark of an Asian, a lookback or a barrier."
    )
    exercise_times: list[float] = Field(default=[], description="In years.")
    exercise_boundary: list[float | None] = Field(
        default=[],
        description="Of a put or call, at each of `exercise_times`: roughly the level at which the "
        "rule exercises. Null where too few paths tell it.",
    )
    grid_bounds: GridBounds | None = if_known("Your own paths have none.")
    expected_volumes: list[float] | None = if_known(
        "Of a swing or a storage, one for each of `exercise_times`. An injection is above 0."
    )
    expected_inventory: list[float] | None = if_known("Of a storage, after each date's move.")
    expected_injection: float | None = if_known(
        "Of a storage: all that goes in, before any netting. Over the capacity, it is the cycles."
    )
    intrinsic: Estimate | None = if_known("Of a swing or a storage: the best plan fixed today.")
    trigger_prices: list[float] | None = if_known(
        "Of the same: the prices, rising, at which the first exercise date's volume changes."
    )
    trigger_volumes: list[float] | None = if_known("Its volume below, between and above them.")
    greeks: Greeks | None = Field(default=None, description="If they were asked for.")
    contract: str | None = if_known("How it depends on the path, such as down-and-out at 80.")
    id: str | None = Field(default=None, description="This and the rest: only in a book.")
    payoff: Literal["put", "call"] | None = None
    maturity: float | str | None = None
    exercise: str | list[float | str] | None = None
    quantity: float | None = None
    multiplier: float | None = None
    underlying: str | None = if_known()
    bid: float | None = if_known()
    ask: float | None = if_known()
    bid_volatility: float | None = if_known("Net of early exercise, if the bid has time value.")
    ask_volatility: float | None = if_known("Net of early exercise, if the ask has time value.")
    against_spread: Literal["below", "inside", "above"] | None = if_known(
        "Where the mark lies against the bid and the ask."
    )


class Totals(Answer):
    """A book's sums, by quantity times multiplier. Their errors allow for shared paths."""

    fair_value: Estimate | None = Field(description="Null for your own paths.")
    mark: Estimate | None = if_known("With a surface. A row without one counts with fair_value.")
    greeks: Greeks | None = Field(default=None, description="If they were asked for.")


class SamplePaths(Answer):
    """A few paths of the underlying today and on the exercise dates, for plots."""

    times: list[float]
    values: list[list[float]]


class Seconds(Answer):
    """Wall-clock time spent."""

    training: float
    pricing: float
    total: float


class PriceResult(Brief):
    """The answer to a request: one row per strike or option, in the request's order."""

    prices: list[PriceRow]
    warnings: list[ResultWarning]
    sample_paths: SamplePaths | None = None
    seconds: Seconds
    device: str
    version: str
    totals: Totals | None = Field(default=None, description="Only for a book.")
    notes: list[str] = Field(
        default=[], description="How to read these figures.", exclude_if=lambda notes: not notes
    )

    def rows(self) -> list[dict[str, float | str | bool | None]]:
        """Flat records, one per row, as `pandas.DataFrame` takes them."""
        marking = [
            name for name in _MARKING if any(getattr(r, name) is not None for r in self.prices)
        ]
        return [_flatten(row, marking) for row in self.prices]

    def _summary(self) -> Iterator[str]:
        first = self.prices[0].mark or self.prices[0].fair_value or self.prices[0].price
        if total := self.totals and (self.totals.mark or self.totals.fair_value):
            yield f"total {total.value:.6g} ± {total.stderr:.2g}"
        elif len(self.prices) == 1:
            yield f"value {first.value:.6g} ± {first.stderr:.2g}"
        yield from super()._summary()


_MARKING = (
    "mark",
    "mark_volatility",
    "bid",
    "ask",
    "against_spread",
    "bid_volatility",
    "ask_volatility",
    "contract",
    "surface_gaps",
)


def _flatten(row: PriceRow, marking: list[str]) -> dict[str, float | str | bool | None]:
    """`marking` names those of `_MARKING` that any row has. They come last, as the newest."""
    flat: dict[str, float | str | bool | None] = {"strike": row.strike}

    def add(name: str, estimate: Estimate | None) -> None:
        flat[name] = None if estimate is None else estimate.value
        flat[f"{name}_stderr"] = None if estimate is None else estimate.stderr

    for name in ("price", "upper", "european", "delta", "grid_bias"):
        add(name, getattr(row, name))
    for name in ("early_exercise_premium", "implied_volatility", "rule", "policy_id", "cached"):
        flat[name] = getattr(row, name)
    add("fair_value", row.fair_value)
    for name in GREEKS if row.greeks else ():
        add(f"greeks_{name}", getattr(row.greeks, name))
    if row.expected_volumes:
        flat["expected_volume"] = math.fsum(row.expected_volumes)
    if row.payoff:
        listed = (
            " ".join(map(str, row.exercise)) if isinstance(row.exercise, list) else row.exercise
        )
        flat |= {"id": row.id, "payoff": row.payoff, "maturity": row.maturity, "exercise": listed}
        flat |= {"quantity": row.quantity, "multiplier": row.multiplier}
        units = (row.quantity or 0.0) * (row.multiplier or 1.0)
        value = row.mark or row.fair_value or row.price
        flat |= {"underlying": row.underlying, "position_value": units * value.value + 0.0}
    if row.grid_bounds:
        add("grid_lower", row.grid_bounds.lower)
        add("grid_upper", row.grid_bounds.upper)
        for name in ("price", "upper", "fair_value"):
            for part in ("sampling_error", "bias_allowance"):
                estimate = getattr(row, name)
                flat[f"{name}_{part}"] = estimate and (getattr(estimate, part) or 0.0)
    for name in marking:
        if name == "mark":
            add(name, row.mark)
        elif name == "surface_gaps":
            gaps = {each.at == "barrier": each.gap for each in row.surface_gaps or []}
            flat |= {"surface_gap": gaps.get(False), "surface_gap_at_barrier": gaps.get(True)}
        else:
            flat[name] = getattr(row, name)
    if (injected := row.expected_injection) is not None:
        withdrawn = max(injected - math.fsum(row.expected_volumes or []), 0.0)
        flat |= {"expected_injection": injected, "expected_withdrawal": float(f"{withdrawn:.7g}")}
    return flat


class Decision(Answer):
    """Whether to exercise, given the path so far."""

    exercise: bool = Field(description="True once `stop_probability` has reached one half.")
    stop_probability: float = Field(
        description="The probability that the randomized policy has stopped by this date."
    )
    date_index: int
    extrapolated: bool = Field(
        default=False,
        description="The path has left the range that the policy was trained on, so its answer "
        "is a guess. Price again from the present spot.",
    )
    volume: float | None = if_known(
        "The volume that a swing or a storage moves now. Unless it is 0, `exercise` is true."
    )

    def rows(self) -> list[dict[str, Any]]:
        """Its one record, as `pandas.DataFrame` takes it."""
        return [self.model_dump()]

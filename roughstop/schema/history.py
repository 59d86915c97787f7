"""A price history: as it is read from a file, and in a request to fit the power model to it."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from roughstop.schema.curves import PriceCurve, ZeroRates
from roughstop.schema.fields import MAX_YEARS, Amount, Answer, AnyCase, Part, PositiveAmount, Range
from roughstop.schema.power import Alpha, Intensity, JumpMean, Reversion, SpikeDecay
from roughstop.schema.quotes import Skipped
from roughstop.schema.request import fold_type
from roughstop.schema.times import Date, DateOr

MAX_PRICES = 50_000


class PastPrice(Part):
    """The price of one day or hour."""

    time: Annotated[float | str, DateOr(Range(-MAX_YEARS, MAX_YEARS))] = Field(
        description="A date or a date-time; or years, from any origin."
    )
    value: Amount


class History(Answer):
    """A price history, as it was read from a file."""

    history: list[PastPrice]
    skipped: list[Skipped]
    notes: list[str] = Field(default=[], description="What was worked out in reading the file.")


class SpikesToFit(Part):
    """Those of the spikes' parameters that are known. An intensity of 0 rules spikes out."""

    intensity: Intensity | None = None
    mean: JumpMean | None = None
    decay: SpikeDecay | None = None


class ElectricityToFit(Part):
    """The power model, with those of its parameters that are known."""

    type: Literal["rough_electricity"]
    spot: Amount | None = Field(default=None, description="By default the last price.")
    alpha: Alpha | None = None
    decay: Reversion | None = Field(default=None, alias="lambda")
    sigma: Annotated[float, Range(0, 5, "()", percent_from=5)] | None = None
    autocorrelation: Annotated[Literal["matern", "damped"], AnyCase] | None = None
    spikes: SpikesToFit | None = Field(default=None, description="By default, if there are any.")
    sinh_scale: PositiveAmount | None = Field(
        default=None, description="By default, if the prices call for it."
    )
    forward_curve: PriceCurve | None = Field(
        default=None, description="The market's. By default one is built from the history."
    )
    curve_shape: Annotated[Literal["linear", "steps", "pattern"], AnyCase] | None = Field(
        default=None,
        description="Of a given forward curve. With `pattern`, a value is the mean until the next "
        "point, and the history's pattern is laid over it.",
        exclude_if=lambda shape: shape == "linear",
    )


class HistoryRequest(Part):
    """Past prices of power, and the model to fit to them."""

    model: Annotated[ElectricityToFit, BeforeValidator(fold_type)]
    valuation_date: Date | None = Field(
        default=None, description="By default the last price's time. Later prices are left out."
    )
    rate: ZeroRates | None = Field(default=None, description="For the market; by default 0.")
    history: list[PastPrice] = Field(min_length=1, max_length=MAX_PRICES)

    def to_json(self) -> dict[str, Any]:
        """The request as JSON data, which can be posted as it is."""
        return self.model_dump(mode="json", exclude_none=True)

"""A price history: as it is read from a file, and in a request to fit the power model to it."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, StrictBool, Tag

from roughstop.schema.curves import PriceCurve, ZeroRates
from roughstop.schema.fields import (
    Amount,
    AnyCase,
    Part,
    PositiveAmount,
    Range,
    if_known,
)
from roughstop.schema.forwards import ForwardQuotes, Pattern
from roughstop.schema.link import LinkPoints
from roughstop.schema.names import TimeZone, Underlying
from roughstop.schema.power import Alpha, Intensity, JumpMean, Reversion, SpikeDecay
from roughstop.schema.reading import InputWarnings, Reading
from roughstop.schema.recent import RecentPrices
from roughstop.schema.request import fold_type
from roughstop.schema.times import AnyTime, Date

MAX_PRICES = 50_000


class PastPrice(Part):
    """The price of one day or hour."""

    time: AnyTime = Field(description="A date or a date-time; or years, from any origin.")
    value: Amount


class History(Reading):
    """A price history, as it was read from a file."""

    history: list[PastPrice]

    def rows(self) -> list[dict[str, Any]]:
        """One record for each price, as `pandas.DataFrame` takes them."""
        return [each.model_dump() for each in self.history]


class SpikesToFit(Part):
    """The spikes' parameters to hold; the others are fitted. An intensity of 0 rules spikes out."""

    intensity: Intensity | None = None
    mean: JumpMean | None = None
    decay: SpikeDecay | None = None


LinkToFit = Annotated[
    Annotated[StrictBool, Tag("<number>")] | Annotated[LinkPoints, Tag("<curve>")],
    Discriminator(lambda value: "<curve>" if isinstance(value, list | tuple) else "<number>"),
]


class ElectricityToFit(Part):
    """The power model. A parameter that is given is held, and the others are fitted."""

    type: Literal["rough_electricity"]
    spot: Amount | None = Field(default=None, description="By default the last price.")
    alpha: Alpha | None = None
    decay: Reversion | None = Field(default=None, alias="lambda")
    sigma: Annotated[float, Range(0, 5, "()", percent_from=5)] | None = None
    autocorrelation: Annotated[Literal["matern", "damped"], AnyCase] | None = None
    spikes: SpikesToFit | None = Field(
        default=None, description="By default fitted, if the history shows spikes."
    )
    sinh_scale: PositiveAmount | None = Field(
        default=None, description="By default fitted, if the prices call for a sinh."
    )
    link: LinkToFit | None = if_known(
        "Points to hold, true to fit a link, or false for none. By default one is fitted if the "
        "model would otherwise miss the distribution of the prices."
    )
    forward_curve: PriceCurve | None = Field(
        default=None, description="The market's curve. By default one is built from the history."
    )
    forwards: ForwardQuotes | None = if_known("The market's quotes, which the fit passes on.")
    recent_prices: RecentPrices | None = if_known("By default the history's last prices.")
    pattern: Pattern | None = if_known("By default the pattern of the history.")
    curve_shape: Annotated[Literal["linear", "steps", "pattern"], AnyCase] | None = Field(
        default=None,
        description="The shape of a given forward curve. With `pattern`, a value is the mean until "
        "the next point, and the history's pattern is laid over it.",
        exclude_if=lambda shape: shape == "linear",
    )

    @property
    def spiky(self) -> bool:
        """Whether the request asks for spikes."""
        return self.spikes is not None and self.spikes.intensity != 0


class HistoryRequest(Part):
    """Past prices of power, and the model to fit to them."""

    model: Annotated[ElectricityToFit, BeforeValidator(fold_type)]
    valuation_date: Date | None = Field(
        default=None, description="By default the last price's time. Later prices are left out."
    )
    timezone: TimeZone | None = if_known("The zone of the history's times; passed to the market.")
    underlying: Underlying | None = if_known("Passed to the market.")
    warnings: InputWarnings = Field(default=[])
    rate: ZeroRates | None = Field(default=None, description="Passed to the market; by default 0.")
    history: list[PastPrice] = Field(min_length=1, max_length=MAX_PRICES)

    def to_json(self) -> dict[str, Any]:
        """The request as JSON data, which can be posted as it is."""
        return self.model_dump(mode="json", exclude_none=True)

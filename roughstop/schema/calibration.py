"""A request to fit a model to quotes. Whatever it gives is held fixed."""

from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field

from roughstop.schema.curves import MAX_DIVIDENDS, CurveShape, Dividend, Variances, ZeroRates
from roughstop.schema.fields import (
    MAX_YEARS,
    AnyCase,
    Part,
    PositiveAmount,
    Range,
    Variance,
    Volatility,
    if_known,
)
from roughstop.schema.models import BergomiRho, Eta, Kappa
from roughstop.schema.names import TimeZone, Underlying
from roughstop.schema.quotes import MAX_QUOTES, Quote
from roughstop.schema.reading import InputWarnings
from roughstop.schema.request import fold_type
from roughstop.schema.times import Date, DateOr

_Limit = Annotated[float | str, DateOr(Range(0, MAX_YEARS))]


class ShareToFit(Part):
    """What both models have."""

    spot: PositiveAmount = Field(description="The price when the quotes were taken.")
    dividend_yield: ZeroRates | None = Field(
        default=None, description="Beside any cash; by default what the quotes imply."
    )
    dividends: list[Dividend] = Field(
        default=[], max_length=MAX_DIVIDENDS, description="Cash dividends, by ex-date or in years."
    )
    xi: Variances | None = Field(default=None, description="By default a step for each expiry.")
    curve_shape: CurveShape | None = Field(default=None, description="Of a given xi.")


class RoughBergomiToFit(ShareToFit):
    """Rough Bergomi, with those of its parameters that are known."""

    type: Literal["rough_bergomi"]
    hurst: Annotated[float, Range(0, 1, "()")] | None = None
    eta: Eta | None = None
    rho: BergomiRho | None = None


class RoughHestonToFit(ShareToFit):
    """Rough Heston, with those of its parameters that are known."""

    type: Literal["rough_heston"]
    hurst: Annotated[float, Range(0, 0.5, "(]")] | None = None
    kappa: Kappa | None = Field(default=None, description="By default 0, unless hurst is 0.5.")
    sigma: Volatility | None = None
    rho: Annotated[float, Range(-1, 1)] | None = None
    v0: Variance | None = Field(default=None, description="With it, theta takes the place of xi.")
    theta: Variance | None = Field(default=None, description="With it, v0 takes the place of xi.")


ModelToFit = RoughBergomiToFit | RoughHestonToFit
MODELS_TO_FIT: dict[str, type[Part]] = {
    get_args(model.model_fields["type"].annotation)[0]: model for model in get_args(ModelToFit)
}


class CalibrationRequest(Part):
    """Quotes of options on one underlying, and the model to fit to them."""

    model: Annotated[ModelToFit, Field(discriminator="type"), BeforeValidator(fold_type)]
    valuation_date: Date | None = Field(
        default=None, description="When the quotes were taken. A bare date means 16:00."
    )
    timezone: TimeZone | None = if_known("An IANA name. Bare dates close at 16:00 there.")
    underlying: Underlying | None = if_known("For the market, which then prices no other.")
    warnings: InputWarnings = Field(default=[])
    exercise: Annotated[Literal["american", "european"], AnyCase] = Field(
        description="Of the quoted options."
    )
    rate: ZeroRates | None = Field(default=None, description="By default what the quotes imply.")
    min_maturity: _Limit = Field(default=7 / 365, description="In years, or a date.")
    max_maturity: _Limit = Field(default=2.0, description="In years, or a date.")
    min_delta: Annotated[float, Range(0, 0.5, "[)", percent_from=1)] = Field(
        default=0.05, description="Quotes further out of the money are left out."
    )
    weighting: Annotated[Literal["expiry", "quote", "spread"], AnyCase] = Field(
        default="expiry",
        description="Whether each expiry or each quote weighs the same, or tight quotes more.",
    )
    seed: Annotated[int, Range(0, 2**63 - 1, whole=True)] = 0
    quotes: list[Quote] = Field(min_length=1, max_length=MAX_QUOTES)

    def to_json(self) -> dict[str, Any]:
        """The request as JSON data, which can be posted as it is."""
        return self.model_dump(mode="json", exclude_none=True)

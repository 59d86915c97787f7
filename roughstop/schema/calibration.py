"""A request to fit a model to option quotes, and the list of the models that can be fitted."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from roughstop.errors import FieldError
from roughstop.schema.curves import (
    MAX_DIVIDENDS,
    CurveShape,
    Dividend,
    IsFuture,
    Variances,
    ZeroRates,
    future_faults,
)
from roughstop.schema.fields import (
    AnyCase,
    Part,
    PositiveAmount,
    Range,
    Variance,
    Volatility,
    if_known,
)
from roughstop.schema.models import (
    BergomiHurst,
    BergomiRho,
    Eta,
    HestonHurst,
    HestonRho,
    Kappa,
    by_type,
)
from roughstop.schema.names import TimeZone, Underlying
from roughstop.schema.quotes import MAX_QUOTES, Quote
from roughstop.schema.reading import InputWarnings
from roughstop.schema.request import Seed, fold_type
from roughstop.schema.times import Date, Time


class ShareToFit(Part):
    """A model of a share. Whatever is given is held, and the rest is fitted or implied."""

    spot: PositiveAmount = Field(description="The price when the quotes were taken.")
    dividend_yield: ZeroRates | None = Field(
        default=None, description="Beside any cash dividends; by default what the quotes imply."
    )
    dividends: list[Dividend] = Field(
        default=[], max_length=MAX_DIVIDENDS, description="By ex-date or in years."
    )
    future: IsFuture = False
    xi: Variances | None = Field(
        default=None,
        description="Forward variance; by default fitted, with a step for each expiry.",
    )
    curve_shape: CurveShape | None = Field(default=None, description="The shape of a given xi.")

    @property
    def parameters(self) -> dict[str, float | None]:
        """The model's parameters apart from xi: the value to hold, or None for one to fit."""
        raise NotImplementedError

    @property
    def free(self) -> list[str]:
        """The names of the parameters to fit."""
        return [name for name, value in self.parameters.items() if value is None]

    @property
    def fits_xi(self) -> bool:
        """Whether xi is fitted too, with a step for each expiry."""
        return self.xi is None

    def faults(self) -> Iterator[FieldError]:
        """Yields the fields that contradict each other."""
        if self.future:
            yield from future_faults(self.dividend_yield, self.dividends)
        if self.xi is None and self.curve_shape == "linear":
            yield FieldError("/model/curve_shape", "is that of a given xi; a fitted one has steps")


class RoughBergomiToFit(ShareToFit):
    """Rough Bergomi. A parameter that is given is held, and the others are fitted."""

    type: Literal["rough_bergomi"]
    hurst: BergomiHurst | None = None
    eta: Eta | None = None
    rho: BergomiRho | None = None

    @property
    def parameters(self) -> dict[str, float | None]:
        return self.model_dump(include={"hurst", "eta", "rho"})


class RoughHestonToFit(ShareToFit):
    """Rough Heston. A parameter that is given is held, and the others are fitted."""

    type: Literal["rough_heston"]
    hurst: HestonHurst | None = None
    kappa: Kappa | None = Field(default=None, description="By default 0; fitted if hurst is 0.5.")
    sigma: Volatility | None = None
    rho: HestonRho | None = None
    v0: Variance | None = Field(
        default=None, description="The variance today. With theta, it replaces xi."
    )
    theta: Variance | None = Field(
        default=None, description="The long-run variance. With v0, it replaces xi."
    )

    @property
    def parameters(self) -> dict[str, float | None]:
        values = self.model_dump(include={"hurst", "kappa", "sigma", "rho"})
        if self.kappa is None and self.hurst != 0.5:
            values["kappa"] = 0.0  # it would trade off against hurst
        return values | ({"v0": self.v0, "theta": self.theta} if self._has_own_xi else {})

    @property
    def fits_xi(self) -> bool:
        return self.xi is None and not self._has_own_xi

    @property
    def _has_own_xi(self) -> bool:
        return self.v0 is not None or self.theta is not None

    def faults(self) -> Iterator[FieldError]:
        yield from super().faults()
        for name in ("v0", "theta"):
            if self.xi is not None and getattr(self, name) is not None:
                yield FieldError(f"/model/{name}", "would be ignored: give v0 and theta, or xi")


# A model is registered for calibration by its place in this union.
ModelToFit = RoughBergomiToFit | RoughHestonToFit
MODELS_TO_FIT: dict[str, type[Part]] = by_type(ModelToFit)


class CalibrationRequest(Part):
    """Quotes of options on one underlying, and the model to fit to them."""

    model: Annotated[ModelToFit, Field(discriminator="type"), BeforeValidator(fold_type)]
    valuation_date: Date | None = Field(
        default=None, description="When the quotes were taken. A bare date means 16:00."
    )
    timezone: TimeZone | None = if_known("An IANA name. Bare dates close at 16:00 there.")
    underlying: Underlying | None = if_known("Passed to the market, which then prices no other.")
    warnings: InputWarnings = Field(default=[])
    exercise: Annotated[Literal["american", "european"], AnyCase] = Field(
        description="The exercise style of the quoted options."
    )
    rate: ZeroRates | None = Field(default=None, description="By default what the quotes imply.")
    min_maturity: Time = Field(
        default=7 / 365,
        description="Earlier expiries have no say in the parameters. Years, or a date.",
    )
    max_maturity: Time = Field(
        default=2.0, description="Later expiries have no say in the parameters. Years, or a date."
    )
    min_delta: Annotated[float, Range(0, 0.5, "[)", percent_from=1)] = Field(
        default=0.05, description="Quotes further out of the money have no say in the parameters."
    )
    weighting: Annotated[Literal["expiry", "quote", "spread"], AnyCase] = Field(
        default="expiry",
        description="Whether each expiry or each quote weighs the same, or tight quotes more.",
    )
    seed: Seed = 0
    quotes: list[Quote] = Field(min_length=1, max_length=MAX_QUOTES)

    def to_json(self) -> dict[str, Any]:
        """The request as JSON data, which can be posted as it is."""
        return self.model_dump(mode="json", exclude_none=True)

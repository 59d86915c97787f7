"""The result of a calibration, to option quotes or to a price history."""

from collections.abc import Iterator
from typing import Any, Literal

from pydantic import Field

from roughstop.schema.fields import Answer, Brief, if_known
from roughstop.schema.result import ResultWarning


class Misfit(Answer):
    """How far the model lies from the mids, in volatility, as decimals."""

    rmse: float = Field(description="The root mean square error; each expiry weighs the same.")
    max_error: float
    inside_spread: float = Field(
        description="The fraction of the quotes whose bid and ask enclose the model."
    )
    used: int = Field(description="The number of quotes that were fitted.")


class ExpiryFit(Misfit):
    """The misfit at one expiry, with the market's forward and discount factor there."""

    maturity: float | str = Field(description="As the quotes write it.")
    years: float
    forward: float
    discount: float


class SurfaceFit(Answer):
    """How the marks lie against all usable quotes."""

    inside_spread: float = Field(description="The fraction whose bid and ask enclose the mark.")
    used: int = Field(
        description="The quotes with a bid, an ask and time value, neither expired nor stale."
    )
    stale: int = Field(description="The number of quotes that were left out as stale.")


class QuoteFit(Misfit):
    """The model's misfit over all expiries that its parameters were fitted to."""

    expiries: list[ExpiryFit]
    fitted: list[str] = Field(description="What was fitted or implied; the rest was held.")
    surface: SurfaceFit | None = if_known("Results of earlier releases lack it.")
    summary: str | None = if_known("How good the fit is, in one sentence.")


class FittedQuote(Answer):
    """A quote beside the model. Volatilities are net of the early-exercise premium."""

    payoff: Literal["put", "call"] | None = None
    strike: float
    maturity: float | str
    bid: float | None = None
    ask: float | None = None
    forward: float | None = if_known()
    bid_volatility: float | None = None
    ask_volatility: float | None = None
    model_volatility: float | None = None
    model_volatility_stderr: float | None = if_known()
    model_price: float | None = if_known(
        "With any early-exercise premium; only for a quoted price."
    )
    model_price_stderr: float | None = if_known()
    early_exercise_premium: float | None = if_known("In the fitted model; only if American.")
    reason: str | None = Field(
        default=None, description="Why the model's parameters were not fitted to it, if so."
    )
    mark: float | None = if_known(
        "Its price on the surface. Without a payoff, that of the option out of the money."
    )
    mark_volatility: float | None = if_known("The surface's volatility there.")
    usable: bool | None = if_known("Whether it counts in fit.surface.")


class VariogramPoint(Answer):
    """Half the mean square of a move over a lag, of the log-price (or factor) less its pattern."""

    lag: float = Field(description="In years.")
    data: float
    model: float


class Compared(Answer):
    """A figure in money, of the history's prices and of the model's."""

    data: float
    model: float | None = Field(description="Null if it is infinite.")


class Quantile(Compared):
    """A quantile of the price, with the mean payoffs of options struck at the history's."""

    probability: float
    call: Compared
    put: Compared


class PriceDistribution(Answer):
    """The history's prices, and the model's in the long run on the same days or hours."""

    mean: Compared
    deviation: Compared = Field(description="The standard deviation.")
    quantiles: list[Quantile]


class HistoryFit(Answer):
    """How well the power model fits a history, and how well the history determines it."""

    stderr: dict[str, float] = Field(
        description="The standard error of each fitted parameter, by a name such as spikes.mean."
    )
    variogram: list[VariogramPoint]
    used: int = Field(description="The number of prices that were fitted.")
    fitted: list[str] = Field(description="What was fitted; the rest was held.")
    weekdays: list[float] | None = Field(description="The pattern's mean price, from Monday on.")
    months: list[float] | None = Field(
        description="The pattern's mean price from January on, if it has a yearly part."
    )
    spread: float | None = if_known(
        "Sigma in money: half the range from one sigma below the median price to one above it."
    )
    distribution: PriceDistribution | None = if_known()


class CalibrationResult(Brief):
    """A fitted market, and how well it fits."""

    market: dict[str, Any] = Field(description="Add a contract, and it is a request to /price.")
    exercise: Literal["american", "european"] | None = if_known(
        "The quotes' exercise style, unless a history was fitted."
    )
    fit: QuoteFit | HistoryFit
    warnings: list[ResultWarning]
    seconds: float
    version: str
    quotes: list[FittedQuote] = Field(default=[], description="In the order of the request.")

    def rows(self) -> list[dict[str, Any]]:
        """A record for each quote, or for each lag of a history's variogram."""
        points = self.fit.variogram if isinstance(self.fit, HistoryFit) else self.quotes
        return [dict(each) for each in points]

    def _summary(self) -> Iterator[str]:
        model = self.market["model"]
        yield model["type"]
        yield from (f"{name} {value:.4g}" for name, value in model.items() if type(value) is float)
        if isinstance(self.fit, QuoteFit):
            yield f"rmse {self.fit.rmse:.2%}"
            if surface := self.fit.surface:
                yield f"{surface.inside_spread:.1%} of marks inside the spread"
        yield from super()._summary()

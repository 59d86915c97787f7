"""What a calibration returns."""

from collections.abc import Iterator
from typing import Any, Literal

from pydantic import Field

from roughstop.schema.fields import Answer, Brief, if_known
from roughstop.schema.result import ResultWarning


class Misfit(Answer):
    """How far the model lies from the mids, in volatility, as decimals."""

    rmse: float = Field(description="Each expiry weighs the same.")
    max_error: float
    inside_spread: float = Field(description="The share of the quotes that the model lies within.")
    used: int = Field(description="The number of quotes that were fitted.")


class ExpiryFit(Misfit):
    """The misfit at one expiry, and its place in the market."""

    maturity: float | str = Field(description="As its quotes give it.")
    years: float
    forward: float
    discount: float


class QuoteFit(Misfit):
    """The misfit as a whole."""

    expiries: list[ExpiryFit]
    fitted: list[str] = Field(description="What was fitted or implied; the rest was held.")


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
    model_price: float | None = if_known("With the premium; only for a quote in money.")
    model_price_stderr: float | None = if_known()
    early_exercise_premium: float | None = if_known("In the fitted model; only if American.")
    reason: str | None = Field(default=None, description="Why it was left out, if it was.")


class VariogramPoint(Answer):
    """Half the mean square of a move over a lag, of the log-price (or asinh) less its pattern."""

    lag: float = Field(description="In years.")
    data: float
    model: float


class HistoryFit(Answer):
    """How well a history tells the power model."""

    stderr: dict[str, float] = Field(description="Of each fitted parameter, such as spikes.mean.")
    variogram: list[VariogramPoint]
    used: int = Field(description="The number of prices that were fitted.")
    fitted: list[str] = Field(description="What was fitted; the rest was held.")
    weekdays: list[float] | None = Field(description="The pattern's mean price, from Monday on.")
    months: list[float] | None = Field(description="From January on, if it has a yearly part.")
    spread: float | None = if_known(
        "Sigma in money: half the range from one sigma below the usual price to one above it."
    )


class CalibrationResult(Brief):
    """A fitted market, and how well it fits."""

    market: dict[str, Any] = Field(description="Add a contract, and it is a request to /price.")
    exercise: Literal["american", "european"] | None = if_known("Of the quotes, if it has any.")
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
        yield from super()._summary()

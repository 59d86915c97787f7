"""What a calibration returns."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from roughstop.schema.fields import if_known
from roughstop.schema.result import ResultWarning


class _Answer(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Misfit(_Answer):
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


class FittedQuote(_Answer):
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


class CalibrationResult(_Answer):
    """A fitted market, and how well it fits."""

    market: dict[str, Any] = Field(description="Add a contract, and it is a request to /price.")
    exercise: Literal["american", "european"] = Field(description="Of the quotes.")
    fit: QuoteFit
    warnings: list[ResultWarning]
    seconds: float
    version: str
    quotes: list[FittedQuote] = Field(description="In the order of the request.")

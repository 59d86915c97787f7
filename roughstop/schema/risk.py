"""The request for a risk report. `plan_risk` checks it as a whole."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from roughstop.schema.curves import ZeroRates
from roughstop.schema.fields import Amount, AnyCase, Part, Range, Rate, if_known
from roughstop.schema.names import Id, TimeZone, Underlying
from roughstop.schema.path_options import PATH_FIELDS, is_floating
from roughstop.schema.reading import InputWarnings
from roughstop.schema.request import Accuracy, ExerciseStyle, Holding, Seed, TaggedModel
from roughstop.schema.surface import SmileList
from roughstop.schema.times import Date, Maturity

MAX_POSITIONS, MAX_NAMES, MAX_SCENARIOS = 50_000, 500, 200
MAX_RISK_BYTES = 64 * 2**20  # of the request as JSON

# A market that was written for /price may have these, which change no value.
_ONLY_FOR_PRICES = ("greeks", "upper_bound")


def market_of_a_fit(data: dict[str, Any]) -> dict[str, Any]:
    """The market of a calibration's result, with its quotes' exercise; any other data as it is."""
    if isinstance(market := data.get("market"), dict) and "fit" in data:
        return {"exercise": data.get("exercise")} | market
    return data


class RiskMarket(Part):
    """One underlying on one day. The whole result of a calibration will do too."""

    model: TaggedModel
    valuation_date: Date | None = Field(default=None, description="A bare date means 16:00.")
    timezone: TimeZone | None = if_known("An IANA name. Bare dates close at 16:00 there.")
    underlying: Underlying | None = if_known("It must be the name under which the market stands.")
    rate: ZeroRates = 0.0
    surface: SmileList | None = if_known("With it, the figures are those of marks.")
    exercise: ExerciseStyle | None = if_known("For this name, in place of the request's.")
    accuracy: Annotated[Accuracy, AnyCase] | None = if_known("Likewise.")

    @model_validator(mode="before")
    @classmethod
    def _of_a_calibration(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {k: each for k, each in market_of_a_fit(data).items() if k not in _ONLY_FOR_PRICES}


class Position(Holding):
    """An option, with the fields of a book's row, or shares of the underlying."""

    payoff: Annotated[Literal["put", "call", "share"], AnyCase] | None = None
    strike: Amount | None = Field(
        default=None, description="Required, except for shares and floating strikes."
    )
    underlying: Underlying | None = if_known("Its market's name. Required if there are several.")

    @model_validator(mode="after")
    def _option_or_share(self) -> Self:
        if self.payoff != "share" and self.strike is None and not is_floating(self):
            raise ValueError('needs a strike, or "payoff": "share"')
        if self.payoff == "share":
            for name in ("strike", "maturity", "exercise", *PATH_FIELDS):
                if getattr(self, name) is not None:
                    raise ValueError(f"holds shares, which have no {name}")
        return self


class Scenario(Part):
    """Shifts that apply to every market at once."""

    name: Id | None = None
    spot: Annotated[float, Range(-1, 5, "[)", percent_from=5)] = Field(
        default=0.0, description="Relative: −0.15 is a fall of 15%. Cash dividends are held."
    )
    volatility: Annotated[float, Range(-5, 5, "()", percent_from=5)] = Field(
        default=0.0,
        description="Added to the model's and the surface's, of which at least a tenth is left.",
    )
    rate: Rate = Field(default=0.0, description="Added to the zero rates.")
    days: Annotated[float, Range(0, 3650)] = Field(
        default=0.0, description="Calendar days that pass, after the spot has moved."
    )


_Markets = Annotated[dict[Underlying, RiskMarket], Field(min_length=1, max_length=MAX_NAMES)]


class RiskRequest(Part):
    """Positions on many underlyings, their markets, and the scenarios to value them in."""

    markets: _Markets = Field(description="By the underlying's name, all of one day.")
    positions: Annotated[list[Position], Field(min_length=1, max_length=MAX_POSITIONS)]
    scenarios: Annotated[list[Scenario], Field(max_length=MAX_SCENARIOS)] = Field(default=[])
    previous: _Markets | None = if_known("The markets of an earlier day, to explain the P&L since.")
    payoff: Annotated[Literal["put", "call"], AnyCase] = Field(
        default="put", description="For the positions that give none."
    )
    maturity: Maturity | None = if_known("For the options that give none.")
    exercise: ExerciseStyle | None = if_known(
        "For the options and markets that give none. By default it is american, and european on "
        "the cash indexes whose listed options are."
    )
    accuracy: Annotated[Accuracy, AnyCase] = "fast"
    seed: Seed = 0
    warnings: InputWarnings = Field(default=[])

    def to_json(self) -> dict[str, Any]:
        """The request as JSON data, which can be posted as it is."""
        return self.model_dump(mode="json", exclude_none=True)

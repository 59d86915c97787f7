"""The request to price. planning/parsing.py checks it as a whole."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    StrictBool,
    Tag,
    ValidationInfo,
    field_validator,
    model_validator,
)

from roughstop.schema.curves import ZeroRates
from roughstop.schema.fields import (
    MAX_AMOUNT,
    Amount,
    AnyCase,
    Part,
    PositiveAmount,
    Price,
    Range,
    fold_case,
    if_known,
)
from roughstop.schema.models import AnyModel
from roughstop.schema.names import Id, TimeZone, Underlying
from roughstop.schema.path_options import PATH_FIELDS, Asian, Barrier, Lookback
from roughstop.schema.payoffs import PAYOFFS
from roughstop.schema.policies import POLICIES
from roughstop.schema.reading import InputWarnings
from roughstop.schema.storage import Storage
from roughstop.schema.surface import SmileList
from roughstop.schema.swing import Swing
from roughstop.schema.times import MAX_DATES, Date, Maturity, Time

MAX_STRIKES = 100
MAX_OPTIONS = 5000
MAX_STEPS = 5000
MAX_DEGREE = 6
MAX_TRAIN_PATHS = 2**22
MAX_PRICE_PATHS = 2**26

Accuracy = Literal["fast", "standard", "high"]
Seed = Annotated[int, Range(0, 2**63 - 1, whole=True)]
Randomization = Literal["exponential", "log_logistic"]


class Polynomial(Part):
    """G(X_t) + ∫L(X_s)ds, each term discounted from its own time."""

    terminal: list[Amount] = Field(
        default=[], max_length=MAX_DEGREE + 1, description="Coefficients of G, from degree 0 up."
    )
    running: list[Amount] = Field(
        default=[], max_length=MAX_DEGREE + 1, description="Coefficients of L, from degree 0 up."
    )


class Settings(Part):
    """Overrides of the preset that `accuracy` names."""

    train_paths: Annotated[int, Range(64, MAX_TRAIN_PATHS, whole=True)] | None = Field(
        default=None, description="Paths that the policy is fitted on."
    )
    price_paths: Annotated[int, Range(64, MAX_PRICE_PATHS, whole=True)] | None = Field(
        default=None, description="Fresh paths that value it; with a tolerance, the least number."
    )
    train_steps: Annotated[int, Range(1, 1_000_000, whole=True)] | None = Field(
        default=None, description="Gradient steps (deep, linear)."
    )
    steps_per_date: Annotated[int, Range(1, MAX_STEPS, whole=True)] | None = Field(
        default=None, description="Simulated steps from one exercise date to the next."
    )
    hidden_layers: Annotated[int, Range(1, 8, whole=True)] | None = Field(
        default=None, description="Hidden layers of the network (deep)."
    )
    width: Annotated[int, Range(1, 1024, whole=True)] | None = Field(
        default=None, description="Their width; by default the log-signature's size + 30 (deep)."
    )
    randomization: Annotated[Randomization, AnyCase] | None = Field(
        default=None, description="The law of the stopping threshold Z (deep, linear)."
    )
    memory: Annotated[Literal["fading", "none"], AnyCase] | None = Field(
        default=None, description="Whether the policy sees the recent past on every time scale."
    )
    tolerance: Annotated[float, Range(0, MAX_AMOUNT, "(]")] | None = Field(
        default=None, description="Price until the standard error is below this amount."
    )


def fold_type(model: object) -> object:
    """Lets a model's `type` be written in any letter case."""
    if isinstance(model, dict) and "type" in model:
        name = fold_case(model["type"])
        return {**model, "type": name if isinstance(name, str) else ""}
    return model


TaggedModel = Annotated[AnyModel, Field(discriminator="type"), BeforeValidator(fold_type)]


def _listed(value: object) -> object:
    """Lets one strike be given without a list."""
    return [value] if isinstance(value, int | float) else value


Strikes = Annotated[
    list[Amount],
    Field(min_length=1, max_length=MAX_STRIKES),
    BeforeValidator(_listed, json_schema_input_type=list[float] | float),
]


def _style(value: object) -> object:
    if isinstance(value, list | tuple) or (value := fold_case(value)) in ("american", "european"):
        return value
    raise ValueError('must be "american", "european" or a list of times')


ExerciseStyle = Annotated[
    Annotated[Literal["american", "european"], Tag("<name>")]
    | Annotated[list[Time], Field(min_length=1, max_length=MAX_DATES), Tag("<list>")],
    Discriminator(lambda value: "<name>" if isinstance(value, str) else "<list>"),
    BeforeValidator(_style),
]
_MAX_LEVEL = max(kind.max_level for kind in POLICIES.values())
_LEVELS = ", ".join(
    f"{kind.min_level} to {kind.max_level} for {name}" for name, kind in POLICIES.items()
)


class Holding(Part):
    """What a book's row and a position of a risk report have in common."""

    strike: Amount | None = Field(default=None, description="Required, unless it floats.")
    maturity: Maturity | None = Field(default=None, description="In years, or a date.")
    payoff: str | None = None
    exercise: ExerciseStyle | None = None
    quantity: Amount = Field(default=1.0, description="Negative for a short position.")
    multiplier: PositiveAmount = Field(default=1.0, description="Units in one contract.")
    id: Id | None = Field(default=None, description="Your own name for it, repeated in its row.")
    underlying: Underlying | None = if_known("It must be the same as the request's.")
    bid: Price | None = if_known("For one unit. Its row then has a bid_volatility.")
    ask: Price | None = if_known("For one unit. Its row then has an ask_volatility.")
    asian: Asian | None = if_known()
    lookback: Lookback | None = if_known()
    barrier: Barrier | None = if_known()

    @model_validator(mode="after")
    def _uncrossed(self) -> Self:
        if self.bid and self.ask and self.bid > self.ask:
            raise ValueError(f"has a bid of {self.bid:g}, above its ask of {self.ask:g}")
        return self


class BookOption(Holding):
    """One row of a book. The request's own terms of the same names are its defaults."""

    payoff: Annotated[Literal["put", "call"], AnyCase] | None = None
    swing: Swing | None = if_known()


class PriceRequest(Part):
    """American options, the model of their underlying, and how to price them."""

    model: TaggedModel
    payoff: Annotated[Literal[tuple(PAYOFFS)], AnyCase] = "put"  # type: ignore[valid-type]
    strikes: Strikes | None = Field(
        default=None, description="Required, unless the payoff has none or the strike floats."
    )
    options: Annotated[list[BookOption], Field(min_length=1, max_length=MAX_OPTIONS)] | None = (
        Field(
            default=None,
            description="In place of strikes, a book. Its default policy is regression.",
        )
    )
    polynomial: Polynomial | None = None
    swing: Swing | None = if_known("Makes it a swing contract. Its default policy is regression.")
    storage: Storage | None = if_known("A storage or a battery, with no payoff and no strikes.")
    asian: Asian | None = if_known("Makes it an Asian option. Its default policy is regression.")
    lookback: Lookback | None = if_known("Makes it a lookback option, likewise.")
    barrier: Barrier | None = if_known("Makes it a barrier option, likewise.")
    valuation_date: Date | None = Field(
        default=None, description="With it, every time may be a date. A bare date means 16:00."
    )
    timezone: TimeZone | None = if_known("An IANA name. Bare dates close at 16:00 there.")
    underlying: Underlying | None = if_known("The model's. Options on another are refused.")
    maturity: Maturity | None = Field(
        default=None,
        validate_default=True,
        description="In years, or a date. Required, unless each of the options has its own.",
    )
    rate: ZeroRates = Field(
        default=0.0,
        description="Continuously compounded, as a decimal: a number or a curve of zero rates.",
    )
    surface: SmileList | None = if_known(
        "The market's European implied volatilities. With them, puts and calls get a mark."
    )
    exercise: ExerciseStyle | None = Field(
        default=None, description="american, european, or a list of times; maturity is always one."
    )
    exercise_dates: Annotated[int, Range(1, MAX_DATES, whole=True)] | None = Field(
        default=None,
        description="In place of exercise: today, and this many evenly spaced dates to maturity.",
    )
    policy: Annotated[Literal[tuple(POLICIES)], AnyCase] = "deep"  # type: ignore[valid-type]
    N: Annotated[int, Range(1, _MAX_LEVEL, whole=True, why=_LEVELS)] | None = Field(
        default=None, description="Truncation level of the signature."
    )
    accuracy: Annotated[Accuracy, AnyCase] = "standard"
    settings: Settings = Settings()
    upper_bound: StrictBool = Field(default=True, description="Whether to compute the dual bound.")
    greeks: StrictBool = Field(
        default=False,
        description="Whether to compute delta, gamma, vega, theta and rho.",
        exclude_if=lambda wanted: not wanted,
    )
    seed: Seed = 0
    warnings: InputWarnings = Field(default=[])

    @model_validator(mode="before")
    @classmethod
    def _default_policy(cls, data: Any) -> Any:
        """Any contract but a plain option takes `regression`, except one right on own paths."""
        if not isinstance(data, dict) or "policy" in data:
            return data
        if any(data.get(name) is not None for name in ("swing", "storage")):
            return data | {"policy": "regression"}
        if all(data.get(name) is None for name in ("options", *PATH_FIELDS)):
            return data
        model = data.get("model")
        kind = model.get("type") if isinstance(model, dict) else getattr(model, "type", None)
        return data if fold_case(kind) == "paths" else data | {"policy": "regression"}

    @field_validator("maturity")
    @classmethod
    def _required_outside_a_book(cls, maturity: float | str | None, info: ValidationInfo) -> Any:
        if maturity is None and info.data.get("options", "faulty") is None:
            raise ValueError("is required")
        return maturity

    @property
    def expiry(self) -> float | str:
        """The maturity of a request that is no book. It is a released name."""
        assert self.maturity is not None
        return self.maturity

    def to_json(self) -> dict[str, Any]:
        """The request as JSON data, which can be posted as it is."""
        return self.model_dump(mode="json", exclude_none=True)

"""A checked request with every default resolved: all that the engine needs to know."""

import math
from dataclasses import dataclass, replace

from roughstop.schema.policies import POLICIES, PolicyKind
from roughstop.schema.presets import PRESETS, TRAINING_NUMBERS, Preset
from roughstop.schema.request import MAX_STEPS, PriceRequest, Randomization, Settings
from roughstop.signatures.sizes import log_signature_size
from roughstop.storage import PathShape

# Shares of the user's own paths that train and validate; the rest price.
TRAIN_SHARE, VALIDATION_SHARE = 0.5, 0.125
# Strikes share paths in groups, which bounds the numbers per path and date that training
# holds beside the policy's inputs.
STRIKES_AT_ONCE = 8
TRAINING_OVERHEAD = 10

_WEAK_POLICY_PATHS = 4  # times more: the martingale takes less noise out of a weak policy
_PAPER_LAYERS, _PAPER_EXTRA_WIDTH = 2, 30
_SHARED_SETTINGS = frozenset({"train_paths", "price_paths", "steps_per_date", "tolerance"})


@dataclass(frozen=True)
class Plan:
    """`sizes` is the preset with the request's overrides; `channels` counts time too."""

    request: PriceRequest
    shape: PathShape | None
    dates: int
    steps_per_date: int
    level: int
    channels: int
    hidden_layers: int
    width: int
    randomization: Randomization
    sizes: Preset

    @property
    def kind(self) -> PolicyKind:
        return POLICIES[self.request.policy]

    @property
    def steps(self) -> int:
        return self.dates * self.steps_per_date

    @property
    def row_strikes(self) -> list[float | None]:
        """The strike of each row; a payoff that has none gives one row."""
        return list(self.request.strikes) if self.request.strikes else [None]

    @property
    def strikes(self) -> list[float | None]:
        """The distinct ones."""
        return list(dict.fromkeys(self.row_strikes))

    @property
    def features(self) -> int:
        return self.kind.features(self.channels, self.level) if self.kind.features else 0

    def filled_request(self) -> PriceRequest:
        """The request with its defaults written out; planning it again gives this plan."""
        values = {
            "train_paths": self.sizes.train_paths,
            "price_paths": self.sizes.price_paths,
            "train_steps": self.sizes.train_steps,
            "steps_per_date": self.steps_per_date,
            "hidden_layers": self.hidden_layers,
            "width": self.width,
            "randomization": self.randomization,
            "tolerance": self.request.settings.tolerance,
        }
        used = settings_in_use(self.request)
        settings = Settings().model_copy(update={k: v for k, v in values.items() if k in used})
        return self.request.model_copy(
            update={"exercise_dates": self.dates, "N": self.level, "settings": settings}
        )


def settings_in_use(request: PriceRequest) -> frozenset[str]:
    """The settings that the request's model and policy read."""
    own = POLICIES[request.policy].settings
    return own if request.model.conditioning == "none" else own | _SHARED_SETTINGS


def make_plan(request: PriceRequest, shape: PathShape | None = None) -> Plan:
    """Resolve the defaults. `shape` is that of the user's paths, for the `paths` model."""
    model, given = request.model, request.settings
    dates = request.exercise_dates or (shape.steps if shape else model.default_dates)
    least_steps = shape.steps if shape else model.default_steps.get(request.accuracy, 1)
    level = request.N or POLICIES[request.policy].default_level
    channels = 1 + (shape.channels if shape else model.channels)
    plan = Plan(
        request=request,
        shape=shape,
        dates=dates,
        steps_per_date=given.steps_per_date or math.ceil(min(least_steps, MAX_STEPS) / dates),
        level=level,
        channels=channels,
        hidden_layers=given.hidden_layers or _PAPER_LAYERS,
        width=given.width or min(log_signature_size(channels, level) + _PAPER_EXTRA_WIDTH, 1024),
        randomization=given.randomization or "exponential",
        sizes=PRESETS[model.conditioning][request.accuracy],
    )
    return replace(plan, sizes=_sizes(plan))


def _sizes(plan: Plan) -> Preset:
    given, preset = plan.request.settings, plan.sizes
    preset = replace(preset, train_steps=given.train_steps or preset.train_steps)
    if plan.shape:
        train = int(plan.shape.paths * TRAIN_SHARE)
        validation = int(plan.shape.paths * VALIDATION_SHARE)
        price = plan.shape.paths - train - validation
        return replace(preset, train_paths=train, validation_paths=validation, price_paths=price)

    def affordable(paths: int, numbers_per_path: int) -> int:
        most = TRAINING_NUMBERS[plan.request.accuracy] // numbers_per_path
        return min(paths, max(256, most // 256 * 256))

    fit_paths = affordable(preset.fit_paths, (plan.dates + 1) * TRAINING_OVERHEAD)
    if plan.kind.features is None:
        train_paths = fit_paths = given.train_paths or fit_paths
    else:
        train_paths = given.train_paths or affordable(
            preset.train_paths, (plan.dates + 1) * (plan.features + TRAINING_OVERHEAD)
        )
    # With a tolerance, start small and let the standard error decide.
    weak = plan.level < plan.kind.strong_from
    price_paths = given.price_paths or (
        2048 if given.tolerance else preset.price_paths * (_WEAK_POLICY_PATHS if weak else 1)
    )
    return replace(preset, train_paths=train_paths, fit_paths=fit_paths, price_paths=price_paths)

"""A checked request with every default resolved: all that the engine needs to know."""

import math
from dataclasses import dataclass, replace

from roughstop.contracts.terms import IDENTITY, Contract, Payoff, Polynomials, Vanilla
from roughstop.grid import Grid
from roughstop.market.market import Cash, Market
from roughstop.methods.method import Method
from roughstop.methods.presets import PRESETS, TRAINING_NUMBERS, Preset
from roughstop.planning.cost import most_pricing_paths
from roughstop.schema.models import EquityParameters, OwnPaths
from roughstop.schema.policies import POLICIES
from roughstop.schema.request import MAX_STEPS, PriceRequest, Settings
from roughstop.signatures.sizes import log_signature_size
from roughstop.storage import PathShape

# Strikes share paths in groups, which bounds the numbers per path and date that training
# holds beside the policy's inputs.
STRIKES_AT_ONCE = 8
TRAINING_OVERHEAD = 10

_WEAK_POLICY_PATHS = 4  # times more: the martingale takes less noise out of a weak policy
_PAPER_LAYERS, _PAPER_EXTRA_WIDTH = 2, 30
_SHARED_SETTINGS = frozenset({"train_paths", "price_paths", "steps_per_date", "tolerance"})


@dataclass(frozen=True)
class Plan:
    """The parts that a request describes. `shape` is that of the user's own paths."""

    request: PriceRequest
    shape: PathShape | None
    market: Market
    contract: Contract
    grid: Grid
    method: Method

    @property
    def payoffs(self) -> list[Payoff]:
        """The distinct ones."""
        return list(dict.fromkeys(self.contract.payoffs))

    def filled_request(self) -> PriceRequest:
        """The request with its defaults written out; planning it again gives this plan."""
        method = self.method
        values = {
            "train_paths": method.sizes.train_paths,
            "price_paths": method.sizes.price_paths,
            "train_steps": method.sizes.train_steps,
            "steps_per_date": self.grid.stride,
            "hidden_layers": method.hidden_layers,
            "width": method.width,
            "randomization": method.randomization,
            "tolerance": method.tolerance,
        }
        used = settings_in_use(self.request)
        settings = Settings().model_copy(update={k: v for k, v in values.items() if k in used})
        return self.request.model_copy(
            update={"exercise_dates": self.contract.dates, "N": method.level, "settings": settings}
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
    stride = given.steps_per_date or math.ceil(min(least_steps, MAX_STEPS) / dates)
    contract = Contract(_payoffs(request), request.maturity, dates)
    grid = Grid.even(request.maturity, dates, stride)
    return Plan(request, shape, _market(request), contract, grid, _method(request, shape, grid))


def _market(request: PriceRequest) -> Market:
    if not isinstance(model := request.model, EquityParameters):
        return Market(request.rate)
    dividends = tuple(Cash(each.time, each.amount) for each in model.dividends)
    return Market(request.rate, model.dividend_yield, dividends)


def _payoffs(request: PriceRequest) -> tuple[Payoff, ...]:
    if request.strikes:
        sign = 1 if request.payoff == "call" else -1
        return tuple(Vanilla(sign, strike) for strike in request.strikes)
    if given := request.polynomial:
        return (Polynomials(tuple(given.terminal), tuple(given.running)),)
    return (IDENTITY,)


def _method(request: PriceRequest, shape: PathShape | None, grid: Grid) -> Method:
    model, given, kind = request.model, request.settings, POLICIES[request.policy]
    level = request.N or kind.default_level
    channels = 1 + (shape.channels if shape else model.channels)
    method = Method(
        kind=kind,
        level=level,
        channels=channels,
        hidden_layers=given.hidden_layers or _PAPER_LAYERS,
        width=given.width or min(log_signature_size(channels, level) + _PAPER_EXTRA_WIDTH, 1024),
        randomization=given.randomization or "exponential",
        sizes=PRESETS[model.conditioning][request.accuracy],
        seed=request.seed,
        upper_bound=request.upper_bound,
        tolerance=given.tolerance,
    )
    method = replace(method, sizes=_sizes(request, shape, method, grid))
    return replace(method, most_price_paths=most_pricing_paths(method, grid))


def _sizes(request: PriceRequest, shape: PathShape | None, method: Method, grid: Grid) -> Preset:
    given, preset = request.settings, method.sizes
    preset = replace(preset, train_steps=given.train_steps or preset.train_steps)
    if shape:
        train, validation, price = OwnPaths.split(shape.paths)
        return replace(preset, train_paths=train, validation_paths=validation, price_paths=price)

    def affordable(paths: int, numbers_per_path: int) -> int:
        most = TRAINING_NUMBERS[request.accuracy] // numbers_per_path
        return min(paths, max(256, most // 256 * 256))

    fit_paths = affordable(preset.fit_paths, (grid.dates + 1) * TRAINING_OVERHEAD)
    if method.kind.features is None:
        train_paths = fit_paths = given.train_paths or fit_paths
    else:
        train_paths = given.train_paths or affordable(
            preset.train_paths, (grid.dates + 1) * (method.features + TRAINING_OVERHEAD)
        )
    # With a tolerance, start small and let the standard error decide.
    weak = method.level < method.kind.strong_from
    price_paths = given.price_paths or (
        2048 if given.tolerance else preset.price_paths * (_WEAK_POLICY_PATHS if weak else 1)
    )
    return replace(preset, train_paths=train_paths, fit_paths=fit_paths, price_paths=price_paths)

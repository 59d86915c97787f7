"""A checked request with every default resolved: all that the engine needs to know."""

import math
from dataclasses import dataclass, replace

from roughstop.contracts.terms import Contract, Exercise, Payoff
from roughstop.market.market import Market
from roughstop.methods.method import Method
from roughstop.methods.presets import (
    AMERICAN_DATES,
    PRESETS,
    TRAINING_NUMBERS,
    Preset,
    for_a_band,
    for_a_swing,
    for_dividends,
    for_few_stages,
    for_imitation,
    for_many_dates,
    for_spread,
    lookahead_batches,
    share_of_steps,
)
from roughstop.planning.american import american_dates, carry_bound, dividend_times
from roughstop.planning.cost import TRAINING_OVERHEAD, most_fit_paths, most_pricing_paths
from roughstop.planning.grids import Grids, Resolution, american_grids, listed_grids
from roughstop.planning.own_paths import own_paths_grid
from roughstop.planning.terms import contract_of, limits_of, market_of
from roughstop.schema.models import EquityParameters, OwnPaths
from roughstop.schema.policies import PolicyKind, kind_of
from roughstop.schema.request import PriceRequest, Settings
from roughstop.signatures.sizes import log_signature_size
from roughstop.simulation.grid import Grid
from roughstop.storage import PathShape

_WEAK_POLICY_PATHS = 4  # times more: the martingale takes less noise out of a weak policy
_PAPER_LAYERS, _PAPER_EXTRA_WIDTH = 2, 30
_MOST_WIDTH = 48  # of a policy with memory, which gains nothing from more
_SHARED_SETTINGS = frozenset({"train_paths", "price_paths", "steps_per_date", "tolerance"})


@dataclass(frozen=True)
class Plan:
    """The parts that a request describes. `shape` is that of the user's own paths."""

    request: PriceRequest
    shape: PathShape | None
    market: Market
    contract: Contract
    grids: Grids
    method: Method

    @property
    def grid(self) -> Grid:
        return self.grids.main

    @property
    def payoffs(self) -> list[Payoff]:
        """The distinct ones."""
        return list(dict.fromkeys(self.contract.payoffs))

    def filled_request(self) -> PriceRequest:
        """The request with its defaults written out; planning it again gives this plan."""
        method, exercise = self.method, self.contract.exercise
        dates = len(exercise.times) if exercise.even else None
        values = {
            "train_paths": method.sizes.train_paths,
            "price_paths": method.sizes.price_paths,
            "train_steps": method.sizes.train_steps,
            "steps_per_date": _stride(self.request, exercise),
            "hidden_layers": method.hidden_layers,
            "width": method.width,
            "randomization": method.randomization,
            "memory": self.request.settings.memory
            or (method.memory if method.memory != "none" else None),
            "tolerance": method.tolerance,
        }
        used = settings_in_use(self.request)
        settings = Settings().model_copy(update={k: v for k, v in values.items() if k in used})
        return self.request.model_copy(
            update={"exercise_dates": dates, "N": method.level, "settings": settings}
        )


def policy_kind(request: PriceRequest) -> PolicyKind:
    own_paths, swing = isinstance(request.model, OwnPaths), request.swing is not None
    return kind_of(request.policy, request.settings.memory, own_paths, swing)


def settings_in_use(request: PriceRequest) -> frozenset[str]:
    """The settings that the request's model and policy read."""
    own = policy_kind(request).settings
    return own if request.model.conditioning == "none" else own | _SHARED_SETTINGS


def make_plan(
    request: PriceRequest, shape: PathShape | None = None, grids: Grids | None = None
) -> Plan:
    """Resolve the defaults. `shape` is that of the user's paths; a stored policy brings `grids`."""
    market = market_of(request)
    contract = contract_of(request, market.calendar, shape)
    if grids is None and shape:
        grids = Grids(own_paths_grid(contract.exercise, shape))
    elif grids is None:
        grids = choose_grids(request, market, contract.exercise)
    if request.swing:
        limits = limits_of(request.swing, grids.main.dates + contract.exercise.today)
        contract = replace(contract, limits=limits)
    return Plan(
        request, shape, market, contract, grids, _method(request, shape, market, grids.main)
    )


def choose_grids(request: PriceRequest, market: Market, exercise: Exercise) -> Grids:
    """For a simulated model. They depend on no strike, so that a row does not on its neighbours."""
    model, maturity = request.model, exercise.maturity
    resolution = Resolution(
        model.default_steps.get(request.accuracy, 0),
        PRESETS[model.conditioning][request.accuracy].stages,
        _stride(request, exercise),
        model.step_demand(maturity),
    )
    if exercise.american:
        assert isinstance(model, EquityParameters)
        deviation = math.sqrt(model.peak_variance() * min(maturity, 1.0))
        sign = 1 if request.payoff == "call" else -1
        if carry := carry_bound(market, sign, maturity, deviation):
            # Each step is a date, unless the request says otherwise: that is the cheapest to hedge.
            rule, stride = AMERICAN_DATES[request.accuracy], resolution.stride or 1
            least = (
                resolution.steps * resolution.demand * share_of_steps(_spread(request, maturity))
            )
            parts = rule.parts if resolution.steps else 2
            dates = american_dates(
                market, maturity, carry, rule, 0 if resolution.stride else least, parts
            )
            return american_grids(dates, market, stride, parts, sign)
        # Waiting costs nothing but a call's cash dividends, so only their eves matter.
        exercise = replace(exercise, times=(*dividend_times(market), maturity))
    return listed_grids(exercise, market, resolution)


def _spread(request: PriceRequest, maturity: float) -> float:
    """A bound on the standard deviation of a share's logarithm at maturity."""
    assert isinstance(request.model, EquityParameters)
    return math.sqrt(request.model.peak_variance() * maturity)


def _stride(request: PriceRequest, exercise: Exercise) -> int | None:
    """Steps from date to date. Unless it is given, uneven periods each get their own number."""
    if request.settings.steps_per_date or not exercise.even:
        return request.settings.steps_per_date
    return math.ceil(request.model.default_steps.get(request.accuracy, 1) / len(exercise.times))


def _method(request: PriceRequest, shape: PathShape | None, market: Market, grid: Grid) -> Method:
    model, given, kind = request.model, request.settings, policy_kind(request)
    level = request.N or kind.default_level
    channels = 1 + (shape.channels if shape else len(model.observed))
    width = min(log_signature_size(channels, level) + _PAPER_EXTRA_WIDTH, 1024)
    method = Method(
        kind=kind,
        level=level,
        channels=channels,
        hidden_layers=given.hidden_layers or _PAPER_LAYERS,
        width=given.width or (min(width, _MOST_WIDTH) if kind.on_the_value else width),
        randomization=given.randomization or "exponential",
        memory=given.memory or kind.memory,
        sizes=PRESETS[model.conditioning][request.accuracy],
        seed=request.seed,
        upper_bound=request.upper_bound,
        tolerance=given.tolerance,
    )
    if request.swing:
        method = replace(
            method, sizes=for_a_swing(method.sizes, model.conditioning, request.accuracy)
        )
    if market.dividends:
        method = replace(method, sizes=for_dividends(method.sizes))
    method = replace(method, sizes=_sizes(request, shape, method, grid))
    if request.exercise == "american" and not given.tolerance:
        rule = AMERICAN_DATES[request.accuracy]
        most = rule.refining * method.sizes.price_paths
        return replace(method, aim=rule.stderr, most_price_paths=most)
    return replace(method, most_price_paths=most_pricing_paths(method, grid))


def _sizes(request: PriceRequest, shape: PathShape | None, method: Method, grid: Grid) -> Preset:
    given, preset = request.settings, method.sizes
    if method.kind.on_the_value and not shape:
        preset = for_imitation(preset)
    preset = replace(preset, train_steps=given.train_steps or preset.train_steps)
    held = (grid.dates + 1) * (method.held_features + TRAINING_OVERHEAD)
    if shape:
        train, validation, price = OwnPaths.split(shape.paths)
        if request.swing:
            train = min(train, preset.fit_paths, TRAINING_NUMBERS["high"] // (2 * held))
        elif method.kind.on_the_value:  # it takes no more paths than it can use, or hold
            size, steps = lookahead_batches(train, grid.dates, preset.train_steps)
            train = min(train, max(size * steps, 1024), TRAINING_NUMBERS["high"] // held)
        return replace(preset, train_paths=train, validation_paths=validation, price_paths=price)

    if request.exercise == "american":
        preset = for_many_dates(preset)
    if preset.inner_paths:
        preset = for_spread(preset, _spread(request, grid.maturity), request.exercise == "american")
    elif request.payoff in ("put", "call") and not request.swing:
        preset = for_few_stages(for_a_band(preset), grid.stages)

    def affordable(paths: int, numbers_per_path: int) -> int:
        most = TRAINING_NUMBERS[request.accuracy] // numbers_per_path
        return min(paths, max(256, most // 256 * 256))

    fit_paths = affordable(preset.fit_paths, (grid.stages + 1) * TRAINING_OVERHEAD)
    fit_paths = min(fit_paths, most_fit_paths(replace(method, sizes=preset), grid))
    if method.kind.features is None:
        train_paths = fit_paths = given.train_paths or fit_paths
    else:
        train_paths = given.train_paths or affordable(preset.train_paths, held)
    # With a tolerance, start small and let the standard error decide.
    weak = method.level < method.kind.strong_from
    price_paths = given.price_paths or (
        2048 if given.tolerance else preset.price_paths * (_WEAK_POLICY_PATHS if weak else 1)
    )
    return replace(preset, train_paths=train_paths, fit_paths=fit_paths, price_paths=price_paths)

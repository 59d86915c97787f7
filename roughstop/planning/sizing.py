"""From a request's accuracy and settings to its method, with one sizing function for each kind.

Each starts from a preset of methods/presets.py. The rules were set with `benchmarks.accuracy`,
`benchmarks.contracts` and `benchmarks.book_accuracy`, and for swings with `benchmarks.power`.
"""

import math
from dataclasses import replace

from roughstop.contracts.path_terms import Fixings, Knock
from roughstop.contracts.terms import Contract
from roughstop.market.market import Market
from roughstop.methods.method import Method
from roughstop.methods.policies.batches import lookahead_batches
from roughstop.methods.presets import (
    AMERICAN_DATES,
    FULL_SPREAD,
    PRESETS,
    SWING_PRESETS,
    TABLE_SIZES,
    TRAINING_NUMBERS,
    Preset,
    TableSizes,
)
from roughstop.planning.cost import TRAINING_OVERHEAD, most_fit_paths, most_pricing_paths
from roughstop.schema.models import EquityParameters, OwnPaths
from roughstop.schema.policies import PolicyKind, kind_of
from roughstop.schema.request import PriceRequest, Settings
from roughstop.signatures.sizes import log_signature_size
from roughstop.simulation.grid import Grid
from roughstop.storage import PathShape

_WEAK_POLICY_PATHS = 4  # times more: the martingale takes less noise out of a weak policy
_PAPER_LAYERS, _PAPER_EXTRA_WIDTH = 2, 30
_MOST_WIDTH = 48  # of a policy with memory, which gains nothing from more
_LEAST_EUROPEAN_PATHS = 4096
_SHORT_SPREAD = 0.15  # of the log-spot, below which fewer states do; `benchmarks.speed` set it
_MANY_DATES = 150  # of a swing or a storage; `benchmarks.storage` checks it
_FINE_STEPS, _MOST_FINER = 256, 32
_PATHS_PER_STATE, _STATES_PER_FEATURE = 64, 8
_SHARED_SETTINGS = frozenset({"train_paths", "price_paths", "steps_per_date", "tolerance"})


def policy_kind(request: PriceRequest) -> PolicyKind:
    own_paths, swing = isinstance(request.model, OwnPaths), bool(request.swing or request.storage)
    return kind_of(request.policy, request.settings.memory, own_paths, swing)


def settings_in_use(request: PriceRequest) -> frozenset[str]:
    """Returns the settings that the request's model and policy read."""
    own = policy_kind(request).settings
    return own if isinstance(request.model, OwnPaths) else own | _SHARED_SETTINGS


def steps_per_date(request: PriceRequest, contract: Contract) -> int | None:
    """Returns the steps from date to date, or None if uneven periods each get their own number."""
    exercise = contract.exercise
    if request.settings.steps_per_date or not exercise.even or contract.path:
        return request.settings.steps_per_date
    return math.ceil(request.model.default_steps.get(request.accuracy, 1) / len(exercise.times))


def method_of(
    request: PriceRequest, market: Market, contract: Contract, grid: Grid, shape: PathShape | None
) -> Method:
    """Returns the request's policy and sample sizes, for one part on its main grid."""
    model, given, kind = request.model, request.settings, policy_kind(request)
    level = request.N or kind.default_level
    channels = 1 + (shape.channels if shape else len(model.observed)) + bool(contract.path)
    width = min(log_signature_size(channels, level) + _PAPER_EXTRA_WIDTH, 1024)
    presets = SWING_PRESETS if contract.limits else PRESETS
    method = Method(
        kind=kind,
        level=level,
        channels=channels,
        hidden_layers=given.hidden_layers or _PAPER_LAYERS,
        width=given.width or (min(width, _MOST_WIDTH) if kind.on_the_value else width),
        randomization=given.randomization or "exponential",
        memory=given.memory or kind.memory,
        accuracy=request.accuracy,
        sizes=presets[model.conditioning][request.accuracy],
        steps_per_date=steps_per_date(request, contract),
        seed=request.seed,
        upper_bound=request.upper_bound and not shape,  # the dual needs a model's martingale
        greeks=request.greeks,
        tolerance=given.tolerance,
    )
    if shape:
        return replace(method, sizes=_on_own_paths(method, given, contract, grid, shape))
    sizes = method.sizes
    if market.dividends:  # cash makes the strike one more input, and bends the value at each drop
        sizes = replace(
            sizes, fit_units=sizes.fit_units + 6, fit_iterations=sizes.fit_iterations + 1
        )
    if isinstance(model, EquityParameters) and model.conditioning == "nested":
        spread = math.sqrt(model.peak_variance() * grid.maturity)
        sizes = _with_inner_paths(sizes, contract, spread)
    else:
        sizes = _with_exact_means(sizes, contract, grid)
    if contract.path:
        sizes = _along_the_path(replace(method, sizes=sizes), contract)
    if isinstance(model, EquityParameters) and contract.is_vanilla:
        method = replace(method, table=_table_sizes(method, model, grid))
        if method.by_tables:
            return _with_tables(replace(method, sizes=sizes), given, grid)
    method = replace(method, sizes=_for_a_model(replace(method, sizes=sizes), given, grid))
    if contract.exercise.american and not given.tolerance:
        rule = AMERICAN_DATES[request.accuracy]
        most = rule.refining * method.sizes.price_paths
        return replace(method, aim=rule.stderr, most_price_paths=most)
    return replace(method, most_price_paths=most_pricing_paths(method, grid))


def _table_sizes(method: Method, model: EquityParameters, grid: Grid) -> TableSizes:
    """Returns the sizes of the value tables of a share's puts or calls."""
    table = TABLE_SIZES[model.conditioning][method.accuracy]
    if table.features == 1:  # a long step needs a finer rule, and a grid of few steps can afford it
        finer = min(max(_FINE_STEPS // grid.steps, 1), _MOST_FINER)
        table = replace(
            table,
            fit_paths=table.fit_paths * finer,
            branches=table.branches * min(finer, 4),
            dual_branches=table.dual_branches * min(finer, 8),
        )
    elif model.peak_variance() * grid.maturity < _SHORT_SPREAD**2:
        table = replace(table, fit_paths=table.fit_paths * 2 // 3)
    return replace(
        table,
        branches=table.branches * model.finer_rule,
        price_paths=table.price_paths // model.finer_rule,
    )


def _with_tables(method: Method, given: Settings, grid: Grid) -> Method:
    """Applies the settings where the tables are the policy.

    Each state of a fit is tried with the spot at every node, and so counts as many `train_paths`.
    """
    table = method.table_sizes
    train = given.train_paths or table.fit_paths * _PATHS_PER_STATE
    least = table.fit_paths if table.features == 1 else _STATES_PER_FEATURE * table.features
    table = replace(table, fit_paths=max(train // _PATHS_PER_STATE, least))
    if given.price_paths and given.price_paths != table.price_paths:
        table = replace(table, price_paths=given.price_paths, aim=None)
    sizes = replace(method.sizes, train_paths=train, price_paths=table.price_paths)
    method = replace(method, sizes=sizes, table=table)
    if not given.tolerance:
        return method
    return replace(method, table=replace(table, most_paths=most_pricing_paths(method, grid)))


def _on_own_paths(
    method: Method, given: Settings, contract: Contract, grid: Grid, shape: PathShape
) -> Preset:
    """The set fixes the numbers of paths. Training takes no more than it can use, or hold."""
    sizes, steps = method.sizes, given.train_steps or method.sizes.train_steps
    train, validation, price = OwnPaths.split(shape.paths)
    room = TRAINING_NUMBERS["high"] // _numbers_per_training_path(method, grid)
    if contract.limits:
        train = min(train, sizes.fit_paths, room // 2)
    elif method.kind.on_the_value:
        train = min(train, max(math.prod(lookahead_batches(train, grid.dates, steps)), 1024), room)
    return replace(
        sizes, train_steps=steps, train_paths=train, validation_paths=validation, price_paths=price
    )


def _with_exact_means(sizes: Preset, contract: Contract, grid: Grid) -> Preset:
    """Returns the sizes under fBm, electricity and Black-Scholes."""
    if contract.exercise.american:  # its many dates make a fine hedge, and pricing can go on
        sizes = replace(
            sizes, price_paths=sizes.price_paths // 2, validation_paths=sizes.validation_paths // 2
        )
    if contract.limits and grid.dates >= _MANY_DATES:
        # Each date's errors count for little in the sum, and so average out along a path.
        return replace(
            sizes,
            thinning=2 * sizes.thinning,
            price_paths=max(sizes.price_paths // 2, 2048),
            validation_paths=sizes.validation_paths // 2,
            greek_paths=max(sizes.greek_paths * 2 // 5, 768),
        )
    if not contract.is_vanilla:
        return sizes
    # A fit for all strikes has more to learn than that of a single payoff. With few stages the
    # Greeks are noisier, and their paths cost little.
    return replace(
        sizes,
        fit_paths=max(sizes.fit_paths, 2048),
        fit_units=sizes.fit_units + 8,
        greek_paths=sizes.greek_paths * min(max(24 // grid.stages, 1), 3),
    )


def _with_inner_paths(sizes: Preset, contract: Contract, spread: float) -> Preset:
    """Returns the sizes under rough volatility.

    Errors are in proportion to the `spread`, the log-spot's standard deviation at maturity, so
    a short option needs fewer paths.
    """
    halvings = round(2 * math.log2(FULL_SPREAD / min(max(spread, FULL_SPREAD / 4), FULL_SPREAD)))
    if contract.exercise.american:
        # Its many dates make a fine hedge, and pricing can go on. Each date's fit starts close to
        # its end, so a Gauss-Newton step is better spent on more of the noisy targets.
        traded = sizes.fit_iterations > 1
        sizes = replace(
            sizes,
            fit_paths=sizes.fit_paths << traded,
            fit_iterations=sizes.fit_iterations - traded,
            price_paths=sizes.price_paths // 2 >> halvings // 3,
            validation_paths=sizes.validation_paths // 2,
            upper_inner_paths=sizes.upper_inner_paths // 4,
            european_paths=sizes.european_paths // 4,
        )
    return replace(
        sizes,
        fit_paths=sizes.fit_paths >> halvings // 3,
        european_paths=max(sizes.european_paths >> halvings, _LEAST_EUROPEAN_PATHS),
    )


def _along_the_path(method: Method, contract: Contract) -> Preset:
    """Returns the sizes of a path-dependent option; `benchmarks.path_options` checks them."""
    sizes, path = method.sizes, contract.path
    if isinstance(path, Knock):  # cubature does badly on a jump or a kink
        sizes = replace(sizes, cubature_nodes=0)
    if contract.exercise.american:  # its periods are short, so a coarser table follows V as well
        return replace(sizes, thinning=2)
    if method.accuracy != "fast" or contract.bridged or (isinstance(path, Fixings) and path.window):
        return sizes
    if sizes.inner_paths:  # the preset's fit is for all strikes, and this one has less to learn
        return replace(sizes, fit_paths=min(sizes.fit_paths, 4096), fit_units=sizes.fit_units - 4)
    if isinstance(path, Fixings) and path.averaged:  # a mean moves little with one fixing
        return replace(sizes, thinning=2, validation_paths=256, tolerance_paths=512)
    return sizes


def _for_a_model(method: Method, given: Settings, grid: Grid) -> Preset:
    """Applies what all models share: the policy's needs, the limit on memory, and the settings."""
    sizes = method.sizes

    def affordable(paths: int, numbers_per_path: int) -> int:
        most = TRAINING_NUMBERS[method.accuracy] // numbers_per_path
        return min(paths, max(256, most // 256 * 256))

    fit_paths = affordable(sizes.fit_paths, (grid.stages + 1) * TRAINING_OVERHEAD)
    fit_paths = min(fit_paths, most_fit_paths(method, grid))
    # A policy that imitates the value function needs few paths and steps.
    paths, steps = sizes.train_paths, sizes.train_steps
    paths, steps = (paths // 2, steps // 4) if method.kind.on_the_value else (paths, steps)
    if method.kind.features is None:
        paths = fit_paths = given.train_paths or fit_paths
    else:
        paths = given.train_paths or affordable(paths, _numbers_per_training_path(method, grid))
    weak = _WEAK_POLICY_PATHS if method.level < method.kind.strong_from else 1
    return replace(
        sizes,
        train_paths=paths,
        train_steps=given.train_steps or steps,
        # With a tolerance, start small and let the standard error decide.
        price_paths=given.price_paths
        or (sizes.tolerance_paths if given.tolerance else sizes.price_paths * weak),
        fit_paths=fit_paths,
    )


def _numbers_per_training_path(method: Method, grid: Grid) -> int:
    return (grid.dates + 1) * (method.training_room + TRAINING_OVERHEAD)

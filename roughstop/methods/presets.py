"""The sample sizes that `fast`, `standard` and `high` stand for. Free of torch.

They were set with `benchmarks.accuracy` and `benchmarks.contracts`, for value tables with
`benchmarks.book_accuracy`, and for swings with `benchmarks.power`.
planning/sizing.py adapts them to a contract.
"""

import math
from dataclasses import dataclass, replace

from roughstop.schema.parameters import Conditioning
from roughstop.schema.request import Accuracy


@dataclass(frozen=True, kw_only=True)
class AmericanDates:
    """How many dates stand for exercise at any time; see planning/american.py."""

    width: float  # that the dates may add to the bounds within a year, in spots
    least: int  # periods of full length to maturity
    most: int
    crowding: float  # further dates for each factor e in the root of the time from today
    stderr: float  # in spots: pricing goes on until the fair value's sampling error is below it
    refining: int  # but with at most this many times its paths
    # Dates to each of the second grid's, under rough volatility. More add less noise to the value.
    ratio: int


AMERICAN_DATES: dict[Accuracy, AmericanDates] = {
    "fast": AmericanDates(
        width=1.4e-3, least=16, most=120, crowding=1, stderr=4.5e-5, refining=16, ratio=4
    ),
    "standard": AmericanDates(
        width=4e-4, least=48, most=500, crowding=4, stderr=2e-5, refining=4, ratio=3
    ),
    "high": AmericanDates(
        width=2e-4, least=96, most=1000, crowding=6, stderr=1e-5, refining=4, ratio=3
    ),
}


@dataclass(frozen=True, kw_only=True)
class TableSizes:
    """The sizes of the value tables of a share's puts and calls; see methods/table/."""

    inside: int  # intervals of the spot, in the money
    outside: int
    features: int
    fit_paths: int  # the states of each regression; under Black-Scholes, its quadrature nodes
    fit_circles: int  # of the cubature at each state
    price_paths: int  # the least: each node goes on until its standard error meets the `aim`
    most_paths: int
    branches: int  # of the rule for each conditional mean
    dual_paths: int
    dual_branches: int
    spacing: float  # of the strike nodes, in standard deviations of the log-spot
    widest: float  # in the log-strike, with cash dividends
    shown_paths: int  # for the exercise probabilities and the boundary
    aim: float | None  # in spots


_CONSTANT = TableSizes(
    inside=128,
    outside=48,
    features=1,
    fit_paths=64,
    fit_circles=0,
    price_paths=64,
    most_paths=4096,
    branches=24,
    dual_paths=128,
    dual_branches=24,
    spacing=0.5,
    widest=0.03,
    shown_paths=2048,
    aim=4e-5,
)
_RANDOM = TableSizes(
    inside=42,
    outside=16,
    features=8,
    fit_paths=96,
    fit_circles=1,
    price_paths=128,
    most_paths=16384,
    branches=4,
    dual_paths=256,
    dual_branches=16,
    spacing=0.5,
    widest=0.06,
    shown_paths=2048,
    aim=4e-5,
)
TABLE_SIZES: dict[Conditioning, dict[Accuracy, TableSizes]] = {
    "exact": {
        "fast": _CONSTANT,
        "standard": replace(
            _CONSTANT,
            inside=320,
            outside=96,
            dual_paths=512,
            widest=0.015,
            shown_paths=8192,
            aim=2e-5,
        ),
        "high": replace(
            _CONSTANT,
            inside=512,
            outside=160,
            fit_paths=128,
            price_paths=256,
            dual_paths=2048,
            dual_branches=48,
            widest=0.01,
            aim=1e-5,
            shown_paths=32768,
        ),
    },
    "nested": {
        "fast": _RANDOM,
        "standard": replace(
            _RANDOM,
            inside=80,
            outside=28,
            features=16,
            fit_paths=384,
            price_paths=512,
            most_paths=32768,
            dual_paths=512,
            dual_branches=32,
            spacing=0.35,
            widest=0.04,
            aim=2e-5,
            shown_paths=8192,
        ),
        "high": replace(
            _RANDOM,
            inside=128,
            outside=40,
            features=16,
            fit_paths=1024,
            price_paths=2048,
            most_paths=131072,
            dual_paths=1024,
            dual_branches=64,
            spacing=0.25,
            widest=0.025,
            aim=1e-5,
            shown_paths=32768,
        ),
    },
}


@dataclass(frozen=True, kw_only=True)
class Preset:
    """The sample sizes of one accuracy."""

    train_paths: int  # of a signature policy
    train_steps: int
    price_paths: int
    tolerance_paths: int = 2048  # in their place, the least that pricing to a tolerance takes
    validation_paths: int = 0
    # The value function, which is the regression policy and gives the martingale.
    fit_paths: int = 0
    fit_units: int = 0
    fit_iterations: int = 0
    delta_paths: int = 0  # for the delta of a share
    greek_paths: int = 0
    wide_bump: float = 0.2  # of the spot's range: as far out as the fit can be relied on
    # Where conditional means are simulated. The dual then takes paths of its own.
    stages: int = 0  # at least, to maturity
    inner_paths: int = 0  # for each path and stage, in fitting and pricing
    cubature_nodes: int = 0  # in their place, where a period is one step
    upper_paths: int = 0
    upper_inner_paths: int = 0
    thinning: int = 1  # see `Nesting`
    european_paths: int = 0  # antithetic pairs, where the reference is simulated


PRESETS: dict[Conditioning, dict[Accuracy, Preset]] = {
    "exact": {
        "fast": Preset(
            train_paths=8192,
            train_steps=600,
            price_paths=2048,
            validation_paths=512,
            fit_paths=1024,
            fit_units=8,
            delta_paths=256,
            greek_paths=1024,
            fit_iterations=1,
        ),
        "standard": Preset(
            train_paths=32768,
            train_steps=2000,
            price_paths=16384,
            validation_paths=2048,
            fit_paths=4096,
            fit_units=12,
            fit_iterations=1,
            delta_paths=2048,
            greek_paths=5120,
        ),
        "high": Preset(
            train_paths=131072,
            train_steps=10000,
            price_paths=65536,
            validation_paths=4096,
            fit_paths=8192,
            fit_units=16,
            delta_paths=8192,
            greek_paths=20480,
            fit_iterations=2,
        ),
    },
    "nested": {
        "fast": Preset(
            train_paths=8192,
            train_steps=500,
            price_paths=4096,
            validation_paths=1024,
            fit_paths=10240,
            fit_units=16,
            fit_iterations=1,
            stages=12,
            delta_paths=384,
            greek_paths=1536,
            wide_bump=0.1,
            inner_paths=16,
            cubature_nodes=4,
            upper_paths=256,
            upper_inner_paths=256,
            european_paths=2**17,
        ),
        "standard": Preset(
            train_paths=32768,
            train_steps=1500,
            price_paths=16384,
            validation_paths=4096,
            fit_paths=8192,
            fit_units=20,
            fit_iterations=2,
            stages=32,
            delta_paths=2048,
            greek_paths=8192,
            inner_paths=32,
            cubature_nodes=6,
            upper_paths=1024,
            upper_inner_paths=512,
            european_paths=2**19,
        ),
        "high": Preset(
            train_paths=131072,
            train_steps=8000,
            price_paths=65536,
            validation_paths=8192,
            fit_paths=16384,
            fit_units=28,
            fit_iterations=3,
            stages=48,
            delta_paths=8192,
            greek_paths=32768,
            inner_paths=64,
            cubature_nodes=8,
            upper_paths=2048,
            upper_inner_paths=2048,
            european_paths=2**21,
        ),
    },
    # The user's set fixes the numbers of paths.
    "none": {
        "fast": Preset(train_paths=0, train_steps=400, price_paths=0),
        "standard": Preset(train_paths=0, train_steps=1500, price_paths=0),
        "high": Preset(train_paths=0, train_steps=5000, price_paths=0),
    },
}

# What a swing changes, where conditional means are exact and where there are none.
_FOR_A_SWING: dict[tuple[Conditioning, Accuracy], dict[str, int]] = {
    ("exact", "fast"): {"fit_paths": 1024, "fit_units": 10, "upper_paths": 512, "thinning": 2},
    ("exact", "standard"): {"fit_paths": 2048, "fit_units": 16, "upper_paths": 2048, "thinning": 2},
    ("exact", "high"): {"fit_paths": 8192, "fit_units": 24, "upper_paths": 8192, "thinning": 1},
    ("none", "fast"): {"fit_paths": 2**13, "fit_units": 8, "fit_iterations": 1},
    ("none", "standard"): {"fit_paths": 2**15, "fit_units": 12, "fit_iterations": 1},
    ("none", "high"): {"fit_paths": 2**17, "fit_units": 16, "fit_iterations": 1},
}
SWING_PRESETS = {
    kind: {name: replace(each, **_FOR_A_SWING.get((kind, name), {})) for name, each in by.items()}
    for kind, by in PRESETS.items()
}

_FEW_NODES, _LEAST_DUAL_PATHS = 1000, 128  # a swing's dual takes fewer paths beyond so many nodes
_SWING_NUMBERS = 2**24  # the most nodes × paths in a swing's fit on the user's paths

# The standard deviation of the log-spot for which the presets of rough volatility are sized.
FULL_SPREAD = 0.25

# Default training sets shrink, for many dates or a long signature, to hold this many numbers.
TRAINING_NUMBERS: dict[Accuracy, int] = {"fast": 2**24, "standard": 2**27, "high": 2**28}


def paths_for_the_dual(preset: Preset, nodes: int) -> int:
    """Returns the paths of a swing's dual. It visits every node, and varies less with many."""
    halvings = round(math.log(max(nodes / _FEW_NODES, 1.0), 4))
    return max(preset.upper_paths >> halvings, _LEAST_DUAL_PATHS)


def own_paths_for_a_swing(preset: Preset, width: int) -> int:
    """Returns how many of the user's paths train a swing, whose layers have up to `width` nodes."""
    return min(preset.train_paths, _SWING_NUMBERS // width)

"""What `fast`, `standard` and `high` mean. docs/benchmarks.md shows what they achieve."""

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
    stderr: float  # in spots, for which pricing goes on
    refining: int  # up to so many times its paths
    # Dates to one of the companion, under a noisy model. More of them add less noise to the value.
    parts: int


AMERICAN_DATES: dict[Accuracy, AmericanDates] = {
    "fast": AmericanDates(
        width=1.4e-3, least=16, most=120, crowding=1, stderr=4.5e-5, refining=16, parts=4
    ),
    "standard": AmericanDates(
        width=4e-4, least=48, most=500, crowding=4, stderr=2e-5, refining=4, parts=3
    ),
    "high": AmericanDates(
        width=2e-4, least=96, most=1000, crowding=6, stderr=1e-5, refining=4, parts=3
    ),
}


@dataclass(frozen=True, kw_only=True)
class Preset:
    """Sample sizes of one accuracy level."""

    train_paths: int  # of a signature policy
    train_steps: int
    price_paths: int
    validation_paths: int = 0
    # The value function, which is the regression policy and gives the martingale.
    fit_paths: int = 0
    fit_units: int = 0
    fit_iterations: int = 0
    delta_paths: int = 0  # for the delta of a share
    greek_paths: int = 0
    wide_bump: float = 0.2  # of the spot's range: as far out as the fit can be relied on
    # Nested models only: continuations per path and date, in fitting and pricing, and for
    # the upper bound, which takes paths of its own.
    stages: int = 0  # at least, to maturity
    inner_paths: int = 0
    cubature_nodes: int = 0  # in their place, where a period is one step
    upper_paths: int = 0
    upper_inner_paths: int = 0
    thinning: int = 1  # see `Branching`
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

# (path, date) pairs of a gradient step. The widest serve where the targets are noisy.
IMITATION_ROWS, USUAL_ROWS, WIDEST_ROWS = 768, 3200, 12800
_MOST_BATCHES, _PASSES = 512, 6
_FULL_SPREAD = 0.25
_LEAST_EUROPEAN_PATHS = 4096

# Default training sets shrink, for many dates or a long signature, to hold this many numbers.
TRAINING_NUMBERS: dict[Accuracy, int] = {"fast": 2**24, "standard": 2**27, "high": 2**28}


def for_many_dates(preset: Preset) -> Preset:
    """For American exercise, whose dates make a fine hedge, and whose pricing can go on.

    A date's fit starts close to its end, so a step is better spent on more of the noisy targets.
    """
    if preset.inner_paths and preset.fit_iterations > 1:
        preset = replace(
            preset, fit_paths=2 * preset.fit_paths, fit_iterations=preset.fit_iterations - 1
        )
    return replace(
        preset,
        price_paths=preset.price_paths // 2,
        validation_paths=preset.validation_paths // 2,
        upper_inner_paths=preset.upper_inner_paths // 4,
        european_paths=preset.european_paths // 4,
    )


def for_imitation(preset: Preset) -> Preset:
    """A policy that learns from the value function needs few paths and steps."""
    return replace(preset, train_paths=preset.train_paths // 2, train_steps=preset.train_steps // 4)


def rows_to_imitate(steps: int) -> int:
    """(path, date) pairs. More steps than there are batches go through them again."""
    return min(steps, _MOST_BATCHES) * IMITATION_ROWS


def lookahead_batches(paths: int, dates: int, steps: int) -> tuple[int, int]:
    """The paths of a batch and the steps, on so many own paths. More passes would overfit them."""
    rows = min(max(_PASSES * paths * dates // steps, 1600), WIDEST_ROWS)
    size = min(max(rows // dates, 16), paths)
    return size, min(steps, max(_PASSES * paths // size, 100))


def for_a_band(preset: Preset) -> Preset:
    """An exact model's fit for all strikes has more to learn than that of a single payoff."""
    return replace(preset, fit_paths=max(preset.fit_paths, 2048), fit_units=preset.fit_units + 8)


def for_dividends(preset: Preset) -> Preset:
    """Cash makes the strike one more input, and bends the value anew at each dividend."""
    return replace(preset, fit_units=preset.fit_units + 6, fit_iterations=preset.fit_iterations + 1)


def for_few_stages(preset: Preset, stages: int) -> Preset:
    """Under an exact model, Greeks are noisier with few stages, and their paths cost little."""
    return replace(preset, greek_paths=preset.greek_paths * min(max(24 // stages, 1), 3))


def share_of_steps(spread: float) -> float:
    """Errors go with the `spread` of the log-spot, so a short option needs fewer steps."""
    return min(max(math.sqrt(spread / _FULL_SPREAD), 0.35), 1.0)


def for_spread(preset: Preset, spread: float, refined: bool) -> Preset:
    """And under a noisy model it needs fewer paths, to price too if those are `refined`."""
    halvings = round(2 * math.log2(_FULL_SPREAD / min(max(spread, _FULL_SPREAD / 4), _FULL_SPREAD)))
    return replace(
        preset,
        fit_paths=preset.fit_paths >> halvings // 3,
        price_paths=preset.price_paths >> refined * (halvings // 3),
        european_paths=max(preset.european_paths >> halvings, _LEAST_EUROPEAN_PATHS),
    )


# What a swing changes, where conditional means are exact and where there are none.
_FOR_A_SWING: dict[Conditioning, dict[Accuracy, dict[str, int]]] = {
    "exact": {
        "fast": {"fit_paths": 1024, "fit_units": 10, "upper_paths": 512, "thinning": 2},
        "standard": {"fit_paths": 2048, "fit_units": 16, "upper_paths": 2048, "thinning": 2},
        "high": {"fit_paths": 8192, "fit_units": 24, "upper_paths": 8192, "thinning": 1},
    },
    "none": {
        "fast": {"fit_paths": 2**13, "fit_units": 8, "fit_iterations": 1},
        "standard": {"fit_paths": 2**15, "fit_units": 12, "fit_iterations": 1},
        "high": {"fit_paths": 2**17, "fit_units": 16, "fit_iterations": 1},
    },
}
_FEW_NODES, _LEAST_DUAL_PATHS, _LADDER_NUMBERS = 1000, 128, 2**24


def for_a_swing(preset: Preset, conditioning: Conditioning, accuracy: Accuracy) -> Preset:
    return replace(preset, **_FOR_A_SWING.get(conditioning, {}).get(accuracy, {}))


def paths_for_the_dual(preset: Preset, nodes: int) -> int:
    """It visits every node of a swing's ladder, and its gap varies less where there are many."""
    halvings = round(math.log(max(nodes / _FEW_NODES, 1.0), 4))
    return max(preset.upper_paths >> halvings, _LEAST_DUAL_PATHS)


def own_paths_for_a_swing(preset: Preset, width: int) -> int:
    """Of the user's own, to train on, with a target for each of so many nodes."""
    return min(preset.train_paths, _LADDER_NUMBERS // width)

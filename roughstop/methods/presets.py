"""What `fast`, `standard` and `high` mean. docs/benchmarks.md shows what they achieve."""

from dataclasses import dataclass

from roughstop.schema.models import Conditioning
from roughstop.schema.request import Accuracy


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
    # Nested models only: continuations per path and date, in fitting and pricing, and for
    # the upper bound, which takes paths of its own.
    branches: int = 0
    upper_paths: int = 0
    upper_branches: int = 0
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
        ),
        "high": Preset(
            train_paths=131072,
            train_steps=10000,
            price_paths=65536,
            validation_paths=4096,
            fit_paths=8192,
            fit_units=16,
            fit_iterations=2,
        ),
    },
    "nested": {
        "fast": Preset(
            train_paths=8192,
            train_steps=500,
            price_paths=4096,
            validation_paths=1024,
            fit_paths=2048,
            fit_units=12,
            fit_iterations=1,
            branches=16,
            upper_paths=256,
            upper_branches=256,
            european_paths=2**15,
        ),
        "standard": Preset(
            train_paths=32768,
            train_steps=1500,
            price_paths=16384,
            validation_paths=4096,
            fit_paths=8192,
            fit_units=20,
            fit_iterations=2,
            branches=32,
            upper_paths=1024,
            upper_branches=512,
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
            branches=64,
            upper_paths=2048,
            upper_branches=2048,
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

# Default training sets shrink, for many dates or a long signature, to hold this many numbers.
TRAINING_NUMBERS: dict[Accuracy, int] = {"fast": 2**24, "standard": 2**27, "high": 2**28}

"""What `fast`, `standard` and `high` mean. docs/benchmarks.md shows what they achieve."""

from dataclasses import dataclass

from roughstop.schema.models import Conditioning
from roughstop.schema.request import Accuracy


@dataclass(frozen=True)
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
        "fast": Preset(8192, 600, 2048, 512, 1024, 8, 1),
        "standard": Preset(32768, 2000, 16384, 2048, 4096, 12, 1),
        "high": Preset(131072, 10000, 65536, 4096, 8192, 16, 2),
    },
    "nested": {
        "fast": Preset(8192, 500, 4096, 1024, 2048, 12, 1, 16, 256, 256, 2**15),
        "standard": Preset(32768, 1500, 16384, 4096, 8192, 20, 2, 32, 1024, 512, 2**19),
        "high": Preset(131072, 8000, 65536, 8192, 16384, 28, 3, 64, 2048, 2048, 2**21),
    },
    # The user's set fixes the numbers of paths.
    "none": {
        "fast": Preset(0, 400, 0),
        "standard": Preset(0, 1500, 0),
        "high": Preset(0, 5000, 0),
    },
}

# Default training sets shrink, for many dates or a long signature, to hold this many numbers.
TRAINING_NUMBERS: dict[Accuracy, int] = {"fast": 2**24, "standard": 2**27, "high": 2**28}

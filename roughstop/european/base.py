"""What a European pricer is, and what it may spend."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from roughstop.contracts.claims import Claim
from roughstop.runtime.threads import Runner
from roughstop.simulation.estimates import European
from roughstop.simulation.grid import Grid


@dataclass(frozen=True)
class EuropeanEffort:
    """How much a simulated reference may take, and where it runs.

    With a `tolerance`, sampling goes on until it is met, for about `seconds` at most. Scenarios
    that differ only in the spot or the rate may have one `shared` dictionary, in which a pricer
    keeps what depends on neither.
    """

    seed: int
    paths: int
    runner: Runner
    tolerance: float | None = None
    seconds: float = 0.0
    chunk_size: int = 4096
    second: Grid | None = None  # the second grid, against which the main one's bias is measured
    shared: dict[str, Any] | None = None


# Takes a model of the kind that registered it, and returns None for a claim that it cannot price.
# No row's value may depend on the other rows.
EuropeanPricer = Callable[[Any, Claim, EuropeanEffort], list[European] | None]

"""What must be known of each policy without torch, and the one line that registers it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from roughstop.signatures.sizes import log_signature_size, signature_size


@dataclass(frozen=True)
class PolicyKind:
    """`features(channels, N)` counts the inputs kept per path and date in training.

    It is None for a policy that reads the model's state and no signature.
    """

    implementation: str
    settings: frozenset[str]  # those that it reads, beyond the ones that all policies share
    features: Callable[[int, int], int] | None
    default_level: int = 3
    min_level: int = 1
    max_level: int = 8
    strong_from: float = 1  # the level from which it comes close to the true value
    caveat: str = ""  # becomes a warning on every result


POLICIES = {
    "deep": PolicyKind(
        "roughstop.methods.policies.deep:DeepPolicy",
        frozenset({"train_steps", "hidden_layers", "width", "randomization"}),
        log_signature_size,
        strong_from=2,
    ),
    "linear": PolicyKind(
        "roughstop.methods.policies.linear:LinearPolicy",
        frozenset({"train_steps", "randomization"}),
        signature_size,
        strong_from=math.inf,
    ),
    "regression": PolicyKind(
        "roughstop.methods.policies.regression:RegressionPolicy", frozenset(), None, max_level=10
    ),
    "expected_signature": PolicyKind(
        "roughstop.methods.policies.expected_signature:ExpectedSignaturePolicy",
        frozenset(),
        lambda channels, _: channels + 1,
        default_level=8,
        min_level=4,
        max_level=10,
        caveat="The expected_signature policy is weak: its price is a valid lower bound, but "
        "usually far below the true value. Use deep or regression for a price to quote.",
    ),
}

"""The registry of policies: what validation and planning must know of each, without torch."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from roughstop.signatures.sizes import log_signature_size, signature_size


@dataclass(frozen=True)
class PolicyKind:
    """The description of one policy.

    implementation: its `Policy` class, as "module:name".
    settings: the settings that it reads, beyond those that all policies share.
    features: counts its signature's coordinates for each path and date, from the number of channels
        and the truncation level N. It is None for a policy that reads the model's state.
    default_level, min_level, max_level: the default and the limits of N.
    strong_from: the N from which its price comes close to the true value.
    caveat: the text of a warning that each of its results carries, if any.
    memory: the default of `settings.memory`.
    on_the_value: whether it learns from the advantage Y − C, and not by gradient ascent on the
        smoothed value.
    """

    implementation: str
    settings: frozenset[str]
    features: Callable[[int, int], int] | None
    default_level: int = 3
    min_level: int = 1
    max_level: int = 8
    strong_from: float = 1
    caveat: str = ""
    memory: str = "none"
    on_the_value: bool = False


POLICIES = {
    "deep": PolicyKind(
        "roughstop.methods.policies.deep:DeepPolicy",
        frozenset({"train_steps", "hidden_layers", "width", "randomization", "memory"}),
        log_signature_size,
        strong_from=2,
        memory="fading",
    ),
    "linear": PolicyKind(
        "roughstop.methods.policies.linear:LinearPolicy",
        frozenset({"train_steps", "randomization", "memory"}),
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

# The variants that `kind_of` picks, which a request cannot name.
_FADING = replace(
    POLICIES["deep"],
    implementation="roughstop.methods.policies.fading:FadingPolicy",
    strong_from=1,
    on_the_value=True,
)
_ON_OWN_PATHS = PolicyKind(
    "roughstop.methods.policies.fading:RecentPolicy",
    frozenset({"train_steps", "hidden_layers", "width", "memory"}),
    lambda *_: 0,
    max_level=10,
    memory="fading",
    on_the_value=True,
)
_SWING_ON_OWN_PATHS = replace(
    POLICIES["regression"], settings=frozenset({"memory"}), memory="fading"
)
ALL_KINDS = [*POLICIES.values(), _FADING, _ON_OWN_PATHS]


def kind_of(policy: str, memory: str | None, own_paths: bool, swing: bool) -> PolicyKind:
    """The variant of a policy that serves a request's `settings.memory`, model and contract."""
    if policy == "regression" and own_paths:
        return _SWING_ON_OWN_PATHS if swing else _ON_OWN_PATHS
    return _FADING if policy == "deep" and memory != "none" else POLICIES[policy]

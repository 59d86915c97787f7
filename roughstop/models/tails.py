"""The warning for payoffs whose value sits in paths too rare to sample."""

import math
from collections.abc import Iterator

from roughstop.payoffs import Claim, Option, PolynomialClaim
from roughstop.schema.result import ResultWarning

# The variance of S^p comes from paths 2p·σ√T standard deviations out. Samples reach about 4.
_REACH = 4.0


def growth(claim: Claim) -> int:
    """The power of the spot with which the payoff grows."""
    if isinstance(claim, PolynomialClaim):
        return claim.degree
    return int(isinstance(claim, Option) and claim.sign > 0)


def heavy_tails(
    claim: Claim, log_variance: float, unbounded: bool = False
) -> Iterator[ResultWarning]:
    """`unbounded` says that the payoff's variance may be infinite outright."""
    if unbounded or 2 * growth(claim) * math.sqrt(log_variance) > _REACH:
        yield ResultWarning(
            code="heavy_tails",
            detail="Much of this payoff's variance lies in paths too rare to sample. Simulated "
            "values tend to come out too low, the upper bound included, and their standard "
            "errors too small.",
        )

"""The `regression` policy: stop once the payoff exceeds the fitted continuation value."""

from typing import Self

from torch import Tensor

from roughstop.methods.outlook import Outlook
from roughstop.methods.policies.base import Policy, Training, may_stop


class RegressionPolicy(Policy):
    """The policy that stops on the first date with Y_j > C_j (Longstaff and Schwartz, 2001).

    It has no weights of its own, since the value function is fitted for the martingale anyway.
    """

    greedy = True

    @classmethod
    def train(cls, training: Training) -> list[Self]:
        return [cls(training.method, {}) for _ in training.claim.terms]

    def survival(self, inputs: Tensor | None, outlook: Outlook) -> Tensor:
        """Returns G [dates, paths]: 1 before the first allowed date with Y_j > C_j, and then 0."""
        stops = (outlook.advantage[:-1] > 0) & may_stop(outlook)
        return (~stops).float().cumprod(0)

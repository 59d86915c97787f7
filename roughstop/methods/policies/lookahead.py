"""Learns the advantage of stopping, A = Y − C, on own paths, where no value function is known.

This is the regression of Longstaff and Schwartz (2001) with one network for all dates: each date's
target is what the network's own rule goes on to earn on that path. Later dates count partly by
their fitted value instead, as in TD(λ) (Sutton, 1988), which takes out most of the noise.
"""

from collections.abc import Callable

from torch import Tensor
from torch.nn.functional import pad

from roughstop.methods.policies.batches import lookahead_batches
from roughstop.methods.policies.perceptron import Perceptron
from roughstop.methods.policies.supervised import learn
from roughstop.runtime.progress import Report

_LEARNING_RATE = 0.02
# How far a target looks ahead: at least in dates, and otherwise as a fraction of all dates.
_LEAST_HORIZON, _HORIZON = 3.0, 1 / 30
_OUTLIER = 200.0  # in the model's units: the distance from today's payoff at which one is clamped
_SHARPENING = 1000.0  # turns the fitted A into log θ², so that the policy stops where A > 0


def td_lambda(dates: int) -> float:
    """Returns λ = 1 − 1/horizon, the fraction of the next date's residual that a target takes."""
    return 1 - 1 / max(_LEAST_HORIZON, _HORIZON * dates)


def learn_advantage(
    layers: list[Tensor],
    inputs: Tensor,
    payoff: Tensor,
    allowed: Tensor,
    steps: int,
    report: Report,
) -> None:
    """Trains the layers in place to give A, and then scales them to give the log-hazard log θ².

    The network's output A_j is regressed on the target

        y_j = Y_j − Y_(j+1) + w_(j+1)·((1 − λ)·A_(j+1) + λ·y_(j+1)).

    w is 1 where the rule waits, because A < 0 or stopping is not allowed, and 0 at maturity. Y is
    scaled so that its increments have a mean square of 1.

    inputs: [paths, dates, features + 1].
    payoff: Y, [paths, dates + 1].
    allowed: [paths, dates], where the policy may stop.
    """
    count, dates = allowed.shape
    size, steps = lookahead_batches(count, dates, steps)
    today = payoff[:, :1]
    losses = (today - payoff).clamp_(-_OUTLIER, _OUTLIER).diff(dim=1)
    losses /= losses.square().mean().sqrt() + 1e-20
    carried = td_lambda(dates)

    def errors(step: int, forward: Callable[[Tensor], Tensor]) -> Tensor:
        start = min(step % -(-count // size) * size, count - size)
        batch = slice(start, start + size)
        fitted = forward(inputs[batch].flatten(0, 1).float().T).view(size, dates)
        waits = pad(((fitted < 0) | ~allowed[batch])[:, 1:].float(), (0, 1))
        one_step = losses[batch] + (1 - carried) * waits * pad(fitted[:, 1:], (0, 1))
        return _backward_recursion(one_step, waits.mul_(carried)).sub_(fitted).flatten()

    learn(Perceptron(layers, size * dates), errors, steps, _LEARNING_RATE, report)
    layers[-1] *= _SHARPENING


def _backward_recursion(terms: Tensor, factors: Tensor) -> Tensor:
    """Solves x_j = terms_j + factors_j·x_(j+1) along the dates of [paths, dates].

    It takes log₂(dates) passes, by recursive doubling, and overwrites both arguments.
    """
    for span in (2**power for power in range((terms.shape[1] - 1).bit_length())):
        terms[:, :-span] += factors[:, :-span] * terms[:, span:]
        factors[:, :-span] = factors[:, :-span] * factors[:, span:]
    return terms

"""Learning the advantage of stopping from sample paths, where no value function is known.

It is Longstaff and Schwartz's regression, with one network for all dates: each date's target is
what the network's own rule goes on to earn on that path. Later dates count partly by their fitted
value instead, as in Sutton's TD(λ), which takes out most of the noise.
"""

from collections.abc import Callable

from torch import Tensor
from torch.nn.functional import pad

from roughstop.methods.policies.perceptron import Perceptron
from roughstop.methods.policies.supervised import learn
from roughstop.methods.presets import lookahead_batches
from roughstop.runtime.progress import Report

_RATE = 0.02
_LEAST_REACH, _REACH = 3.0, 1 / 30  # how far a target looks ahead: in dates, and as a share of all
_OUTLIER = 200.0  # in the model's units, beyond which a payoff is cut off
_SHARPENING = 1000.0


def carried_on_samples(dates: int) -> float:
    """λ: the share of the next date's residual that a target takes over."""
    return 1 - 1 / max(_LEAST_REACH, _REACH * dates)


def learn_advantage(
    layers: list[Tensor],
    inputs: Tensor,
    payoff: Tensor,
    allowed: Tensor,
    steps: int,
    report: Report,
) -> None:
    """Train the layers in place, to give the logarithm of the hazard.

    inputs: [paths, dates, features + 1].
    payoff: [paths, dates + 1].
    allowed: [paths, dates], where the policy may stop.
    """
    count, dates = allowed.shape
    size, steps = lookahead_batches(count, dates, steps)
    today = payoff[:, :1]
    losses = (today - payoff).clamp_(-_OUTLIER, _OUTLIER).diff(dim=1)
    losses /= losses.square().mean().sqrt() + 1e-20
    carried = carried_on_samples(dates)

    def errors(step: int, forward: Callable[[Tensor], Tensor]) -> Tensor:
        start = min(step % -(-count // size) * size, count - size)
        batch = slice(start, start + size)
        fitted = forward(inputs[batch].flatten(0, 1).float().T).view(size, dates)
        waits = pad(((fitted < 0) | ~allowed[batch])[:, 1:].float(), (0, 1))
        own = losses[batch] + (1 - carried) * waits * pad(fitted[:, 1:], (0, 1))
        return _summed_back(own, waits.mul_(carried)).sub_(fitted).flatten()

    learn(Perceptron(layers, size * dates), errors, steps, _RATE, report)
    layers[-1] *= _SHARPENING


def _summed_back(terms: Tensor, factors: Tensor) -> Tensor:
    """x_j = terms_j + factors_j·x_(j+1) along the last axis, by doubling and in place."""
    for span in (2**power for power in range((terms.shape[1] - 1).bit_length())):
        terms[:, :-span] += factors[:, :-span] * terms[:, span:]
        factors[:, :-span] = factors[:, :-span] * factors[:, span:]
    return terms

"""Trains a policy that reads only the path to stop where the regression policy does.

A wrong decision loses just the fitted advantage |Y − C| on its date, whatever happens later. So the
task is to classify single (path, date) pairs, which can be shuffled, and drawn mostly from where
the decision is close.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from roughstop.methods.outlook import Outlook
from roughstop.methods.policies.base import may_stop
from roughstop.methods.policies.batches import IMITATION_ROWS, rows_to_imitate
from roughstop.methods.policies.perceptron import Perceptron
from roughstop.methods.policies.supervised import learn
from roughstop.runtime.progress import Report
from roughstop.simulation.noise import Noise

_LEARNING_RATE = 0.04
_LEAST_WEIGHT = 0.03  # of a decision that is not close
_OVERRUN = 3.0  # typical advantages missed, after which a path's weight has halved
_SHARPENING = 30.0  # turns the fitted logit into log θ², so that the policy stops sharply


def close_decisions(outlook: Outlook, count: int) -> tuple[Tensor, Tensor, Tensor]:
    """Draws `count` decisions, and returns their dates, their paths and their labels, each [count].

    Let A = Y − C, let a be the typical A on the first date where it is positive, and let m be the
    sum of A⁺ over a path's earlier dates. Allowed decisions are drawn by systematic sampling, with
    weights

        (1/(1 + (A/a)²) + _LEAST_WEIGHT) / (1 + (m/(_OVERRUN·a))²),

    which favour those near the exercise boundary, on paths that should not have stopped long ago.
    The label is a probability of stopping, sigmoid(2·A/a).
    """
    allowed = may_stop(outlook)
    advantage = outlook.advantage[:-1].masked_fill(~allowed, -torch.inf).T.contiguous()
    gain = advantage.relu()
    missed = gain.cumsum(1).sub_(gain)
    # How far a path typically overshoots the boundary. The last terms serve where none reaches it.
    first = gain.mul_(missed == 0)
    usual = advantage.nan_to_num(neginf=0).abs_().sum() / (allowed.sum() + 1)
    typical = (first.sum() + usual / 10 + 1e-20) / (first.sign().sum() + 1)
    closeness = (advantage / typical).square_().add_(1).reciprocal_()
    closeness.add_(_LEAST_WEIGHT).mul_(allowed.T)
    weights = closeness.div_(missed.div_(_OVERRUN * typical).square_().add_(1))

    # CUDA sums a single row in an order that varies from run to run, and two in a fixed one.
    total = weights.flatten().nan_to_num_().expand(2, -1).cumsum(1, dtype=torch.float64)[0]
    places = torch.arange(count, device=total.device, dtype=torch.float64).add_(0.5)
    drawn = torch.searchsorted(total, places.mul_(total[-1] / count))
    labels = (advantage.take(drawn) * (2 / typical)).sigmoid_().nan_to_num_()
    return drawn % len(allowed), drawn // len(allowed), labels


def imitate(
    layers: list[Tensor], inputs: Tensor, labels: Tensor, steps: int, noise: Noise, report: Report
) -> None:
    """Trains the layers in place as a classifier, and then scales them to give log θ².

    The loss is the cross-entropy between sigmoid(output) and the `labels` [decisions], which are
    probabilities of stopping. `inputs` is [decisions, features + 1].
    """
    order = noise.uniform(len(labels)).argsort()[: rows_to_imitate(steps)].view(-1, IMITATION_ROWS)

    def errors(step: int, forward: Callable[[Tensor], Tensor]) -> Tensor:
        batch = order[step % len(order)]
        return labels[batch] - forward(inputs.index_select(0, batch).float().T).sigmoid_()

    learn(Perceptron(layers, IMITATION_ROWS), errors, steps, _LEARNING_RATE, report)
    layers[-1] *= _SHARPENING

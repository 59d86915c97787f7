"""Learning where the value function would stop, from the path alone.

Stopping at the wrong date loses just the fitted advantage Y − C there, whatever happens later. So
the dates of all paths can be shuffled, and drawn mostly from where the decision is close.
"""

from collections.abc import Callable

import torch
from torch import Tensor

from roughstop.methods.outlook import Outlook
from roughstop.methods.policies.base import may_stop
from roughstop.methods.policies.perceptron import Perceptron
from roughstop.methods.policies.supervised import learn
from roughstop.methods.presets import IMITATION_ROWS, rows_to_imitate
from roughstop.runtime.progress import Report
from roughstop.simulation.noise import Noise

_RATE = 0.04
_FAR = 0.03  # the weight of a decision that is not close
_OVERRUN = 3.0  # typical advantages missed, after which a path's weight has halved
_SHARPENING = 30.0


def close_decisions(outlook: Outlook, count: int) -> tuple[Tensor, Tensor, Tensor]:
    """The dates and paths of so many, and for each a chance of stopping that rises with Y − C."""
    allowed = may_stop(outlook)
    advantage = outlook.advantage[:-1].masked_fill(~allowed, -torch.inf).T.contiguous()
    gain = advantage.relu()
    missed = gain.cumsum(1).sub_(gain)
    # How far a path typically overshoots the boundary. The last terms serve where none reaches it.
    first = gain.mul_(missed == 0)
    usual = advantage.nan_to_num(neginf=0).abs_().sum() / (allowed.sum() + 1)
    typical = (first.sum() + usual / 10 + 1e-20) / (first.sign().sum() + 1)
    closeness = (advantage / typical).square_().add_(1).reciprocal_().add_(_FAR).mul_(allowed.T)
    weights = closeness.div_(missed.div_(_OVERRUN * typical).square_().add_(1))

    # CUDA sums a single row in an order that varies from run to run, and two in a fixed one.
    total = weights.flatten().nan_to_num_().expand(2, -1).cumsum(1, dtype=torch.float64)[0]
    places = torch.arange(count, device=total.device, dtype=torch.float64).add_(0.5)
    drawn = torch.searchsorted(total, places.mul_(total[-1] / count))
    chances = (advantage.take(drawn) * (2 / typical)).sigmoid_().nan_to_num_()
    return drawn % len(allowed), drawn // len(allowed), chances


def imitate(
    layers: list[Tensor], inputs: Tensor, chances: Tensor, steps: int, noise: Noise, report: Report
) -> None:
    """Train the layers in place, on [rows, features + 1], to give the logarithm of the hazard."""
    order = noise.uniform(len(chances)).argsort()[: rows_to_imitate(steps)].view(-1, IMITATION_ROWS)

    def errors(step: int, forward: Callable[[Tensor], Tensor]) -> Tensor:
        batch = order[step % len(order)]
        return chances[batch] - forward(inputs.index_select(0, batch).float().T).sigmoid_()

    learn(Perceptron(layers, IMITATION_ROWS), errors, steps, _RATE, report)
    layers[-1] *= _SHARPENING

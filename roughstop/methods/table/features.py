"""What a value table regresses on: bounded functions of the variance that is expected."""

import numpy as np
import torch
from torch import Tensor

from roughstop.arrays import Array
from roughstop.kernels import table
from roughstop.kernels.compiling import arrays, runs_on
from roughstop.methods.table.share import Share

# The variance that is added to every state, so that the nodes never shrink to a point: fractions
# of the mean variance, and of the squares of the drift and of the dividends that are still to come.
_OF_VARIANCE, _OF_DRIFT, _OF_CASH, _LEAST = 0.01, 0.01, 0.25, 1e-12


def typical_of(model: Share) -> Array:
    """Returns the constants of each point's features, [points, 5].

    They are the first three windows' fractions of the mean variance, the added variance, and the
    root of the mean variance with that.
    """
    expected, cash = model.branching.expected, np.zeros(len(model.drift))
    for point, drop in model.drops.items():
        cash[: point + 1] += drop
    drift = model.drift[-1] - model.drift
    floor = _OF_VARIANCE * expected.sum(1) + _OF_DRIFT * drift**2 + _OF_CASH * cash**2 + _LEAST
    total = expected.sum(1) + floor
    fractions = np.broadcast_to(expected[:, :3] / total[:, None], (len(total), 3))
    return np.column_stack([fractions, floor, np.sqrt(total)])


def describe(variances: Tensor, typical: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """Returns the widths [steps, …, paths] and `count` features [steps, …, paths, count].

    `variances` is [steps, …, windows, paths], and `typical` [steps, 5]. With s² their sum, s̄² its
    mean, r = (s − s̄)/(s + s̄), and a, b, c the first windows' fractions of s² less their usual
    ones, the width is s, and the features are s/(1 + s) times

        1, r, r², r³, a, b′, n·r, n·r²,    where b′ = b + 0.4·c and n = a + b + 0.5·c,

    and if there are 16, also c, c·r, a·r, a², a·b′, b′², r⁴ and r⁵.
    Stored policies depend on these.
    """
    shape = *variances.shape[:-2], variances.shape[-1]
    if count > 1 and runs_on(variances):
        given, constants = arrays(variances, typical)
        widths, features = table.describe(given.reshape(-1, *given.shape[-2:]), constants, count)
        return torch.from_numpy(widths.reshape(shape)), torch.from_numpy(
            features.reshape(*shape, count)
        )
    *usual, floor, root = typical.view(len(typical), *[1] * (len(shape) - 2), 5, 1).unbind(-2)
    total = variances.sum(-2) + floor
    deviation = total.sqrt()
    size = (deviation / (1 + deviation))[..., None]
    if count == 1:
        return deviation, size
    r = (deviation - root) / (deviation + root)
    a, b, c = (variances[..., window, :] / total - usual[window] for window in range(3))
    near, b = a + b + 0.5 * c, b + 0.4 * c
    rows = [torch.ones_like(r), r, r * r, r**3, a, b, near * r, near * r * r]
    if count > len(rows):
        rows += [c, c * r, a * r, a * a, a * b, b * b, r**4, r**5]
    return deviation, torch.stack(rows, -1).mul_(size)

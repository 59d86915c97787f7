"""Conditional means by nested simulation: inner paths that continue each path over one period.

Their noise leaves the lower bound unbiased, and can only raise the upper bound. Here, as in
simulation/cubature.py, the first of the inner samples is the state that the path realised.
"""

from typing import NamedTuple

import torch
from torch import Tensor


class InnerPaths(NamedTuple):
    """Draws of the state at a stage, each with exactly its law given the path to the stage before.

    states: [factors, draws, paths].
    probes: [factors, 2, paths], the states after a down and an up move that are known from the
        past.
    control: [paths], the draws' mean return less its expectation, in units of the distance between
        the probes. The probes' difference in value is thus its hedge ratio.
    """

    states: Tensor
    probes: Tensor
    control: Tensor


def sampling_rule(realised: Tensor, drawn: InnerPaths) -> tuple[Tensor, Tensor]:
    """Return the states [factors, draws + 3, paths] and the weights [draws + 3, paths] of

        ΔM = V(realised) − mean V(draws) + control·(V(up) − V(down)).

    `realised` is [factors, 1, paths]. The last term is a control variate, with mean zero.
    """
    count, control = drawn.states.shape[1], drawn.control[None]
    ones = torch.ones_like(control)
    weights = torch.cat([ones, (ones / -count).expand(count, -1), -control, control])
    return torch.cat([realised, drawn.states, drawn.probes], 1), weights

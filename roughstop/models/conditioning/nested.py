"""Conditional means by nested simulation: inner paths that continue each path over one period.

Their noise leaves the lower bound unbiased, and can only raise the upper bound. Here, as in
simulation/cubature.py, the first of the inner samples is the state that the path realised.
"""

from collections.abc import Callable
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
    variance: [draws, paths], each draw's ∫V dt.
    normal, deviation: [draws, paths]. Given all else, a draw's log-return is a constant plus this
        deviation times this standard normal.
    """

    states: Tensor
    probes: Tensor
    control: Tensor
    variance: Tensor
    normal: Tensor
    deviation: Tensor


def sampling_rule(realised: Tensor, drawn: InnerPaths) -> tuple[Tensor, Tensor]:
    """Returns the states [factors, draws + 3, paths] and the weights [draws + 3, paths] of

        ΔM = V(realised) − mean V(draws) + control·(V(up) − V(down)).

    `realised` is [factors, 1, paths]. The last term is a control variate, with mean zero.
    """
    count, control = drawn.states.shape[1], drawn.control[None]
    ones = torch.ones_like(control)
    weights = torch.cat([ones, (ones / -count).expand(count, -1), -control, control])
    return torch.cat([realised, drawn.states, drawn.probes], 1), weights


def crossing(
    drawn: InnerPaths, underlying_of: Callable[[Tensor], Tensor], level: Tensor
) -> tuple[Tensor, Tensor]:
    """Returns `InnerSamples.crossing` for a `sampling_rule`.

    Given its variance, a draw ends below the level with a normal probability, which takes the place
    of the indicator. One more state takes the jump out of the probes' hedge ratio.
    """
    ratio = underlying_of(level) / underlying_of(drawn.states[0]).clamp_min(1e-30)
    distance = ratio.log_().div_(drawn.deviation.clamp_min(1e-30))
    draws = ((distance >= 0).float() - torch.special.ndtr(distance + drawn.normal)) / len(distance)
    down, up = (drawn.probes[0] <= level).float()
    states = torch.cat([drawn.states, drawn.probes[:, :1]], 1)
    states[0] = level
    return states, torch.cat([draws, (drawn.control * (down - up))[None]])

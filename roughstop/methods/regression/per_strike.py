"""Evaluates value functions of method versions 1 and 2, whose stored policies still give decisions.

Each serves one strike, as C = Σ_h v_h·silu(w_h·x + b_h) + a·x + c·X + d, for the state x and the
underlying X.
"""

from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import silu

from roughstop.contracts.claims import Claim
from roughstop.methods.outlook import Outlooks
from roughstop.simulation.paths import Paths


class PerStrikeOutlooks(Outlooks):
    """`Outlooks` of one row, read from the stored tensors of a per-strike value function.

    The tensors are stacked by stage, from stage 1. `paths` must hold the state as versions 1 and 2
    defined it.
    """

    def __init__(self, claim: Claim, tensors: dict[str, Tensor], paths: Paths) -> None:
        super().__init__(claim, None, paths)
        self._tensors = tensors

    @cached_property
    def advantage(self) -> Tensor:
        """Y − C, [dates + 1, 1, paths], with each state clamped to the range of the fit's data."""
        assert self.paths.underlying_of is not None
        gain = torch.zeros_like(self.payoff)
        for date, stage in enumerate(self.paths.grid.date_stages[1:-1].tolist(), 1):
            hidden, outer, box = (self._tensors[n][stage - 1] for n in ("hidden", "outer", "box"))
            state = self.paths.state_at(stage).clamp(box[0], box[1])
            underlying = self.paths.underlying_of(state[:1])
            activations = silu(hidden[:, :-1] @ state + hidden[:, -1:])
            continuation = outer[:-1] @ torch.cat([activations, state, underlying]) + outer[-1]
            gain[date] = self.claim.immediate(stage, underlying) - continuation
        return gain

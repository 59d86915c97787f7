"""Value functions of method versions 1 and 2, whose stored policies still answer decisions.

Each served one strike, as C = Σ_h v_h·silu(w_h·x + b_h) + a·x + c·X + d.
"""

from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import silu

from roughstop.contracts.claims import Claim
from roughstop.methods.outlook import Outlooks
from roughstop.simulation.paths import Paths


class PerStrikeOutlooks(Outlooks):
    """`paths` must hold the state as those versions defined it."""

    def __init__(self, claim: Claim, tensors: dict[str, Tensor], paths: Paths) -> None:
        super().__init__(claim, None, paths)
        self._tensors = tensors

    @cached_property
    def advantage(self) -> Tensor:
        assert self.paths.underlying_of is not None
        gain = torch.zeros_like(self.payoff)
        for date, stage in enumerate(self.paths.grid.date_stages[1:-1].tolist(), 1):
            hidden, outer, box = (self._tensors[n][stage - 1] for n in ("hidden", "outer", "box"))
            state = self.paths.state_at(stage).clamp(box[0], box[1])
            underlying = self.paths.underlying_of(state[:1])
            active = silu(hidden[:, :-1] @ state + hidden[:, -1:])
            waiting = outer[:-1] @ torch.cat([active, state, underlying]) + outer[-1]
            gain[date] = self.claim.immediate(stage, underlying) - waiting
        return gain

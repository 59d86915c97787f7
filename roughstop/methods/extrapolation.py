"""Richardson extrapolation from two grids, and the allowance for what it may miss."""

from typing import NamedTuple

from roughstop.simulation.estimates import Figure


class Extrapolation(NamedTuple):
    """Takes a figure x on the main grid and x′ on the second to the limit of short steps:

        x + weight·(x − x′) + correction·E[`carry_at_stake`].

    Attributes:
        weight: That of `Grids`; 0 without a second grid.
        relative_allowance: The fraction of what is added by which it may be wrong.
        correction: The slope of the model's `bias_correction` that is left after extrapolating.
        correction_allowance: How far that slope may be off; 0 if the model has no correction.
        uncontrolled: Whether the steps have a bias that no European control variate takes out.
    """

    weight: float = 0.0
    relative_allowance: float = 0.0
    correction: float = 0.0
    correction_allowance: float = 0.0
    uncontrolled: bool = False

    def allowance(self, added: Figure) -> float:
        """Returns `relative_allowance`·(|added| − its sampling error)⁺."""
        return self.relative_allowance * max(abs(added.value) - added.error, 0.0)

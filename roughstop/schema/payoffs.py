"""The payoffs that a request can name. One line here registers each; see docs/extending.md."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PayoffKind:
    """What the API and the planner know of a payoff, without importing torch.

    Attributes:
        implementation: Its `Claim` class, as `module:Class`.
        title: Its name for people.
        struck: Whether a request gives it `strikes`.
        continuous: Whether the payoff is continuous in the underlying. Delta and the Greeks
            differentiate along each path, which a jump would make wrong, so it then has none.
        sign: 1 for a call, −1 for a put, and 0 for any other payoff. Only puts and calls share
            one fit among strikes, and can be American, swings or rows of a book.
    """

    implementation: str
    title: str
    struck: bool = True
    continuous: bool = True
    sign: int = 0


_OPTION = "roughstop.contracts.option:Option"
_POLYNOMIAL = "roughstop.contracts.polynomial:PolynomialClaim"

PAYOFFS = {
    "put": PayoffKind(_OPTION, "Put", sign=-1),
    "call": PayoffKind(_OPTION, "Call", sign=1),
    "identity": PayoffKind(_POLYNOMIAL, "The underlying itself", struck=False),
    "polynomial": PayoffKind(_POLYNOMIAL, "Polynomial", struck=False),
}

"""The terms of a contract, in money and years. Free of torch."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Vanilla:
    """A call (sign 1) or a put (sign −1)."""

    sign: int
    strike: float


@dataclass(frozen=True)
class Polynomials:
    """G(X_t) + ∫L(X_s)ds, by the coefficients of G and L from degree 0 up."""

    terminal: tuple[float, ...]
    running: tuple[float, ...] = ()
    strike = None


Payoff = Vanilla | Polynomials
IDENTITY = Polynomials((0.0, 1.0))


@dataclass(frozen=True)
class Contract:
    """A payoff for each row, exercisable today and on `dates` evenly spaced dates."""

    payoffs: tuple[Payoff, ...]
    maturity: float
    dates: int

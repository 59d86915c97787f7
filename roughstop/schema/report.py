"""A risk report. Its figures are of marks where a market has a surface, and else of fair values."""

from collections.abc import Iterator
from typing import Any, Literal

from pydantic import BaseModel, Field

from roughstop.schema.fields import Answer, Brief, if_known
from roughstop.schema.result import Estimate, ResultWarning

IN_MONEY = ("value", "vega_per_point", "theta_per_day", "rho_per_bp")
# Of a whole position, in the order in which tables show them.
FIGURES = ("value", "delta", "sticky_strike_delta", "gamma_per_percent", *IN_MONEY[1:])
CAUSES = ("time", "spot", "volatility", "carry")

Record = dict[str, Any]


class MoneyFigures(Answer):
    """The figures that are money, and so add up over names."""

    value: Estimate
    vega_per_point: Estimate = Field(description="For 0.01 more volatility, on the surface too.")
    theta_per_day: Estimate = Field(description="The change until this time tomorrow.")
    rho_per_bp: Estimate = Field(description="For 0.0001 more on the zero rates.")


class Figures(MoneyFigures):
    """Those in money, and those in shares of one underlying."""

    delta: Estimate = Field(description="With the smile moving with the spot.")
    sticky_strike_delta: Estimate = Field(description="With each strike's volatility held.")
    gamma_per_percent: Estimate = Field(description="The change of delta for a move of 1%.")


class PositionTerms(Answer):
    """A position, with its defaults filled in."""

    id: str | None
    underlying: str = Field(description="The name of its market.")
    payoff: Literal["put", "call", "share"]
    strike: float | None
    maturity: float | str | None
    exercise: Literal["american", "european", "bermudan"] | None
    quantity: float
    multiplier: float
    contract: str | None = if_known("How it depends on the path, such as down-and-out at 80.")


_TERMS = tuple(name for name in PositionTerms.model_fields if name != "contract")


class PositionRisk(Figures, PositionTerms):
    """All figures but the `mark` are for the whole position."""

    mark: Estimate = Field(description="The value of one unit.")
    expired: Literal["today", "earlier"] | None = if_known(
        "An option that expired today counts as its payoff, and an earlier one as 0."
    )
    bid: float | None = if_known()
    ask: float | None = if_known()
    against_spread: Literal["below", "inside", "above"] | None = if_known(
        "Where the mark lies against the bid and the ask."
    )
    exercise_times: list[float | str] | None = if_known("A Bermudan's, as they were given.")


class UnderlyingRisk(Figures):
    """The sums over one name's positions."""

    spot: float
    marked: bool = Field(description="Whether its market has a surface.")
    vega_by_expiry: dict[str, Estimate] = Field(
        description="`vega_per_point` by maturity, in the order of time."
    )


class ScenarioRisk(Answer):
    """A scenario, and what the book makes in it."""

    name: str
    spot: float
    volatility: float
    rate: float
    days: float
    pnl: Estimate = Field(description="It includes the dividends and payoffs of its days.")
    underlyings: dict[str, Estimate] = Field(description="The P&L by name.")


class ExerciseAdvice(PositionTerms):
    """A position whose holder does best to exercise by today's close, if the spot stays."""

    index: int = Field(description="Its place among the positions.")
    action: Literal["exercise", "expect_assignment"]
    reason: Literal["dividend", "carry", "expiry", "path"] = Field(
        description="The share goes ex-dividend; interest or yield outweighs the time value; the "
        "option expires in the money; or it depends on the path, and is worth less if held."
    )
    spot: float
    critical_spot: Estimate | None = Field(
        description="Exercise is best below it for a put, and above it for a call. Null if the "
        "option depends on the path."
    )
    cost_of_waiting: Estimate = Field(
        description="What the holder of the whole position loses by not exercising before tomorrow."
    )


class Explained(Answer):
    """The P&L of today's positions since the previous markets. The parts add up to the total."""

    total: Estimate
    time: Estimate = Field(description="With the dividends and payoffs of that time.")
    spot: Estimate
    volatility: Estimate = Field(description="The surface, xi and the model's parameters.")
    carry: Estimate = Field(description="Rates, yields and dividends.")


class Explanation(Explained):
    """The same for the book, and by name."""

    underlyings: dict[str, Explained]


class RiskResult(Brief):
    """What a book is worth, what it makes in each scenario, why it moved, and what to exercise."""

    valuation_date: str | None = Field(description="The markets' day.")
    positions: list[PositionRisk] = Field(description="In the order given.")
    underlyings: dict[str, UnderlyingRisk]
    totals: MoneyFigures
    scenarios: list[ScenarioRisk]
    exercise: list[ExerciseAdvice]
    explain: Explanation | None = Field(default=None, description="Only with `previous`.")
    warnings: list[ResultWarning] = Field(description="Their `rows` are indexes of positions.")
    seconds: float = Field(description="The time that its parts took, added up.")
    device: str
    version: str

    def rows(self) -> list[Record]:
        """Flat records, one per position, as `pandas.DataFrame` takes them.

        A Bermudan's `exercise_times` have spaces between them, as in a book's file.
        """
        extra = [
            name
            for name in ("bid", "ask", "against_spread", "expired", "contract", "exercise_times")
            if any(getattr(each, name) is not None for each in self.positions)
        ]
        names = (*_TERMS, "mark", *FIGURES, *extra)
        return [_flat(each, names) for each in self.positions]

    def tables(self) -> dict[str, list[Record]]:
        """The whole report as flat records, by the name of each table that is not empty."""
        names, explain = self.underlyings.items(), self.explain
        shifts = ("name", "spot", "volatility", "rate", "days", "pnl")
        advice: tuple[str, ...] = ("index", *_TERMS, "action", "reason", "spot")
        advice += ("contract",) * any(each.contract for each in self.exercise)
        found = {
            "totals": [_flat(self.totals, IN_MONEY)],
            "underlyings": [{"underlying": k} | _flat(v, ("spot", *FIGURES)) for k, v in names],
            "positions": self.rows(),
            "scenarios": [_flat(each, shifts) for each in self.scenarios],
            "scenarios_by_name": [
                {"name": each.name, "underlying": name} | _columns("pnl", pnl)
                for each in self.scenarios
                for name, pnl in each.underlyings.items()
            ],
            "vega_by_expiry": [
                {"underlying": name, "maturity": maturity} | _columns("vega_per_point", vega)
                for name, each in names
                for maturity, vega in each.vega_by_expiry.items()
            ],
            "explain": [
                {"underlying": name} | _flat(each, ("total", *CAUSES))
                for name, each in (
                    [(None, explain), *explain.underlyings.items()] if explain else []
                )
            ],
            "exercise": [
                _flat(each, advice)
                | _columns("critical_spot", each.critical_spot)
                | _columns("cost_of_waiting", each.cost_of_waiting)
                for each in self.exercise
            ],
        }
        return {name: rows for name, rows in found.items() if rows}

    def grid(self) -> dict[float, dict[float, Estimate]] | None:
        """The P&L by shift of volatility and then of spot, if the scenarios form such a grid."""
        pnl = {(each.volatility, each.spot): each.pnl for each in self.scenarios}
        volatilities, spots = (sorted({key[axis] for key in pnl}) for axis in (0, 1))
        alike = len({(each.rate, each.days) for each in self.scenarios}) == 1
        if not alike or not 1 < len(pnl) == len(self.scenarios) == len(volatilities) * len(spots):
            return None
        return {shift: {spot: pnl[shift, spot] for spot in spots} for shift in volatilities}

    def _summary(self) -> Iterator[str]:
        yield f"value {self.totals.value.value:.6g} ± {self.totals.value.stderr:.2g}"
        yield from (each.replace(" exercise", " to exercise") for each in super()._summary())


def _columns(name: str, estimate: Estimate | None) -> Record:
    return {name: estimate and estimate.value, f"{name}_stderr": estimate and estimate.stderr}


def _flat(answer: BaseModel, names: tuple[str, ...]) -> Record:
    found: Record = {}
    for name in names:
        value = getattr(answer, name)
        value = " ".join(map(str, value)) if isinstance(value, list) else value
        found |= _columns(name, value) if isinstance(value, Estimate) else {name: value}
    return found

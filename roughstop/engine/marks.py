"""The marks of a request's rows, and the implied volatilities of their bids and asks.

They are read off the finished rows, so a new surface or a new quote trains nothing.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from roughstop.arrays import Array
from roughstop.contracts.terms import Payoff
from roughstop.engine.findings import Fields, Finding, unit_directions
from roughstop.engine.gaps import gap_warnings, gaps_of
from roughstop.engine.part import PartResult
from roughstop.engine.rows import estimate
from roughstop.marks.arbitrage import arbitrage_warnings
from roughstop.marks.convex import minorant
from roughstop.marks.level import Levels, Match
from roughstop.marks.lognormal import Lognormal
from roughstop.marks.shapes import Shapes
from roughstop.marks.surface import Surface, points_of
from roughstop.planning.book import Book
from roughstop.planning.plan import Plan
from roughstop.runtime.threads import Runner
from roughstop.schema.models import EquityParameters
from roughstop.schema.result import ResultWarning, SurfaceGap
from roughstop.simulation.allowances import ALLOWANCES
from roughstop.simulation.estimates import BATCHES, Figure, figures_of

_NEGLIGIBLE = 1e-13  # a relative time value that is lost in rounding
_DECIMALS = 10  # at which a mark is compared with a quote


class Marks(NamedTuple):
    """By the index of a row: its further `fields`, and its mark among the `figures`."""

    fields: dict[int, Fields]
    figures: dict[int, Figure]
    warnings: list[ResultWarning]


def marks_of(book: Book, results: Sequence[PartResult], runner: Runner) -> Marks:
    """Returns what a surface, and the bids and asks of a book, add to its rows."""
    request, found = book.request, Marks(defaultdict(dict), {}, [])
    for row, option in enumerate(request.options or []):
        for side, price in (("bid", option.bid), ("ask", option.ask)):
            if price is not None:
                found.fields[row][side] = price
    if not isinstance(request.model, EquityParameters) or not (found.fields or request.surface):
        return found
    calendar, smiles, outside = book.plans[0].market.calendar, request.surface or [], []
    surface = Surface(points_of(smiles, calendar), Shapes(request.model, calendar, runner))
    for ladder, places in _ladders(book, results, surface.shapes):
        runner.check()
        _add_volatilities(found.fields, ladder, places)
        if not smiles:
            continue
        marks, volatilities, beyond = ladder.marks(surface)
        for row, at in places.items():
            found.figures[row], fields = marks[at], found.fields[row]
            fields |= {"mark": estimate(marks[at]), "mark_volatility": volatilities[at]}
            if "bid" in fields or "ask" in fields:
                fields["against_spread"] = against_spread(
                    marks[at].value, *map(fields.get, ("bid", "ask"))
                )
        outside += [row for row, at in places.items() if beyond[at]]
    gaps = _gaps(book, surface) if surface.points else {}
    for row, own in gaps.items():
        found.fields[row]["surface_gaps"] = own
    found.warnings.extend([*arbitrage_warnings(smiles, surface.points), *gap_warnings(gaps)])
    found.warnings.extend(outside_warnings(sorted(outside), bool(surface.points)))
    return found


def _by_part(book: Book) -> dict[int, dict[int, Payoff]]:
    """Returns each part's payoffs by row."""
    members = defaultdict[int, dict[int, Payoff]](dict)
    for row, (part, payoff) in enumerate(book.places):
        members[part][row] = payoff
    return members


def _gaps(book: Book, surface: Surface) -> dict[int, list[SurfaceGap]]:
    """Returns the gaps of each row that depends on the path."""
    found: dict[int, list[SurfaceGap]] = {}
    if any(plan.contract.path for plan in book.plans):
        for part, payoffs in _by_part(book).items():
            if (plan := book.plans[part]).contract.path:
                found |= zip(payoffs, gaps_of(plan, [*payoffs.values()], surface), strict=True)
    return found


def _ladders(
    book: Book, results: Sequence[PartResult], shapes: Shapes
) -> Iterator[tuple["Ladder", dict[int, int]]]:
    """Yields each part of plain puts or calls, and the place of each of its rows' strikes."""
    for part, payoffs in _by_part(book).items():
        if book.plans[part].contract.is_vanilla:
            distinct = sorted(set(payoffs.values()), key=lambda each: each.strike or 0.0)
            order = {each: at for at, each in enumerate(distinct)}
            findings = [results[part].findings[each] for each in distinct]
            places = {row: order[each] for row, each in payoffs.items()}
            yield Ladder(book.plans[part], findings, shapes), places


def _add_volatilities(fields: dict[int, Fields], ladder: "Ladder", places: dict[int, int]) -> None:
    """Adds the implied volatility of each bid and ask among the rows' `fields`."""
    own = [(row, side) for row in places for side in ("bid", "ask") if side in fields.get(row, ())]
    if own:
        implied = ladder.implied([places[r] for r, _ in own], [fields[r][side] for r, side in own])
        for (row, side), volatility in zip(own, implied, strict=True):
            fields[row][f"{side}_volatility"] = volatility


class Ladder:
    """The distinct strikes of one part, in rising order, with the model's values for them."""

    def __init__(self, plan: Plan, findings: list[Finding], shapes: Shapes) -> None:
        assert isinstance(plan.model, EquityParameters)
        exercise, self._findings, self._spot = plan.contract.exercise, findings, plan.model.spot
        xi, sign = shapes.xi(exercise.maturity), plan.contract.kind.sign
        self._lognormal = lognormal = Lognormal(plan.market, self._spot, exercise, sign, xi)
        self._unit = lognormal.forward * lognormal.discount
        rows = (each.row for each in findings)
        self._strikes, *figures = np.array(
            [(row["strike"], row["fair_value"]["value"], row["european"]["value"]) for row in rows]
        ).T
        self._fair, self._european = np.array(figures) / self._unit
        self._k = k = np.log(self._strikes / lognormal.forward)
        self._levels = Levels.plain(lognormal, k)
        self._by_batch, self._allowances = np.zeros((len(k), BATCHES)), np.zeros(len(k))
        if lognormal.early:
            match = Match(lognormal, k, self._fair, self._european, plan.lognormal)
            by_batch, allowances = self._errors(match.slopes)
            variances = np.square(by_batch).sum(1) + allowances**2
            errors = np.sqrt(variances) / self._unit
            self._levels, weights = match.levels(errors), match.weights(errors)
            self._by_batch = weights[:, None] * by_batch
            self._allowances = np.sqrt(
                weights**2 * allowances**2 + weights * (1 - weights) * variances
            )

    def marks(self, surface: Surface) -> tuple[list[Figure], list[float | None], Array]:
        """Returns the marks in money, the surface's volatilities, and which lie outside it."""
        lognormal, k, volatilities = self._lognormal, self._k, np.full(len(self._k), None)
        values, europeans = self._fair, self._european
        if surface.points:
            volatilities = surface.volatilities(lognormal.years, k)
            values, europeans = self._levels.values(volatilities * math.sqrt(lognormal.years))
        ordered = self._without_arbitrage(values)
        # In money, so that an option that is best exercised has exactly its payoff.
        payoffs = lognormal.today * (lognormal.sign * (self._spot - self._strikes)).clip(min=0)
        exercised = self._unit * ordered <= payoffs + _NEGLIGIBLE * (payoffs + self._spot)
        marks = np.where(exercised, payoffs, self._unit * ordered)
        change = self._unit * np.abs((values - europeans) - (self._fair - self._european))
        level = ALLOWANCES.mark_level * lognormal.early * np.minimum(change, marks - payoffs)
        allowances = np.hypot(np.hypot(self._allowances, level), self._unit * (values - ordered))
        table = np.column_stack([marks, self._by_batch])
        return (
            figures_of(table, allowances),
            volatilities.tolist(),
            surface.outside(lognormal.years, k),
        )

    def _without_arbitrage(self, values: Array) -> Array:
        """Returns the highest values up to these that are monotone and convex in the strike.

        The model's sampling error can break either where the density is all but 0.
        """
        inward = slice(None, None, self._lognormal.sign)
        return minorant(self._strikes, np.minimum.accumulate(values[inward])[inward])

    def _errors(self, slopes: Array) -> tuple[Array, Array]:
        """Returns the sampling errors by batch and the allowances that the marks inherit.

        A value moves with its European by the `slopes`, whose errors the surface takes out.
        """
        rows, details = zip(*self._findings, strict=True)
        fair, european = (
            np.array([row[name].get("sampling_error", 0.0) for row in rows])[:, None]
            * unit_directions([each.directions.get(name, "00" * BATCHES) for each in details])
            for name in ("fair_value", "european")
        )
        allowances = np.array([row["fair_value"].get("bias_allowance", 0.0) for row in rows])
        shared = slopes * [each.european_bias for each in details]
        return fair - slopes[:, None] * european, np.sqrt((allowances**2 - shared**2).clip(min=0))

    def implied(self, places: list[int], prices: list[float]) -> list[float | None]:
        """Returns the volatilities at which the strikes in these places have these prices."""
        deviations = self._levels.select(np.array(places)).implied(np.array(prices) / self._unit)
        found = (deviations / math.sqrt(self._lognormal.years)).tolist()
        return [None if math.isnan(each) else each for each in found]


def against_spread(mark: float, bid: float | None, ask: float | None) -> str:
    """Returns where a mark lies. An ask of 0 stands for none, as it does in a chain."""
    mark = round(mark, _DECIMALS)
    return "below" if mark < (bid or 0.0) else "above" if mark > (ask or math.inf) else "inside"


def outside_warnings(rows: list[int], has_points: bool) -> Iterator[ResultWarning]:
    if rows:
        yield ResultWarning(
            code="outside_quotes",
            detail="These options lie beyond the surface's expiries or strikes, where the model "
            "extrapolates it. Their standard errors do not cover that."
            if has_points
            else "The surface's expiries have all passed, so these marks are the model's values.",
            rows=rows,
        )

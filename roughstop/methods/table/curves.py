"""From what is known at the strike nodes to the figures of any rows.

A row's value on one grid is its table's C_0, at its own strike, plus the sampled correction, which
is small and is interpolated. As in bounds.py, the European is a control variate, and two grids are
extrapolated. An estimate is an array [rows, 1 + BATCHES]: its mean, and its errors by batch.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from roughstop.arrays import Array, Indexes
from roughstop.contracts.option import Option
from roughstop.methods.extrapolation import Extrapolation
from roughstop.methods.likeness import european_likeness
from roughstop.methods.table.nodes import GivenStrikes, Stencil, StrikeNodes
from roughstop.methods.table.sampling import SAMPLES
from roughstop.methods.table.value import TablesToday
from roughstop.methods.validation import ROUNDING, SIGNIFICANCE
from roughstop.methods.valuation import Valuation
from roughstop.schema.result import Rule
from roughstop.simulation.allowances import ALLOWANCES
from roughstop.simulation.estimates import European, Figure, figures_of, packed

# In the money, a correction fades where the time value is below this fraction of the width.
# `benchmarks.book_accuracy` set it.
_FADING = 0.003
# A kink disturbs this fraction of the nodes, and shows as a dip of this much of the strike. The
# deep puts of `tests/roughstop/engine/test_deep_puts.py` set them.
_KINK_REACH, _KINK_DIP = 0.2, 1e-4


def slopes_of(read: Array, inflated: bool) -> Array:
    """Returns the European's slope β as a control variate, from what `TablesToday.at` has read.

    β is the American's `european_likeness`, in which no pricing path has a say. An `inflated`
    scheme has too much variance, so β is 1 and only the premium is taken from it.
    """
    time, premium = read[2, 0].clip(min=0) + 1e-9, read[0, 0] - read[0, 1]
    return european_likeness(time, premium).clip(min=float(inflated))


@dataclass(frozen=True)
class NodeValues:
    """The tables today on each grid, and the `samples` of `sample_nodes` at the nodes `numbers`.

    If the variance is `random`, the tables come from a regression. `most_delta` is the largest
    discounted forward of a unit spot, which no delta exceeds in size. A `paying` share has cash
    dividends.
    """

    nodes: StrikeNodes | GivenStrikes
    numbers: Indexes
    todays: Sequence[TablesToday]
    samples: Array
    random: bool
    most_delta: float
    paying: bool


class Curves:
    """The estimates of some rows, in the model's units.

    The spot is at `start`. If that is not 1, only `continuations` holds.
    """

    def __init__(
        self,
        known: NodeValues,
        claim: Option,
        europeans: Sequence[European],
        richardson: Extrapolation,
        inflated: bool = False,
        start: float | Array = 1.0,
    ) -> None:
        self._known, self.claim, self._richardson = known, claim, richardson
        self.europeans = europeans
        strikes = claim.scaled_strikes
        self._strikes, excess = strikes[:, None], start / strikes - 1
        self._stencil = known.nodes.stencil(strikes, 4)
        self._read = [each.blended(self._stencil, known.numbers, excess) for each in known.todays]
        self.slopes = slopes_of(self._read[0], inflated)[:, None]
        self.time_values = strikes * self._read[0][2].clip(min=0).max(0)
        # The correction is 0 beyond the exercise boundary, where interpolation would leak it.
        time = self._read[0][2, 0].clip(min=0)
        fading = np.sqrt(time / (time + _FADING * known.todays[0].width))
        self._kept = np.where(claim.sign * excess > 0, fading, 1.0)[:, None]
        self._samples = self._sampled(self._stencil, 0)
        self.node_allowances = strikes * self._node_allowances(excess)
        # A dividend takes at most the whole spot, so a put's time value has a kink there, and is
        # negative beyond it. Far in the money the nodes are too wide for that kink, and the table
        # needs its whole correction even where it shows no time value.
        self.dips = np.zeros(len(strikes))
        if known.paying and claim.sign < 0:
            tables = np.searchsorted(known.numbers, self._stencil.nodes)
            self.dips = known.todays[0].dip(tables, excess[None], _KINK_REACH).max(0)
            near = self.dips**2 / (self.dips**2 + _KINK_DIP**2)
            self._kept += near[:, None] * (1 - self._kept)

    def _node_allowances(self, excess: Array) -> Array:
        """Returns [rows], by how much today's table may be off between its nodes or strikes."""
        known, stencil, today = self._known, self._stencil, self._known.todays[0]
        if len(today.values) == 1:
            return ALLOWANCES.table_nodes * today.roughness(np.zeros(len(excess), np.intp), excess)
        rough = today.roughness(np.searchsorted(known.numbers, stencil.nodes[1]), excess)
        fewer = today.blended(known.nodes.stencil(self._strikes[:, 0], 3), known.numbers, excess)
        across = self._tables([self._read[0][0] - fewer[0]])[0]
        return np.asarray(np.hypot(ALLOWANCES.table_nodes * rough, across))

    def take(self, rows: Indexes, samples: Array) -> None:
        """Gives some rows the `samples` at their own strikes, in place of interpolated ones."""
        self._kept[rows], self.node_allowances[rows] = 1.0, 0.0
        self.correct(rows, samples, samples)

    def correct(self, rows: Indexes, cubic: Array, straight: Array) -> None:
        """Gives some rows samples that were interpolated elsewhere, by a cubic and by a line."""
        for at, name in enumerate(SAMPLES):
            self._samples[name][rows], self._straight[name][rows] = cubic[:, at], straight[:, at]

    @property
    def stakes(self) -> Array:
        """[rows], the lesser of the premium and the time value, or any dip, per unit of strike."""
        values, _, times = self._read[0]
        return np.asarray(np.maximum(np.minimum(values[0] - values[1], times[0]), self.dips))

    def _sampled(self, stencil: Stencil, order: int) -> dict[str, Array]:
        """Returns each sample at the rows, or a derivative of it in log K, per unit of strike."""
        found = stencil.apply(self._known.samples, self._known.numbers, order)
        return dict(zip(SAMPLES, found.transpose(1, 0, 2), strict=True))

    def _tables(self, both: Sequence[Array]) -> list[Array]:
        """Returns American − β·European on each grid, from each grid's `both` [2, rows]."""
        return [american - self.slopes[:, 0] * european for american, european in both]

    def _corrections(self, samples: dict[str, Array]) -> list[Array]:
        """Returns what the samples add to American − β·European on each grid."""
        return [
            self._kept * (samples[f"{grid}earned"] - self.slopes * samples[f"{grid}held"])
            for grid in ("", "second_")[: len(self._read)]
        ]

    def _on_grids(self, tables: list[Array], corrections: list[Array], order: int) -> list[Array]:
        """Returns their sums, in the units of a value or of its derivative in the spot."""
        for table, correction in zip(tables, corrections, strict=True):
            correction[:, 0] += table
        return [each * self._strikes ** (1 - order) for each in corrections]

    def _values(self, samples: dict[str, Array]) -> list[Array]:
        """Returns the estimate of American − β·European on each grid, in the model's units."""
        tables = self._tables([each[0] for each in self._read])
        return self._on_grids(tables, self._corrections(samples), 0)

    def _added(self, on_grids: list[Array]) -> Array:
        """Returns what Richardson extrapolation adds to the main grid's figure."""
        return self._richardson.weight * (on_grids[0] - on_grids[-1])

    def _allowance(self, added: Array) -> Array:
        """Returns `Extrapolation.allowance` [rows] for these estimates of what is added."""
        beyond_noise = np.abs(added[:, 0]) - np.sqrt(np.square(added[:, 1:]).sum(1))
        return np.asarray(self._richardson.relative_allowance * beyond_noise.clip(min=0))

    @cached_property
    def table_error(self) -> Array:
        """[rows], the size of the correction to the American's table near each row."""
        sizes = np.square(self._known.samples[:, SAMPLES.index("earned")]).sum(1)
        near = sizes[np.searchsorted(self._known.numbers, self._stencil.nodes)]
        return np.asarray(np.sqrt(sum(near) / len(near)) * self._strikes[:, 0])

    def _derivative(self, order: int, both: Sequence[Array]) -> tuple[Array, Array]:
        """Returns the delta or the gamma of American − β·European, and its allowance.

        The correction is K·c(log(K/S)), so its delta is −K·c′ and its gamma K·(c″ + c′). Between
        close nodes these are mostly noise. So they get the weight p²/(p² + s²), where s is their
        sampling error, and p the size that the tables' error makes likely.
        """
        first = self._sampled(self._stencil, 1)
        if order == 1:
            samples = {name: -self._strikes * each for name, each in first.items()}
        else:
            second = self._sampled(self._stencil, 2)
            samples = {name: self._strikes**2 * (second[name] + first[name]) for name in first}
        corrections, strikes = self._corrections(samples), self._strikes[:, 0]
        noise = np.square(corrections[0] + self._added(corrections))[:, 1:].sum(1)
        steepness = ALLOWANCES.table_steepness / min(self._known.todays[0].width, 1.0)
        likely = self.table_error / strikes * (steepness * np.maximum(strikes, 1)) ** order
        weights = likely**2 / (likely**2 + noise + 1e-300)
        weighted = [weights[:, None] * each for each in corrections]
        on_grids = self._on_grids(self._tables(both), weighted, order)
        added, ignored = self._added(on_grids), (1 - weights) * likely * strikes ** (1 - order)
        return on_grids[0] + added, np.hypot(self._allowance(added), ignored)

    @cached_property
    def deltas(self) -> list[Figure]:
        """The continuation value's derivative in the spot."""
        found, allowances = self._derivative(1, [each[1] for each in self._read])
        found += self.slopes * packed([each.delta or Figure(0.0) for each in self.europeans])
        found[:, 0] = self.claim.sign * (self.claim.sign * found[:, 0]).clip(
            0, self._known.most_delta
        )
        size = np.abs(found[:, 0])
        regression = ALLOWANCES.table_delta * size * (1 - size).clip(min=0) * self._known.random
        return figures_of(found, np.hypot(allowances, np.hypot(ALLOWANCES.bump * size, regression)))

    def gammas(self) -> tuple[Array, Array]:
        """Returns the gamma of American − β·European, and its allowance."""
        known, excess = self._known, 1 / self._strikes[:, 0] - 1
        both = [each.curvatures(self._stencil, known.numbers, excess, 1) for each in known.todays]
        wide = known.todays[0].curvatures(self._stencil, known.numbers, excess, 2)
        roughness = self._tables([wide - both[0]])[0]
        regression = ALLOWANCES.table_gamma * both[0][0] * known.random
        found, allowance = self._derivative(2, both)
        return found, np.hypot(allowance, np.hypot(roughness, regression) / self._strikes[:, 0])

    @property
    def own_europeans(self) -> Array:
        """[rows], the tables' own Europeans, extrapolated."""
        on_grids = [each[0, 1] for each in self._read]
        return np.asarray(self._strikes[:, 0] * (on_grids[0] + self._added(on_grids)))

    @cached_property
    def _extrapolated(self) -> tuple[Array, Array, Array, Array]:
        """American − β·European on the main grid, what extrapolation adds, and two allowances.

        The first allowance is for interpolation alone, and the second for all of that figure.
        """
        richardson, on_grids = self._richardson, self._values(self._samples)
        stake = self._kept * self._strikes * self._samples["stake"]
        added = self._added(on_grids) + richardson.correction * stake
        straight = self._values(self._straight)[0]
        interpolation = np.hypot(
            ALLOWANCES.interpolation * (straight - on_grids[0])[:, 0], self.node_allowances
        )
        parts = self._allowance(added), richardson.correction_allowance * stake[:, 0]
        rounding = ALLOWANCES.table_sums * self.time_values
        allowances = np.sqrt(sum(np.square(each) for each in (*parts, interpolation, rounding)))
        return on_grids[0], added, interpolation, allowances

    def continuations(self, held: Array, bias_left: Array) -> tuple[Array, Array]:
        """Returns the estimates of waiting and their allowances, given those of the Europeans."""
        main, added, _, allowances = self._extrapolated
        found = main + added + self.slopes * held
        return found, np.hypot(allowances, self.slopes[:, 0] * bias_left)

    def valuations(self, bounded: bool, missed: Array) -> Iterator[Valuation]:
        """Yields each row's estimates, without probabilities.

        `missed` [rows] is what a call would gain by exercise before dividends between its dates.
        """
        claim, held, (main, added, interpolation, _) = (
            self.claim,
            packed(self.europeans),
            self._extrapolated,
        )
        on_grid = main + self.slopes * packed([each.on_grid or each for each in self.europeans])
        bias_left = np.array([each.bias_left for each in self.europeans])
        continuation, allowances = self.continuations(held, bias_left)
        price = continuation - added if claim.between_dates else continuation
        gap, shortfall, between = self._interpolated("gap", "shortfall", "between")
        estimates = price, on_grid, price - held, price + gap, on_grid + gap
        rows = zip(
            claim.rows(),
            self.europeans,
            self.deltas,
            figures_of(continuation, allowances),
            zip(*(figures_of(each, interpolation) for each in estimates), strict=True),
            shortfall[:, 0].tolist(),
            (between[:, 0] + missed).tolist(),
            strict=True,
        )
        for row, european, delta, value, (earned, lower, lead, upper, dual), lost, gain in rows:
            rule, now = _rule(row.now(), european, earned, lead), row.now()
            if rule == "now":
                earned, lower, delta = Figure(now), Figure(now), Figure(float(claim.sign))
            elif rule == "hold":
                earned, lower, delta = (
                    european,
                    european.on_grid or european,
                    european.delta or delta,
                )
            upper, dual = (each if each.value > now else Figure(now) for each in (upper, dual))
            yield Valuation(
                rule,
                earned,
                upper if bounded else None,
                (lower, dual if bounded else None),
                value,
                delta,
                floor=european.value - european.bias_left,
                shortfall=lost,
                between=gain,
            )

    @cached_property
    def _straight(self) -> dict[str, Array]:
        """The samples by linear interpolation."""
        return self._sampled(self._known.nodes.stencil(self._strikes[:, 0], 2), 0)

    def _interpolated(self, *names: str) -> Iterator[Array]:
        """Yields samples that bend at the boundary and have one sign, which a cubic would lose."""
        return (self._strikes * self._straight[name] for name in names)


def _rule(now: float, european: European, price: Figure, over_holding: Figure) -> Rule:
    """Returns `policy` if that clearly beats the better of holding and exercising today."""
    rounding = ROUNDING * max(now, european.value, 0.1)
    if now - european.value > SIGNIFICANCE * european.error + 1e-3 * rounding:
        return "policy" if price.value - now > SIGNIFICANCE * price.error + rounding else "now"
    return "policy" if over_holding.value > SIGNIFICANCE * over_holding.error + rounding else "hold"

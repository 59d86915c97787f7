"""The quotes as implied volatilities, the choice of those to fit, and the strikes to price at."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline

from roughstop.arrays import Array, Indexes, Mask
from roughstop.calibration.calendars import AtTheMoney, current_expiries
from roughstop.calibration.carry import Carry
from roughstop.calibration.quotes import Quotes
from roughstop.market.black import call_delta, implied_deviation, intrinsic_value
from roughstop.schema.calibration import CalibrationRequest
from roughstop.smiles.nodes import SmileNodes

STALE = "it seems stale: it lies far from its neighbours"

_MOST_VOLATILITY = 4.0
_MOST_ASK_OVER_BID = 2.0  # in volatility
# Distances between strike nodes are in the coordinate x of `PricedNodes`.
_NODE_SPACING, _LEAST_NODES = 0.26, 5
_MARGIN = 0.08  # beyond the outermost used quotes, for those that a later round may add


@dataclass(frozen=True)
class Smiles:
    """The valid quotes in Black's volatility, net of their early-exercise premia.

    The used quotes of one expiry are a smile. Those of an expiry that was not chosen set its step
    of xi, but no parameter. These arrays are [quotes]:

    k: log(strike/forward).
    units: discount·forward, the money that a value of 1 in `black.py` stands for.
    intrinsic: the payoff at the forward, in those units.
    bids, asks: volatilities, or NaN where a price has none.
    reasons: why the quote is not used, or "" if it is.
    leading: whether it stands for its strike, however far out or wide it is.
    """

    quotes: Quotes
    k: Array
    units: Array
    intrinsic: Array
    bids: Array
    asks: Array
    reasons: Array
    leading: Mask

    @classmethod
    def of(
        cls,
        request: CalibrationRequest,
        quotes: Quotes,
        carry: Carry,
        early: Array,
        stale: Mask | bool = False,
    ) -> Self:
        """Takes the premia `early` [quotes] off the prices, inverts them, and picks those to use.

        Of a call and a put at one strike, the one out of the money is used.
        """
        k = np.log(quotes.strikes / carry.forwards[quotes.expiries])
        units = (carry.forwards * carry.discounts)[quotes.expiries]
        intrinsic = intrinsic_value(k, quotes.signs)
        floor = early + units * intrinsic
        sides = np.array([quotes.bids, quotes.asks])
        implied = [implied_deviation(k, (side - floor) / units) for side in sides]
        bids, asks = np.where(quotes.in_volatility, sides, implied / quotes.root_years)
        # An American that could not be exercised today has the smaller premium of the two.
        money = carry.spot if request.exercise == "american" else carry.forwards[quotes.expiries]
        in_the_money = np.where(quotes.signs > 0, quotes.strikes < money, quotes.strikes >= money)
        delta = call_delta(k, (bids + asks) / 2 * quotes.root_years)
        tests = {
            "it is in the money; the other option at its strike stands for it": (
                in_the_money & ~quotes.alone
            ),
            "its bid leaves no time value, or its ask exceeds any price": np.isnan(bids + asks),
            "its delta is below min_delta": np.minimum(delta, 1 - delta) < request.min_delta,
            "its time value is mostly early-exercise premium": (
                in_the_money & (early > quotes.mids - floor)
            ),
            "its spread is wider than its bid, in volatility": asks > _MOST_ASK_OVER_BID * bids,
            f"its volatility is above {_MOST_VOLATILITY:.0%}": bids > _MOST_VOLATILITY,
            STALE: stale,
        }
        reasons = np.full(len(k), "", dtype=object)
        for reason, failing in reversed(tests.items()):  # so that the first reason prevails
            reasons[failing] = reason
        reasons[_out_of_line(quotes, k, bids, asks, reasons == "")] = STALE
        leading = ~in_the_money | (quotes.alone & (early <= quotes.mids - floor))
        return cls(quotes, k, units, intrinsic, bids, asks, reasons, leading)

    @cached_property
    def used(self) -> Indexes:
        return np.flatnonzero(self.reasons == "")

    @cached_property
    def fitted(self) -> Indexes:
        """The used quotes of the chosen expiries."""
        return self.used[self.quotes.chosen[self.quotes.expiries[self.used]]]

    @cached_property
    def chosen(self) -> Mask:
        """[smiles]: whether the parameters are fitted to it."""
        return self.quotes.chosen[self.expiries]

    @cached_property
    def mids(self) -> Array:
        return (self.bids + self.asks) / 2

    @cached_property
    def expiries(self) -> Indexes:
        """[smiles]: the expiries that have a used quote."""
        return np.unique(self.quotes.expiries[self.used])

    @cached_property
    def years(self) -> Array:
        """[smiles]: the maturity of each smile."""
        return self.quotes.years[self.expiries]

    @cached_property
    def smile_of(self) -> Indexes:
        """[quotes]: each quote's smile; for an expiry without one, the next smile or the last."""
        return np.searchsorted(self.expiries[:-1], self.quotes.expiries)

    @cached_property
    def by_smile(self) -> list[Indexes]:
        """The used quotes of each smile, in the order of strike."""
        firsts = np.searchsorted(self.quotes.expiries[self.used], self.expiries[1:])
        return np.split(self.used, firsts)

    @cached_property
    def nearest(self) -> list[Indexes]:
        """The three quotes of each smile that are nearest the forward."""
        return [each[np.abs(self.k[each]).argsort()[:3]] for each in self.by_smile]

    @cached_property
    def at_the_money(self) -> Array:
        """[smiles]: the median volatility of the `nearest` quotes."""
        return np.array([np.median(self.mids[each]) for each in self.nearest])


def _out_of_line(quotes: Quotes, k: Array, bids: Array, asks: Array, used: Mask) -> Mask:
    """Returns the quotes of the expiries that were not chosen, and that no xi could meet."""
    if quotes.chosen.all():
        return used & False
    expiries, found = np.unique(quotes.expiries[used]), []
    for expiry in expiries:
        own, weight = used & (quotes.expiries == expiry), 1 + len(k) * quotes.chosen[expiry]
        found.append(AtTheMoney.of(quotes.years[expiry], k[own], bids[own], asks[own], weight, 1))
    return np.isin(quotes.expiries, expiries[~(current_expiries(found) | quotes.chosen[expiries])])


class PricedNodes(SmileNodes):
    """The log-strikes `k` [smiles, nodes] at which a model is priced, in place of every quote's.

    The nodes are evenly spaced in x = asinh(k/s), where s is the smile's deviation at the money
    (`deviations`). A cubic spline in x carries volatilities from the nodes to the quotes.
    """

    def __init__(self, smiles: Smiles) -> None:
        self.smiles, deviations = smiles, smiles.at_the_money * np.sqrt(smiles.years)
        ends = np.array([smiles.k[each[[0, -1]]] for each in smiles.by_smile])
        ends = np.arcsinh(ends / deviations[:, None]) + np.array([-_MARGIN, _MARGIN])
        first, span = ends[:, 0], ends[:, 1] - ends[:, 0]
        fractions = np.linspace(0, 1, max(int(span.max() / _NODE_SPACING) + 2, _LEAST_NODES))
        k = deviations[:, None] * np.sinh(first[:, None] + np.outer(span, fractions))
        super().__init__(smiles.years, deviations, k)
        own = smiles.smile_of
        places = (np.arcsinh(smiles.k / self.deviations[own]) - first[own]) / span[own]
        self._weights = CubicSpline(fractions, np.eye(len(fractions)))(places.clip(0, 1))

    def at_quotes(self, values: Array, among: Indexes | slice = slice(None)) -> Array:
        """Interpolates values [smiles, nodes] to some quotes, and is flat beyond the nodes.

        By default that is every valid quote, since the next round may use one that this does not.
        """
        own = values[self.smiles.smile_of[among]]
        return np.asarray(np.einsum("qn,qn->q", self._weights[among], own))

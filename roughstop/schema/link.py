"""A link from the power model's factor to its price: straight lines, with rounded corners."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, NamedTuple, Self

from pydantic import AfterValidator, Field

from roughstop.schema.fields import Amount, Part, Range

MAX_LINK_POINTS = 50
# Single precision must tell the points apart. So these are the least gap between two factors, as a
# fraction of their whole range, and the least rise between two prices, as one of the largest.
_LEAST_GAP, _LEAST_RISE = 0.005, 1e-6
_LEAST_RANGE = 1e-3  # of the factors


class LinkPoint(Part):
    """The price at one value of the factor."""

    factor: Annotated[float, Range(-50, 50)]
    price: Amount


def _rising(points: list[LinkPoint]) -> list[LinkPoint]:
    points = sorted(points, key=lambda each: each.factor)
    span, size = points[-1].factor - points[0].factor, max(abs(each.price) for each in points)
    if span < _LEAST_RANGE:
        raise ValueError(f"must have factors that span {_LEAST_RANGE:g} or more")
    for low, high in pairwise(points):
        between = f"the factors {low.factor:g} and {high.factor:g}"
        if high.factor - low.factor < _LEAST_GAP * span:
            raise ValueError(f"has {between}, under {_LEAST_GAP:.1%} of its range apart; drop one")
        if high.price - low.price <= _LEAST_RISE * size + 1e-15:
            raise ValueError(
                f"must rise by over a millionth of its largest price between {between}"
            )
    return points


LinkPoints = Annotated[
    list[LinkPoint], Field(min_length=2, max_length=MAX_LINK_POINTS), AfterValidator(_rising)
]


class Parabolas(NamedTuple):
    """A link as its price and slope at `knots`. The slope is linear between, and flat beyond."""

    knots: tuple[float, ...]
    prices: tuple[float, ...]
    slopes: tuple[float, ...]

    @classmethod
    def through(cls, points: Sequence[LinkPoint]) -> Self:
        return cls.rounding([each.factor for each in points], [each.price for each in points])

    @classmethod
    def rounding(cls, factors: Sequence[float], prices: Sequence[float]) -> Self:
        """Joins points by lines, and rounds each corner as far as the nearer line's middle."""
        gaps = [high - low for low, high in pairwise(factors)]
        lines = [(b - a) / gap for (a, b), gap in zip(pairwise(prices), gaps, strict=True)]
        found = [(factors[0], prices[0], lines[0])]
        for at in range(1, len(gaps)):
            reach = min(gaps[at - 1], gaps[at]) / 2
            for move, slope in ((-reach, lines[at - 1]), (reach, lines[at])):
                if factors[at] + move > found[-1][0] + 1e-9 * reach:
                    found.append((factors[at] + move, prices[at] + slope * move, slope))
        return cls(*zip(*found, (factors[-1], prices[-1], lines[-1]), strict=True))

    def factor(self, price: float) -> float:
        """Returns the factor at which the link has this price."""
        at = max(bisect_right(self.prices, price) - 1, 0)
        rise, slope, bend = price - self.prices[at], self.slopes[at], 0.0
        if rise > 0 and at + 1 < len(self.knots):
            bend = (self.slopes[at + 1] - slope) / (self.knots[at + 1] - self.knots[at])
        return self.knots[at] + 2 * rise / (slope + math.sqrt(max(slope**2 + 2 * bend * rise, 0)))

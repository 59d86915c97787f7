"""A request for one Asian, lookback or barrier, with its times in years and flat rates."""

from dataclasses import dataclass

import numpy as np

_DIGITS = 12  # of a time, so that events which coincide do so exactly


@dataclass(frozen=True)
class Barrier:
    """`side` is 1 for an up barrier and −1 for a down one. `times` is None if it is continuous."""

    side: int
    out: bool
    level: float
    times: tuple | None
    rebate: float

    def beyond(self, spots):
        return self.side * (spots - self.level) >= 0

    def part_beyond(self, spots):
        """The fraction of the cell around each of a mesh's spots that lies beyond the level."""
        edges = np.r_[spots[0], (spots[1:] + spots[:-1]) / 2, spots[-1]]
        below = ((self.level - edges[:-1]) / np.diff(edges)).clip(0, 1)
        return below if self.side < 0 else 1 - below


@dataclass(frozen=True)
class Fixings:
    """`times` are those after today. If today is a fixing, the spot is the last of `past`."""

    mean: bool
    times: tuple
    past: tuple
    window: int | None


@dataclass(frozen=True)
class Contract:
    """`sign` is 1 for a call. `strike` is None if it floats, and `dates` is None for an American.

    `dates` include the maturity. `dividends` maps a time to the drop just after it.
    """

    model: dict
    rate: float
    income: float
    dividends: dict
    sign: int
    strike: float | None
    maturity: float
    dates: tuple | None
    barrier: Barrier | None
    fixings: Fixings | None

    def events(self):
        """Today, and each later time at which anything happens, in order."""
        watched = (self.barrier or self.fixings).times or ()
        return sorted({0, self.maturity, *(self.dates or ()), *watched, *self.dividends})

    def exercisable(self, time):
        return self.dates is None or time in self.dates

    def best(self, first, second):
        """The better of two fixings for the holder of a lookback."""
        highest = (self.sign > 0) == (self.strike is not None)
        return np.maximum(first, second) if highest else np.minimum(first, second)

    def gain(self, spots, fixed=None):
        """What exercise pays, if positive. `fixed` is the mean or the best of the fixings."""
        if self.strike is None:
            return self.sign * (spots - fixed)
        return self.sign * ((spots if fixed is None else fixed) - self.strike)


def _times(given):
    return tuple(sorted({round(each, _DIGITS) for each in given if each >= 0}))


def _barrier(given):
    side, _, effect = given["type"].split("_")
    times = None if given["times"] == "continuous" else _times(given["times"])
    side = 1 if side == "up" else -1
    return Barrier(side, effect == "out", given["level"], times, given.get("rebate", 0))


def _fixings(given, mean, spot):
    times = _times(given["times"])
    past = (*given.get("past", ()), *(spot for each in times if each == 0))
    return Fixings(mean, tuple(each for each in times if each > 0), past, given.get("window"))


def read(request):
    """The contract of a request with `exercise` and at most one strike."""
    model, exercise, maturity = request["model"], request["exercise"], request["maturity"]
    listed = exercise if isinstance(exercise, list) else ()
    fixed = request.get("asian") or request.get("lookback")
    return Contract(
        model=model,
        rate=request.get("rate", 0.0),
        income=model.get("dividend_yield", 0.0),
        dividends={
            round(each["time"], _DIGITS): each["amount"]
            for each in model.get("dividends", [])
            if each["time"] < maturity
        },
        sign=1 if request.get("payoff") == "call" else -1,
        strike=request["strikes"][0] if "strikes" in request else None,
        maturity=round(maturity, _DIGITS),
        dates=None if exercise == "american" else _times([*listed, maturity]),
        barrier=_barrier(request["barrier"]) if "barrier" in request else None,
        fixings=fixed and _fixings(fixed, "asian" in request, model["spot"]),
    )

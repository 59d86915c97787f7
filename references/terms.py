"""A dated request for one put or call, read as docs/reference/contracts.md says.

Times are whole minutes from the valuation, so that events which coincide do so exactly.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

DAY, YEAR = 1440, 365 * 1440


@dataclass(frozen=True)
class Terms:
    """`sign` is 1 for a call. `dates` are those of a Bermudan, and None for an American.

    `dividends` maps a minute to the drop just after it. `rate` and `income` are the curves of
    zero rates and yields, as minutes and the integrals of the forward rate up to them.
    """

    model: dict
    sign: int
    strike: float
    expiry: int
    dates: frozenset | None
    dividends: dict
    rate: tuple
    income: tuple

    def payoff(self, spots):
        return np.maximum(self.sign * (spots - self.strike), 0.0)

    def events(self):
        """Today, tomorrow, the expiry, and the minutes between at which anything changes."""
        found = {0, DAY, self.expiry, *(self.dates or ()), *self.dividends}
        return sorted(t for t in {*found, *self.rate[0], *self.income[0]} if 0 <= t <= self.expiry)

    def forward_rates(self, start):
        """The rate and the yield that hold just after a minute."""

        def forward(minutes, integrals):
            at = min(np.searchsorted(minutes, start, "right"), len(minutes) - 1) - 1
            return float(YEAR * np.diff(integrals)[at] / np.diff(minutes)[at])

        return forward(*self.rate), forward(*self.income)


def _instant(text):
    return datetime.fromisoformat(text if "T" in text else f"{text}T16:00")


def read(request):
    """The terms of a request with one strike, whose times are dates or local date-times."""
    model, now = request["model"], _instant(request["valuation_date"])

    def minutes(text):
        return (_instant(text) - now) // timedelta(minutes=1)

    def curve(given):
        if not isinstance(given, list):
            return (0, YEAR), (0.0, given)
        ends = [minutes(point["time"]) for point in given]
        integrals = [point["value"] * end / YEAR for point, end in zip(given, ends, strict=True)]
        return (0, *ends), (0.0, *integrals)

    exercise = request["exercise"]
    listed = map(minutes, exercise) if isinstance(exercise, list) else ()
    return Terms(
        model=model,
        sign=1 if request.get("payoff") == "call" else -1,
        strike=request["strikes"][0],
        expiry=minutes(request["maturity"]),
        dates=None if exercise == "american" else frozenset(listed),
        dividends={
            max(minutes(each["time"]) - DAY, 0): each["amount"]
            for each in model.get("dividends", [])
            if request["valuation_date"][:10] < each["time"] <= request["maturity"][:10]
        },
        rate=curve(request.get("rate", 0.0)),
        income=curve(model.get("dividend_yield", 0.0)),
    )

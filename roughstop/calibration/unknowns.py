"""What the search moves: the parameters that the request leaves open, and the steps of xi."""

from typing import NamedTuple

import numpy as np

from roughstop.arrays import Array
from roughstop.calibration.plan import ChainPlan
from roughstop.market.curves import Curve
from roughstop.market.market import read_curve
from roughstop.smiles.base import LEAST_VARIANCE, MOST_VARIANCE, SmileModel


class Candidate(NamedTuple):
    """A model that the search tries: all its parameters, held or free, and its forward variance."""

    parameters: dict[str, float]
    xi: Curve


class Unknowns:
    """The `free` parameters with their ranges, and whether xi is `stepped`, and so free as well."""

    def __init__(self, plan: ChainPlan, model: type[SmileModel]) -> None:
        given, calendar = plan.request.model, plan.parity.carry.calendar
        ranges = model.ranges(float(np.median(plan.smiles.at_the_money[plan.smiles.chosen]) ** 2))
        self.free = {name: ranges[name] for name in given.free}
        self._held = {name: value for name, value in given.parameters.items() if value is not None}
        self.stepped, self._own_xi = given.fits_xi, model.own_xi
        steps = given.curve_shape == "steps"
        self._given_xi = None if given.xi is None else read_curve(given.xi, calendar, steps)

    def first_candidate(self, years: Array, volatilities: Array) -> Candidate:
        """Returns the start of the search, from the smiles' volatilities at the money.

        Their total variance is raised by 30%, since at the money a rough model's volatility lies
        below the root of its mean variance. Each step of xi is within a factor 2 of its mean to
        that expiry.
        """
        totals = np.maximum.accumulate(1.3 * volatilities**2 * years)
        slopes = np.diff(totals, prepend=0.0) / np.diff(years, prepend=0.0)
        variances = slopes.clip(0.5 * totals / years, 2 * totals / years)
        return self.candidate([each.start for each in self.free.values()], np.log(variances), years)

    def candidate(self, values: list[float], log_variances: Array, years: Array) -> Candidate:
        """Returns the model with these `values` of the free parameters.

        A stepped xi is exp(log_variances[i]) from the expiry before years[i] up to years[i].
        """
        parameters = self._held | dict(zip(self.free, values, strict=True))
        if not self.stepped:
            return Candidate(parameters, self._given_xi or self._own_xi(parameters, years[-1]))
        variances = np.exp(log_variances).clip(LEAST_VARIANCE, MOST_VARIANCE)
        xi = Curve((0.0, *years[:-1].tolist()), tuple(variances.tolist()), steps=True)
        return Candidate(parameters, xi)

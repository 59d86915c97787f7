"""`calibrate`, which takes a request to its result. It hands a price history to `history/`."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from roughstop._version import __version__
from roughstop.calibration.early import simulated_americans
from roughstop.calibration.fitting import Fitting
from roughstop.calibration.markets import market_json
from roughstop.calibration.marking import Marking
from roughstop.calibration.plan import plan_calibration
from roughstop.calibration.report import fitted_quotes, misfit
from roughstop.calibration.warnings import warnings_of
from roughstop.contracts.terms import Exercise
from roughstop.files.inputs import Inputs
from roughstop.history.plan import HistoryPlan
from roughstop.history.run import fit_history
from roughstop.kernels.black import time_values
from roughstop.kernels.filtering import log_likelihood
from roughstop.market.curves import Curve
from roughstop.market.market import Market
from roughstop.marks.lognormal import Lognormal
from roughstop.planning.dated import clock_warnings, past_warnings
from roughstop.runtime.heap import without_collections
from roughstop.runtime.progress import Listener, ProgressMeter
from roughstop.runtime.threads import Runner, running
from roughstop.schema.calibration import CalibrationRequest
from roughstop.schema.fitted import CalibrationResult
from roughstop.schema.history import HistoryRequest
from roughstop.schema.models import RoughBergomi

_SHARE = {"type": "rough_bergomi", "spot": 1, "hurst": 0.1, "eta": 1, "rho": -0.7, "xi": 0.04}


def calibrate(
    request: Mapping[str, Any] | CalibrationRequest | HistoryRequest,
    *,
    progress: Listener | None = None,
    canceled: Callable[[], bool] | None = None,
    threads: int | None = None,
) -> CalibrationResult:
    """Fit a model to option quotes or to a price history. It runs on the CPU.

    Args:
        request: The body of POST /calibrate: the data, the model, and whatever is to be held; see
            docs/reference/calibration.md. `quotes` or `history` may also be a path, a DataFrame,
            or what a reader has returned.
        progress: Called with the stage and the fraction done, perhaps from other threads.
        canceled: Polled often; once it returns true, `Canceled` is raised.
        threads: Cores to use, by default all up to four. The numbers do not depend on it.

    Raises:
        InvalidRequest: The request is wrong, or too little of its data can be fitted.
    """
    began, meter = time.perf_counter(), ProgressMeter(progress)
    with without_collections():
        plan = plan_calibration(Inputs(request).data)
    with running(threads, canceled) as runner:
        if isinstance(plan, HistoryPlan):
            return fit_history(plan, runner, meter)
        fitting = Fitting(plan, runner)
        fitting.run(meter)
        volatilities, marking = fitting.volatilities(), Marking(fitting, runner)
    fit = misfit(fitting, volatilities, marking)
    market = market_json(plan, fitting.best, fitting.parity.carry)
    meter.finish("refining")
    return CalibrationResult(
        market=market | {"surface": marking.surface} if marking.surface else market,
        exercise=plan.request.exercise,
        fit=fit,
        warnings=[
            *(each.repeated() for each in plan.request.warnings),
            *past_warnings(plan.request),
            *clock_warnings(plan.request, plan.quotes.maturities),
            *warnings_of(fitting, fit, marking),
        ],
        seconds=time.perf_counter() - began,
        version=__version__,
        quotes=fitted_quotes(fitting, volatilities, marking),
    )


def warm_up(canceled: Callable[[], bool] | None = None) -> None:
    """Compile or load the kernels, for which the first call of `calibrate` would otherwise wait."""
    ones, one, none = np.ones((2, 8, 8), np.float32), np.ones(1), np.zeros(0)
    runner = Runner(canceled=canceled)
    check = runner.check
    time_values(ones[0], ones[0], ones[0], ones[0])
    check()
    share = RoughBergomi.model_validate(_SHARE)
    market = Market(Curve.flat(0.1), Curve.flat(0.0))
    simulated_americans(share, market, 0.01, -1, one, 8, 0, runner)
    check()
    Lognormal(market, 1.0, Exercise((1.0,), True, True), -1, market.rate).values(one, one)
    check()
    log_likelihood(one, one[None], one, 1.0, 0.0, none, none, np.zeros(3), np.eye(3))

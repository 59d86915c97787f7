"""Takes a checked history to its result: the search, the standard errors and the report."""

import time

from roughstop._version import __version__
from roughstop.history.choice import chosen_fit
from roughstop.history.plan import HistoryPlan
from roughstop.history.posterior import stderrs
from roughstop.history.warnings import warnings_of
from roughstop.runtime.progress import ProgressMeter
from roughstop.runtime.threads import Runner
from roughstop.schema.fitted import CalibrationResult
from roughstop.schema.result import ResultWarning

_SEARCHING = 0.7  # the search's fraction of the progress


def fit_history(plan: HistoryPlan, runner: Runner, meter: ProgressMeter) -> CalibrationResult:
    """Returns the fitted market, with the parameters' standard errors and the warnings."""
    began = time.perf_counter()
    with meter.stage("fitting", _SEARCHING) as report:
        fitted, mode = chosen_fit(plan, runner.check, report)
    with meter.stage("refining", 1 - _SEARCHING):
        stderr = stderrs(mode.form, mode.coordinates, fitted.parameters)
    fit = fitted.fit(stderr)
    meter.finish("refining")
    own = [ResultWarning(code=code, detail=detail) for code, detail in warnings_of(fitted, fit)]
    return CalibrationResult(
        market=fitted.market(),
        fit=fit,
        warnings=[each.repeated() for each in plan.request.warnings] + own,
        seconds=time.perf_counter() - began,
        version=__version__,
    )

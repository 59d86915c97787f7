"""Takes a checked history to its result: the search, the standard errors and the report."""

import time

from roughstop._version import __version__
from roughstop.history.likelihood import Likelihood
from roughstop.history.plan import HistoryPlan
from roughstop.history.posterior import stderrs
from roughstop.history.report import FittedHistory
from roughstop.history.search import best_form
from roughstop.history.warnings import warnings_of
from roughstop.runtime.progress import ProgressMeter
from roughstop.runtime.threads import Runner
from roughstop.schema.fitted import CalibrationResult
from roughstop.schema.result import ResultWarning

_SEARCHING = 0.7  # the search's fraction of the progress


def fit_history(plan: HistoryPlan, runner: Runner, meter: ProgressMeter) -> CalibrationResult:
    """Returns the fitted market, with the parameters' standard errors and the warnings."""
    began, likelihood = time.perf_counter(), Likelihood(plan.series)
    with meter.stage("fitting", _SEARCHING) as report:
        mode = best_form(likelihood, plan.request.model, runner.check, report)
    with meter.stage("refining", 1 - _SEARCHING):
        stderr = stderrs(mode.form, mode.coordinates)
    fitted = FittedHistory(plan, likelihood, mode.parameters)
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

"""One history, from its plan to its result."""

import time

from roughstop._version import __version__
from roughstop.history.likelihood import Likelihood
from roughstop.history.plan import HistoryPlan
from roughstop.history.posterior import stderrs
from roughstop.history.report import Fitted
from roughstop.history.search import best_form
from roughstop.history.warnings import warnings_of
from roughstop.runtime.progress import ProgressMeter
from roughstop.runtime.threads import Runner
from roughstop.schema.fitted import CalibrationResult
from roughstop.schema.result import ResultWarning

_SEARCHING = 0.7  # of the time


def fit_history(plan: HistoryPlan, runner: Runner, tracker: ProgressMeter) -> CalibrationResult:
    began, likelihood = time.perf_counter(), Likelihood(plan.series)
    with tracker.stage("fitting", _SEARCHING) as report:
        found = best_form(likelihood, plan.request.model, runner.check, report)
    with tracker.stage("refining", 1 - _SEARCHING):
        stderr = stderrs(found.form, found.place)
    fitted = Fitted(plan, likelihood, found.guess)
    fit = fitted.fit(stderr)
    tracker.finish("refining")
    own = [ResultWarning(code=code, detail=detail) for code, detail in warnings_of(fitted, fit)]
    return CalibrationResult(
        market=fitted.market(),
        fit=fit,
        warnings=[each.repeated() for each in plan.request.warnings] + own,
        seconds=time.perf_counter() - began,
        version=__version__,
    )

"""Chooses between the model's likeliest form without a link, and the one with a link."""

import math
from collections.abc import Callable

from roughstop.history.distribution import misses
from roughstop.history.forms import ModelForm
from roughstop.history.likelihood import Likelihood
from roughstop.history.link import link_for
from roughstop.history.plan import HistoryPlan
from roughstop.history.report import FittedHistory
from roughstop.history.search import FOR_SPIKES, PosteriorMode, best_form, mode_of
from roughstop.models.power.polyline import Polyline
from roughstop.runtime.progress import Report
from roughstop.schema.link import Parabolas

# A form without a link is kept while it misses by at most this fraction of what brings a warning.
# The rest is room for the way from today's price to the long run: see `benchmarks.history_tails`.
_NEAR_ENOUGH = 0.75
# After so many years the likelihood tells a wrong shape from chance, and under so many prices
# nothing else does. Then only the puts are judged, by this multiple. `benchmarks.history_recovery`
# counts the true forms that are kept.
_LONG, _FEW, _NEAR_BY_CHANCE = 1.5, 180, 2.0


def chosen_fit(
    plan: HistoryPlan, check: Callable[[], None], report: Report
) -> tuple[FittedHistory, PosteriorMode]:
    """Returns the fit, and the mode of the posterior from which its errors come.

    A held sigma or sinh_scale, or held spikes, belong to a form without a link. They rule one out,
    unless the request asks for it. Even the true form misses its own history by chance, most of
    all in the calls. So it is kept if a long or a very short history finds a link hardly likelier.
    """
    likelihood, held = Likelihood(plan.series), plan.request.model
    if held.link:
        return _with_link(plan, likelihood, check)
    mode = best_form(likelihood, held, check, report)
    plain = FittedHistory(plan, likelihood, mode.parameters)
    if held.link is False or held.sigma or held.sinh_scale or held.spiky:
        return plain, mode
    linked, free = _with_link(plan, likelihood, check)
    gain, series = free.log_likelihood - mode.log_likelihood, plan.series
    puts = max(each.size for each in misses(plain.distribution) if each.of_a_put)
    by_likelihood = series.years >= _LONG or len(series.prices) < _FEW
    chance = _NEAR_BY_CHANCE * math.sqrt(max(_FEW / len(series.prices), 1))  # as a mean's error
    by_chance = by_likelihood and gain < FOR_SPIKES and puts <= chance
    missed = _worst(plain) > max(_NEAR_ENOUGH, _worst(linked)) and not by_chance
    likelier = gain > len(linked.link_points) * math.log(len(series.prices)) / 2  # Schwarz
    return (linked, free) if missed or likelier else (plain, mode)


def _worst(fitted: FittedHistory) -> float:
    return max(each.size for each in misses(fitted.distribution))


def _with_link(
    plan: HistoryPlan, likelihood: Likelihood, check: Callable[[], None]
) -> tuple[FittedHistory, PosteriorMode]:
    """Fits the dynamics given a link and its sigma. In the posterior, sigma is free again."""
    held = plan.request.model
    link = link_for(plan.series, held)
    line = Polyline(Parabolas.through(link.points))
    with_sigma = held.model_copy(update={"sigma": link.sigma or held.sigma})
    mode = free = mode_of(ModelForm(likelihood, with_sigma, False, False, check, line), None)
    if link.sigma and not held.sigma:
        free = mode_of(ModelForm(likelihood, held, False, False, check, line), mode)
    return FittedHistory(plan, likelihood, mode.parameters, link), free

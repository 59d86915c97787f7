"""The warnings of a calibration to quotes. Each check yields pairs of a code and a text."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from roughstop.calibration.carry_warnings import carry_warnings
from roughstop.calibration.fitting import Fitting
from roughstop.calibration.marking import Marking
from roughstop.calibration.smiles import Smiles
from roughstop.schema.calibration import CalibrationRequest
from roughstop.schema.fitted import QuoteFit
from roughstop.schema.result import ResultWarning

# A fit is poor if its rmse exceeds the first of these, or the second times the volatility; or if an
# expiry's rmse exceeds twice that.
_POOR, _POOR_FRACTION = 0.01, 0.06
_AT_A_LIMIT = 0.01  # the distance from a bound, as a fraction of the parameter's scale
_TELLING = 0.001  # the least misfit that matters
_CALENDAR_LEEWAY = 0.98  # the fraction of an earlier total variance that a later one must reach
# Quotes look American if so many puts keep their payoff, and so many times more than fall below it.
_LEAST_DEAR_PUTS, _DEAR_TO_CHEAP = 5, 3


def warnings_of(fitting: Fitting, fit: QuoteFit, marking: Marking) -> list[ResultWarning]:
    found = (
        *_check_fit(fitting, fit),
        *_check_parameters(fitting),
        *carry_warnings(fitting),
        *_check_calendar(fitting.smiles),
        *_check_exercise(fitting.plan.request, marking),
    )
    warnings = [ResultWarning(code=code, detail=detail) for code, detail in found]
    if stale := np.flatnonzero(marking.stale & ~marking.dropped).tolist():
        detail = (
            f"Quotes that lie far from their neighbours were left out as stale: {len(stale):,}."
        )
        warnings.append(ResultWarning(code="stale_quotes", detail=detail, rows=stale))
    if dropped := np.flatnonzero(marking.dropped).tolist():
        times = dict.fromkeys(str(fitting.plan.request.quotes[each].maturity) for each in dropped)
        detail = (
            f"The variance of these expiries conflicts with the others': {', '.join(times)}. "
            "They were left out of the surface as stale, and are marked from their neighbours."
        )
        warnings.append(ResultWarning(code="stale_expiry", detail=detail, rows=dropped))
    return warnings


def _check_fit(fitting: Fitting, fit: QuoteFit) -> Iterator[tuple[str, str]]:
    worst = max(fit.expiries, key=lambda each: each.rmse)
    poor = min(_POOR, _POOR_FRACTION * float(np.median(fitting.smiles.at_the_money)))
    if fit.rmse > poor or worst.rmse > 2 * poor:
        yield (
            "poor_fit",
            f"The model misses the quotes by {100 * fit.rmse:.2f} volatility points, and those of "
            f"{worst.maturity} by {100 * worst.rmse:.2f}. Check the spot, the date, the exercise "
            "style and the dividends, fit fewer expiries, or try the other model.",
        )
    if not (fitting.converged and fitting.settled):
        yield (
            "not_converged",
            "The fit was still moving when it ended, so other parameters may fit better. Give the "
            "rate and the dividends, or hold a parameter.",
        )


def _check_exercise(request: CalibrationRequest, marking: Marking) -> Iterator[tuple[str, str]]:
    """Warns if quotes that were given as European look American.

    Deep in the money a European put is worth less than its payoff, and an American never is. So
    the evidence is the puts whose marks lie below their payoffs, and their spreads far from those.
    """
    if request.exercise != "european":
        return
    above = below = 0
    for index, (quote, mark) in enumerate(zip(request.quotes, marking.marks, strict=True)):
        payoff = quote.strike - request.model.spot
        if quote.payoff == "put" and quote.bid and quote.ask and mark < payoff:
            above += bool(marking.stale[index]) and quote.bid > mark and quote.ask >= payoff
            below += quote.ask < payoff
    if above >= max(_LEAST_DEAR_PUTS, _DEAR_TO_CHEAP * below):
        yield (
            "american_likely",
            f"{above:,} puts are quoted at their payoff or above, where a European is worth less. "
            "If these options are American, as those on most shares and funds are, fit again with "
            "that exercise: prices and risk reports take theirs from this fit.",
        )


def _check_parameters(fitting: Fitting) -> Iterator[tuple[str, str]]:
    """Warns of a fitted parameter that lies at a bound, or that the quotes do not determine."""
    for name, (low, high, _, scale) in fitting.unknowns.free.items():
        value = fitting.best.parameters[name]
        if min(value - low, high - value) < _AT_A_LIMIT * scale:
            yield (
                "parameter_at_limit",
                f"{name} is {value:.3g}, at a limit of its range [{low:g}, {high:g}]. The quotes "
                "may call for a model beyond it.",
            )
        one_expiry = len(fitting.smiles.years) == 1 and name in fitting.model.term_parameters
        if one_expiry or fitting.leeway[name] * _TELLING > 1:
            why = (
                "a single expiry does not show how the smile changes with maturity"
                if one_expiry
                else f"a change of {scale:.2g} moves the fit by under {100 * _TELLING:g} "
                "volatility points, once the rest has adjusted"
            )
            yield (
                "undetermined_parameter",
                f"These quotes cannot determine {name}: {why}. Give its value, or add expiries "
                "and strikes.",
            )


def _check_calendar(smiles: Smiles) -> Iterator[tuple[str, str]]:
    """Warns if an ask at the money has less total variance than an earlier expiry's bid."""
    most = 0.0
    for expiry, own in compress(zip(smiles.expiries, smiles.by_smile, strict=True), smiles.chosen):
        bid, ask = (
            np.interp(0.0, smiles.k[own], each[own], np.nan, np.nan) ** 2
            * smiles.quotes.years[expiry]
            for each in (smiles.bids, smiles.asks)
        )
        if ask < _CALENDAR_LEEWAY * most:
            yield (
                "calendar_arbitrage",
                f"The quotes of {smiles.quotes.maturities[expiry]} hold less variance than those "
                "of an earlier expiry, which no model can give. One of the two may be stale.",
            )
            return
        most = np.fmax(most, bid)

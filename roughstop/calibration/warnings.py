"""The warnings of a calibration to quotes. Each check yields pairs of a code and a text."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from roughstop.calibration.fitting import Fitting
from roughstop.calibration.parity import implied_carry
from roughstop.calibration.smiles import STALE, Smiles
from roughstop.schema.fitted import QuoteFit
from roughstop.schema.result import ResultWarning

# A fit is poor if its rmse exceeds the first of these, or the second times the volatility; or if an
# expiry's rmse exceeds twice that.
_POOR, _POOR_FRACTION = 0.01, 0.06
_AT_A_LIMIT = 0.01  # the distance from a bound, as a fraction of the parameter's scale
_TELLING = 0.001  # the least misfit, or error in a discount factor, that matters
_CALENDAR_LEEWAY = 0.98  # the fraction of an earlier total variance that a later one must reach
_UNSURE_RATE = 0.005
_ODD_GROWTH, _ODD_MOVE = 0.3, 0.01  # from the spot to the first forward: per year, and in all
_OFF_FORWARD = 0.0025  # a forward's relative error over the root of its maturity


def warnings_of(fitting: Fitting, fit: QuoteFit) -> list[ResultWarning]:
    found = (
        *_check_fit(fitting, fit),
        *_check_parameters(fitting),
        *_check_carry(fitting),
        *_check_yield(fitting),
        *_check_calendar(fitting.smiles),
    )
    warnings = [ResultWarning(code=code, detail=detail) for code, detail in found]
    if stale := sorted(fitting.plan.quotes.indexes[fitting.smiles.reasons == STALE].tolist()):
        detail = f"Quotes that lie far from their neighbours were left out: {len(stale):,}."
        warnings.append(ResultWarning(code="stale_quotes", detail=detail, rows=stale))
    return warnings


def _check_fit(fitting: Fitting, fit: QuoteFit) -> Iterator[tuple[str, str]]:
    worst = max(fit.expiries, key=lambda each: each.rmse)
    poor = min(_POOR, _POOR_FRACTION * float(np.median(fitting.smiles.at_the_money)))
    if fit.rmse > poor or worst.rmse > 2 * poor:
        yield (
            "poor_fit",
            f"The model gaps the quotes by {100 * fit.rmse:.2f} volatility points, and those of "
            f"{worst.maturity} by {100 * worst.rmse:.2f}. Check the spot, the date, the exercise "
            "style and the dividends, fit fewer expiries, or try the other model.",
        )
    if not (fitting.converged and fitting.settled):
        yield (
            "not_converged",
            "The fit was still moving when it ended, so other parameters may fit better. Give the "
            "rate and the dividends, or hold a parameter.",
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
    for expiry, own in zip(smiles.expiries, smiles.by_smile, strict=True):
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


def _check_carry(fitting: Fitting) -> Iterator[tuple[str, str]]:
    """Warns of a rate or forward that was assumed, is uncertain, or contradicts the quotes."""
    quotes, (carry, forwards, errors) = fitting.plan.quotes, fitting.parity
    last = fitting.smiles.years[-1]
    if not carry.held_rate and not fitting.knows_rate:
        yield (
            "rate_assumed",
            "No rate follows from these quotes, so it is 0: that takes prices of both a call and a "
            "put at two strikes. Give rate, on which every early-exercise premium depends.",
        )
    elif (error := errors[carry.years >= last / 2].min()) > max(_UNSURE_RATE, _TELLING / last):
        yield (
            "rate_uncertain",
            f"The quotes fix the rate only to about {error:.1%}. Give rate, on which every "
            "early-exercise premium depends.",
        )
    if not (fitting.knows_forwards or (carry.held_rate and carry.held_yield)):
        yield (
            "forward_assumed",
            "No forward follows from these quotes, so the spot grows at the rate, less only the "
            "dividends that were given. Give dividend_yield, or quote both calls and puts.",
        )
    gaps = np.nan_to_num(np.log(forwards / carry.forwards))
    if np.abs(scaled := gaps / np.sqrt(carry.years)).max() > _OFF_FORWARD:
        worst = int(np.abs(scaled).argmax())
        yield (
            "forward_mismatch",
            f"The quotes of {quotes.maturities[worst]} imply a forward of {forwards[worst]:.6g}, "
            f"but the market's is {carry.forwards[worst]:.6g}. Check the spot, or leave out "
            "dividend_yield to have it implied.",
        )
    growth = carry.rates[0] - carry.yields[0]
    if abs(growth) > _ODD_GROWTH and abs(growth) * carry.years[0] > _ODD_MOVE:
        yield (
            "spot_mismatch",
            f"The spot has to grow at {growth:.0%} a year to reach the first forward, "
            f"{carry.forwards[0]:.6g}, which distorts early exercise. Give the spot at the time of "
            "the quotes, and any dividend.",
        )


def _check_yield(fitting: Fitting) -> Iterator[tuple[str, str]]:
    """Warns if the quotes imply a yield other than the request's.

    Under Europeans, a wrong held yield distorts the rate. Under Americans, an implied yield may be
    cash dividends that were not given, whose early-exercise premia it would miss.
    """
    quotes, carry = fitting.plan.quotes, fitting.parity.carry
    free, _, errors = fitting.parity
    if carry.held_yield:
        free, _, errors = implied_carry(quotes, replace(carry, held_yield=None), fitting.premia)
    if not quotes.american:
        if abs(free.rates[-1] - carry.rates[-1]) > _UNSURE_RATE + 2 * errors[-1]:
            yield (
                "rate_mismatch",
                f"The given dividend_yield takes the rate to {carry.rates[-1]:.2%}, where the "
                f"quotes' own is {free.rates[-1]:.2%}. Leave it out to have both implied.",
            )
        return
    paid = (free.yields - carry.yields * bool(carry.held_yield)) * carry.years  # in spots
    usual = 0.006 if any(carry.dividends) else 0.001  # a year, for borrowing the shares
    if (paid > 0.0015 + (usual + np.nan_to_num(errors, posinf=0.0)) * carry.years).any():
        payments = np.diff(paid, prepend=0.0)
        jump = int((payments / np.sqrt(np.diff(carry.years, prepend=0.0))).argmax())
        since = quotes.maturities[jump - 1] if jump else "the valuation"
        yield (
            "hidden_dividends",
            f"The quotes seem to hold dividends that were not given: about "
            f"{carry.spot * paid.max():.3g} in all, and most plainly "
            f"{carry.spot * payments[jump]:.3g} between {since} and "
            f"{quotes.maturities[jump]}. A yield does not give cash's early-exercise premia, so "
            "give model.dividends.",
        )

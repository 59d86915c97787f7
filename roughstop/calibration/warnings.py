"""What a user should know before relying on a calibration."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from roughstop.calibration.fitting import Fitting
from roughstop.calibration.parity import implied_carry
from roughstop.calibration.smiles import STALE, Smiles
from roughstop.schema.fitted import QuoteFit
from roughstop.schema.result import ResultWarning

_POOR, _POOR_SHARE = 0.01, 0.06  # a misfit, and its share of the volatility; twice it for an expiry
_AT_A_LIMIT = 0.01  # of a parameter's scale
_TELLING = 0.001  # the misfit that moving a parameter by its scale must cause
_CALENDAR_LEEWAY = 0.98
_UNSURE_RATE = 0.005
_ODD_GROWTH, _ODD_MOVE = 0.3, 0.01
_OFF_FORWARD = 0.0025  # the forward's relative miss over the root of its maturity


def warnings_of(fitting: Fitting, fit: QuoteFit) -> list[ResultWarning]:
    found = (*_of_the_fit(fitting, fit), *_of_parameters(fitting), *_of_carry(fitting))
    found += tuple(_of_the_calendar(fitting.smiles))
    warnings = [ResultWarning(code=code, detail=detail) for code, detail in found]
    if stale := sorted(fitting.plan.quotes.places[fitting.smiles.reasons == STALE].tolist()):
        detail = f"Quotes that lie far from their neighbours were left out: {len(stale):,}."
        warnings.append(ResultWarning(code="stale_quotes", detail=detail, rows=stale))
    return warnings


def _of_the_fit(fitting: Fitting, fit: QuoteFit) -> Iterator[tuple[str, str]]:
    worst = max(fit.expiries, key=lambda each: each.rmse)
    poor = min(_POOR, _POOR_SHARE * float(np.median(fitting.smiles.at_the_money)))
    if fit.rmse > poor or worst.rmse > 2 * poor:
        yield (
            "poor_fit",
            f"The model misses the quotes by {100 * fit.rmse:.2f} volatility points, and those of "
            f"{worst.maturity} by {100 * worst.rmse:.2f}. Check the spot, the date, the exercise "
            "style and the dividends, fit fewer expiries, or try the other model.",
        )
    if not (fitting.found.converged and fitting.settled):
        yield (
            "not_converged",
            "The fit was still moving when it ended, so other parameters may fit better. Give the "
            "rate and the dividends, or hold a parameter.",
        )


def _of_parameters(fitting: Fitting) -> Iterator[tuple[str, str]]:
    unknowns, shape, years = fitting.plan.unknowns, fitting.found.guess.shape, fitting.smiles.years
    for name, span in unknowns.free.items():
        if min(shape[name] - span.low, span.high - shape[name]) < _AT_A_LIMIT * span.scale:
            yield (
                "parameter_at_limit",
                f"{name} is {shape[name]:.3g}, at a limit of its range [{span.low:g}, "
                f"{span.high:g}]. The quotes may call for a model beyond it.",
            )
        lonely = len(years) == 1 and name in ("hurst", "kappa")
        if lonely or fitting.found.leeway[name] * _TELLING > 1:
            why = (
                "a single expiry does not show how the smile changes with maturity"
                if lonely
                else f"a change of {span.scale:.2g} moves the fit by under {100 * _TELLING:g} "
                "volatility points, once the rest has adjusted"
            )
            yield (
                "undetermined_parameter",
                f"These quotes cannot determine {name}: {why}. Give its value, or add expiries "
                "and strikes.",
            )


def _of_the_calendar(smiles: Smiles) -> Iterator[tuple[str, str]]:
    """At the money, no expiry's ask may hold less variance than an earlier one's bid."""
    most = 0.0
    for expiry, own in zip(smiles.expiries, smiles.by_row, strict=True):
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


def _of_carry(fitting: Fitting) -> Iterator[tuple[str, str]]:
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
    misses = np.nan_to_num(np.log(forwards / carry.forwards))
    if np.abs(scaled := misses / np.sqrt(carry.years)).max() > _OFF_FORWARD:
        worst = int(np.abs(scaled).argmax())
        yield (
            "forward_mismatch",
            f"The quotes of {quotes.maturities[worst]} imply a forward of {forwards[worst]:.6g}, "
            f"but the market's is {carry.forwards[worst]:.6g}. Check the spot, or leave out "
            "dividend_yield to have it implied.",
        )
    first = carry.rates[0] - carry.yields[0]
    if abs(first) > _ODD_GROWTH and abs(first) * carry.years[0] > _ODD_MOVE:
        yield (
            "spot_mismatch",
            f"The spot has to grow at {first:.0%} a year to reach the first forward, "
            f"{carry.forwards[0]:.6g}, which distorts early exercise. Give the spot at the time of "
            "the quotes, and any dividend.",
        )
    yield from _of_hidden_yield(fitting)


def _of_hidden_yield(fitting: Fitting) -> Iterator[tuple[str, str]]:
    """The yield that the quotes imply beyond what was given."""
    quotes, carry = fitting.plan.quotes, fitting.parity.carry
    free, _, errors = fitting.parity
    if carry.held_yield:
        released, nowhere = replace(carry, held_yield=None), np.full(len(errors), np.nan)
        free, _, errors = implied_carry(quotes, released, fitting.premia, nowhere)
    paid = (free.yields - carry.yields * bool(carry.held_yield)) * carry.years
    if not quotes.american:
        if abs(free.rates[-1] - carry.rates[-1]) > _UNSURE_RATE + 2 * errors[-1]:
            yield (
                "rate_mismatch",
                f"The given dividend_yield takes the rate to {carry.rates[-1]:.2%}, where the "
                f"quotes' own is {free.rates[-1]:.2%}. Leave it out to have both implied.",
            )
        return
    usual = 0.006 if any(carry.dividends) else 0.001  # a year, for borrowing the shares
    if (paid > 0.0015 + (usual + np.nan_to_num(errors, posinf=0.0)) * carry.years).any():
        jump = int(
            (np.diff(paid, prepend=0.0) / np.sqrt(np.diff(carry.years, prepend=0.0))).argmax()
        )
        since = quotes.maturities[jump - 1] if jump else "the valuation"
        yield (
            "hidden_dividends",
            f"The quotes seem to hold dividends that were not given: about "
            f"{carry.spot * paid.max():.3g} in all, and most plainly "
            f"{carry.spot * np.diff(paid, prepend=0.0)[jump]:.3g} between {since} and "
            f"{quotes.maturities[jump]}. A yield does not give cash's early-exercise premia, so "
            "give model.dividends.",
        )

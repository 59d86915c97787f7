"""A calibration's warnings about rates and forwards. Each check yields a code and a text."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from roughstop.calibration.fitting import Fitting
from roughstop.calibration.parity import implied_carry
from roughstop.market.basis import spot_basis

_TELLING = 0.001  # the least error in a discount factor that matters
_UNSURE_RATE = 0.005
_ODD_GROWTH, _ODD_MOVE = 0.3, 0.01  # from the spot to the first forward: per year, and in all
_OFF_FORWARD = 0.0025  # a forward's relative error over the root of its maturity
# A yield is a fee if it is above the first of these, and all expiries agree on it to the second.
_LEAST_FEE, _STEADY = 0.08, 0.25
# Forwards are a future's if they keep the first of these fractions of the interest, or less, beyond
# a leeway of the second in all.
_NO_DRIFT, _LEEWAY = 0.1, 3e-4


def carry_warnings(fitting: Fitting) -> Iterator[tuple[str, str]]:
    """Yields them all. A cause that explains every forward stands in place of its symptoms."""
    yield from _check_carry(fitting)
    if causes := list(_check_causes(fitting)):
        yield from causes
    elif not fitting.parity.carry.future:
        yield from [*_check_spot(fitting), *_check_yield(fitting)] or _check_basis(fitting)


def _check_causes(fitting: Fitting) -> Iterator[tuple[str, str]]:
    """Names a future or a borrow fee, where the implied yields have the pattern of one."""
    quotes, (carry, forwards, _) = fitting.plan.quotes, fitting.parity
    known = quotes.chosen & np.isfinite(forwards)
    if carry.held_yield or carry.future or not known.any():
        return
    years, yields, interest = (
        carry.years[known],
        carry.yields[known],
        (carry.rates * carry.years)[known],
    )
    still = np.abs(np.log(forwards[known] / carry.spot)) < _NO_DRIFT * np.abs(interest) + _LEEWAY
    fee = float(np.median(yields))
    if still.all() and np.abs(interest).max() > 2 * _TELLING and not any(carry.dividends):
        yield (
            "future_likely",
            "The quotes' forwards all equal the spot, as if it were a future's price. The market "
            "has a yield equal to the rate, which gives the right prices and the wrong rho. If it "
            "is a future, set model.future to true.",
        )
    elif (
        fee > (_LEAST_FEE if quotes.american else _ODD_GROWTH)
        and years[-1] > (1 + 2 * _STEADY) * years[0]
        and np.quantile(np.abs(yields / fee - 1), 0.8, method="higher") < _STEADY
    ):
        yield (
            "borrow_fee",
            f"The forwards imply a steady yield of {fee:.0%} a year, as a borrow fee does on a "
            "share that is hard to borrow. The market has it as dividend_yield, which suits a fee. "
            "If it is dividends, give model.dividends.",
        )


def _check_carry(fitting: Fitting) -> Iterator[tuple[str, str]]:
    """Warns of a rate or forward that was assumed, is uncertain, or contradicts the quotes."""
    quotes, (carry, forwards, errors) = fitting.plan.quotes, fitting.parity
    last = fitting.smiles.years[fitting.smiles.chosen][-1]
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
    if not (fitting.knows_forwards or carry.holds_forwards):
        yield (
            "forward_assumed",
            "No forward follows from these quotes, so the spot grows at the rate, less only the "
            "dividends that were given. Give dividend_yield, or quote both calls and puts.",
        )
    gaps = np.nan_to_num(np.log(forwards / carry.forwards)) * quotes.chosen
    if np.abs(scaled := gaps / np.sqrt(carry.years)).max() > _OFF_FORWARD:
        worst, advice = int(np.abs(scaled).argmax()), "leave out dividend_yield to have it implied"
        advice = "fit the options on each future apart" if carry.future else advice
        yield (
            "forward_mismatch",
            f"The quotes of {quotes.maturities[worst]} imply a forward of {forwards[worst]:.6g}, "
            f"but the market's is {carry.forwards[worst]:.6g}. Check the spot, or {advice}.",
        )


def _check_spot(fitting: Fitting) -> Iterator[tuple[str, str]]:
    """Warns if only an odd rate or yield, which was not given, leads to the first forward."""
    carry, first = fitting.parity.carry, int(fitting.plan.quotes.chosen.argmax())
    growth = carry.rates[first] * (not carry.held_rate) - carry.yields[first] * (
        not carry.held_yield
    )
    if abs(growth) > _ODD_GROWTH and abs(growth) * carry.years[first] > _ODD_MOVE:
        yield (
            "spot_mismatch",
            f"The spot has to grow at {carry.rates[first] - carry.yields[first]:.0%} a year to "
            f"reach the first forward, {carry.forwards[first]:.6g}, which distorts early exercise. "
            "Give the spot at the time of the quotes, and any dividend or borrow fee.",
        )


def _check_basis(fitting: Fitting) -> Iterator[tuple[str, str]]:
    """Warns if the options trade off a slightly other spot, as they do after an index has closed.

    The market holds that gap as carry up to the first expiry. Marks do not suffer, but a day's
    theta loses the gap's part for that day, times the delta.
    """
    carry, forwards, _ = fitting.parity
    known = np.flatnonzero(np.isfinite(forwards))
    later = known[fitting.plan.quotes.chosen[known]]
    if carry.holds_forwards or not len(later) or later[-1] == known[0]:
        return
    years = carry.years[ends := [known[0], later[-1]]]
    growths = np.log(forwards[ends] / carry.net_spots[ends])
    if gap := spot_basis(years, growths):
        implied = carry.spot + carry.net_spots[known[0]] * np.expm1(gap)
        yield (
            "spot_basis",
            f"The options trade as if the spot were {implied:.6g}, and not {carry.spot:.6g}. The "
            f"market has that gap as a carry of {gap / years[0]:+.0%} a year up to "
            f"{fitting.plan.quotes.maturities[known[0]]}. That leaves the marks right, but "
            "distorts theta and scenarios in which days pass. Fit again with a spot of "
            f"{implied:.6g}, or with any dividend that is due before then.",
        )


def _check_yield(fitting: Fitting) -> Iterator[tuple[str, str]]:
    """Warns if the quotes imply a yield other than the request's.

    Under Europeans, a wrong held yield distorts the rate. Under Americans, an implied yield may be
    cash dividends that were not given, whose early-exercise premia it would miss.
    """
    quotes, carry = fitting.plan.quotes, fitting.parity.carry
    (free, _, errors), last = fitting.parity, np.flatnonzero(quotes.chosen)[-1]
    if carry.held_yield:
        free, _, errors = implied_carry(quotes, replace(carry, held_yield=None), fitting.premia)
    if not quotes.american:
        if abs(free.rates[last] - carry.rates[last]) > _UNSURE_RATE + 2 * errors[last]:
            yield (
                "rate_mismatch",
                f"The given dividend_yield takes the rate to {carry.rates[last]:.2%}, where the "
                f"quotes' own is {free.rates[last]:.2%}. Leave it out to have both implied.",
            )
        return
    paid = (free.yields - carry.yields * bool(carry.held_yield)) * carry.years  # in spots
    usual = 0.006 if any(carry.dividends) else 0.001  # a year, for borrowing the shares
    if (paid > 0.0015 + (usual + np.nan_to_num(errors, posinf=0.0)) * carry.years)[
        quotes.chosen
    ].any():
        payments = np.diff(paid := paid[: last + 1], prepend=0.0)
        jump = int((payments / np.sqrt(np.diff(carry.years[: last + 1], prepend=0.0))).argmax())
        since = quotes.maturities[jump - 1] if jump else "the valuation"
        yield (
            "hidden_dividends",
            f"The quotes seem to hold dividends that were not given: about "
            f"{carry.spot * paid.max():.3g} in all, and most plainly "
            f"{carry.spot * payments[jump]:.3g} between {since} and "
            f"{quotes.maturities[jump]}. A yield does not give cash's early-exercise premia, so "
            "give model.dividends. If it is a borrow fee, the market is right as it is.",
        )

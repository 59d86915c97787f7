"""The misfit of a finished calibration, by expiry and by quote.

`volatilities` [quotes] holds the fitted model's volatility at each valid quote.
"""

import math
from typing import Any

import numpy as np

from roughstop.arrays import Array, Indexes
from roughstop.calibration.fitting import Fitting
from roughstop.calibration.marking import Marking
from roughstop.calibration.smiles import STALE
from roughstop.market.black import time_value, vega
from roughstop.runtime.heap import without_collections
from roughstop.schema.fitted import ExpiryFit, FittedQuote, QuoteFit, SurfaceFit


def misfit(fitting: Fitting, volatilities: Array, marking: Marking) -> QuoteFit:
    """Returns the errors against the used quotes' mids. In the rmse each expiry weighs the same."""
    smiles, carry = fitting.smiles, fitting.parity.carry
    errors = volatilities - smiles.mids
    inside = (smiles.bids <= volatilities) & (volatilities <= smiles.asks)

    def summary(own: Indexes) -> dict[str, Any]:
        return {
            "max_error": np.abs(errors[own]).max(),
            "inside_spread": inside[own].mean(),
            "used": len(own),
        }

    expiries = [
        ExpiryFit(
            rmse=math.sqrt(np.mean(errors[own] ** 2)),
            maturity=smiles.quotes.maturities[expiry],
            years=carry.years[expiry],
            forward=carry.forwards[expiry],
            discount=carry.discounts[expiry],
            **summary(own),
        )
        for expiry, own in zip(smiles.expiries, smiles.by_smile, strict=True)
        if smiles.quotes.chosen[expiry]
    ]
    curves = {
        "xi": fitting.unknowns.stepped,
        "rate": not carry.held_rate and fitting.knows_rate,
        "dividend_yield": not (carry.held_yield or carry.future) and fitting.knows_forwards,
    }
    rmse, usable = math.sqrt(np.mean([each.rmse**2 for each in expiries])), marking.usable
    surface = SurfaceFit(
        inside_spread=marking.inside[usable].sum() / max(usable.sum(), 1),
        used=int(usable.sum()),
        stale=int(marking.stale.sum()),
    )
    return QuoteFit(
        rmse=rmse,
        surface=surface,
        summary=_sentence(surface, rmse, len(smiles.fitted)),
        expiries=expiries,
        fitted=[*fitting.unknowns.free, *filter(curves.get, curves)],
        **summary(smiles.fitted),
    )


def _sentence(surface: SurfaceFit, rmse: float, fitted: int) -> str:
    percent = math.floor(1000 * surface.inside_spread + 1e-9) / 10  # so that 100% means all
    stale = (
        f" ({surface.stale:,} more seem{'s' * (surface.stale == 1)} stale)" if surface.stale else ""
    )
    return (
        f"The marks lie inside the spread for {percent:g}% of {surface.used:,} usable quotes"
        f"{stale}, and the model alone fits {fitted:,} of them to {100 * rmse:.2f} volatility "
        "points."
    )


@without_collections()
def fitted_quotes(fitting: Fitting, volatilities: Array, marking: Marking) -> list[FittedQuote]:
    """Returns each quote of the request, with the model's figures or the reason it was left out.

    The model's price is Black's at the model's volatility, plus the early-exercise premium.
    """
    quotes, smiles, early = fitting.plan.quotes, fitting.smiles, fitting.early
    rows = [vars(each).copy() for each in fitting.plan.request.quotes]
    for index, reason in quotes.left_out(smiles.reasons).items():
        rows[index]["reason"] = reason
    for index in quotes.indexes[marking.stale[quotes.indexes] & quotes.chosen[quotes.expiries]]:
        rows[index]["reason"] = rows[index].get("reason") and STALE
    marked = marking.marks.tolist(), marking.volatilities.tolist(), marking.usable.tolist()
    for row, mark, volatility, usable in zip(rows, *marked, strict=True):
        row["usable"] = usable
        if not math.isnan(mark):
            row["mark"], row["mark_volatility"] = mark, volatility

    deviation = volatilities.clip(min=1e-6) * quotes.root_years
    european = smiles.units * (time_value(smiles.k, deviation) + smiles.intrinsic)
    vegas = smiles.units * vega(smiles.k, deviation) * quotes.root_years
    priced = smiles.fitted[~quotes.in_volatility[smiles.fitted]]
    columns = {
        "bid_volatility": (smiles.bids, smiles.fitted),
        "ask_volatility": (smiles.asks, smiles.fitted),
        "model_volatility": (volatilities, smiles.fitted),
        "model_volatility_stderr": (fitting.stderr, smiles.fitted),
        "model_price": (european + early, priced),
        "model_price_stderr": (np.hypot(vegas * fitting.stderr, fitting.premia.stderr), priced),
        "early_exercise_premium": (early, priced if quotes.american else priced[:0]),
    }
    for name, (values, among) in columns.items():
        for index, value in zip(quotes.indexes[among], values[among].tolist(), strict=True):
            rows[index][name] = value
    return list(map(FittedQuote.model_validate, rows))

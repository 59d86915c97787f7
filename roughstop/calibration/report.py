"""The misfit of a finished calibration, by quote and by expiry."""

import math
from typing import Any

import numpy as np

from roughstop.arrays import Array, Indexes
from roughstop.calibration.black import time_value, vega
from roughstop.calibration.fitting import Fitting
from roughstop.schema.fitted import ExpiryFit, FittedQuote, QuoteFit


def misfit(fitting: Fitting, model: Array) -> QuoteFit:
    """`model` holds the model's volatility for each sound quote."""
    smiles, carry, plan = fitting.smiles, fitting.parity.carry, fitting.plan
    misses, inside = model - smiles.mids, (smiles.bids <= model) & (model <= smiles.asks)

    def over(own: Indexes) -> dict[str, Any]:
        return {
            "max_error": np.abs(misses[own]).max(),
            "inside_spread": inside[own].mean(),
            "used": len(own),
        }

    expiries = [
        ExpiryFit(
            rmse=math.sqrt(np.mean(misses[own] ** 2)),
            maturity=plan.quotes.maturities[expiry],
            years=carry.years[expiry],
            forward=carry.forwards[expiry],
            discount=carry.discounts[expiry],
            **over(own),
        )
        for expiry, own in zip(smiles.expiries.tolist(), smiles.by_row, strict=True)
    ]
    implied = {
        "xi": plan.unknowns.stepped,
        "rate": not carry.held_rate and fitting.knows_rate,
        "dividend_yield": not carry.held_yield and fitting.knows_forwards,
    }
    return QuoteFit(
        rmse=math.sqrt(np.mean([each.rmse**2 for each in expiries])),
        expiries=expiries,
        fitted=[*plan.unknowns.free, *(name for name, found in implied.items() if found)],
        **over(smiles.used),
    )


def fitted_quotes(fitting: Fitting, model: Array) -> list[FittedQuote]:
    """One for each quote of the request."""
    quotes, smiles, carry = fitting.plan.quotes, fitting.smiles, fitting.parity.carry
    rows = [vars(each).copy() for each in fitting.plan.request.quotes]
    for place, reason in (
        *quotes.refused.items(),
        *zip(quotes.places, smiles.reasons, strict=True),
    ):
        rows[place]["reason"] = reason or None

    unit, early = (carry.forwards * carry.discounts)[quotes.expiries], fitting.early
    deviation = model.clip(min=1e-6) * quotes.roots
    value = time_value(smiles.k, deviation) + (quotes.signs * -np.expm1(smiles.k)).clip(min=0)
    slope = unit * vega(smiles.k, deviation) * quotes.roots
    priced = smiles.used[~quotes.in_volatility[smiles.used]]
    columns = {
        "bid_volatility": (smiles.bids, smiles.used),
        "ask_volatility": (smiles.asks, smiles.used),
        "model_volatility": (model, smiles.used),
        "model_volatility_stderr": (fitting.stderr, smiles.used),
        "model_price": (unit * value + early, priced),
        "model_price_stderr": (np.hypot(slope * fitting.stderr, fitting.premia.stderr), priced),
        "early_exercise_premium": (early, priced if quotes.american else priced[:0]),
    }
    for name, (values, among) in columns.items():
        for place, found in zip(quotes.places[among].tolist(), values[among].tolist(), strict=True):
            rows[place][name] = found
    return list(map(FittedQuote.model_validate, rows))

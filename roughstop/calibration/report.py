"""The misfit of a finished calibration, by expiry and by quote.

`volatilities` [quotes] holds the fitted model's volatility at each valid quote.
"""

import math
from typing import Any

import numpy as np

from roughstop.arrays import Array, Indexes
from roughstop.calibration.black import time_value, vega
from roughstop.calibration.fitting import Fitting
from roughstop.schema.fitted import ExpiryFit, FittedQuote, QuoteFit


def misfit(fitting: Fitting, volatilities: Array) -> QuoteFit:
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
    ]
    curves = {
        "xi": fitting.unknowns.stepped,
        "rate": not carry.held_rate and fitting.knows_rate,
        "dividend_yield": not carry.held_yield and fitting.knows_forwards,
    }
    return QuoteFit(
        rmse=math.sqrt(np.mean([each.rmse**2 for each in expiries])),
        expiries=expiries,
        fitted=[*fitting.unknowns.free, *filter(curves.get, curves)],
        **summary(smiles.used),
    )


def fitted_quotes(fitting: Fitting, volatilities: Array) -> list[FittedQuote]:
    """Returns each quote of the request, with the model's figures or the reason it was left out.

    The model's price is Black's at the model's volatility, plus the early-exercise premium.
    """
    quotes, smiles, early = fitting.plan.quotes, fitting.smiles, fitting.early
    rows = [vars(each).copy() for each in fitting.plan.request.quotes]
    reasons = quotes.refused | dict(zip(quotes.indexes.tolist(), smiles.reasons, strict=True))
    for index, reason in reasons.items():
        rows[index]["reason"] = reason or None

    deviation = volatilities.clip(min=1e-6) * quotes.root_years
    european = smiles.units * (time_value(smiles.k, deviation) + smiles.intrinsic)
    vegas = smiles.units * vega(smiles.k, deviation) * quotes.root_years
    priced = smiles.used[~quotes.in_volatility[smiles.used]]
    columns = {
        "bid_volatility": (smiles.bids, smiles.used),
        "ask_volatility": (smiles.asks, smiles.used),
        "model_volatility": (volatilities, smiles.used),
        "model_volatility_stderr": (fitting.stderr, smiles.used),
        "model_price": (european + early, priced),
        "model_price_stderr": (np.hypot(vegas * fitting.stderr, fitting.premia.stderr), priced),
        "early_exercise_premium": (early, priced if quotes.american else priced[:0]),
    }
    for name, (values, among) in columns.items():
        for index, value in zip(quotes.indexes[among], values[among].tolist(), strict=True):
            rows[index][name] = value
    return list(map(FittedQuote.model_validate, rows))

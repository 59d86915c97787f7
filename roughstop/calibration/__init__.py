"""Calibration of a rough volatility model to option quotes.

`plan` checks a request without torch, `fitting` fits the model, and `run` assembles the result.
Only the `SmileModel` that a model registers in `roughstop/smiles/` knows it from the others.
"""

"""Calibration of a rough volatility model to option quotes.

`plan` checks a request without torch, `fitting` fits the model, and `run` assembles the result.
Only the files in `models` know one model from another.
"""

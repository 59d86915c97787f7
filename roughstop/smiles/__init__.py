"""A model's implied volatilities at many expiries at once: one file with one `SmileModel` for each.

Calibration searches on them, and a surface takes its shape from them. A model names its class as
`smile_model` in `schema/models.py`.
"""

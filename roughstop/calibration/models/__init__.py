"""What calibration needs of each model: one file with one `SmileModel`.

To add a model, write that file, and a `ShareToFit` that names it in `schema/calibration.py`.
"""

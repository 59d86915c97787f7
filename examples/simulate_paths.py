"""Stands in for your own simulator: writes the paths that paths.json prices.

    python examples/simulate_paths.py paths.npy
    roughstop price examples/paths.json --paths paths.npy

They follow the model of black_scholes.json, so the two prices can be compared.
"""

import sys

import numpy as np

SPOT, SIGMA, RATE, MATURITY = 36.0, 0.2, 0.06, 1.0
PATHS, STEPS = 65_536, 50

dt = MATURITY / STEPS
shocks = np.random.default_rng(0).standard_normal((PATHS, STEPS))
log_returns = (RATE - SIGMA**2 / 2) * dt + SIGMA * np.sqrt(dt) * shocks
# A row per path, starting with today's price.
paths = SPOT * np.exp(np.pad(log_returns.cumsum(axis=1), [(0, 0), (1, 0)]))
np.save(sys.argv[1] if len(sys.argv) > 1 else "paths.npy", paths)

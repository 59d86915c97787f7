"""Sets of paths whose values are published, simulated without roughstop."""

import numpy as np

FBM = {"model": {"type": "paths"}, "payoff": "identity", "maturity": 1}
MAX_CALL = {
    "model": {"type": "paths"},
    "payoff": "call",
    "strikes": [100],
    "maturity": 3,
    "rate": 0.05,
}


def fbm_paths(count, hurst, steps, seed=0):
    t = np.arange(1, steps + 1) / steps
    H2 = 2 * hurst
    factor = np.linalg.cholesky((t[:, None] ** H2 + t**H2 - abs(t[:, None] - t) ** H2) / 2)
    paths = np.random.default_rng(seed).standard_normal((count, steps)) @ factor.T
    return np.pad(paths, ((0, 0), (1, 0)))


def max_call_paths(count, shares, seed=0):
    """The largest share, then each: σ 0.2 and a yield of 0.1, on nine dates in three years."""
    normals = np.random.default_rng(seed).standard_normal((count, 9, shares))
    returns = (0.05 - 0.1 - 0.2**2 / 2) / 3 + 0.2 / np.sqrt(3) * normals
    spots = 100 * np.exp(np.pad(returns.cumsum(1), ((0, 0), (1, 0), (0, 0))))
    return np.concatenate([spots.max(2, keepdims=True), spots], 2)

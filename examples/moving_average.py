"""An American option on a moving average, priced from sample paths.

On any day from the tenth to the fiftieth, the holder may buy the share at the mean of its last ten
closes. `python examples/moving_average.py [PATHS]`
"""

import sys

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import roughstop

COUNT = int(sys.argv[1]) if sys.argv[1:] else 2**19
DAYS, WINDOW, YEARS, RATE, SIGMA = 50, 10, 0.2, 0.05, 0.3

step = YEARS / DAYS
normals = np.random.default_rng(0).standard_normal((COUNT, DAYS))
returns = (RATE - SIGMA**2 / 2) * step + SIGMA * step**0.5 * normals
spot = 100 * np.exp(np.pad(returns.cumsum(1), ((0, 0), (1, 0))))
closes = np.pad(spot, ((0, 0), (WINDOW - 1, 0)), "edge")
average = sliding_window_view(closes, WINDOW, axis=1).mean(2)
paths = np.stack([spot - average, spot], axis=2)  # what exercise pays comes first

request = {
    "model": {"type": "paths"},
    "payoff": "call",
    "strikes": [0],
    "maturity": YEARS,
    "rate": RATE,
    "exercise": [day * step for day in range(WINDOW, DAYS + 1)],
}
for name, policy, memory in [
    ("today's values", "regression", "none"),
    ("the signature", "deep", "none"),
    ("a fading memory", "regression", "fading"),
    ("both", "deep", "fading"),
]:
    chosen = request | {"policy": policy, "settings": {"memory": memory}}
    price = roughstop.price(chosen, paths=paths).prices[0].price
    print(f"{name:16} {price.value:.3f} ± {price.stderr:.3f}")

"""Early-exercise premia of one expiry on a batch of paths, by least-squares Monte Carlo.

Let F be the forward to maturity, and count money at maturity. By parity an option pays
sign·(F_T − K) + O, where O is the payoff of the opposite option: the call for a put, and the put
for a call. Exercise at time t pays sign·(F_t − K) + G_t, where the gain G is the carry that it
earns: interest on the strike, or dividends. As F is a martingale, a stopping time τ has

    premium = E[(G_τ − O)·1(τ < T)].

Where stopping is near, the opposite option is small and can be hedged, so this has little noise.
`kernels/premium.py` finds τ by regression (Longstaff and Schwartz, 2001).
"""

import numpy as np
import torch
from numpy.typing import NDArray

from roughstop.arrays import Array
from roughstop.kernels.premium import stop_early
from roughstop.models.equity.rough_volatility import RoughVolatilityModel
from roughstop.simulation.paths import Paths

_Floats = NDArray[np.float32]

# The columns of the kernel's `terms` that are read here.
_SIGN, _STRIKE, _GAIN, _PAYOFF = 0, 1, slice(4, 6), slice(6, 8)


class PremiumEstimator:
    """Estimates the premia of several options that may be exercised at every point of a grid.

    `signs` [options] is 1 for a call and −1 for a put, and `strikes` is in units of the spot.
    `driver_power` is that of `SmileModel`.
    """

    def __init__(
        self, model: RoughVolatilityModel, driver_power: int, signs: Array, strikes: Array
    ) -> None:
        grid, self._driver_power = model.grid, driver_power
        discount, growth = model.market.discount(grid.times), np.exp(model.drift[-1] - model.drift)
        drops = np.array([model.drops.get(point, 0.0) for point in range(grid.steps + 1)])
        # F = spot·growth − ahead, where `ahead` holds the dividends to come, grown to maturity.
        ahead = np.cumsum((drops * growth)[::-1])[::-1].copy()
        self._growth, self._ahead = model.tensor(growth[:, None]), model.tensor(ahead[:, None])
        self._discount, self._elapsed = float(discount[-1]), grid.times / grid.maturity
        self._diffusive = (drops == 0) & (self._elapsed > 0) & (self._elapsed < 1)
        # Exercise pays slope·F + intercept. A put waits for the day's dividend to drop.
        sign, strike, interest = signs[:, None], strikes[:, None], discount / discount[-1]
        slope = sign * interest / growth
        intercept = sign * interest * (ahead / growth - drops * (sign < 0) - strike)
        variance_left = np.cumsum(np.append(model.scheme.expected, 0)[::-1])[::-1]
        deviation = np.sqrt(variance_left).clip(min=1e-6)
        gain = slope - sign, intercept + sign * strike
        terms = sign, strike, np.log(strike), deviation, *gain, slope, intercept
        self._terms = np.stack(np.broadcast_arrays(*terms), 2)  # [options, points, 8]

    def __call__(self, paths: Paths) -> tuple[Array, Array]:
        """Returns the premia [options, paths], and `by_rate` and `by_forward` as [2, options].

        All are discounted and in units of the spot.
        """
        forwards, states = self._states(paths)
        premia, slopes = np.empty((len(self._terms), paths.count)), np.empty((2, len(self._terms)))
        for option, terms in enumerate(self._terms):
            moneyness = terms[0, _SIGN] * (terms[0, _STRIKE] - forwards[-1])
            opposite = moneyness.clip(min=0).astype(np.float32)
            outcome = np.zeros((3, paths.count), np.float32)
            premium, stop, delta = outcome
            stop[:] = len(states)
            stop_early(states, terms.astype(np.float32), opposite, outcome)
            gain, payoff = (terms[0, line] @ [forwards[0, 0], 1] for line in (_GAIN, _PAYOFF))
            if payoff > 0 and gain - opposite.mean() > premium.mean():  # exercise today
                premium[:], stop[:], delta[:] = gain - opposite, 0, np.mean(moneyness > 0)
            premia[option], slopes[:, option] = self._premia_and_slopes(terms, forwards, outcome)
        return self._discount * premia, self._discount * slopes

    def _states(self, paths: Paths) -> tuple[_Floats, _Floats]:
        """Returns the forwards [points, paths], and the `states` that `stop_early` describes.

        The near and the far volatility are the model's last two averages of the forward variance.
        """
        assert paths.state is not None
        forwards = paths.underlying * self._growth - self._ahead
        volatilities = paths.state[:-1, 2:]
        near, far = (volatilities / volatilities.square().mean(2, keepdim=True).sqrt_()).unbind(1)
        moves = forwards.diff(dim=0)
        shocks = paths.innovations(0, paths.grid.steps) * far**self._driver_power
        shocks *= (moves.abs().mean(1) / (shocks.abs().mean(1) + 1e-30))[:, None]
        now = forwards[:-1]
        states = now, now.clamp_min(1e-6).log_(), moves, far, far.log(), near.log(), shocks
        return forwards.numpy(), torch.stack(states, 1).numpy()

    def _premia_and_slopes(
        self, terms: Array, forwards: _Floats, outcome: _Floats
    ) -> tuple[Array, Array]:
        """Returns one option's premia [paths], and its mean premium's two derivatives.

        The derivatives are pathwise, with the stopping times held.
        """
        premia = outcome[0].astype(np.float64)
        early = np.flatnonzero(outcome[1] < len(forwards) - 1)
        stop = outcome[1, early].astype(np.intp)
        forward, elapsed = forwards[stop, early], self._elapsed[stop]
        # Between two dates a diffusion overshoots the exercise boundary. That costs a quarter of a
        # period's carry, which continuous exercise would earn.
        slope, intercept = -np.diff(terms[:, _GAIN], axis=0)[stop].T
        premia[early] += (slope * forward + intercept).clip(min=0) * self._diffusive[stop] / 4
        slope, intercept = terms[stop, _PAYOFF].T
        by_rate = (1 - elapsed) @ (slope * forward + intercept) - premia.sum()
        by_forward = (elapsed * slope - terms[0, _SIGN] * (1 - outcome[2, early])) @ forward
        return premia, np.array([by_rate, by_forward]) / len(premia)

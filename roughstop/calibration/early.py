"""Early-exercise premia of one expiry on a batch of paths, by least squares.

An American is a forward contract, and the right to take either the carry that is left or, at
maturity, the opposite option. Where stopping is near, that option is small and can be hedged. So
the premium is the carry less the opposite option on the paths that stop, and has little noise.
"""

import numpy as np
import torch
from numpy.typing import NDArray

from roughstop.arrays import Array
from roughstop.kernels.premium import stop_early
from roughstop.models.bergomi.model import BergomiModel
from roughstop.models.equity.rough_volatility import RoughVolatilityModel
from roughstop.simulation.paths import Paths

_Numbers = NDArray[np.float32]


class Stopping:
    """Rows are options with `signs` and strikes at `levels` spots. Money is that of maturity."""

    def __init__(self, model: RoughVolatilityModel, signs: Array, levels: Array) -> None:
        grid = model.grid
        # The volatility moves with the driver times this power of itself.
        self._power = 1 if isinstance(model, BergomiModel) else -1
        discount, growth = model.market.discount(grid.times), np.exp(model.drift[-1] - model.drift)
        drops = np.array([model.drops.get(point, 0.0) for point in range(grid.steps + 1)])
        ahead = np.cumsum((drops * growth)[::-1])[::-1].copy()
        self._discount, self._shares = float(discount[-1]), grid.times / grid.maturity
        self._growth, self._ahead = model.tensor(growth[:, None]), model.tensor(ahead[:, None])
        self._gradual = (drops == 0) & (self._shares > 0) & (self._shares < 1)
        # The payoff is slope·forward + level. A put waits for the day's dividend to drop.
        sign, strike, interest = signs[:, None], levels[:, None], discount / discount[-1]
        slope = sign * interest / growth
        level = sign * interest * (ahead / growth - drops * (sign < 0) - strike)
        left = np.sqrt(np.cumsum(np.append(model.scheme.expected, 0)[::-1])[::-1]).clip(min=1e-6)
        terms = (
            sign,
            strike,
            np.log(strike),
            left,
            slope - sign,
            level + sign * strike,
            slope,
            level,
        )
        self._terms = np.stack(np.broadcast_arrays(*terms), 2)

    def __call__(self, paths: Paths) -> tuple[Array, Array]:
        """In spots: each row's premium on each path, and its two derivatives in `Premia`."""
        forwards, states = self._states(paths)
        premia, slopes = np.empty((len(self._terms), paths.count)), np.empty((2, len(self._terms)))
        for row, terms in enumerate(self._terms):
            opposite = (terms[0, 0] * (terms[0, 1] - forwards[-1])).clip(min=0).astype(np.float32)
            found = np.zeros((3, paths.count), np.float32)
            found[1] = len(states)
            stop_early(states, terms.astype(np.float32), opposite, found)
            gain, payoff = terms[0, 4::2] * forwards[0, 0] + terms[0, 5::2]
            if payoff > 0 and gain - opposite.mean() > found[0].mean():
                found[0], found[1] = gain - opposite, 0
                found[2] = np.mean(terms[0, 0] * (terms[0, 1] - forwards[-1]) > 0)
            premia[row], slopes[:, row] = self._figures(terms, forwards, found)
        return self._discount * premia, self._discount * slopes

    def _states(self, paths: Paths) -> tuple[_Numbers, _Numbers]:
        """The forward at every point, and the `states` of the kernel."""
        assert paths.state is not None
        forwards = paths.underlying * self._growth - self._ahead
        volatilities = paths.state[:-1, 2:]
        near, far = (volatilities / volatilities.square().mean(2, keepdim=True).sqrt_()).unbind(1)
        moves = forwards.diff(dim=0)
        shocks = paths.innovations(0, paths.grid.steps) * far**self._power
        shocks *= (moves.abs().mean(1) / (shocks.abs().mean(1) + 1e-30))[:, None]
        now = forwards[:-1]
        parts = now, now.clamp_min(1e-6).log_(), moves, far, far.log(), near.log(), shocks
        return forwards.numpy(), torch.stack(parts, 1).numpy()

    def _figures(self, terms: Array, forwards: _Numbers, found: _Numbers) -> tuple[Array, Array]:
        """Derivatives are taken with the stopping times held."""
        premia = found[0].astype(np.float64)
        early = np.flatnonzero(found[1] < len(forwards) - 1)
        stop = found[1, early].astype(np.intp)
        forward, passed = forwards[stop, early], self._shares[stop]
        # A diffusion overshoots its boundary by what costs a quarter of a period's carry.
        slope, level = -np.diff(terms[:, 4:6], axis=0).T
        premia[early] += (slope[stop] * forward + level[stop]).clip(min=0) * self._gradual[stop] / 4
        slope, level = terms[stop, 6], terms[stop, 7]
        by_rate = (1 - passed) @ (slope * forward + level) - premia.sum()
        by_forward = (passed * slope - terms[0, 0] * (1 - found[2, early])) @ forward
        return premia, np.array([by_rate, by_forward]) / len(premia)

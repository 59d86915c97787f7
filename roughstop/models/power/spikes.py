"""The spikes Y of a power price: exponential jumps at Poisson times, each of which then decays.

With jumps J_k at times T_k, Y_t = Σ_{T_k ≤ t} J_k·e^(−decay·(t − T_k)). So over a time t, Y becomes
e^(−decay·t)·Y + W, where W is what is left of the jumps in between.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from scipy.special import exp1
from torch import Tensor

from roughstop.arrays import Array
from roughstop.schema.power import Spikes
from roughstop.simulation.grid import Grid
from roughstop.simulation.noise import Noise

_JUMPS_AT_ONCE = 128
_NEGLIGIBLE = 32.0  # −log of the probability that W's lattice may leave out, by Chernoff's bound
# The lattice's cells for each mean jump, and the least and the most that it has in all.
_CELLS_OF_A_JUMP, _CELLS = 400, (2**12, 2**18)


def simulate_spikes(
    spikes: Spikes, grid: Grid, count: int, noise: Noise, years_passed: float = 0.0
) -> Tensor:
    """Returns Y [points, paths], sampled exactly: each jump has a time of its own.

    The times count back from maturity, so that a scenario a day later has the same jumps. For that
    it must also draw as many, so its `years_passed` count in their number.
    """
    expected = spikes.intensity * (grid.maturity + years_passed)
    # A path has more jumps than this with a probability under 1e-14.
    most = math.ceil(round(expected + 8 * math.sqrt(expected) + 8, 9)) if expected else 0
    times = torch.tensor(grid.times, device=noise.device)
    reached, Y = times[-1:, None], times.new_zeros(grid.steps + 1, count)
    for start in range(0, most, _JUMPS_AT_ONCE):
        shape = min(_JUMPS_AT_ONCE, most - start), count
        when = reached - noise.arrivals(*shape).cumsum_(0).div_(spikes.intensity)
        reached, points = when[-1:], torch.bucketize(when, times)
        left = (when - times[points]).mul_(spikes.decay).clamp_min_(-700).exp_()
        left.mul_(noise.jumps(spikes.mean, *shape))
        # One jump of each path at a time: CUDA adds to one cell in an order that varies.
        for point, size in zip(points[:, None], left[:, None], strict=True):
            Y.scatter_add_(0, point, size)
    Y[0] = 0  # the first row has gathered the jumps before today
    rows = Y.unbind()
    for before, row, length in zip(rows, rows[1:], grid.lengths.tolist(), strict=False):
        row.add_(before, alpha=math.exp(-spikes.decay * length))
    return Y.float()


@dataclass(frozen=True)
class Arrivals:
    """The law of W, which is what is left after `years` of the jumps that arrive in that time."""

    spikes: Spikes
    years: float

    @property
    def jump_probability(self) -> float:
        """The probability of at least one jump."""
        return -math.expm1(-self.spikes.intensity * self.years)

    def log_moment(self, power: float) -> float:
        """Returns log E e^(power·W)."""
        return self.spikes.log_moment(power, self.years)

    @cached_property
    def lattice(self) -> tuple[Array, Array]:
        """Evenly spaced values of W and their probabilities, for the means of bounded functions.

        Each jump is split between its two neighbours so that e^W keeps its mean. With the expected
        number of jumps at each value, `rates`, the compound Poisson law has the Fourier transform
        exp(FFT(rates) − Σ rates). An option's error is a few millionths of its strike.
        """
        if not self.jump_probability:
            return np.zeros(1), np.ones(1)
        mean = self.spikes.mean
        powers = np.array([0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 0.9]) / mean
        top = min((self.log_moment(each) + _NEGLIGIBLE) / each for each in powers.tolist())
        cells = int(np.clip(2 ** math.ceil(math.log2(_CELLS_OF_A_JUMP * top / mean)), *_CELLS))
        values, step = np.linspace(0, top, cells + 1, retstep=True)
        mass, growth = (-np.diff(self._jumps_above(values, power)) for power in (0, 1))
        upper = (growth * np.exp(-values[:-1]) - mass) / math.expm1(step)
        rates = mass - upper + np.append(0.0, upper[:-1])
        probabilities = np.fft.irfft(np.exp(np.fft.rfft(rates) - rates.sum()))
        return values[:-1], probabilities

    def _jumps_above(self, sizes: Array, power: int) -> Array:
        """Returns E Σ e^(power·x) over the jumps whose remainder x exceeds each of `sizes`.

        The first size is 0. At a later size a, with the exponential integral E_1 and θ = 1/mean, it
        is

            intensity/decay·(E_1(a·(θ − power)) − E_1(a·(θ·e^(decay·years) − power))).
        """
        intensity, mean, decay = self.spikes.intensity, self.spikes.mean, self.spikes.decay
        oldest = math.exp(min(decay * self.years, 600)) / mean
        found = exp1(sizes[1:] * (1 / mean - power)) - exp1(sizes[1:] * (oldest - power))
        every = intensity * self.years + self.log_moment(power)
        return np.append(every, intensity / decay * found)

    def quantile(self, fraction: float) -> float:
        """Returns the quantile of W at `fraction`, given that there is a jump."""
        values, probabilities = self.lattice
        above = np.cumsum(probabilities[::-1])[::-1]
        return float(
            values[max(int((above > (1 - fraction) * self.jump_probability).sum()) - 1, 0)]
        )

    def hat_means(self, knots: Array) -> Array:
        """Returns weights w [knots] with E f(W) = Σ w_k·f(knot_k), for rising `knots`.

        This holds for any f that is linear in e^W between the knots, and goes on linearly beyond
        them.
        """
        (values, probabilities), growth = self.lattice, np.exp(knots)
        below = np.searchsorted(values, knots[1:-1])
        near = slice(int(below[-1]))
        mass, mean = (
            np.append(0.0, np.cumsum(each))[below]
            for each in (probabilities[near], probabilities[near] * np.exp(values[near]))
        )
        # f is its last piece, plus a hinge (e^knot − e^W)⁺ at each inner knot.
        slopes = np.diff(np.eye(len(knots)), axis=0) / np.diff(growth)[:, None]
        last = np.eye(len(knots))[-1] + (math.exp(self.log_moment(1)) - growth[-1]) * slopes[-1]
        return np.asarray(last + (growth[1:-1] * mass - mean) @ np.diff(slopes, axis=0))

"""What cash dividends add to a European, beyond lowering its forward, from simulated paths."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import torch
from scipy.interpolate import PchipInterpolator
from torch import Tensor

from roughstop.arrays import Array
from roughstop.calibration.carry import Carry
from roughstop.calibration.quotes import Quotes
from roughstop.calibration.smiles import Smiles
from roughstop.european.quasi_random import QuasiRandomSteps
from roughstop.market.market import Market
from roughstop.models.equity.rough_volatility import RoughVolatilityModel
from roughstop.planning.american import dividend_times
from roughstop.runtime.loading import resolve
from roughstop.runtime.threads import Runner
from roughstop.schema.models import EquityParameters
from roughstop.simulation.coupling import coarsened
from roughstop.simulation.grid import Grid
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.paths import Paths

_CPU = torch.device("cpu")
_NODES = 10  # simulated strikes of an expiry
_LEAST_PATHS, _CHUNK, _MOST_CHUNKS = 2048, 8192, 6
_LEAST_STEPS, _STEPS_IN_A_YEAR, _MOST_STEPS = 8, 24, 40  # of the coarser grid; they go as √maturity
# In volatility the noise grows with the maturity, and so do the paths. Expiries whose maturities
# add up to more than `_MOST_YEARS` divide the paths of that many years among them.
_PATHS_A_YEAR, _MOST_YEARS = 2**15, 4.0


class _GivenNoise(Noise):
    """Hands a simulator normals that were drawn beforehand, so that two grids share a path."""

    def __init__(self, normals: Iterable[Tensor]) -> None:
        self._normals = iter(normals)

    def by_step(self, *shape: int) -> Tensor:
        return next(self._normals).view(shape)


def cash_effects(
    parameters: EquityParameters,
    smiles: Smiles,
    carry: Carry,
    seed: int,
    runner: Runner,
    *,
    precise: bool,
) -> Array:
    """Returns [2, quotes] in money: each quote's effect, and its standard error.

    They are simulated over the strikes of the used quotes, and are flat beyond those.
    """
    quotes, found = smiles.quotes, np.zeros((2, len(smiles.quotes)))
    strikes, paths = quotes.strikes / carry.spot, precise * _paths(quotes)

    def fill_in(smile: int) -> None:
        expiry, nodes = smiles.expiries[smile], np.unique(strikes[smiles.by_smile[smile]])
        nodes = nodes if len(nodes) <= _NODES else np.geomspace(nodes[0], nodes[-1], _NODES)
        market, years = carry.market(expiry), float(quotes.years[expiry])
        effects = _at_strikes(parameters, market, years, nodes, paths[expiry], seed, runner)
        among = quotes.expiries == expiry
        if len(nodes) > 1:
            effects = PchipInterpolator(nodes, effects, axis=1)(
                strikes[among].clip(*nodes[[0, -1]])
            )
        found[:, among] = carry.spot * effects

    for _ in runner.map(fill_in, reversed(range(len(smiles.expiries)))):
        pass
    return found


def _paths(quotes: Quotes) -> Array:
    """Returns [expiries], the paths of a precise simulation. Only the chosen ones need any."""
    lengths = np.maximum(quotes.years, np.sqrt(quotes.years) / 2) * quotes.chosen
    return np.asarray(_PATHS_A_YEAR * lengths / max(lengths.sum() / _MOST_YEARS, 1))


def _at_strikes(
    parameters: EquityParameters,
    market: Market,
    years: float,
    strikes: Array,
    paths: float,
    seed: int,
    runner: Runner,
) -> Array:
    """Returns the effect and its sampling error, [2, strikes], in units of the spot.

    About `paths` paths are extrapolated over two grids, as 2·main − second. If `paths` is 0, a
    small sample on the coarser grid stands in.
    """
    found = np.zeros((2, len(strikes)))
    if not any(each.amount and each.time for each in market.dividends):  # today's only lowers it
        return found
    weights = {2: 2.0, 1: -1.0} if paths else {1: 1.0}  # by the grid's refinement
    grids = [_grid(market, years, refinement) for refinement in weights]
    simulators = [resolve(parameters.simulator)(parameters, market, grid, _CPU) for grid in grids]
    size = min(2 ** round(math.log2(max(paths, _LEAST_PATHS))), _CHUNK)
    chunks = min(max(round(paths / size), 1), _MOST_CHUNKS)
    quasi_random = QuasiRandomSteps(grids[0], _CPU)
    for number in range(chunks):
        runner.check()
        noise, effects = Noise(seed, Stream.PREMIUM, number, _CPU), np.zeros((len(strikes), size))
        normals = quasi_random.draw(noise, 1, size), noise.normal(grids[0].steps, size)
        for simulator, weight in zip(simulators, weights.values(), strict=True):
            own = (coarsened(each, grids[0], simulator.grid) for each in normals)
            sample = simulator.simulate(size, _GivenNoise(own))
            effects += weight * _cash_effect(simulator, sample, strikes)
        found += effects.mean(1), effects.var(1)
    return np.stack([found[0] / chunks, np.sqrt(found[1] / size) / chunks])


def _grid(market: Market, years: float, refinement: int) -> Grid:
    """Returns a grid that is even between dividends.

    Each step of the coarser grid is split into `refinement` steps.
    """
    steps = min(max(_STEPS_IN_A_YEAR * math.sqrt(years), _LEAST_STEPS), _MOST_STEPS)
    times = [np.zeros(1)]
    for start, end in pairwise([0.0, *dividend_times(market), years]):
        count = refinement * math.ceil(steps * (end - start) / years)
        times.append(np.linspace(start, end, count + 1)[1:])
    return Grid.of(points := np.concatenate(times), np.arange(len(points)))


def _cash_effect(model: RoughVolatilityModel, paths: Paths, strikes: Array) -> Array:
    """Returns what cash dividends add to a European put, discounted, [strikes, paths].

    That is (K − S)⁺ − (K − S')⁺, where S' follows the same path without cash dividends and is
    scaled to the same forward. By parity a call gains as much. S − S' is a control variate.
    """
    assert paths.tangent is not None
    spot = paths.underlying[-1]
    plain = paths.tangent[-1] * (model.forward() / math.exp(model.drift[-1]))
    K, control = model.tensor(strikes[:, None]), spot - plain
    effect = (K - spot).relu_() - (K - plain).relu_()
    centred = control - control.mean()
    slope = effect @ centred / (centred @ centred + 1e-30)
    discount = float(model.market.discount(model.grid.times)[-1])
    return np.asarray(discount * (effect - slope[:, None] * control).double().numpy())

"""Each quote's `Premia`, from paths of the fitted model to the quote's own expiry.

They are simulated at a few strikes of each expiry, and interpolated to the quotes. Strikes and
values are in units of the spot, until `simulate_premia` returns them in money.
"""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import torch
from scipy.interpolate import PchipInterpolator
from torch import Tensor

from roughstop.arrays import Array, Indexes, Mask
from roughstop.calibration.carry import Carry
from roughstop.calibration.early import PremiumEstimator
from roughstop.calibration.models.base import SmileModel
from roughstop.calibration.premia import Premia
from roughstop.calibration.smiles import Smiles
from roughstop.european.quasi_random import QuasiRandomSteps
from roughstop.market.market import Market
from roughstop.models.equity.rough_volatility import RoughVolatilityModel
from roughstop.planning.american import dividend_times
from roughstop.runtime.loading import resolve
from roughstop.runtime.progress import Report
from roughstop.schema.parameters import ModelParameters
from roughstop.simulation.allowances import ALLOWANCES
from roughstop.simulation.coupling import coarsened
from roughstop.simulation.grid import Grid
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.paths import Paths

_CPU = torch.device("cpu")
# Simulated strikes of a payoff: among its fitted quotes, and on each side beyond them.
_NODES, _FURTHER_NODES = 5, 3
_SMALL = 1e-4  # above this value, interpolation is in effect in the logarithm
_LEAST_PATHS, _CHUNK, _MOST_CHUNKS = 2048, 8192, 6
# In volatility a premium's noise grows with the maturity, and so do its paths. Expiries whose
# maturities add up to more than `_MOST_YEARS` divide the paths of that many years among them.
_PATHS_A_YEAR, _MOST_YEARS = 2**15, 4.0
_LEAST_STEPS, _STEPS_IN_A_YEAR, _MOST_STEPS = 8, 24, 40  # of the coarser grid; they go as √maturity


class _GivenNoise(Noise):
    """Hands a simulator normals that were drawn beforehand, so that two grids share a path."""

    def __init__(self, normals: Iterable[Tensor]) -> None:
        self._normals = iter(normals)

    def by_step(self, *shape: int) -> Tensor:
        return next(self._normals).view(shape)


def simulate_premia(
    parameters: ModelParameters,
    model: SmileModel,
    smiles: Smiles,
    carry: Carry,
    wanted: Indexes,
    *,
    precise: bool,
    report: Report,
) -> Premia:
    """Returns the `Premia` of all quotes, simulated over the strikes of the `wanted` ones.

    A quote beyond those strikes gets the figures of the nearest. `model` supplies the seed, the
    threads and how to read the driver. Unless `precise`, one small sample on one grid is used.
    """
    quotes, strikes = smiles.quotes, smiles.quotes.strikes / carry.spot
    figures = np.zeros((6, len(quotes)))  # the arrays of `Premia`, in their order
    expiries = np.unique(quotes.expiries[wanted])[::-1].tolist()
    expiries = [each for each in expiries if quotes.american or carry.dividends[each]]
    lengths = np.maximum(quotes.years, np.sqrt(quotes.years) / 2)
    paths = precise * _PATHS_A_YEAR * lengths / max(lengths[expiries].sum() / _MOST_YEARS, 1)

    def fill_in(expiry: int) -> None:
        market, years = carry.market(expiry), float(quotes.years[expiry])
        own = wanted[quotes.expiries[wanted] == expiry]
        sides = [own[quotes.signs[own] == sign] for sign in (-1, 1) if quotes.american]
        nodes = [_nodes(strikes[own], 2 * _NODES)]
        nodes += [_payoff_nodes(strikes[each], smiles.reasons[each] == "") for each in sides]
        cash, early = _simulate_expiry(parameters, model, market, years, nodes, paths[expiry])
        among = quotes.expiries == expiry
        figures[4:, among] = _interpolate(nodes[0], cash, strikes[among])
        for sign, at, values in zip((-1, 1), nodes[1:], early, strict=False):
            side = among & (quotes.signs == sign) & ~quotes.in_volatility
            figures[:4, side] = _interpolate(at, values, strikes[side])

    for done, _ in enumerate(model.runner.map(fill_in, expiries), 1):
        report(done / len(expiries))
    early, sampling, *rest = carry.spot * figures
    return Premia(
        carry, early.clip(min=0), np.hypot(sampling, ALLOWANCES.calibrated_premium * early), *rest
    )


def _grid(market: Market, years: float, refinement: int) -> Grid:
    """Returns a grid that is even between dividends, and has an exercise date at every point.

    Each step of the coarser grid is split into `refinement` steps.
    """
    steps = min(max(_STEPS_IN_A_YEAR * math.sqrt(years), _LEAST_STEPS), _MOST_STEPS)
    times = [np.zeros(1)]
    for start, end in pairwise([0.0, *dividend_times(market), years]):
        count = refinement * math.ceil(steps * (end - start) / years)
        times.append(np.linspace(start, end, count + 1)[1:])
    return Grid.of(points := np.concatenate(times), np.arange(len(points)))


def _nodes(strikes: Array, count: int) -> Array:
    """Returns the distinct strikes, or if they are too many, `count` that span them."""
    distinct = np.unique(strikes)
    return distinct if len(distinct) <= count else np.geomspace(distinct[0], distinct[-1], count)


def _payoff_nodes(strikes: Array, fitted: Mask) -> Array:
    """Returns the strikes at which to simulate one payoff, most of them among the `fitted` quotes.

    The other quotes are in the money, where premia are large and serve parity alone.
    """
    inner = _nodes(strikes[fitted], _NODES)
    if not len(inner):
        return _nodes(strikes, _NODES)
    beyond = strikes.clip(max=inner[0]), strikes.clip(min=inner[-1])
    outer = [_nodes(each, _FURTHER_NODES + 1) for each in beyond]
    return np.unique(np.concatenate([inner, *outer]))


def _interpolate(nodes: Array, values: Array, strikes: Array) -> Array:
    """Interpolates values [figures, nodes] to [figures, strikes], and is flat beyond the nodes.

    Premia span several powers of ten, and bend sharply at the exercise boundary. So the spline is a
    monotone cubic, of asinh(value/`_SMALL`) in the log-strike.
    """
    if len(nodes) < 2:
        return np.asarray(values.sum(-1, keepdims=True) + 0 * strikes)
    spline = PchipInterpolator(np.log(nodes), np.arcsinh(values / _SMALL), axis=-1)
    return np.asarray(_SMALL * np.sinh(spline(np.log(strikes.clip(nodes[0], nodes[-1])))))


def _simulate_expiry(
    parameters: ModelParameters,
    model: SmileModel,
    market: Market,
    years: float,
    nodes: list[Array],
    paths: float,
) -> tuple[Array, list[Array]]:
    """Returns the figures of `Premia` for one expiry, with sampling errors only.

    `nodes` holds the strikes for the effect of cash dividends, and then, for Americans, those of
    the puts and of the calls. The first result is `cash` and its error, [2, strikes]. The second is
    `early`, its error, `by_rate` and `by_forward`, [4, strikes], for the puts and for the calls.

    On about `paths` paths, Richardson extrapolation over two grids, 2·main − second, gives the
    limit of continuous exercise. If `paths` is 0, a small sample on the coarser grid stands in.
    """
    weights = {2: 2.0, 1: -1.0} if paths else {1: 1.0}  # by the grid's refinement
    grids = [_grid(market, years, refinement) for refinement in weights]
    simulators = [resolve(parameters.simulator)(parameters, market, grid, _CPU) for grid in grids]
    size = min(2 ** round(math.log2(max(paths, _LEAST_PATHS))), _CHUNK)
    chunks = min(max(round(paths / size), 1), _MOST_CHUNKS)
    counts = [len(each) for each in nodes[1:]] or [0, 0]
    signs, strikes = np.repeat([-1.0, 1.0], counts), np.concatenate(nodes)[len(nodes[0]) :]
    estimators = [PremiumEstimator(each, model.driver_power, signs, strikes) for each in simulators]
    quasi_random = QuasiRandomSteps(grids[0], _CPU)
    cash, early = np.zeros((2, len(nodes[0]))), np.zeros((4, len(signs)))
    for number in range(chunks):
        model.runner.check()
        noise = Noise(model.seed, Stream.PREMIUM, number, _CPU)
        normals = quasi_random.draw(noise, 1, size), noise.normal(grids[0].steps, size)
        effects, premia = np.zeros((len(nodes[0]), size)), np.zeros((len(signs), size))
        for simulator, estimate, weight in zip(
            simulators, estimators, weights.values(), strict=True
        ):
            own = (coarsened(each, grids[0], simulator.grid) for each in normals)
            sample = simulator.simulate(size, _GivenNoise(own))
            effects += weight * _cash_effect(simulator, sample, nodes[0])
            if len(signs):
                by_path, slopes = estimate(sample)
                premia += weight * by_path
                early[2:] += slopes / len(grids)
        early[:2] += premia.mean(1), premia.var(1)
        cash += effects.mean(1), effects.var(1)
    for each in (cash, early):
        each /= chunks
        each[1] = np.sqrt(each[1] / (size * chunks))
    return cash, np.split(early, counts[:1], 1)


def _cash_effect(model: RoughVolatilityModel, paths: Paths, strikes: Array) -> Array:
    """Returns what cash dividends add to a European put, discounted, [strikes, paths].

    That is (K − S)⁺ − (K − S')⁺, where S' follows the same path without cash dividends and is
    scaled to the same forward. By parity a call gains as much. S − S' is a control variate.
    """
    if not model.drops:
        return np.zeros((len(strikes), 1))
    assert paths.tangent is not None
    spot = paths.underlying[-1]
    plain = paths.tangent[-1] * (model.forward() / math.exp(model.drift[-1]))
    K, control = model.tensor(strikes[:, None]), spot - plain
    effect = (K - spot).relu_() - (K - plain).relu_()
    centred = control - control.mean()
    slope = effect @ centred / (centred @ centred + 1e-30)
    discount = float(model.market.discount(model.grid.times)[-1])
    return np.asarray(discount * (effect - slope[:, None] * control).double().numpy())

"""Each quote's `Premia`, from paths of the fitted model to its own expiry."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import torch
from scipy.interpolate import PchipInterpolator
from torch import Tensor

from roughstop.arrays import Array, Indexes, Mask
from roughstop.calibration.carry import Carry
from roughstop.calibration.early import Stopping
from roughstop.calibration.premia import Premia
from roughstop.calibration.smiles import Smiles
from roughstop.european.quasi_random import QuasiRandomSteps
from roughstop.market.market import Market
from roughstop.models.equity.rough_volatility import RoughVolatilityModel
from roughstop.planning.american import dividend_times
from roughstop.runtime.loading import resolve
from roughstop.runtime.progress import Report
from roughstop.runtime.threads import Runner
from roughstop.schema.models import RoughBergomi, RoughHeston
from roughstop.simulation.coupling import coarsened
from roughstop.simulation.grid import Grid
from roughstop.simulation.noise import Noise, Stream
from roughstop.simulation.paths import Paths

_CPU = torch.device("cpu")
_NODES, _FURTHER_NODES = 5, 3  # strikes of a payoff: among the fitted ones, and on to the pairs
_SMALL = 1e-4  # in spots: above it a premium is interpolated in its logarithm
_ROUGH_PATHS, _CHUNK, _MOST_CHUNKS = 2048, 8192, 6
# In volatility a premium's noise grows with the maturity. Many expiries share the paths of a few.
_PATHS_A_YEAR, _YEARS_IN_FULL = 2**15, 4.0
_LEAST_STEPS, _STEPS_IN_A_YEAR, _MOST_STEPS = 8, 24, 40  # of the coarse grid
_DOUBT = 0.03  # of a premium: what the steps and the regression leave

_Parameters = RoughBergomi | RoughHeston


class _Drawn(Noise):
    """Gives a model the normals that were drawn for the finer grid, in turn."""

    def __init__(self, normals: Iterable[Tensor]) -> None:
        self._normals = iter(normals)

    def by_step(self, *shape: int) -> Tensor:
        return next(self._normals).view(shape)


def premia_of(
    parameters: _Parameters,
    smiles: Smiles,
    carry: Carry,
    wanted: Indexes,
    *,
    precise: bool,
    seed: int,
    runner: Runner,
    report: Report,
) -> Premia:
    """For the strikes of the `wanted` quotes. Beyond them the nearest one's figures stand in."""
    quotes, found = smiles.quotes, np.zeros((6, len(smiles.quotes)))
    expiries = np.unique(quotes.expiries[wanted])[::-1].tolist()
    expiries = [each for each in expiries if quotes.american or carry.dividends[each]]

    lengths = np.maximum(quotes.years, np.sqrt(quotes.years) / 2)
    paths = precise * _PATHS_A_YEAR * lengths / max(lengths[expiries].sum() / _YEARS_IN_FULL, 1)

    def one(expiry: int) -> None:
        market, years = carry.market(expiry), float(quotes.years[expiry])
        own = wanted[quotes.expiries[wanted] == expiry]
        sides = [own[quotes.signs[own] == sign] for sign in (-1, 1) if quotes.american]
        levels = quotes.strikes / carry.spot
        nodes = [_nodes(levels[own], 2 * _NODES)]
        nodes += [_side_nodes(levels[each], smiles.reasons[each] == "") for each in sides]
        cash, early = _sample(parameters, market, years, nodes, paths[expiry], seed, runner)
        among = quotes.expiries == expiry
        found[4:, among] = _spline(nodes[0], cash, levels[among])
        for sign, known, figures in zip((-1, 1), nodes[1:], early, strict=False):
            side = among & (quotes.signs == sign) & ~quotes.in_volatility
            found[:4, side] = _spline(known, figures, levels[side])

    for done, _ in enumerate(runner.map(one, expiries), 1):
        report(done / len(expiries))
    early, stderr, *rest = carry.spot * found
    return Premia(carry, early.clip(min=0), np.hypot(stderr, _DOUBT * early), *rest)


def _grid(market: Market, years: float, parts: int) -> Grid:
    """Even but for a point at each dividend, with each step in `parts`. Every point is a date."""
    steps = min(max(_STEPS_IN_A_YEAR * math.sqrt(years), _LEAST_STEPS), _MOST_STEPS)
    times = [np.zeros(1)]
    for start, end in pairwise([0.0, *dividend_times(market), years]):
        count = parts * math.ceil(steps * (end - start) / years)
        times.append(np.linspace(start, end, count + 1)[1:])
    return Grid.of(points := np.concatenate(times), np.arange(len(points)))


def _nodes(levels: Array, count: int) -> Array:
    distinct = np.unique(levels)
    return distinct if len(distinct) <= count else np.geomspace(distinct[0], distinct[-1], count)


def _side_nodes(levels: Array, fitted: Mask) -> Array:
    """The others are in the money, where premia are large and serve parity alone."""
    own = _nodes(levels[fitted], _NODES)
    if not len(own):
        return _nodes(levels, _NODES)
    beyond = (
        np.append(levels[levels < own[0]], own[0]),
        np.append(levels[levels > own[-1]], own[-1]),
    )
    return np.unique(np.concatenate([own, *(_nodes(each, _FURTHER_NODES + 1) for each in beyond)]))


def _spline(nodes: Array, values: Array, at: Array) -> Array:
    """Premia span several powers of ten, and bend sharply at the exercise boundary."""
    if len(nodes) < 2:
        return np.asarray(values.sum(-1, keepdims=True) + 0 * at)
    spline = PchipInterpolator(np.log(nodes), np.arcsinh(values / _SMALL), axis=-1)
    return np.asarray(_SMALL * np.sinh(spline(np.log(at.clip(nodes[0], nodes[-1])))))


def _sample(
    parameters: _Parameters,
    market: Market,
    years: float,
    nodes: list[Array],
    paths: float,
    seed: int,
    runner: Runner,
) -> tuple[Array, list[Array]]:
    """The figures of `Premia`: those of cash at the first `nodes`, and the rest for puts and calls.

    On about so many `paths`, two grids extrapolate to exercise at any time. With none, it is a
    rough figure from the coarser grid.
    """
    weights = {2: 2.0, 1: -1.0} if paths else {1: 1.0}
    simulator, grids = resolve(parameters.simulator), [_grid(market, years, n) for n in weights]
    models = [simulator(parameters, market, grid, _CPU) for grid in grids]
    size = min(2 ** round(math.log2(max(paths, _ROUGH_PATHS))), _CHUNK)
    chunks = min(max(round(paths / size), 1), _MOST_CHUNKS)
    counts = [len(each) for each in nodes[1:]] or [0, 0]
    signs, levels = np.repeat([-1.0, 1.0], counts), np.concatenate(nodes)[len(nodes[0]) :]
    stoppings = [Stopping(model, signs, levels) for model in models]
    spread = QuasiRandomSteps(grids[0], _CPU)
    cash, figures = np.zeros((2, len(nodes[0]))), np.zeros((4, len(signs)))
    for number in range(chunks):
        runner.check()
        noise, premia = Noise(seed, Stream.PREMIUM, number, _CPU), np.zeros((len(signs), size))
        effects = np.zeros((len(nodes[0]), size))
        normals = spread.draw(noise, 1, size), noise.normal(grids[0].steps, size)
        for model, stopping, weight in zip(models, stoppings, weights.values(), strict=True):
            own = (coarsened(each, grids[0], model.grid) for each in normals)
            drawn = model.simulate(size, _Drawn(own))
            effects += weight * _cash_effect(model, drawn, nodes[0])
            if len(signs):
                by_path, slopes = stopping(drawn)
                premia += weight * by_path
                figures[2:] += slopes / len(models)
        figures[:2] += premia.mean(1), premia.var(1)
        cash += effects.mean(1), effects.var(1)
    for each in (cash, figures):
        each /= chunks
        each[1] = np.sqrt(each[1] / (size * chunks))
    return cash, np.split(figures, counts[:1], 1)


def _cash_effect(model: RoughVolatilityModel, paths: Paths, levels: Array) -> Array:
    """By path, on a put and by parity on a call. The spots' difference is a control variate."""
    if not model.drops:
        return np.zeros((len(levels), 1))
    assert paths.tangent is not None
    spot = paths.underlying[-1]
    plain = paths.tangent[-1] * (model.forward() / math.exp(model.drift[-1]))
    strikes, control = model.tensor(levels[:, None]), spot - plain
    effect = (strikes - spot).relu_() - (strikes - plain).relu_()
    centred = control - control.mean()
    slope = effect @ centred / (centred @ centred + 1e-30)
    discount = float(model.market.discount(model.grid.times)[-1])
    return np.asarray(discount * (effect - slope[:, None] * control).double().numpy())

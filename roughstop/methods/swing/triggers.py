"""The prices at which the volume of the first exercise date changes."""

from dataclasses import replace

import numpy as np
import torch

from roughstop.arrays import Array
from roughstop.methods.method import Method
from roughstop.methods.swing.martingale import SwingGridFit, choose
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Chunk

_PATHS = 512
_REACH, _PRICES = 8.0, 2001  # in asinh of typical moves, on either side of the mean
_HALVINGS = 16
_RARE = 0.01  # of the paths: a turn of the volume that no more of them meet counts as noise
_BELOW_ALL_PRICES = -1e4  # a first factor at which a price that has a floor is at it


def triggers(fit: SwingGridFit, method: Method) -> tuple[Array, Array]:
    """Returns those prices in money, rising, and the volumes below, between and above them.

    The volumes are fractions of the limits' `unit`. The rest of the model's state is what each
    price makes likely. Where the first date is today the state is given, and the price moves
    nothing but today's payoff.
    """
    swing, model, stage = fit.claim, fit.model, int(fit.claim.stages[0])
    paths = model.draw(
        Chunk(method.seed, Stream.TRAIN, 0, 0, min(_PATHS, method.sizes.train_paths))
    )[0]
    assert paths.underlying_of is not None
    state, values = paths.state_at(stage), fit.stage_fit(fit.value.whole, stage, paths)

    def volumes(prices: Array) -> Array:
        spots = model.tensor(prices)
        states = model.likely_states(state, stage, model.placed(spots)[0])
        seen = values.seen(replace(paths, state=states.expand(stage + 1, -1, -1)), stage)
        choices = swing.choices[0].at(torch.zeros_like(spots, dtype=torch.int64))
        found = choose(choices, swing.payoff(stage, spots), values.outer, seen).volumes
        return found.double().cpu().numpy()

    floor = float(paths.underlying_of(model.tensor([_BELOW_ALL_PRICES]))[0])
    likely = paths.underlying_at(stage)
    middle = float(likely.median())
    prices = middle + model.units.move / 4 * np.sinh(np.linspace(-_REACH, _REACH, _PRICES))
    prices = prices[prices > max(floor, -np.inf if floor < -1 else 0.0)]
    chosen = _without_noise(swing.sign * volumes(prices), prices, likely.cpu().numpy())
    changes = np.flatnonzero(np.diff(chosen))
    low, high, before = prices[changes], prices[changes + 1], chosen[changes]
    directions = np.sign(chosen[changes + 1] - before)
    for _ in range(_HALVINGS if len(changes) else 0):
        between = (low + high) / 2
        changed = directions * (swing.sign * volumes(between) - before) > 0
        low, high = np.where(changed, low, between), np.where(changed, between, high)
    found = model.units.origin + model.units.scale * (low + high) / 2
    return found, swing.sign * np.append(before, chosen[-1])


def _without_noise(volumes: Array, prices: Array, likely: Array) -> Array:
    """Returns the signed volumes at rising prices, without the turns that hardly any path meets.

    A fit's noise must not make the volume turn back as the price gets better. But in a smooth
    model a rise foretells a further rise, and then the best volume does turn back. `likely` has
    the price on each of some paths.
    """
    rising = np.maximum.accumulate(volumes)
    met = np.searchsorted(prices, likely).clip(max=len(prices) - 1)
    return volumes if np.mean((rising != volumes)[met]) > _RARE else rising

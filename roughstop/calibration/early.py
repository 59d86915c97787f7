"""The model's Americans of one expiry, by the value tables that also price them.

A table holds the value of waiting, C, and the European, E, with much the same errors. So C − E and
E are each extrapolated over the pricer's two grids, C gets the model's bias correction, and an
American is worth max(C, payoff).
"""

from dataclasses import replace

import numpy as np
import torch

from roughstop.arrays import Array
from roughstop.contracts.option import Option
from roughstop.contracts.terms import Contract, Exercise, Payoff
from roughstop.market.market import Market
from roughstop.methods.between_dates import carry_at_stake
from roughstop.methods.presets import TABLE_SIZES
from roughstop.methods.table.fitting import Draws, fit_tables
from roughstop.methods.table.walking import TableWalk
from roughstop.models.equity.share import EquityModel
from roughstop.planning.grids import choose_grids
from roughstop.runtime.loading import resolve
from roughstop.runtime.threads import Runner
from roughstop.schema.models import EquityParameters
from roughstop.simulation.noise import Noise, Stream

_CPU = torch.device("cpu")
# The fresh paths correct what these smaller tables lose. `benchmarks.marks` checks them.
_SIZES = replace(TABLE_SIZES["nested"]["fast"], inside=32, outside=10, fit_paths=64)


def simulated_americans(
    parameters: EquityParameters,
    market: Market,
    years: float,
    sign: int,
    strikes: Array,
    paths: int,
    seed: int,
    runner: Runner,
) -> Array:
    """Returns [3, strikes]: the Americans, the Europeans, and the errors of their differences.

    They are puts (`sign` −1) or calls, and like the `strikes` in units of the spot. The tables are
    corrected on so many fresh `paths`.
    """
    name = "call" if sign > 0 else "put"
    payoffs = tuple(Payoff(name, each) for each in (parameters.spot * strikes).tolist())
    contract = Contract(payoffs, Exercise((years,), today=True, american=True))
    main, second, weight = choose_grids(parameters, market, contract, "fast", None)
    models = [resolve(parameters.simulator)(parameters, market, g, _CPU) for g in (main, second)]
    found = [_on_a_grid(each, contract, strikes, paths, seed, runner) for each in models]
    weights = np.array([1 + weight, -weight])
    premia, europeans = np.tensordot(weights, found, 1)[:2]
    correction = weights @ [each.bias_correction(sign)[0] for each in models] * found[0][3]
    americans = np.maximum(europeans + (premia + correction).clip(min=0), sign * (1 - strikes))
    return np.array([americans, europeans, np.sqrt(weights**2 @ [each[2] for each in found])])


def _on_a_grid(
    model: EquityModel, contract: Contract, strikes: Array, paths: int, seed: int, runner: Runner
) -> Array:
    """Returns [4, strikes]: C − E, E, the sampling variance of the first, and `carry_at_stake`."""
    own, draws = strikes if model.drops else np.ones(1), Draws.of(model, seed, _SIZES.fit_paths)
    tables = fit_tables(model, contract.kind.sign, own, _SIZES, draws, runner)
    waiting, held = tables.today.at(np.arange(len(strikes)) % len(own), 1 / strikes - 1)[0]
    claim, noise = (
        Option(contract, model, model.market),
        Noise(seed, Stream.PREMIUM, model.grid.steps, _CPU),
    )
    walk = TableWalk.drawn(model, tables, claim, noise, paths, _SIZES.branches)
    samples = strikes[:, None] * torch.stack([walk.earned - walk.held, walk.held]).double().numpy()
    stakes = carry_at_stake(claim, walk.paths, walk.stop).double().mean(1).numpy()
    values = strikes * np.stack([waiting - held, held]) + samples.mean(2)
    return np.array([*values, samples[0].var(1, ddof=1) / paths, stakes])

"""Each quote's `Premia`, in the fitted model and at the quote's own expiry.

They are simulated at a few strikes of each expiry, and interpolated to the quotes. Strikes and
values are in units of the spot, until `simulate_premia` returns them in money.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator

from roughstop.arrays import Array, Indexes, Mask
from roughstop.calibration.carry import Carry
from roughstop.calibration.cash import cash_effects
from roughstop.calibration.early import EarlyExercise
from roughstop.calibration.models.base import SmileModel
from roughstop.calibration.premia import Premia
from roughstop.calibration.smiles import Smiles
from roughstop.runtime.progress import Report
from roughstop.schema.models import EquityParameters
from roughstop.simulation.allowances import ALLOWANCES

# Simulated strikes of a payoff: among its fitted quotes, and on each side beyond them.
_NODES, _FURTHER_NODES = 5, 3
_SMALL = 1e-4  # above this value, interpolation is in effect in the logarithm
# In volatility the noise grows with the maturity, and so do the paths. Expiries whose maturities
# add up to more than `_MOST_YEARS` divide the paths of that many years among them.
_PATHS_A_YEAR, _MOST_YEARS = 2**15, 4.0
_PER_TABLE_PATH, _LEAST_TABLE_PATHS = 16, 256  # the tables leave little noise, so they take fewer


def simulate_premia(
    parameters: EquityParameters,
    model: SmileModel,
    smiles: Smiles,
    carry: Carry,
    wanted: Indexes,
    *,
    precise: bool,
    report: Report,
) -> Premia:
    """Returns the `Premia` of all quotes, simulated over the strikes of the `wanted` ones.

    A quote beyond those strikes gets the figures of the nearest. `model` supplies the seed and the
    threads. Unless `precise`, the tables and the samples are small.
    """
    quotes, strikes = smiles.quotes, smiles.quotes.strikes / carry.spot
    seed, runner = model.seed, model.runner
    figures = np.zeros((6, len(quotes)))  # the arrays of `Premia`, in their order
    expiries = np.unique(quotes.expiries[wanted])[::-1].tolist()
    expiries = [each for each in expiries if quotes.american or carry.dividends[each]]
    lengths = np.maximum(quotes.years, np.sqrt(quotes.years) / 2)
    paths = precise * _PATHS_A_YEAR * lengths / max(lengths[expiries].sum() / _MOST_YEARS, 1)

    def fill_in(expiry: int) -> None:
        market, years = carry.market(expiry), float(quotes.years[expiry])
        own = wanted[quotes.expiries[wanted] == expiry]
        among, nodes = quotes.expiries == expiry, _nodes(strikes[own], 2 * _NODES)
        cash = cash_effects(parameters, market, years, nodes, paths[expiry], seed, runner)
        figures[4:, among] = _interpolate(nodes, cash, strikes[among])
        walked = precise * max(round(paths[expiry] / _PER_TABLE_PATH), _LEAST_TABLE_PATHS)
        for sign in (-1, 1) if quotes.american else ():
            side = own[quotes.signs[own] == sign]
            nodes = _payoff_nodes(strikes[side], smiles.reasons[side] == "")
            early = EarlyExercise(parameters, market, years, sign, nodes, seed, runner)
            quoted = among & (quotes.signs == sign) & ~quotes.in_volatility
            figures[:4, quoted] = _interpolate(nodes, early.premia(walked), strikes[quoted])

    for done, _ in enumerate(runner.map(fill_in, expiries), 1):
        report(done / len(expiries))
    early, sampling, *rest = carry.spot * figures
    return Premia(
        carry, early.clip(min=0), np.hypot(sampling, ALLOWANCES.calibrated_premium * early), *rest
    )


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

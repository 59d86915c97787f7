"""The best rule that sees only the spot and the mean, for `benchmarks.path_options`.

It is Longstaff and Schwartz's, with a rich basis and many paths, which come from
`roughstop.simulate`. The Asian's fixings are its exercise dates, and it has no past ones.
"""

import numpy as np

import roughstop
from references.path_terms import read

DEGREE, TRAINING_PATHS, PRICING_PATHS = 6, 2**20, 2**22
_CHUNK = 2**16


class _Sample:
    """Paths as [fixings, paths]. Gains and cash flows are discounted to today."""

    def __init__(self, request, seeds):
        contract, times = read(request), request["asian"]["times"]
        market = request | {"exercise": times}
        drawn = (roughstop.simulate(market | {"seed": each}, _CHUNK, threads=1) for each in seeds)
        spots = np.concatenate([each.values.reshape(_CHUNK, -1).T for each in drawn], 1, dtype="f4")
        window, years = contract.fixings.window or len(times), np.float32([0, *times])[:, None]
        self.first = (contract.fixings.window or 1) - 1
        self.spots = spots[1:]
        self.means = np.stack(
            [self.spots[max(end - window, 0) : end].mean(0) for end in range(1, len(times) + 1)]
        )
        self.gains = contract.gain(self.spots, self.means) * np.exp(-contract.rate * years[1:])
        # A share's discounted price, with its yield put back, is a martingale. Power has none.
        is_share = contract.model["type"] != "rough_electricity"
        self.moves = np.diff(spots * np.exp((contract.income - contract.rate) * years), axis=0)
        self.moves *= is_share
        self.held = np.tanh((spots[:-1] / spots[0] - 1) / 0.15)

    def hedges(self, date):
        """[2, paths]: what two holdings of the share gain over the step to a date. Means are 0."""
        return np.stack([self.moves[date], self.moves[date] * self.held[date]])

    def state(self, date, paths):
        means = self.means[date, paths]
        return np.stack([means, self.spots[date, paths] - means])


def _basis(state, middle, spread):
    """The monomials of two coordinates, which are squashed so that outliers do not sway the fit."""
    x, y = np.tanh((state - middle) / (3 * spread))
    rows = [np.ones_like(x)]
    for degree in range(1, DEGREE + 1):
        rows += [x * each for each in rows[-degree:]] + [y * rows[-1]]
    return np.stack(rows)


def _fitted(sample):
    """The rule by date. The hedges up to each path's stop are regressors too, to take out noise."""
    last, rule = len(sample.gains) - 1, {}
    cash, hedges = sample.gains[last].clip(0), sample.hedges(last)
    for date in range(last - 1, sample.first - 1, -1):
        if len(paths := np.flatnonzero(sample.gains[date] > 0)):
            state = sample.state(date, paths)
            scales = state.mean(1, keepdims=True), state.std(1, keepdims=True) + 1e-6
            basis = _basis(state, *scales)
            X = np.concatenate([basis, hedges[:, paths]], dtype=float)
            weights = np.linalg.lstsq(X @ X.T, X @ cash[paths], 1e-13)[0][: len(basis)]
            rule[date] = scales, weights.astype("f4")
            stopped = paths[sample.gains[date, paths] > rule[date][1] @ basis]
            cash[stopped], hedges[:, stopped] = sample.gains[date, stopped], 0
        hedges += sample.hedges(date)
    return rule


def _followed(sample, rule):
    """[3, paths]: what the rule earns, and the hedges up to its stop."""
    cash, alive, hedges = sample.gains[-1].clip(0), np.ones(_CHUNK, bool), 0
    for date, gains in enumerate(sample.gains):
        hedges += alive * sample.hedges(date)
        if date in rule:
            (scales, weights), paths = rule[date], np.flatnonzero(alive & (gains > 0))
            stopped = paths[gains[paths] > weights @ _basis(sample.state(date, paths), *scales)]
            cash[stopped], alive[stopped] = gains[stopped], False
    return np.vstack([cash, hedges])


def value(request):
    """What the rule earns on fresh paths, and its standard error, in a minute."""
    seeds = range((TRAINING_PATHS + PRICING_PATHS) // _CHUNK)
    rule = _fitted(_Sample(request, seeds[: TRAINING_PATHS // _CHUNK]))
    fresh = (_Sample(request, [seed]) for seed in seeds[TRAINING_PATHS // _CHUNK :])
    cash, *hedges = np.concatenate([_followed(each, rule) for each in fresh], 1, dtype=float)
    hedges = np.transpose(hedges)
    cash -= hedges @ np.linalg.lstsq(hedges - hedges.mean(0), cash)[0]
    return [float(cash.mean()), float(cash.std() / np.sqrt(len(cash)))]

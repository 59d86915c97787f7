"""Storages, and swings with further terms: `python -m benchmarks.storage` (about 6 minutes).

Writes docs/validation/storage.md. With the names of some sections, it prints only those.
"""

import sys
import time
from datetime import date, timedelta

import numpy as np
import QuantLib as ql  # noqa: N813
import torch

import roughstop
from benchmarks.release import VALUE_FUNCTIONS, timed_at
from benchmarks.report import figure, hardware, table, write_page
from benchmarks.timing import clock, new_process, one_core, priced_with_peak
from references.swing_oracle import storage_value, written_swing_value
from references.swings import STORAGES, daily, power, stored
from roughstop.engine import warm_up
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Budget
from tests.support.lattices import random_storage, random_written_swing, with_dates
from tests.support.library import MemoryStore, problem_of

_WITHIN = 0.002
_YEAR, _, _YEARS_VALUE, _ = STORAGES["a year of gas"]
_WEEK = STORAGES["a week of a battery"][0]
_HOURS = [each["value"] for each in _WEEK["model"]["forward_curve"]][:24]
_MONTH = stored(_WEEK["model"], _HOURS * 31, 1 / 8760, _WEEK["storage"])
_QUARTER = daily(power(50, 20, 0.25), "call", 50, 60, rate=0.03)
_WRITTEN = {
    "limits on each of three periods": {
        "total": [24, 33],
        "periods": [{"until": day / 365, "total": [6, 13]} for day in (20, 40, 60)],
    },
    "take or pay": {"total": [45, 55], "penalty": 3},
    "a winter's limits and strike": {
        "per_date": [0, 2],
        "total": [70, 100],
        "steps": [{"from": 30.5 / 365, "per_date": [1, 4], "strike": 53}],
    },
}

# A rough, spiky gas model, its forwards by month from October, and a gas year.
_GAS_DAYS = [str(date(2026, 10, 1) + timedelta(day)) for day in range(365)]
_GAS_MONTHS = [3.58, 3.85, 4.6, 5.0, 4.5, 3.65, 3.35, 3.33, 3.48, 3.7, 3.76, 3.74]
_FIRSTS = [day for day in _GAS_DAYS if day.endswith("-01")]
_GAS_YEAR = {
    "model": {"type": "rough_electricity", "spot": 3.25, "alpha": -0.0512, "lambda": 1.369}
    | {"sigma": 0.3942, "sinh_scale": 1.631, "curve_shape": "steps"}
    | {"spikes": {"intensity": 10.05, "mean": 0.2326, "decay": 186.1}}
    | {
        "forward_curve": [
            {"time": t, "value": x} for t, x in zip(_FIRSTS, _GAS_MONTHS, strict=True)
        ]
    },
    "valuation_date": "2026-03-09",
    "rate": 0.03,
    "payoff": "call",
    "strikes": [3.9],
    "maturity": _GAS_DAYS[-1],
    "exercise": _GAS_DAYS,
    "greeks": True,
    "swing": {"per_date": [0, 10_000], "total": [1_800_000, 2_700_000]},
}


def _bounds(row):
    width = (row.upper.value - row.price.value) / abs(row.upper.value)
    return figure(row.price, 3), figure(row.upper, 3), f"{width:.3%}"


def references():
    yield "## Three storages at `standard`"
    yield (
        "`references/swings.py` has their terms, and their values by dynamic programming. The "
        "first has 101 levels. Each is priced in a new process, on both cores."
    )
    wanted, rows = {k: (v[0], f"{v[1]:g}", f"{v[2]:g}") for k, v in STORAGES.items()}, []
    for name, (request, *known) in (wanted | {"a month of it": (_MONTH, "", "")}).items():
        with new_process() as pool:
            seconds, row, memory = pool.submit(priced_with_peak, request).result()
        own = f"{row.intrinsic.value:.3f}", known[1], *_bounds(row)
        rows.append([name, known[0], *own, f"{seconds:.1f}", f"{memory:.2f}"])
    header = "exact intrinsic", "`intrinsic`", "exact value", "`price`", "`upper`", "bracket"
    yield table(["contract", *header, "seconds", "GB"], rows)


def written(count=120):
    yield "## Swings with further terms"
    yield "A call at 50 on 60 days, at `standard`, against `references/swing_oracle.py`."
    rows = []
    for name, terms in _WRITTEN.items():
        seconds, result = clock(roughstop.price, request := _QUARTER | {"swing": terms})
        exact = written_swing_value(request)
        rows.append([name, f"{exact:.3f}", *_bounds(result.prices[0]), f"{seconds:.1f}"])
    yield table(["terms", "exact", "`price`", "`upper`", "bracket", "seconds"], rows)
    kinds = (random_storage, storage_value), (random_written_swing, written_swing_value)
    errors, void, agreed = [], 0, 0
    for number in range(count):
        make, solve = kinds[number % 2]
        request = make(np.random.default_rng([1, number])) | {"accuracy": "standard"}
        exact = solve(request)
        try:
            fair = roughstop.price(with_dates(request)).prices[0].fair_value
        except roughstop.InvalidRequest:
            void, agreed = void + 1, agreed + (exact is None)
        else:
            errors.append(abs(fair.value - exact))
    yield (
        f"Of {count} small random storages and swings on a price of about 50, roughstop refused "
        f"{void}, and the oracle found that {agreed} of those cannot meet their limits. The "
        f"others' `fair_value` is within {max(errors):.4f} of the oracle's."
    )


def following(count=400):
    request, store = STORAGES["ratchets"][0], MemoryStore()
    (row,) = roughstop.price(request, store=store).prices
    paths, volumes = roughstop.simulate(request | {"seed": 1}, count).values, []
    for path in paths:
        volumes.append(taken := [])
        for date_ in range(1, len(path)):
            taken.append(
                roughstop.decide(store.policies[row.policy_id], path[: date_ + 1], taken).volume
            )
    volumes, prices = np.array(volumes), paths[:, 1:]
    held = 6 + volumes.cumsum(1)
    slow = held - volumes >= 10
    kept = (volumes <= 3 - slow) & (-volumes <= 2 + 2 * slow) & (held >= 0) & (held <= 24)
    broken = int((~kept.all(1) | (held[:, -1] != 6)).sum())
    cash = -volumes * prices - np.where(volumes > 0, 0.1, -0.2) * volumes
    earned = cash @ np.exp(-request["rate"] * np.array(request["exercise"]))
    yield "## Following the decisions"
    yield (
        f"The storage with ratchets is quoted at {figure(row.price, 2)}. On {count} fresh paths, "
        f"`decide` earned {earned.mean():.1f} ± {earned.std() / count**0.5:.1f}, and broke a limit "
        f"on {broken}."
    )


def least_squares(train_paths, stderr, timed_paths=2**15):
    """Boogert and de Jong's method on the year of gas and roughstop's simulator, in torch.

    Each date has one regression for all levels, on a cubic in the price. Pricing is timed on fresh
    paths, and scaled to a standard error. It returns the seconds, and its coefficients.
    """
    began, model, levels = time.perf_counter(), problem_of(_YEAR).model, 101
    forwards = torch.tensor(model.forwards(), dtype=torch.float32) * model.units.scale

    def draw(stream, paths):
        chunks = Budget(0, stream, 4096, paths).chunks(paths)
        return (model.draw(each)[0].underlying * model.units.scale for each in chunks)

    def basis(prices, date_):
        x = (prices / forwards[date_] - 1) * 10
        return torch.stack([torch.ones_like(x), x, x * x, x * x * x])

    prices, slopes = (
        torch.cat(list(draw(Stream.TRAIN, train_paths)), 1),
        torch.zeros(366, levels + 1, 4),
    )
    cash = torch.zeros(1, train_paths)  # by the inventory after the date; it must end empty
    for date_ in range(365, 0, -1):
        price, X, after = prices[date_], basis(prices[date_], date_), len(cash)
        # The worth of the unit that leads up to each level. None can be added at the top.
        slopes[date_, 1:after] = torch.linalg.solve(X @ X.T, X @ cash.diff(dim=0).T).T
        slopes[date_, 0, 0], slopes[date_, after:, 0] = 1e9, -1e9
        before = min(after + 1, levels)
        worth = slopes[date_, : before + 1] @ X
        padded = torch.cat([cash[:1], cash, cash[-1:], cash[-1:]])[: before + 2]
        stay = torch.where(worth[1:] > price, padded[2:] - price, padded[1:-1])
        cash = torch.where(worth[:-1] < price, padded[:-2] + price, stay)

    def earned(prices):
        held, total = torch.zeros(prices.shape[1], dtype=torch.int64), 0
        for date_ in range(1, 366):
            price, X = prices[date_], basis(prices[date_], date_).T
            below, above = ((slopes[date_, each] * X).sum(1) for each in (held, held + 1))
            move = torch.where(below < price, -1, (above > price).long())
            held, total = held + move, total - move * price
        return total.double()

    trained = time.perf_counter()
    sample = torch.cat(list(map(earned, draw(Stream.PRICE, timed_paths))))
    pricing = (time.perf_counter() - trained) * float(sample.var()) / stderr**2 / timed_paths
    more = torch.cat([sample, *map(earned, draw(Stream.VALIDATE, 2**18))])
    return trained - began + pricing, float(more.mean()), float(more.std()) / len(more) ** 0.5


def race():
    yield "## Against plain least-squares Monte Carlo"
    yield (
        f"The year of gas on one core. A run has reached {_WITHIN:.1%} if its shortfall from the "
        "exact value, plus two standard errors, is within that. The plain method uses the same "
        "simulator, and a cubic in the price for all levels at once. Its pricing is scaled to the "
        "paths that reach the goal, given the shortfall, which is measured apart on 294,912 paths."
    )
    room, rows = _WITHIN * _YEARS_VALUE, []
    lower = {"accuracy": "fast", "upper_bound": False}
    few = {"settings": {"train_paths": 256, "price_paths": 256}}
    with one_core(), torch.inference_mode():
        warm_up("cpu")
        for name, changes in (
            ("`fast` on 256 training and 256 pricing paths, the lower bound", lower | few),
            ("`fast`, the lower bound", lower),
            ("`fast`, both bounds", {"accuracy": "fast"}),
            ("`standard`, both bounds", {}),
        ):
            runs = [clock(roughstop.price, _YEAR | changes | {"seed": seed}) for seed in range(3)]
            seconds, result = sorted(runs, key=lambda each: each[0])[1]
            rows.append([f"roughstop, {name}", figure(result.prices[0].price, 2), f"{seconds:.1f}"])
        for paths in (512, 1024, 2048, 4096):
            _, value, error = least_squares(paths, room)
            left = room - max(_YEARS_VALUE - value, 0)
            seconds = f"{least_squares(paths, left / 2)[0]:.1f}" if left > 0 else "never"
            rows.append([f"plain, {paths:,} training paths", f"{value:.2f} ± {error:.2f}", seconds])
    yield table(["method", "lower bound", "seconds"], rows)
    reached = hasattr(ql, "FdSimpleExtOUStorageEngine")
    yield (
        f"QuantLib {ql.__version__}'s Python package {'has' if reached else 'does not have'} "
        "`FdSimpleExtOUStorageEngine`, and it is not timed."
    )


def gas_year():
    yield "## A daily swing over a gas year"
    yield (
        "A call at 3.9 on up to 10,000 a day and 1.8 to 2.7 million in all, valued seven months "
        "ahead under a rough, spiky model, with all Greeks, on one core. The errors are standard "
        "errors: the largest of the months' deltas over the largest delta, and that of a day's "
        "theta over the value."
    )
    rows = []
    for accuracy in ("fast", "standard"):
        request = _GAS_YEAR | {"accuracy": accuracy}
        then, now = (timed_at(each, request, threads=1)[0] for each in (VALUE_FUNCTIONS, None))
        row = roughstop.price(request).prices[0]
        curve, theta = row.greeks.curve, row.greeks.theta.stderr / 365 / row.price.value
        deltas = max(each.stderr for each in curve) / max(abs(each.value) for each in curve)
        times = f"{now:.1f}", f"{then:.1f}", f"{then / now:.2f}"
        rows.append([f"`{accuracy}`", *times, _bounds(row)[2], f"{deltas:.2%}", f"{theta:.4%}"])
    header = ["seconds", f"at {VALUE_FUNCTIONS}", "ratio", "bracket", "deltas' error", "theta's"]
    yield table(["accuracy", *header], rows)


def main(names):
    sections = [
        each
        for each in (references, written, following, race, gas_year)
        if not names or each.__name__ in names
    ]
    found = [text for each in sections for text in each()]
    if names:
        print(*found, sep="\n\n")
        return
    source = f"Written by `python -m benchmarks.storage` on {hardware()}."
    write_page("storage.md", ["# Storages, and swings as they are written", source, *found])


if __name__ == "__main__":
    main(sys.argv[1:])

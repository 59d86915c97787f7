"""Accuracy and speed of swings: `python -m benchmarks.power` (about 2 minutes).

Writes docs/validation/swings.md.
"""

import math
import time

import numpy as np
import QuantLib as ql  # noqa: N813

import roughstop
from benchmarks.report import figure, hardware, table, write_page
from benchmarks.timing import clock, new_process, one_core, priced_with_peak, timed
from references import cases
from references.following import follow, fresh_paths
from references.swings import REFERENCES, SPIKES, daily, power, rights, sixty_days
from roughstop.engine import warm_up
from tests.support.library import MemoryStore

_ROUGH = cases.electricity([100]) | {"swing": rights(10), "policy": "regression"}
_GRIDS = [(120, 30, 60), (240, 30, 120), (600, 30, 180), (1200, 30, 240), (2400, 30, 360)]
_WITHIN = 0.003


def brackets():
    wanted = {name: (request, f"{value:g}") for name, (request, value, _) in REFERENCES.items()}
    wanted["the paper's put at 100, 10 rights"] = _ROUGH, ""
    with new_process() as pool:
        for name, (request, value) in sorted(wanted.items(), key=lambda each: "year" in each[0]):
            seconds, row, memory = pool.submit(priced_with_peak, request).result()
            width = f"{row.upper.value / row.price.value - 1:.4%}"
            yield name, value, figure(row.price, 4), figure(row.upper, 4), width, f"{seconds:.1f}"
    yield memory


def quantlib_swing(request, grid):
    """`FdSimpleExtOUJumpSwingEngine`, with the season that makes the forward curve flat."""
    model, spikes, today = request["model"], request["model"]["spikes"], ql.Date(4, 1, 2027)
    ql.Settings.instance().evaluationDate = today
    speed, mean, shape = model["lambda"], spikes["mean"], []
    for t in request["exercise"]:
        moment = math.log((1 - mean * math.exp(-spikes["decay"] * t)) / (1 - mean))
        drift = model["sigma"] ** 2 * math.expm1(-2 * speed * t) / 2
        shape.append(
            (t, math.log(model["spot"]) + drift - spikes["intensity"] / spikes["decay"] * moment)
        )
    calm = ql.ExtendedOrnsteinUhlenbeckProcess(
        speed, model["sigma"] * math.sqrt(2 * speed), 0.0, lambda _: 0.0
    )
    process = ql.ExtOUWithJumpsProcess(calm, 0.0, spikes["decay"], spikes["intensity"], 1 / mean)
    dates = [today + day for day in range(1, len(shape) + 1)]
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, request["strikes"][0])
    option = ql.VanillaSwingOption(payoff, ql.SwingExercise(dates), *request["swing"]["total"])
    rates = ql.FlatForward(today, request["rate"], ql.Actual365Fixed())
    option.setPricingEngine(ql.FdSimpleExtOUJumpSwingEngine(process, rates, *grid, shape))
    return option.NPV()


def race():
    request, value, _ = REFERENCES["5 rights, spikes"]
    runs = [
        clock(roughstop.price, request | {"accuracy": "fast", "seed": seed}) for seed in range(5)
    ]
    rows = [result.prices[0] for _, result in runs]
    worst = max(abs(bound.value / value - 1) for row in rows for bound in (row.price, row.upper))
    ours = float(np.median([seconds for seconds, _ in runs]))
    yield "roughstop, `fast`: both bounds, the worst of 5 seeds", f"{worst:.2%}", f"{ours:.1f}", "1"
    for grid in _GRIDS:
        began = time.perf_counter()
        error, seconds = abs(quantlib_swing(request, grid) / value - 1), time.perf_counter() - began
        name = "QuantLib, {} × {} × {} (time, price, spike)".format(*grid)
        yield name, f"{error:.2%}", f"{seconds:.1f}", f"{seconds / ours:.1f}"
        if error < _WITHIN:
            break


def more_rights():
    for name, request in (("60 days", sixty_days(1)), ("the paper's put", _ROUGH)):
        one, ten = (timed(request | {"swing": rights(count)})[0] for count in (1, 10))
        yield name, f"{one:.1f}", f"{ten:.1f}", f"{ten / one:.2f}"


def following(count=1000):
    swing = {"per_date": [1, 4], "total": [20, 31]}
    request = daily(power(50, 20, 0.25, alpha=-0.2, spikes=SPIKES), "call", 50, 12, swing=swing)
    (row,) = roughstop.price(request, store=(store := MemoryStore())).prices
    policy, paths = store.policies[row.policy_id], fresh_paths(request, count, 0)
    known, volumes = zip(*(follow(request, policy, each) for each in paths), strict=True)
    broken = sum(
        not (20 <= sum(each) <= 31 and 1 <= min(each) <= max(each) <= 4) for each in volumes
    )
    # The margins have mean 0, and take most of the noise out.
    margins = paths[:, 1:, 0] - 50
    earned = known - margins @ np.linalg.lstsq(margins - margins.mean(0), known, rcond=None)[0]
    mean = f"{earned.mean():.2f} ± {earned.std() / count**0.5:.2f}"
    return (
        f"A rough, spiky call for 12 days (1 to 4 a day, 20 to 31 in all) is quoted at "
        f"{figure(row.price, 2)}. On {count:,} independently simulated paths, `decide` earned "
        f"{mean} and broke a limit on {broken}. It was told each day's spike: [the manual]"
        f"(../reference/policies.md#reading-spikes-off-prices) has the loss from prices alone."
    )


def main():
    *rows, memory = brackets()
    warm_up("cpu")
    with one_core():
        against = list(race())
    write_page(
        "swings.md",
        [
            "# Swings: accuracy and speed",
            f"Written by `python -m benchmarks.power` on {hardware()}. `references/swings.py` has "
            "the contracts. Their reference values come from dynamic programming, and are good to "
            "0.1% with spikes and to ± 2 for the year of gas.",
            "## Bounds at `standard`",
            table(["contract", "reference", "price", "upper", "gap", "seconds"], rows),
            f"The process's memory peaked at {memory:.2f} GB.",
            "## Against QuantLib",
            f"Five rights with spikes, on one core. QuantLib {ql.__version__}'s "
            f"`FdSimpleExtOUJumpSwingEngine` is refined until it is within {_WITHIN:.1%}.",
            table(["engine", "error", "seconds", "relative time"], against),
            "## Ten rights against one",
            table(["contract", "1 right, seconds", "10 rights", "ratio"], more_rights()),
            "## Following the decisions",
            following(),
        ],
    )


if __name__ == "__main__":
    main()

"""Fits of simulated histories: `python -m benchmarks.history_recovery` (about 8 minutes).

Writes docs/validation/histories.md, and keeps the part that `benchmarks.history_tails` writes.
"""

import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import roughstop
from benchmarks.history_tails import HEADING, PAGE
from benchmarks.report import hardware, table, write_page
from references.histories import as_history, flattened, prices

_SEEDS, _DAYS = 60, 1095
_MODELS = {
    "rough": {"alpha": -0.3, "lambda": 25, "sigma": 0.3},
    "spikes": {
        "alpha": -0.15,
        "lambda": 20,
        "sigma": 0.25,
        "spikes": {"intensity": 12, "mean": 0.5, "decay": 150},
    },
    "negative days": {"alpha": 0.1, "lambda": 60, "sigma": 0.6, "sinh_scale": 40},
    "the paper's": {"alpha": -0.4, "lambda": 0.02, "sigma": 0.2},
}


def _fitted(task):
    model, seed = task
    history, began = as_history(prices(model, _DAYS, seed, level=25)), time.perf_counter()
    result = roughstop.calibrate(
        {"model": {"type": "rough_electricity"}, "history": history}, threads=1
    )
    warned = "undetermined_parameter" in [each.code for each in result.warnings]
    return flattened(result.market["model"]), result.fit.stderr, warned, time.perf_counter() - began


def main():
    parameters, forms = [], []
    with ProcessPoolExecutor() as pool:
        for index, (name, model) in enumerate(_MODELS.items()):
            seeds = range(1000 * (index + 1), 1000 * (index + 1) + _SEEDS)
            found, stderrs, warned, seconds = zip(
                *pool.map(_fitted, [(model, s) for s in seeds]), strict=True
            )
            counts = [
                sum(part in each for each in found) for part in ("spikes", "sinh_scale", "link")
            ]
            forms.append([name, *counts, sum(warned), f"{np.median(seconds):.1f}"])
            for key, true in flattened(model).items():
                fits = zip(found, stderrs, strict=True)
                pairs = [(a[key], b[key]) for a, b in fits if key in b and "link" not in a]
                if pairs:
                    values, errors = np.transpose(pairs)
                    covered = np.mean(np.abs(values - true) <= 1.96 * errors)
                    figures = true, values.mean(), values.std(ddof=1), np.median(errors)
                    parameters.append([name, key, *(f"{x:.3g}" for x in figures), f"{covered:.0%}"])
    write_page(
        "histories.md",
        [
            "# Fits of price histories",
            "## Simulated histories",
            f"Written by `python -m benchmarks.history_recovery` on {hardware()}. Each model has "
            f"{_SEEDS} histories of three years of daily prices, with a weekly and a yearly "
            "pattern, simulated without the library's code. No parameter is held. The spread is "
            "the estimates' standard deviation. The last column is the fraction of fits within "
            "1.96 standard errors of the truth, which varies at random by 3 points around 95%. "
            "Fits that chose a link are left out of this table.",
            table(
                ["model", "parameter", "true", "mean", "spread", "median stderr", "covered"],
                parameters,
            ),
            "The paper's lambda is a half-life of decades, which three years cannot tell from "
            "one of a few months. Its sigma is then too low, often by over two standard errors, "
            "and `undetermined_parameter` warns of that.",
            "The next table counts the fits that chose spikes, a sinh or a link, or had that "
            "warning. No model here has a link, but a history can miss its own model's "
            "distribution by chance.",
            table(
                [
                    "model",
                    "with spikes",
                    "with a sinh",
                    "with a link",
                    "warned",
                    "seconds on a core",
                ],
                forms,
            ),
            "".join(PAGE.read_text().partition(HEADING)[1:]).strip(),
        ],
    )


if __name__ == "__main__":
    main()

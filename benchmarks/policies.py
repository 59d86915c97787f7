"""What `deep` leaves on the table: `python -m benchmarks.policies` (about 10 minutes).

Writes docs/validation/policies.md.
"""

from concurrent.futures import ProcessPoolExecutor

import roughstop
from benchmarks.report import figure, hardware, table, write_page
from references import cases, published, sample_paths

MODELS = {f"fBm, H = {hurst}": cases.fbm(hurst) for hurst in cases.HURSTS if hurst != 0.5}
MODELS |= {f"fBm, H = {H}, 1,000 dates": cases.fbm(H, exercise_dates=1000) for H in (0.1, 0.7)}
MODELS |= {"electricity": cases.electricity(), "rough Bergomi": cases.bergomi([80, 100, 120])}
COUNT, SEEDS = 2**19, range(2)
SETS = {
    "call on the largest of 5 shares": (
        sample_paths.MAX_CALL,
        sample_paths.max_call_paths,
        (5,),
        published.MAX_CALL[5],
    ),
    "fBm, H = 0.1, 100 dates": (
        sample_paths.FBM,
        sample_paths.fbm_paths,
        (0.1, 100),
        published.FBM_BOUNDS[0.1],
    ),
}


def gaps(name):
    fading, paper = (
        roughstop.price(MODELS[name] | {"settings": {"memory": memory}}, threads=1).prices
        for memory in ("fading", "none")
    )
    return [
        [
            name + (f", strike {new.strike:g}" if new.strike else ""),
            figure(new.price, 4),
            figure(new.upper, 4),
            *(f"{1 - row.price.value / row.upper.value:.2%}" for row in (new, old)),
        ]
        for new, old in zip(fading, paper, strict=True)
    ]


def own(name, seed):
    request, simulate, arguments, bounds = SETS[name]
    paths = simulate(COUNT, *arguments, seed=seed)
    rows = (
        roughstop.price(request | {"policy": policy}, paths=paths, threads=1).prices[0]
        for policy in ("deep", "regression")
    )
    return [name, seed, *(figure(row.price, 3) for row in rows), "{}–{}".format(*bounds)]


def main():
    with ProcessPoolExecutor() as pool:
        sets = [pool.submit(own, name, seed) for name in SETS for seed in SEEDS]
        modelled = [line for lines in pool.map(gaps, MODELS) for line in lines]
    write_page(
        "policies.md",
        [
            "# Accuracy of the signature policy",
            f"Written by `python -m benchmarks.policies` on {hardware()}: `standard`, N = 3 and "
            "seed 0. Each ± is one standard error.",
            "## `deep` under the models",
            "The gap is how far `price` lies below `upper`. The last column is the gap with "
            '`"memory": "none"`, which is the paper\'s policy.',
            table(["case", "price", "upper", "gap", "without memory"], modelled),
            f"## Your own paths, {COUNT:,} in each set",
            table(
                ["set", "its seed", "`deep`", "`regression`", "Becker, Cheridito, Jentzen"],
                [each.result() for each in sets],
            ),
        ],
    )


if __name__ == "__main__":
    main()

"""What the rough Bergomi scheme leaves in an American: `python -m benchmarks.bergomi_steps`.

It sets `fast` against `high`, whose steps are about six times shorter, with and without the bias
correction. The last three cases took no part in choosing its constants. About 20 minutes.
"""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

import roughstop
from benchmarks.report import table
from roughstop.models.bergomi import model as bergomi
from roughstop.simulation.allowances import ALLOWANCES

# hurst, eta, rho and xi; the maturity, the payoff and the strikes. Only a call has a yield.
CASES = [
    ((0.1, 2.0, -0.75, 0.04), 2, "put", (83, 100, 111)),
    ((0.05, 2.5, -0.9, 0.04), 2, "put", (83, 98, 106)),
    ((0.1, 2.0, 0.0, 0.04), 2, "put", (83, 100, 111)),
    ((0.1, 2.0, -0.75, 0.04), 2, "call", (88, 100, 115)),
    ((0.12, 1.7, -0.65, 0.06), 1.5, "put", (80, 100, 115)),
    ((0.08, 2.2, -0.3, 0.03), 1, "put", (88, 100, 108)),
    ((0.2, 2.8, -0.8, 0.09), 2, "put", (70, 100, 115)),
]
_PATHS = {"price_paths": 2**16}
_UNCORRECTED = replace(ALLOWANCES, bergomi_slopes=((0.0, 0.0),))


def values(case, accuracy, term):
    parameters, maturity, payoff, strikes = case
    model = dict(zip(("hurst", "eta", "rho", "xi"), parameters, strict=True))
    model |= {"type": "rough_bergomi", "spot": 100, "dividend_yield": 0.05 * (payoff == "call")}
    request = {"model": model, "rate": 0.05 * (payoff == "put"), "maturity": maturity}
    request |= {"payoff": payoff, "strikes": strikes, "exercise": "american", "settings": _PATHS}
    request |= {"policy": "regression", "accuracy": accuracy, "upper_bound": False}
    bergomi.ALLOWANCES = ALLOWANCES if term else _UNCORRECTED
    return np.array([row.fair_value.value for row in roughstop.price(request, threads=1).prices])


def line(case):
    reference = values(case, "high", True)
    errors = (values(case, "fast", term) - reference for term in (False, True))
    return [*case, *(", ".join(f"{each:+.3f}" for each in error) for error in errors)]


if __name__ == "__main__":
    header = ["hurst, eta, rho, xi", "years", "payoff", "strikes", "without the term", "with it"]
    with ProcessPoolExecutor() as pool:
        print(table(header, pool.map(line, CASES)))

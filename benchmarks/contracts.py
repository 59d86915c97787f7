"""Fair values and Greeks of desk contracts: `python -m benchmarks.contracts` (about an hour).

Writes docs/validation/fair-values.md. Given a file, it keeps its measurements there and goes on
from them.
"""

import json
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from pathlib import Path

import roughstop
from benchmarks import bergomi_checks
from benchmarks.report import hardware, table, write_page
from references.converged import reference
from references.random_contracts import COUNT, VALUATION, contract
from roughstop.engine import warm_up
from roughstop.schema.result import GREEKS

KINDS = ["Black-Scholes, to 3 years", "Heston, to 3 years", "Black-Scholes, 4 to 20 years"]
_95 = 1.96


def measure(request):
    """The row, and the seconds until the price was done and in all."""
    reached, began = {}, time.process_time()
    result = roughstop.price(
        request, threads=1, progress=lambda stage, _: reached.setdefault(stage, time.process_time())
    )
    total = time.process_time() - began
    seconds = [reached.get("greeks", began + total) - began, total]
    codes = [warning.code for warning in result.warnings]
    return {"row": result.prices[0].model_dump(), "seconds": seconds, "warnings": codes}


def measured(requests, file):
    """`measure` of each request, on all cores."""
    lines = file.read_text().splitlines() if file.exists() else []
    kept = {json.dumps(entry["request"]): entry for entry in map(json.loads, lines)}
    missing = [each for each in requests if json.dumps(each) not in kept]
    with ProcessPoolExecutor(initializer=warm_up, initargs=("cpu",)) as pool, file.open("a") as log:
        for request, found in zip(missing, pool.map(measure, missing), strict=True):
            kept[json.dumps(request)] = entry = {"request": request} | found
            print(json.dumps(entry), file=log, flush=True)
    return [kept[json.dumps(each)] for each in requests]


class Case:
    """One random contract, with roughstop's figures and QuantLib's."""

    def __init__(self, number, entry):
        request, found = contract(number), reference(contract(number))
        self.seconds, self.warnings = entry["seconds"], entry["warnings"]
        self.row = roughstop.PriceRow.model_validate(entry["row"])
        self.truth, self.at_the_money = found["converged"], found["at_the_money"]
        self.years = (date.fromisoformat(request["maturity"]) - VALUATION).days / 365
        self.american = request["exercise"] == "american"
        self.kind = KINDS[2 if self.years > 3 else request["model"]["type"] == "rough_heston"]

    @property
    def error(self):
        return self.row.fair_value.value - self.truth["value"]

    def greek_error(self, name):
        """Absolute for delta; else as a fraction of its value, or of the at-the-money one."""
        scale = max(abs(self.truth[name]), abs(self.at_the_money[name]))
        error = getattr(self.row.greeks, name).value - self.truth[name]
        return error if name == "delta" else error / scale

    def holds(self, low, high, allowing):
        slack = allowing * self.truth["error"]
        above = self.truth["value"] >= low.value - _95 * low.stderr - slack
        return above and self.truth["value"] <= high.value + _95 * high.stderr + slack


def worst(cases, error, form):
    return f"{max(abs(error(case)) for case in cases):{form}}" if cases else ""


def errors(groups):
    def line(name, error, form, wanted=lambda case: True):
        return [name, *(worst(list(filter(wanted, each)), error, form) for each in groups)]

    def greek(name):
        form = ".4f" if name == "delta" else ".1%"
        return line(name, lambda c: c.greek_error(name), form, lambda c: name in c.truth)

    return [
        ["contracts", *map(len, groups)],
        line("`fair_value`", lambda c: c.error, ".4f"),
        line(
            "`fair_value`, relative",
            lambda c: c.error / c.truth["value"],
            ".3%",
            lambda c: c.years > 3,
        ),
        *map(greek, GREEKS),
        line(
            "upper − price of Americans, to a year",
            lambda c: c.row.upper.value - c.row.price.value,
            ".3f",
            lambda c: c.american and c.years <= 1,
        ),
        line("QuantLib's own error", lambda c: c.truth["error"], ".4f"),
    ]


def costs(groups):
    def line(name, figure, form):
        trained = [[figure(c) for c in each if c.seconds[0] > 0.5] for each in groups]
        return [name, *(f"{statistics.median(x):{form}}; {max(x):{form}}" for x in trained)]

    return [
        line("seconds for the price", lambda c: c.seconds[0], ".1f"),
        line("with Greeks, times as long", lambda c: c.seconds[1] / c.seconds[0], ".1f"),
    ]


def intervals(cases):
    ends = {
        "`price` − 1.96 errors to `upper` + 1.96": lambda row: (row.price, row.upper),
        "`fair_value` ± 1.96 errors": lambda row: (row.fair_value, row.fair_value),
    }
    return [
        [name, *(sum(c.holds(*of(c.row), allowing) for c in cases) for allowing in (1, 0))]
        for name, of in ends.items()
    ]


def random_section(cases):
    groups = [[case for case in cases if case.kind == kind] for kind in KINDS]
    exact = sum(case.row.fair_value.stderr == 0 for case in cases)
    return [
        f"## {len(cases)} random contracts against QuantLib",
        "`references/random_contracts.py` draws puts and calls on a spot of 100: American, "
        "European or Bermudan, with rate and yield curves, cash dividends and negative rates. "
        "Most of the Heston models violate the Feller condition. The reference is QuantLib's "
        "finite differences, extrapolated in the time step and the mesh (`references/peer.py`). "
        "Its own error is taken as its distance from a solution on grids two thirds as fine. An "
        "option that is held to maturity and sees no cash dividend takes its value from "
        "QuantLib's analytic engines, and no value is taken below their European: where the "
        "Feller condition is far from met, the finite differences fall short of that by up to "
        "0.013.",
        "The table has the worst errors. Those of gamma, vega, theta and rho are relative to the "
        "Greek, or to the at-the-money one where that is larger. QuantLib gives a Heston vega "
        "only where v0 equals theta.",
        table(["", *KINDS], errors(groups)),
        f"The next table counts the 95% intervals that hold the reference. For {exact} contracts "
        "the fair value is exact and its interval a point, which QuantLib can meet only within "
        "its error.",
        table(["interval", "allowing QuantLib's error", "not allowing it"], intervals(cases)),
        f"The median and the largest cost on one of {hardware()}, for contracts that take over "
        "half a second:",
        table(["", *KINDS], costs(groups)),
    ]


def main(file):
    method = {"policy": "regression", "greeks": True}
    entries = measured([contract(number) | method for number in range(COUNT)], file)
    cases = [Case(number, entry) for number, entry in enumerate(entries)]

    def rows(requests):
        return [roughstop.PriceRow.model_validate(e["row"]) for e in measured(requests, file)]

    introduction = (
        "Written by `python -m benchmarks.contracts`: the `regression` policy at `standard`, with "
        "seed 0. Each ± is one standard error."
    )
    sections = [*random_section(cases), *bergomi_checks.section(rows)]
    write_page("fair-values.md", ["# Accuracy of fair values and Greeks", introduction, *sections])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1] if sys.argv[1:] else f"{folder}/measurements.jsonl"))

"""Fair values and Greeks of desk contracts: `python -m benchmarks.contracts` (about an hour).

Writes docs/validation/fair-values.md, and prints the worst contracts by number. With `--only`,
`--every` or `--numbers` it measures just those, and writes no page. Given a file, it keeps its
measurements there and goes on from them, so use a new one after a change to the library.
"""

import argparse
import json
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import roughstop
from benchmarks import bergomi_checks
from benchmarks.report import hardware, print_tables, table, write_page
from references import edge_contracts, terms
from references.converged import CONTRACTS, reference
from references.random_contracts import COUNT
from roughstop.engine import warm_up
from roughstop.schema.result import GREEKS

KINDS = ["Black-Scholes, to 3 years", "Heston, to 3 years", "Black-Scholes, 4 to 20 years"]
KINDS += ["last hours and ex-dates"]
_95, _MISS = 1.96, 0.03
# References are stored to nine digits.
_ROUNDING = 1e-8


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


def measured(requests, file, processes):
    """`measure` of each request, by default on all cores."""
    lines = file.read_text().splitlines() if file.exists() else []
    kept = {json.dumps(entry["request"]): entry for entry in map(json.loads, lines)}
    missing = [each for each in requests if json.dumps(each) not in kept]
    pool = ProcessPoolExecutor(processes, initializer=warm_up, initargs=("cpu",))
    with pool, file.open("a") as log:
        for request, found in zip(missing, pool.map(measure, missing), strict=True):
            kept[json.dumps(request)] = entry = {"request": request} | found
            print(json.dumps(entry), file=log, flush=True)
    return [kept[json.dumps(each)] for each in requests]


class Case:
    """One contract, with roughstop's figures and the reference's."""

    def __init__(self, number, entry):
        request, found = CONTRACTS[number], reference(CONTRACTS[number])
        self.number, self.errors = number, found.get("errors", {})
        self.seconds, self.warnings = entry["seconds"], entry["warnings"]
        self.row = roughstop.PriceRow.model_validate(entry["row"])
        self.truth, self.at_the_money = found["converged"], found["at_the_money"]
        self.years = terms.read(request).expiry / terms.YEAR
        self.american = request["exercise"] == "american"
        self.kind = KINDS[2 if self.years > 3 else request["model"]["type"] == "rough_heston"]
        self.title = f"{self.kind}: {request['payoff']}, {self.years:.2f} years"
        if number >= COUNT:
            self.kind, self.title = KINDS[3], list(edge_contracts.CONTRACTS)[number - COUNT]
        self.greeks = [name for name in GREEKS if name in self.truth]

    @property
    def error(self):
        return self.row.fair_value.value - self.truth["value"]

    def greek_error(self, name):
        return getattr(self.row.greeks, name).value - self.truth[name]

    def relative_error(self, name):
        """As a fraction of the at-the-money Greek or, except for delta, of its own if larger."""
        own = 0 if name == "delta" else abs(self.truth[name])
        return self.greek_error(name) / max(own, abs(self.at_the_money[name]))

    def misses(self):
        return any(abs(self.relative_error(name)) > _MISS for name in self.greeks)

    def greek_holds(self, name, allowing):
        slack = allowing * self.errors.get(name, 0) + _ROUNDING * max(abs(self.truth[name]), 1)
        return abs(self.greek_error(name)) <= _95 * getattr(self.row.greeks, name).stderr + slack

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
        error, form = (Case.greek_error, ".4f") if name == "delta" else (Case.relative_error, ".1%")
        return line(name, lambda c: error(c, name), form, lambda c: name in c.greeks)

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
        line("the reference's own error", lambda c: c.truth["error"], ".4f"),
    ]


def costs(groups):
    def line(name, figure, form):
        early = [[figure(c) for c in each if c.row.rule == "policy"] for each in groups]
        cells = (f"{statistics.median(x):{form}}; {max(x):{form}}" if x else "" for x in early)
        return [name, *cells]

    return [
        line("seconds for the price", lambda c: c.seconds[0], ".2f"),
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


def _sets(cases):
    drawn = [case for case in cases if case.number < COUNT]
    sets = {"random": drawn, "at the edges": [case for case in cases if case.number >= COUNT]}
    return {title: among for title, among in sets.items() if among}


def greek_misses(cases):
    def count(among, name):
        return sum(abs(c.relative_error(name)) > _MISS for c in among if name in c.greeks)

    return [
        [f"{len(among)} {title}", *(count(among, n) for n in GREEKS), sum(map(Case.misses, among))]
        for title, among in _sets(cases).items()
    ]


def greek_intervals(cases):
    def share(among, name, allowing):
        held = [case.greek_holds(name, allowing) for case in among if name in case.greeks]
        return f"{statistics.mean(held):.1%}" if held else ""

    return [
        [f"{title}, {how}", *(share(among, name, allowing) for name in GREEKS)]
        for title, among in _sets(cases).items()
        for allowing, how in ((1, "allowing the reference's error"), (0, "not allowing it"))
    ]


def print_worst(cases, count):
    """For the fair value and each Greek, the furthest contracts and all whose interval fails."""

    def show(case, estimate, truth, error, share=""):
        figures = f"{estimate.value:.5g} ± {estimate.stderr:.2g} for {truth:.5g} ± {error:.1g}"
        print(f"  {case.number:3} {share}{figures}; `{case.row.rule}`; {case.title}")

    failed = [c.number for c in cases if not c.holds(c.row.fair_value, c.row.fair_value, 1)]
    print("fair_value; intervals fail for", *failed)
    for case in sorted(cases, key=lambda c: -abs(c.error))[:count]:
        show(case, case.row.fair_value, case.truth["value"], case.truth["error"])
    for name in GREEKS:
        known = [case for case in cases if name in case.greeks]
        print(
            f"{name}; intervals fail for", *(c.number for c in known if not c.greek_holds(name, 1))
        )
        for case in sorted(known, key=lambda c: -abs(c.relative_error(name)))[:count]:
            found, share = getattr(case.row.greeks, name), f"{case.relative_error(name):+.1%}: "
            show(case, found, case.truth[name], case.errors.get(name, 0), share)
    print(f"A Greek is off by over {_MISS:.0%} for", *(c.number for c in cases if c.misses()), "\n")


def random_section(cases):
    groups = [[case for case in cases if case.kind == kind] for kind in KINDS]
    drawn = [case for case in cases if case.number < COUNT]
    exact = sum(case.row.fair_value.stderr == 0 for case in drawn)
    return [
        f"## {len(drawn)} random contracts, and {len(groups[3])} at the edges",
        "`references/random_contracts.py` draws puts and calls on a spot of 100: American, "
        "European or Bermudan, with rate and yield curves, cash dividends and negative rates. "
        "Most of the Heston models violate the Feller condition. The reference is QuantLib's "
        "finite differences, extrapolated in the time step and the mesh (`references/peer.py`). "
        "Its own error is taken as its distance from a solution on grids two thirds as fine. An "
        "option that is held to maturity and sees no cash dividend takes its value from "
        "QuantLib's analytic engines, and no value is taken below their European: where the "
        "Feller condition is far from met, the finite differences fall short of that by up to "
        "0.013.",
        "`references/edge_contracts.py` lists Americans in their last minutes and hours, and "
        "around ex-dates, under both models. QuantLib's engines take only whole days, so their "
        "reference is a second solver, `references/rollback.py`. That also gives the error of each "
        "of QuantLib's Greeks, and replaces one that is off by over 0.3%, or a value that is off "
        "by over 0.002.",
        "The table has the worst errors. Those of gamma, vega, theta and rho are relative to the "
        "Greek, or to the at-the-money one where that is larger. Delta misses if it is off by "
        f"over {_MISS:.0%} of the at-the-money one. The reference has a Heston vega only where v0 "
        "equals theta.",
        table(["", *KINDS], errors(groups)),
        f"So many contracts miss a Greek by over {_MISS:.0%}:",
        table(["contracts", *GREEKS, "any"], greek_misses(cases)),
        "The next table counts the random contracts whose 95% interval holds the reference. For "
        f"{exact} the fair value is exact and its interval a point, which QuantLib can meet only "
        "within its error.",
        table(["interval", "allowing QuantLib's error", "not allowing it"], intervals(drawn)),
        "These are the shares of the Greeks' intervals, of ± 1.96 errors, that hold the reference:",
        table(["contracts", *GREEKS], greek_intervals(cases)),
        f"The median and the largest cost on one of {hardware()}, for contracts whose `rule` is "
        "`policy`:",
        table(["", *KINDS], costs(groups)),
    ]


def _arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="keeps the measurements")
    parser.add_argument("--only", choices=["random", "edges", "black_scholes", "heston"])
    parser.add_argument("--numbers", type=int, nargs="+", help="measure just these contracts")
    parser.add_argument("--every", type=int, default=1, help="measure one in so many of them")
    parser.add_argument("--worst", type=int, default=8, help="how many to list for each figure")
    parser.add_argument("--processes", type=int, help="by default one for each core")
    arguments, every = parser.parse_args(), range(len(CONTRACTS))
    if arguments.every < 1 or not set(arguments.numbers or ()) <= set(every):
        parser.error(f"--every is at least 1, and --numbers run from 0 to {every[-1]}")
    chosen = (n for n in arguments.numbers or every if _chosen(n, arguments.only))
    arguments.numbers = list(dict.fromkeys(chosen))[:: arguments.every]
    if not arguments.numbers:
        parser.error("none of those numbers is of that kind")
    return arguments


def _chosen(number, only):
    if only in ("random", "edges"):
        return (number >= COUNT) == (only == "edges")
    return only is None or CONTRACTS[number]["model"]["type"].endswith(only)


def main(folder):
    arguments = _arguments()
    file = arguments.file or folder / "measurements.jsonl"
    run = partial(measured, file=file, processes=arguments.processes)
    numbers = arguments.numbers
    entries = run([CONTRACTS[n] | {"policy": "regression", "greeks": True} for n in numbers])
    cases = list(map(Case, numbers, entries))
    print_worst(cases, arguments.worst)
    if len(cases) < len(CONTRACTS):
        print_tables(random_section(cases))
        return

    def rows(requests):
        return [roughstop.PriceRow.model_validate(entry["row"]) for entry in run(requests)]

    introduction = (
        "Written by `python -m benchmarks.contracts`: the `regression` policy at `standard`, with "
        "seed 0. Each ± is one standard error."
    )
    sections = [*random_section(cases), *bergomi_checks.section(rows)]
    write_page("fair-values.md", ["# Accuracy of fair values and Greeks", introduction, *sections])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))

"""Speed, as ratios in one run: `python -m benchmarks.speed [--json]` (about 20 minutes).

Processes are warm and caches cold: every timed request has a seed of its own. The baselines are
single-threaded, so comparisons with them confine both sides to one core. The others use all.
"""

import argparse
import json

from benchmarks import baselines, release
from benchmarks.book_speed import LINES, a_book
from benchmarks.report import DOCS, hardware, table
from benchmarks.risk_speed import a_report
from benchmarks.timing import clock, entry, one_core, service, timed
from references import cases
from roughstop.engine import warm_up


def against_the_paper():
    with one_core():
        recipe = baselines.paper_recipe(0.1, 0.0004)
        for policy, accuracy, least, goal in (
            ("deep", "standard", 1.036, 20),
            ("regression", "fast", 1.048, 200),
        ):
            ours = timed(cases.fbm(0.1, policy=policy, accuracy=accuracy))
            accurate = ours[1]["price"] >= least and ours[1]["stderr"] <= 0.0004
            yield entry(f"fBm, {policy}, against the paper's recipe", ours, recipe, goal, accurate)


def against_quantlib():
    request = cases.black_scholes(policy="regression", accuracy="fast", upper_bound=False)
    with one_core():
        with service() as client:
            ours = timed(request | {"settings": {"tolerance": 0.002}}, client.price)
        work = "Black-Scholes put over HTTP, against QuantLib"
        yield entry(work, ours, baselines.quantlib_put(0.002), 20, ours[1]["stderr"] <= 0.002)


def against_quantlibs_best():
    """The American put of the same terms, for which QuantLib has far faster engines."""
    request = cases.black_scholes(policy="regression", accuracy="fast", upper_bound=False)
    request |= {"exercise": "american", "exercise_dates": None}
    with one_core():
        ours = timed(request)
        for name, baseline in baselines.quantlib_american_puts().items():
            yield entry(f"American Black-Scholes put, against {name}", ours, baseline, None)


def against_longstaff_schwartz():
    with one_core():
        ours = timed(cases.bergomi(policy="regression"), repeats=1)
        plain = baselines.longstaff_schwartz(cases.bergomi(), ours[1]["stderr"])
    yield entry("rough Bergomi, both bounds, against Longstaff-Schwartz", ours, plain, 1)


def sharing():
    bergomi = cases.bergomi(cases.BERGOMI_STRIKES[1:], policy="regression")
    with service() as client:
        price = client.price
        for name, request in (
            ("electricity, deep", cases.electricity()),
            ("rough Bergomi, regression", bergomi),
        ):
            singly = sum(timed(request | {"strikes": [k]}, price, 1)[0] for k in request["strikes"])
            work = f"five strikes ({name}), against five requests"
            yield entry(work, timed(request, price, 1), (singly, {}), 2)
        first, again = (clock(price, cases.electricity([100]))[0] for _ in range(2))
    yield entry("a repeated request, against its first run", (again, {}), (first, {}), 10)


def against_the_release():
    request = json.loads((DOCS.parent / "examples" / "rough_electricity.json").read_text())
    ours, first = (release.timed_at(commit, request) for commit in (None, release.FIRST))
    yield entry("the README's five strikes, against the first release", ours, first, 2)


def many_dates():
    for policy in ("deep", "regression"):
        few, many = (
            timed(cases.fbm(0.1, policy=policy, exercise_dates=J), repeats=1) for J in (100, 1000)
        )
        work = f"1,000 dates ({policy}), against 15 times 100 dates"
        yield entry(work, many, (15 * few[0], few[1]), 1)


COMPARISONS = {
    each.__name__: each
    for each in (
        a_book,
        a_report,
        against_the_paper,
        against_quantlib,
        against_quantlibs_best,
        against_longstaff_schwartz,
        sharing,
        against_the_release,
        many_dates,
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", action="store_true", help="print JSON, with details")
    parser.add_argument("--only", choices=COMPARISONS, action="append", help="run just this part")
    parser.add_argument(
        "--line", choices=LINES, action="append", help="run just this line of a_book, for tuning"
    )
    arguments = parser.parse_args()
    warm_up("cpu")
    parts = [COMPARISONS[name]() for name in arguments.only or COMPARISONS]
    entries = [e for part in ([a_book(arguments.line)] if arguments.line else parts) for e in part]
    if arguments.json:
        print(json.dumps({"hardware": hardware(), "comparisons": entries}, indent=2))
        return
    rows = [
        [
            each["work"],
            f"{each['seconds']:.3g}",
            f"{each['baseline_seconds']:.3g}",
            f"{each['ratio']:.3g}×",
            f"{each['goal']}×, {'met' if each['met'] else 'NOT met'}" if each["goal"] else "",
        ]
        for each in entries
    ]
    print(table(["work", "seconds", "baseline", "ratio", "goal"], rows), hardware(), sep="\n\n")


if __name__ == "__main__":
    main()

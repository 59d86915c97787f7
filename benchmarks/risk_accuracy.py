"""A risk report's figures against QuantLib's: `python -m benchmarks.risk_accuracy` (3 minutes).

It prints the tables of docs/validation/risk.md, and with `--worst` each line's worst cases.
"""

import argparse
import math
from collections import defaultdict

import numpy as np

import roughstop
from benchmarks.report import table
from references import converged, revaluations, rollback
from references.random_contracts import COUNT, SPOT, contract

# A tie is a cost of waiting within this of 0, per 100 of spot. A reference may be off by the next.
_TIE, _PEER_ERROR, _GOAL = 0.002, 0.001, 0.02
_UNITS = {"delta": 1, "gamma": 0.01 * SPOT, "vega": 0.01, "theta": 1 / 365, "rho": 1e-4}
_FIELDS = ("delta", "gamma_per_percent", "vega_per_point", "theta_per_day", "rho_per_bp")


def _model(request):
    return "Heston" if "v0" in request["model"] else "Black-Scholes"


def _report(request, seed, **fields):
    return roughstop.risk(revaluations.as_risk(request, seed=seed, **fields), threads=1)


def _with_flat_surface(request):
    """The same market as a surface, on a model whose volatility is a third lower."""
    model = request["model"]
    smile = {"time": request["maturity"], "moneyness": [1], "volatilities": [model["sigma"]]}
    return request | {"model": model | {"sigma": model["sigma"] * 2 / 3}, "surface": [smile]}


def _marked(request):
    """The request with a surface that QuantLib's figures hold for; None with cash dividends."""
    if not request["model"].get("dividends"):
        heston = _model(request) == "Heston"
        return revaluations.with_own_surface(request) if heston else _with_flat_surface(request)
    return None


def scenarios():
    """Yields a line's name, the case, its error, its standard error, and the reference's error."""
    for number, request in enumerate(revaluations.contracts()):
        expected = revaluations.pnl(request)
        for name, own in (
            (_model(request), request),
            (f"marks, {_model(request)}", _marked(request)),
        ):
            found = own and _report(own, number, scenarios=revaluations.SCENARIOS).scenarios
            for each, pnl in zip(found or (), expected, strict=False):
                if own is request and abs(each.pnl.value - pnl) > _GOAL:
                    _arbitrate(request, each, pnl)
                # Heston's smile does not move in parallel, nor stay as time passes.
                if name != "marks, Heston" or not (each.volatility or each.days):
                    yield (
                        f"P&L, {name}",
                        (number, each.name),
                        each.pnl.value - pnl,
                        each.pnl.stderr,
                        _PEER_ERROR,
                    )


def _arbitrate(request, scenario, pnl):
    """Prints a third opinion, from `references.rollback`, where QuantLib's misses the goal."""
    if _model(request) == "Heston" and not (scenario.days or scenario.rate):
        variance = (math.sqrt(request["model"]["v0"]) + scenario.volatility) ** 2
        moved = {"spot": SPOT * (1 + scenario.spot), "v0": variance, "theta": variance}
        requests = request | {"model": request["model"] | moved}, request
        after, before = (rollback.converged(each, False)[0]["value"] for each in requests)
        print(
            f"{scenario.pnl.value:.4f}, QuantLib {pnl:.4f}, rollback {after - before:.4f}", request
        )


def exercise():
    for number, request in enumerate(revaluations.deep_contracts()):
        expected, listed = revaluations.exercise(request), _report(request, number).exercise
        name, case = _model(request), (number, request["payoff"], expected)
        if abs(expected["cost"]) > _TIE:
            yield (
                f"listed wrongly, {name}",
                case,
                float(bool(listed) != (expected["cost"] > 0)),
                0,
                0,
            )
        if listed and expected["critical"]:
            cost, critical = listed[0].cost_of_waiting, listed[0].critical_spot
            yield (
                f"cost of waiting, {name}",
                case,
                cost.value - expected["cost"],
                cost.stderr,
                _PEER_ERROR,
            )
            yield (
                f"critical spot, {name}",
                case,
                critical.value - expected["critical"],
                critical.stderr,
                0.03,
            )


def greeks_of_marks():
    """Errors are fractions of the Greek, or of that at the money if it is larger."""
    for number in range(COUNT):
        request = contract(number)
        reference, name = converged.reference(request), _model(request)
        if not (marked := _marked(request)):
            continue
        (found,) = _report(marked, number).positions
        for (greek, unit), field in zip(_UNITS.items(), _FIELDS, strict=True):
            if name == "Black-Scholes" or greek not in ("vega", "theta"):
                expected, own = reference["converged"][greek], getattr(found, field)
                scale = unit * max(abs(expected), abs(reference["at_the_money"][greek]))
                doubt = unit * reference["errors"][greek] / scale
                yield (
                    f"{greek} of marks, {name}",
                    number,
                    (own.value - unit * expected) / scale,
                    own.stderr / scale,
                    doubt,
                )
        if name == "Heston" and (
            delta := revaluations.chain_delta(request, reference["converged"]["value"])
        ):
            for how, each in (
                ("marks", found),
                ("fair values", _report(request, number).positions[0]),
            ):
                own = each.sticky_strike_delta
                yield (
                    f"sticky-strike delta of {how}, Heston",
                    number,
                    own.value - delta,
                    own.stderr,
                    3e-4,
                )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {each.__name__: each for each in (scenarios, exercise, greeks_of_marks)}
    parser.add_argument("--only", choices=parts, action="append", help="run just this part")
    parser.add_argument("--worst", action="store_true", help="print each line's worst cases")
    arguments = parser.parse_args()
    for part in arguments.only or parts:
        lines, rows = defaultdict(list), []
        for name, *case in parts[part]():
            lines[name].append(case)
        for name, cases in sorted(lines.items()):
            errors, stderrs, doubts = np.array([each[1:] for each in cases]).T
            covered = np.mean(np.abs(errors) <= 2 * np.hypot(stderrs, doubts))
            sizes = np.abs(errors).max(), np.sqrt(np.mean(errors**2))
            rows.append([name, len(cases), *(f"{each:.4f}" for each in sizes), f"{covered:.0%}"])
            for at in np.argsort(-np.abs(errors))[: 4 * arguments.worst]:
                print(name, cases[at][0], f"{errors[at]:.4f} ± {stderrs[at]:.4f}")
        print(
            table(["figure", "cases", "largest error", "rms", "within 2 stderr"], rows), end="\n\n"
        )


if __name__ == "__main__":
    main()

"""QuantLib's values of Asians and barriers, under `black_scholes` and `rough_heston` at hurst 0.5.

Its engines take whole days, so each time must be a multiple of 1/360 of a year, as j/12 is. They
are given no cash dividends. Each function returns a value and its error: a standard error, the
distance from coarser grids, or 0 for a formula.
"""

import math
from itertools import pairwise

import numpy as np
import QuantLib as ql  # noqa: N813

from references import steppers, terms
from references.path_solver import spot_mesh
from references.path_terms import read
from references.rollback import extrapolated, positive_part

_TODAY, _DAYS = ql.Date(4, 1, 2027), ql.Actual360()
_TYPES = {
    (1, True): ql.Barrier.UpOut,
    (1, False): ql.Barrier.UpIn,
    (-1, True): ql.Barrier.DownOut,
    (-1, False): ql.Barrier.DownIn,
}


def _date(years):
    if abs(360 * years - round(360 * years)) > 1e-6:
        raise ValueError(f"{years} years are no whole number of days, at 360 a year")
    return _TODAY + round(360 * years)


def _is_heston(contract):
    return contract.model["type"] == "rough_heston"


def _process(contract):
    if contract.dividends:
        raise ValueError("these engines are given no cash dividends")
    model, ql.Settings.instance().evaluationDate = contract.model, _TODAY
    rates, yields = (
        ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, each, _DAYS))
        for each in (contract.rate, contract.income)
    )
    spot = ql.QuoteHandle(ql.SimpleQuote(model["spot"]))
    if _is_heston(contract):
        parameters = (model[name] for name in ("v0", "kappa", "theta", "sigma", "rho"))
        return ql.HestonProcess(rates, yields, spot, *parameters)
    sigma = ql.BlackConstantVol(_TODAY, ql.NullCalendar(), model["sigma"], _DAYS)
    return ql.BlackScholesMertonProcess(spot, yields, rates, ql.BlackVolTermStructureHandle(sigma))


def _payoff(contract):
    side = ql.Option.Call if contract.sign > 0 else ql.Option.Put
    return ql.PlainVanillaPayoff(side, contract.strike)


def _priced(option, engine):
    option.setPricingEngine(engine)
    return option


def _held(contract):
    return ql.EuropeanExercise(_date(contract.maturity))


def _barrier_option(contract, rebate, out, payoff=None, exercise=None):
    kind, level = _TYPES[contract.barrier.side, out], contract.barrier.level
    payoff, exercise = payoff or _payoff(contract), exercise or _held(contract)
    return ql.BarrierOption(kind, level, rebate, payoff, exercise)


def _plain(contract):
    process = _process(contract)
    if _is_heston(contract):
        engine = ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-10, 100_000)
    else:
        engine = ql.AnalyticEuropeanEngine(process)
    return _priced(ql.VanillaOption(_payoff(contract), _held(contract)), engine).NPV()


def plain(request):
    """The European without its barrier or fixings, by a formula."""
    return _plain(read(request)), 0.0


def _continuous_heston(contract, level):
    """A knock-in is the plain option less the knock-out, and a knock-out that pays its rebate."""
    barrier, model = contract.barrier, ql.HestonModel(_process(contract))
    grid = 25 * level, 50 * level, 15 * level, 0, ql.FdmSchemeDesc.Hundsdorfer()

    def knock_out(rebate, payoff=None):
        option = _barrier_option(contract, rebate, True, payoff)
        return _priced(option, ql.FdHestonBarrierEngine(model, *grid)).NPV()

    if barrier.out:
        return knock_out(barrier.rebate)
    cash = ql.CashOrNothingPayoff(ql.Option.Call, 1e-4 * contract.strike, barrier.rebate)
    return _plain(contract) - knock_out(0) + (barrier.rebate and knock_out(0, cash))


def _discrete_heston(contract, level):
    """QuantLib's operator and scheme from look to look, since no engine of its takes looks."""
    barrier, flat = contract.barrier, (0, terms.YEAR)
    held = terms.Terms(
        contract.model,
        contract.sign,
        contract.strike,
        contract.maturity * terms.YEAR,
        frozenset(),
        {},
        (flat, (0.0, contract.rate)),
        (flat, (0.0, contract.income)),
    )
    volatility = 1.4 * math.sqrt(max(contract.model["v0"], contract.model["theta"]))
    stepper = steppers.Heston(held, level, spots=spot_mesh(contract, level, volatility))
    payoff, part = positive_part(contract.gain(stepper.spots)), barrier.part_beyond(stepper.spots)
    # For a knock-in, this is what the barrier takes from the plain option.
    values = np.tile(payoff if barrier.out else payoff - barrier.rebate, (stepper.rows, 1))
    for end, start in pairwise(contract.events()[::-1]):
        if end in barrier.times:
            values = part * barrier.rebate * barrier.out + (1 - part) * values
        values = stepper.back(values, start * terms.YEAR, end * terms.YEAR)
    found = float(stepper.at(values, 0)[np.searchsorted(stepper.spots, contract.model["spot"])])
    return found if barrier.out else _plain(contract) - found


def _discrete_black_scholes(contract, paths):
    barrier, count = contract.barrier, len(contract.barrier.times)
    if not np.allclose(barrier.times, contract.maturity * np.arange(1, count + 1) / count):
        raise ValueError("MCBarrierEngine looks at evenly spaced times, up to maturity")
    engine = ql.MCBarrierEngine(
        _process(contract),
        "pseudorandom",
        timeSteps=count,
        antitheticVariate=True,
        requiredSamples=paths,
        isBiased=True,
        seed=1,
    )
    option = _priced(_barrier_option(contract, barrier.rebate, barrier.out), engine)
    return option.NPV(), option.errorEstimate()


def _asian(contract, paths):
    fixings, process = contract.fixings, _process(contract)
    if not fixings.mean or fixings.window or contract.strike is None:
        raise ValueError("of the contracts with fixings, it takes Asians with a fixed strike")
    dates = [_date(each) for each in fixings.times]
    option = ql.DiscreteAveragingAsianOption(
        ql.Average.Arithmetic,
        sum(fixings.past),
        len(fixings.past),
        dates,
        _payoff(contract),
        _held(contract),
    )
    if not _is_heston(contract):
        return _priced(option, ql.ChoiAsianEngine(process, 10, 2**16)).NPV(), 0.0
    engine = ql.MCDiscreteArithmeticAPHestonEngine(
        process,
        "pseudorandom",
        requiredSamples=paths,
        seed=1,
        timeSteps=round(96 * contract.maturity),
        controlVariate=not fixings.past,
    )
    return _priced(option, engine).NPV(), option.errorEstimate()


def european(request, effort=1):
    """The request held to maturity. An `effort` of 1 takes about a second at most, and 2 a few.

    | contract | Black-Scholes | Heston |
    | continuous barrier | `AnalyticBarrierEngine` | `FdHestonBarrierEngine`, extrapolated |
    | discrete barrier | `MCBarrierEngine` | `FdHestonOp` from look to look, extrapolated |
    | fixed-strike Asian | `ChoiAsianEngine` | `MCDiscreteArithmeticAPHestonEngine` |
    """
    contract = read(request | {"exercise": "european"})
    barrier, levels = contract.barrier, [effort, 2 * effort, 3 * effort]
    if not barrier:
        return _asian(contract, 20_000 * effort**3)
    if _is_heston(contract):
        # The engine's error at a continuous barrier is of first order.
        solve, order = (_continuous_heston, 1) if barrier.times is None else (_discrete_heston, 2)
        return extrapolated(levels, [solve(contract, level) for level in levels], order)
    if barrier.times is not None:
        return _discrete_black_scholes(contract, 100_000 * effort**3)
    option = _barrier_option(contract, barrier.rebate, barrier.out)
    return _priced(option, ql.AnalyticBarrierEngine(_process(contract))).NPV(), 0.0


def american_barrier(request, steps=2000):
    """A Black-Scholes American with a continuous barrier, by `BinomialCRRBarrierEngine`.

    The tree lets the holder exercise a whole node short of the barrier. So a knock-out's rebate is
    raised to the payoff at the barrier, which its holder takes just before the hit. The error is
    the distance from a tree of half the steps.
    """
    contract = read(request)
    barrier, process = contract.barrier, _process(contract)
    rebate = max(barrier.rebate, contract.gain(barrier.level)) if barrier.out else barrier.rebate
    exercise = ql.AmericanExercise(_TODAY, _date(contract.maturity))
    option = _barrier_option(contract, rebate, barrier.out, exercise=exercise)
    fine, rough = (
        _priced(option, ql.BinomialCRRBarrierEngine(process, count)).NPV()
        for count in (steps, steps // 2)
    )
    return fine, abs(fine - rough)

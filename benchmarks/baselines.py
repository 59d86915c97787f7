"""What roughstop's speed is measured against. Each returns its seconds and what it found."""

import math
import time
from dataclasses import replace
from itertools import combinations_with_replacement

import iisignature
import numpy as np
import QuantLib as ql  # noqa: N813
import torch

from roughstop.engine.problem import PricingProblem
from roughstop.planning.grids import Grids
from roughstop.planning.parsing import checked_book, read_fields
from roughstop.simulation.noise import Stream
from roughstop.simulation.sampling import Budget

PAPER_TRAINING_PATHS = 2**21


def _log_signatures(paths):
    """[paths, dates, 5] at level 3 for (time, X), from iisignature's signature of every prefix.

    iisignature has no running log-signature, and one call per prefix would be quadratic in the
    length. So the tensor logarithm is taken here, on the Lyndon words 1, 2, 12, 112 and 122.
    """
    times = np.broadcast_to(np.linspace(0, 1, paths.shape[1], dtype=np.float32), paths.shape)
    S = torch.from_numpy(iisignature.sig(np.stack([times, paths], 2)[:, :-1], 3, 2)).float()
    t, x, tx, ttx, txx = (S[..., index] for index in (0, 1, 3, 7, 9))
    logs = [
        t,
        x,
        tx - t * x / 2,
        ttx - t * tx / 2 + t * t * x / 12,
        txx - tx * x / 2 + t * x * x / 12,
    ]
    return torch.nn.functional.pad(torch.stack(logs, 2), (0, 0, 1, 0))


def paper_recipe(hurst, stderr, dates=100, training_paths=PAPER_TRAINING_PATHS):
    """The deep policy at N = 3 as the paper gives it, with Adam and plain Monte Carlo.

    It makes a single pass over the paper's number of training paths, in batches that stay in
    cache. Pricing is timed on 2¹⁷ paths and scaled up to the standard error.
    """
    began = time.perf_counter()
    torch.manual_seed(0)
    t = torch.arange(1, dates + 1, dtype=torch.float64) / dates
    power = t ** (2 * hurst)
    factor = torch.linalg.cholesky(
        (power[:, None] + power - (t[:, None] - t).abs() ** (2 * hurst)) / 2
    ).float()
    layers = [torch.nn.Linear(5, 35), torch.nn.ReLU(), torch.nn.Linear(35, 35), torch.nn.ReLU()]
    network = torch.nn.Sequential(*layers, torch.nn.Linear(35, 1))

    def values(count):
        paths = torch.nn.functional.pad(torch.randn(count, dates) @ factor.T, (1, 0))
        theta = network(_log_signatures(paths.numpy()))[..., 0] / math.sqrt(dates)
        return (torch.exp(-theta.square().cumsum(1)) * paths.diff(dim=1)).sum(1)

    batch = 128
    optimiser = torch.optim.Adam(network.parameters(), 0.01)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0, training_paths // batch)
    for _ in range(training_paths // batch):
        optimiser.zero_grad()
        (-values(batch).mean()).backward()
        optimiser.step()
        schedule.step()
    trained = time.perf_counter()
    with torch.no_grad():
        sample = torch.cat([values(batch) for _ in range(2**17 // batch)])
    needed = (float(sample.std()) / stderr) ** 2
    pricing = (time.perf_counter() - trained) * needed / len(sample)
    found = {"price": float(sample.mean()), "training": trained - began, "pricing": pricing}
    return trained - began + pricing, found | {"pricing_paths": round(needed)}


def _american_put():
    """The put (36, 40, 0.2, 0.06, one year), and its process."""
    today, days = ql.Date(1, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(36)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.06, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, days)),
    )
    exercise = ql.AmericanExercise(today, today + 365)
    return ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 40), exercise), process


def quantlib_american_puts():
    """By the engines that are made for this model; each is within 0.002 of the true 4.48667."""
    (option, process), found = _american_put(), {}
    engines = {
        "QdFpAmericanEngine": ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.fastScheme()),
        "FdBlackScholesVanillaEngine": ql.FdBlackScholesVanillaEngine(process, 400, 200),
    }
    for name, engine in engines.items():
        began = time.perf_counter()
        for _ in range(200):
            option.setPricingEngine(engine)
            value = option.NPV()
        found[name] = (time.perf_counter() - began) / 200, {"price": value}
    return found


def quantlib_put(tolerance):
    """`MCAmericanEngine`, antithetic, on that put with 50 dates."""
    began = time.perf_counter()
    option, process = _american_put()
    option.setPricingEngine(
        ql.MCAmericanEngine(
            process,
            "pseudorandom",
            timeSteps=50,
            antitheticVariate=True,
            requiredTolerance=tolerance,
            seed=1,
        )
    )
    found = {"price": option.NPV(), "stderr": option.errorEstimate()}
    return time.perf_counter() - began, found


def _plan(request):
    return checked_book(read_fields(request | {"policy": "regression"}), None).plans[0]


def longstaff_schwartz(request, stderr, timed_paths=2**18):
    """Lower bounds for the request's puts, on roughstop's simulator and grid, with shared paths.

    It regresses on cubics in the spot, any forward variance and an Asian's mean, over 2¹⁶ paths. An
    Asian's fixings are its exercise dates. Pricing is timed on `timed_paths`, and scaled until the
    largest standard error is `stderr`.
    """
    began = time.perf_counter()
    asian, grid = "asian" in request, _plan(request).grid
    grid = replace(grid, stage_points=grid.date_points)  # it needs no state in between
    plan = replace(_plan(request | {"asian": None}), grids=Grids(grid))
    model = PricingProblem.of(plan, torch.device("cpu")).model
    dates, strikes = model.grid.dates, torch.tensor(request["strikes"])[:, None] / model.units.scale
    discount = math.exp(-request["rate"] * request["maturity"] / dates)
    rough, counts = request["model"]["type"] != "black_scholes", torch.arange(dates + 1)[:, None]

    def chunks(stream, paths):
        return Budget(0, stream, 2048 if rough else 16_384, paths).chunks(paths)

    def draw(chunk):
        """[dates + 1, factors, paths]. The payoff is on the first factor."""
        paths, _ = model.draw(chunk)
        spots = paths.on_dates
        means = [(spots.cumsum(0) - spots[0]) / counts.clamp(min=1)] if asian else []
        return torch.stack([*means, spots, *([paths.state[:, 2]] if rough else [])], 1)

    def basis(state):
        factors = [*(state[: 1 + asian] - 1), *state[1 + asian :]]
        terms = combinations_with_replacement([torch.ones_like(state[0]), *factors], 3)
        return torch.stack([a * b * c for a, b, c in terms])

    def cash_flows(states, coefficients, fit):
        cash = (strikes - states[dates, 0]).relu()
        for date in range(dates - 1, 0, -1):
            cash *= discount
            payoff, features = (strikes - states[date, 0]).relu(), basis(states[date])
            for row, in_the_money in enumerate(payoff > 0) if fit else ():
                X, y = features[:, in_the_money].double(), cash[row, in_the_money].double()
                # At an Asian's first date the mean is the spot, so the matrix is singular.
                solved = torch.linalg.lstsq(X @ X.T, X @ y, rcond=1e-12, driver="gelsd")
                coefficients[date, row] = solved.solution
            cash = torch.where(
                (payoff > 0) & (payoff > coefficients[date] @ features), payoff, cash
            )
        return cash * discount * model.units.scale

    coefficients = torch.zeros(dates, len(strikes), math.comb(4 + asian + rough, 3))
    cash_flows(torch.cat([draw(c) for c in chunks(Stream.TRAIN, 2**16)], 2), coefficients, True)
    trained = time.perf_counter()
    sample = torch.cat(
        [cash_flows(draw(c), coefficients, False) for c in chunks(Stream.PRICE, timed_paths)], 1
    )
    needed = (float(sample.std(1).max()) / stderr) ** 2
    pricing = (time.perf_counter() - trained) * needed / sample.shape[1]
    return trained - began + pricing, {
        "prices": sample.mean(1).tolist(),
        "pricing_paths": round(needed),
    }

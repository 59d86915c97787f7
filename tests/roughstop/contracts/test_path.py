"""The payoffs of Asians, lookbacks and barriers along paths, against their definitions."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from tests.support.library import SMALL, draw, first_claim, in_money, problem_of
from tests.support.path_contracts import PUT, barrier, paid, random_terms

MODELS = {
    "fbm": (SMALL["fbm"]["model"], 0.0, 1.0),
    "spiky": (SMALL["spiky"]["model"], 5.0, 10.0),
    "black_scholes": (SMALL["black_scholes"]["model"], 38.0, 6.0),
}


def random_problem(seed):
    model, spot, spread = list(MODELS.values())[seed % 3]
    request = PUT | {"model": model} | random_terms(np.random.default_rng(seed), spot, spread)
    problem = problem_of(request)
    return request, problem.model, first_claim(problem)


@pytest.mark.parametrize("seed", range(45))
def test_the_payoff_on_every_date(seed):
    request, model, claim = random_problem(seed)
    paths, times = draw(model, 16)[0], model.grid.times.tolist()
    found, spots = claim.unit * claim.payoff(paths)[:, 0], in_money(model, paths.underlying).T
    for date, point in enumerate(model.grid.date_points):
        if date or claim.exercise.today:
            expected = [paid(request, times, each, times[point]) for each in spots.tolist()]
            assert found[date].tolist() == pytest.approx(expected, abs=3e-6 * claim.unit)
    if claim.exercise.today:
        assert claim.unit * claim.now() == pytest.approx(paid(request, times, spots[0].tolist(), 0))


@pytest.mark.parametrize("seed", range(30))
def test_no_date_comes_before_enough_fixings_and_none_is_lost(seed):
    request, model, claim = random_problem(seed)
    terms = request.get("asian") or request.get("lookback") or {"times": [0]}
    lacking = terms.get("window", 1) - len(terms.get("past", []))
    first = terms["times"][lacking - 1] if lacking > 0 else 0
    dates = model.grid.times[model.grid.date_points][int(not claim.exercise.today) :]
    assert dates == pytest.approx(sorted({t for t in [*request["exercise"], 1] if t >= first}))


@pytest.mark.parametrize("seed", range(30))
def test_sensitivities_are_the_payoffs_derivatives(seed):
    _, model, claim = random_problem(seed)
    if not claim.pathwise:
        assert claim.contract.path.level
        return
    paths, generator = draw(model, 512)[0], torch.Generator().manual_seed(seed)
    stops = torch.rand(model.grid.dates + 1, 1, 512, generator=generator)
    stops[0] *= claim.exercise.today
    move = 1e-3 * model.units.move * torch.randn(paths.underlying.shape, generator=generator)
    move[0] = 0
    up, down = (
        (claim.payoff(claim.track(replace(paths, underlying=x), None)) * stops).sum(0)[0]
        for x in (paths.underlying + move, paths.underlying - move)
    )
    slopes = (claim.sensitivities(paths, stops)[:, 0] * move).sum(0)
    assert ((up - down) / 2 - slopes).abs().quantile(0.95) < 2e-5 * max(model.units.move, 0.2)


def test_a_continuous_barrier_is_hit_as_often_as_by_a_brownian_motion():
    request = (
        PUT | {"rate": 0.055, "exercise": "european"} | barrier("down_and_in", 85, "continuous")
    )
    touched = draw(problem_of(request).model, 2**15)[0].own[-1, 0]
    expected = 2 * float(torch.special.ndtr(torch.tensor(np.log(0.85) / 0.3)))  # without a drift
    assert float(touched.mean()) == pytest.approx(expected, abs=4 * 0.5 / 2**7.5)

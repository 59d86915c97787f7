"""The parts of conditional Monte Carlo, against SciPy and against their torch forms."""

import numpy as np
import pytest
import torch
from scipy import special

from references import books
from roughstop.european import bergomi
from roughstop.european.controls import RowMoments
from roughstop.european.given_variance import Stretches, mean_puts
from roughstop.kernels.compiling import torch_forms
from roughstop.kernels.conditional import sobol_normals
from roughstop.runtime.threads import Runner
from roughstop.simulation.moments import Moments
from tests.support.library import problem_of

CASH = {"dividends": [{"time": 0.2, "amount": 2}, {"time": 0.7, "amount": 1}]}
MODELS = [books.BERGOMI, books.BERGOMI | CASH, books.ROUGH_HESTON | CASH]


def europeans(model, strikes, **changes):
    request = {"model": model, "strikes": strikes, "maturity": 1, "rate": 0.05, "accuracy": "fast"}
    problem = problem_of(request | {"exercise": "american"} | changes)
    return problem.europeans(problem.claim(problem.plan.payoffs), Runner())


def numbers(european):
    figures = european, european.delta, european.grid_bias, european.on_grid
    return [x for each in figures for x in (each.value, each.error, *each.batch_errors)]


def test_the_quantiles_of_all_cells():
    cells = np.arange(2**23, dtype=np.int32)[None]
    found = sobol_normals(cells, np.zeros((1, 1), np.int32), 23)
    np.testing.assert_allclose(found, special.ndtri((cells + 0.5) / 2**23), rtol=5e-7)


@pytest.mark.parametrize("deviation", [0.02, 0.3, 2.0])
def test_blacks_formula_keeps_its_relative_accuracy_far_out_of_the_money(deviation):
    strikes = torch.linspace(-9, 6, 61).mul(deviation).exp()
    ones = torch.ones(2, 8)
    values, slopes = mean_puts(ones, ones * deviation**2, ones, strikes, 8)[..., 0]
    K = strikes.double().numpy()
    d = np.log(K) / deviation - deviation / 2
    np.testing.assert_allclose(slopes, -special.ndtr(d), rtol=3e-5)
    np.testing.assert_allclose(values, K * special.ndtr(d + deviation) - special.ndtr(d), 3e-4)


@pytest.mark.parametrize(("forward", "variance"), [(0.0, 0.04), (0.0, 0.0), (1.0, 0.0)])
def test_a_certain_forward_gives_the_payoff(forward, variance):
    ones, strikes = torch.ones(2, 8), torch.tensor([0.5, 1.0, 2.0])
    found = mean_puts(ones * forward, ones * variance, ones * forward, strikes, 8)[..., 0]
    np.testing.assert_allclose(found[0], (strikes - forward).relu(), atol=2e-7)
    assert found[1, [0, 2]].tolist() == [0, -forward]


def test_the_algebra_of_many_rows_is_that_of_each():
    x, a, b = torch.randn(3, 5, 48, generator=torch.Generator().manual_seed(0))
    rows = Moments.by_row({"x": x + 2 * a - b, "a": a, "flat": a[:1] * 0, "b": b + a})
    together = RowMoments(rows)
    found = together.estimates(together.controlled("x", ["a", "flat", "b"], 1e-3))
    for own, row in zip(found, rows, strict=True):
        expected = row.estimate(**row.controlled("x", "a", "flat", "b", mean_error=1e-3))
        wider = (47 / 45 * 46 / 44) ** 0.5  # for two fitted slopes
        assert (own.value, own.error) == pytest.approx((expected.value, wider * expected.error))
        np.testing.assert_allclose(own.by_batch, wider * expected.by_batch, atol=1e-12)


@pytest.mark.parametrize("payoff", ["put", "call"])
@pytest.mark.parametrize("model", MODELS)
def test_the_kernels_give_what_the_torch_forms_give(model, payoff):
    compiled = europeans(model, [60, 100, 150], payoff=payoff)
    with torch_forms():
        plain = europeans(model, [60, 100, 150], payoff=payoff)
    np.testing.assert_allclose([*map(numbers, compiled)], [*map(numbers, plain)], atol=1e-6)


@pytest.mark.parametrize("settings", [{}, {"tolerance": 0.006}])
@pytest.mark.parametrize("model", MODELS)
def test_a_row_does_not_depend_on_the_others(model, settings):
    together = europeans(model, [60, 100, 150, 300], settings=settings)
    for row, strike in ((1, 100), (3, 300)):
        (alone,) = europeans(model, [strike], settings=settings)
        assert numbers(alone) == numbers(together[row])
        assert 100 * alone.error <= settings.get("tolerance", 1)


@pytest.mark.parametrize("changes", [{}, {"rho": -1.0, "eta": 3.5}, {"rho": -0.25, "xi": 1.0}])
def test_the_tilted_controls_have_mean_zero(changes):
    request = {"model": books.BERGOMI | changes, "strikes": [100], "maturity": 1}
    model = problem_of(request | {"accuracy": "fast"}).model
    steps, tilts = model.grid.steps, torch.tensor(bergomi._tilts(model))[:, None, None]
    normals = torch.randn(steps, 100_000, generator=torch.Generator().manual_seed(0))
    pairs = Stretches.of(model.scheme, normals, [steps]).tilted(tilts).double().mean(1)
    errors = pairs.std(1) / 100_000**0.5
    assert (pairs.mean(1).abs() < 4 * errors).tolist() == [True, True]
    assert errors.max() < 0.005


@pytest.mark.parametrize("model", MODELS[:2])
def test_the_tilts_cut_the_error_which_is_still_the_spread_over_seeds(model, monkeypatch):
    def over_seeds():
        runs = [europeans(model, [80, 100], maturity=0.75, seed=seed) for seed in range(60)]
        figures = [[(x.value, x.error) for x in (*run, run[1].delta)] for run in runs]
        values, errors = np.transpose(figures, (2, 0, 1))
        return values, np.sqrt(np.mean(errors**2, 0))

    values, errors = over_seeds()
    monkeypatch.setattr(bergomi, "_TILTS", ())
    plain, plain_errors = over_seeds()
    np.testing.assert_allclose(values.std(0, ddof=1), errors, rtol=0.35)  # 60 seeds tell it to 9%
    assert errors[1] < 0.75 * plain_errors[1]
    assert (abs(np.mean(values - plain, 0)) < 0.5 * plain_errors).all()

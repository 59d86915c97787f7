"""Black's formula for arrays, against QuantLib's, and its kernel against its torch form."""

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813
import torch

from roughstop.european.given_variance import black_put
from roughstop.kernels.black import time_values
from roughstop.market.black import implied_deviation, time_value, vega


def test_values_and_their_inverse():
    random = np.random.default_rng(0)
    deviations = np.exp(random.uniform(-7, 1.5, 500))
    k = deviations * random.uniform(-6, 6, 500)
    values = time_value(k, deviations)
    sides = [ql.Option.Call if each > 0 else ql.Option.Put for each in k]
    expected = map(ql.blackFormula, sides, np.exp(k), [1.0] * 500, deviations)
    assert values == pytest.approx(list(expected), rel=1e-5, abs=1e-13)
    assert implied_deviation(k, values) == pytest.approx(deviations, rel=1e-6)
    slopes = (time_value(k, deviations * (1 + 1e-6)) - values) / (1e-6 * deviations)
    assert vega(k, deviations) == pytest.approx(slopes, rel=1e-3)
    assert np.isnan(implied_deviation(np.zeros(3), np.array([0.0, -1.0, 1.0]))).all()


@pytest.mark.parametrize("deviation", [0.0, 0.005, 0.2, 2.0])
def test_the_kernel(deviation):
    random, spread = np.random.default_rng(1), max(deviation, 0.01)
    forwards = np.exp(random.normal(0, spread / 2, (2, 1001)))
    variances = (deviation * random.uniform(0.1, 1, forwards.shape)) ** 2
    strikes = np.exp(np.outer([1, 0.5], spread * np.linspace(-2.5, 2, 7)))
    given = [each.astype(np.float32) for each in (forwards, np.log(forwards), variances, strikes)]
    forward, _, variance, K = (torch.from_numpy(each).double() for each in given)
    puts = black_put(forward[:, None], K[:, :, None], variance[:, None])[0].mean(2)
    expected = puts + (K > 1) * (forward.mean(1, keepdim=True) - K)
    assert time_values(*given) == pytest.approx(expected.numpy(), rel=1e-4, abs=2e-5 * spread)

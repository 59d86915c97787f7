"""The expected signature, against iisignature and Fawcett's formula."""

import math
from itertools import product

import iisignature
import numpy as np
import pytest
import torch

from roughstop.signatures import expected, prefix
from roughstop.signatures.expected import expected_signature


def brownian(steps, paths, maturity, generator):
    """Time and a Brownian motion, [steps + 1, 2, paths]."""
    moves = torch.full((steps + 1, 2, paths), maturity / steps)
    moves[:, 1] = torch.randn(steps + 1, paths, generator=generator) * math.sqrt(maturity / steps)
    return moves.cumsum(0)


def fawcett(letters, maturity):
    """A word's coefficient in exp⊗(T·(0 + 11/2)), if it is made of the blocks 0 and 11."""
    blocks = "".join(map(str, letters)).replace("11", "B")
    if "1" in blocks:
        return 0.0
    return maturity ** len(blocks) / 2 ** blocks.count("B") / math.factorial(len(blocks))


@pytest.mark.parametrize("maturity", [0.5, 2.0])
def test_fawcett_s_formula(maturity):
    """Fawcett, "Problems in stochastic analysis", DPhil thesis, Oxford, 2003."""
    generator, level = torch.Generator().manual_seed(0), 5
    words = [w for length in range(1, level + 1) for w in product(range(2), repeat=length)]
    batches = []
    for _ in range(40):
        # Straight lines between the points bias it by O(1/steps), which this extrapolation removes.
        path = brownian(64, 1024, maturity, generator)
        batches.append(2 * expected_signature(path, level) - expected_signature(path[::2], level))
    estimates = torch.stack(batches).numpy()
    error = estimates.mean(axis=0) - [fawcett(w, maturity) for w in words]
    stderr = estimates.std(axis=0, ddof=1) / math.sqrt(len(estimates))
    assert (np.abs(error) <= 4 * stderr + 1e-5).all()


@pytest.mark.parametrize("native", [False, True])
@pytest.mark.parametrize("size", [1e-9, 1.0, 1e9])
def test_is_the_mean_signature_at_any_scale(monkeypatch, native, size):
    if native:
        pytest.importorskip("pysiglib")
    monkeypatch.setattr(prefix, "_HAS_PYSIGLIB", native)
    monkeypatch.setattr(expected, "_BLOCK_NUMBERS", 1)
    path = brownian(10, 50, 1.0, torch.Generator().manual_seed(0))
    reference = iisignature.sig(path.double().permute(2, 0, 1).numpy(), 6).mean(axis=0)
    powers = [sum(w) for length in range(1, 7) for w in product(range(2), repeat=length)]
    result = expected_signature(path * torch.tensor([[1.0], [size]]), 6).numpy()
    np.testing.assert_allclose(result / size ** np.array(powers), reference, atol=1e-6)


def test_stays_on_the_device_of_its_input():
    result = expected_signature(torch.zeros(5, 3, 40, device="meta"), 3)
    assert (result.device.type, result.shape, result.dtype) == ("meta", (39,), torch.float64)

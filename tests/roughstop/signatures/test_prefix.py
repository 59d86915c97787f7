"""Prefix (log-)signatures from the torch kernel and from pysiglib, against iisignature."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import iisignature
import numpy as np
import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode

from roughstop.signatures import prefix, torch_kernel
from roughstop.signatures.prefix import prefix_log_signatures, prefix_signatures
from roughstop.signatures.sizes import log_signature_size, signature_size
from tests.support.stack import ROOT

SHAPES = [(2, level) for level in range(1, 8)] + [(3, 3), (3, 6), (4, 5), (5, 4), (8, 1), (8, 4)]
BOTH = pytest.mark.parametrize("function", [prefix_signatures, prefix_log_signatures])


def random_walk(points, channels, paths, dtype=torch.float64):
    generator = torch.Generator().manual_seed(0)
    steps = torch.randn(points, channels, paths, generator=generator, dtype=torch.float64)
    return (steps.cumsum(0) / points**0.5).to(dtype)


def reference(function, path, level, stride=1):
    streams = path.double().permute(2, 0, 1).contiguous().numpy()
    ends = range(stride + 1, len(path) + 1, stride)
    if function is prefix_signatures:
        rows = [iisignature.sig(streams[:, :end], level) for end in ends]
    else:
        basis = iisignature.prepare(path.shape[1], level, "S")
        rows = [iisignature.logsig(streams[:, :end], basis) for end in ends]
    return np.stack([np.zeros_like(rows[0]), *rows]).transpose(0, 2, 1)


@pytest.fixture(params=["torch", "pysiglib"])
def route(request, monkeypatch):
    if request.param == "pysiglib":
        pytest.importorskip("pysiglib")
    monkeypatch.setattr(prefix, "_HAS_PYSIGLIB", request.param == "pysiglib")
    monkeypatch.setattr(prefix, "_NATIVE_FROM", 0)


@pytest.mark.parametrize(("channels", "level"), SHAPES)
def test_signatures_match_iisignature(channels, level):
    path = random_walk(9, channels, 3)
    expected = reference(prefix_signatures, path, level)
    np.testing.assert_allclose(prefix_signatures(path, level), expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(("channels", "level"), SHAPES)
def test_log_signatures_match_iisignature(route, channels, level):
    path = random_walk(9, channels, 3)
    expected = reference(prefix_log_signatures, path, level)
    np.testing.assert_allclose(prefix_log_signatures(path, level), expected, rtol=1e-6, atol=1e-6)


@BOTH
@pytest.mark.parametrize("stride", [1, 3, 7, 40])
@pytest.mark.parametrize("steps_per_block", [1, 5, 100])
def test_strides_across_blocks_in_single_precision(
    route, monkeypatch, function, stride, steps_per_block
):
    path = random_walk(41, 3, 64, torch.float32)
    monkeypatch.setattr(torch_kernel, "_CPU_BLOCK", steps_per_block * 3**3 * 64)
    result = function(path, 3, stride)
    assert result.dtype == torch.float32
    np.testing.assert_allclose(result, reference(function, path, 3, stride), rtol=2e-5, atol=2e-5)


@pytest.mark.parametrize(("channels", "level"), [(2, 8), (3, 6)])
def test_high_levels_in_single_precision(route, channels, level):
    path = random_walk(101, channels, 64, torch.float32)
    path[:, 0] = torch.linspace(0, 1, 101)[:, None]
    expected = reference(prefix_log_signatures, path, level, 50)[1:, 1:]
    error = prefix_log_signatures(path, level, 50)[1:, 1:].numpy() - expected
    assert np.abs(error / expected.std(2, keepdims=True)).max() < 1e-3


@BOTH
def test_a_row_ignores_later_points(route, function):
    path = random_walk(21, 2, 8, torch.float32)
    changed = path.clone()
    changed[11:] += 1
    assert torch.equal(function(path, 4)[:11], function(changed, 4)[:11])


@BOTH
def test_a_view_gives_the_same_and_is_left_alone(route, function):
    path = random_walk(12, 2, 5)
    view = path.permute(2, 0, 1).contiguous().permute(1, 2, 0)
    torch.testing.assert_close(function(view, 3), function(path, 3))
    assert torch.equal(view, path)


@BOTH
def test_a_single_point_gives_one_row_of_zeros(route, function):
    result = function(torch.ones(1, 2, 4), 3)
    assert result.shape[::2] == (1, 4)
    assert not result.any()


@pytest.mark.parametrize(("channels", "level"), [*SHAPES, (8, 6)])
def test_sizes(channels, level):
    assert signature_size(channels, level) == iisignature.siglength(channels, level)
    assert log_signature_size(channels, level) == iisignature.logsiglength(channels, level)


@BOTH
def test_stays_on_the_device_of_its_input(function):
    expected = function(torch.zeros(13, 3, 512), 3, 4).shape
    result = function(torch.zeros(13, 3, 512, device="meta"), 3, 4)
    assert (result.device.type, result.shape) == ("meta", expected)
    # Unlike meta tensors, fake ones refuse to mix with another device in every operation.
    with FakeTensorMode():
        for device in ("cpu", "meta"):
            result = function(torch.zeros(13, 3, 512, device=device), 3, 4)
            assert (result.device.type, result.shape) == (device, expected)


@BOTH
@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
def test_cuda_matches_iisignature(function):
    path = random_walk(31, 3, 256, torch.float32)
    result = function(path.cuda(), 4, 3)
    assert result.is_cuda
    np.testing.assert_allclose(result.cpu(), reference(function, path, 4, 3), rtol=1e-4, atol=1e-4)


def test_threads_may_prepare_while_others_compute():
    native = pytest.importorskip("roughstop.signatures.native", exc_type=ImportError)
    shapes = [(channels, level) for level in (2, 3) for channels in range(9, 15)] * 3
    jobs = [(random_walk(30, channels, 8), level) for channels, level in shapes]
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda job: native.log_signatures(*job, 1), jobs))
    for (path, level), result in zip(jobs, results, strict=True):
        torch.testing.assert_close(result, torch_kernel.log_signatures(path.diff(dim=0), level, 1))


def test_sizes_need_no_torch_and_pysiglib_writes_no_files(tmp_path):
    script = (
        "import sys, roughstop.signatures.sizes; assert 'torch' not in sys.modules;"
        "import torch; from roughstop.signatures.prefix import prefix_log_signatures;"
        "prefix_log_signatures(torch.rand(5, 2, 4096), 4)"
    )
    environment = {"HOME": tmp_path, "XDG_CACHE_HOME": tmp_path, "PYTHONPATH": ROOT}
    subprocess.run(
        [sys.executable, "-c", script], env=os.environ | environment, cwd=tmp_path, check=True
    )
    assert [file for file in tmp_path.rglob("*") if file.is_file()] == []


@BOTH
@pytest.mark.parametrize(
    ("path", "level", "stride", "message"),
    [
        (torch.zeros(5, 2), 2, 1, "points, channels, paths"),
        (torch.zeros(0, 2, 3), 2, 1, "points, channels, paths"),
        (torch.zeros(5, 2, 3, dtype=torch.int64), 2, 1, "float32 or float64"),
        (torch.zeros(5, 2, 3), 0, 1, "at least 1"),
        (torch.zeros(5, 2, 3), 2, 0, "at least 1"),
    ],
)
def test_bad_arguments(function, path, level, stride, message):
    with pytest.raises(ValueError, match=message):
        function(path, level, stride)

"""The torch forms ask for nothing that CUDA would compile, or would sum in an order that varies."""

import pytest
import torch

import roughstop
from roughstop.engine import warm_up
from roughstop.kernels.compiling import torch_forms
from roughstop.signatures import prefix
from tests.support.dispatch import EagerMode
from tests.support.lattices import VOLUME_TERMS
from tests.support.library import POLICIES, QUICK, SMALL, with_policy
from tests.support.path_contracts import one_of_each

FEW = {"train_paths": 128, "price_paths": 128}
SHORT = {"exercise_dates": 2}
COMPOSITE = {"matmul", "einsum", "tensordot", "linear"}
# Those that torch._native may override, and those that always add atomically.
NEVER = {"topk", "rms_norm", "_fused_rms_norm", "_foreach_mm", "put", "scatter_reduce"}
NEVER |= {"index_reduce", "bincount", "histc"}


def fault(name, arguments):
    first = arguments[0] if arguments else None
    if name == "bmm":
        return first.shape[2] == 1
    if name in ("cumsum", "cumprod"):
        return first.is_floating_point() and first.numel() == first.shape[arguments[1]] > 2
    if name in ("index_add", "scatter_add") and first.is_floating_point():
        ordered = arguments[2].sort(arguments[1] if name == "scatter_add" else 0).values
        return bool((ordered.diff(dim=arguments[1] if name == "scatter_add" else 0) == 0).any())
    return name in NEVER or (name == "index_put" and any(arguments[3:4]))


class Watching(EagerMode):
    def __init__(self):
        super().__init__()
        self.faults = set()

    def __torch_dispatch__(self, function, types, arguments=(), options=None):
        name = function.overloadpacket.__name__.rstrip("_")
        if name in COMPOSITE:  # in inference mode they arrive whole
            with self:
                return function.decompose(*arguments, **options or {})
        if fault(name, arguments):
            self.faults.add(name)
        return function(*arguments, **options or {})


@pytest.fixture(autouse=True)
def signatures_as_on_a_gpu(monkeypatch):
    monkeypatch.setattr(prefix, "_HAS_PYSIGLIB", False)


def faults(work):
    with torch_forms(), torch.inference_mode(), Watching() as mode:
        work()
    return mode.faults


def test_the_watch_notices_each_kind():
    x, twice = torch.ones(3, 3, 1), torch.zeros(3, dtype=torch.long)
    assert faults(lambda: x @ x.mT) == {"bmm"}
    assert faults(lambda: x.flatten().cumsum(0)) == {"cumsum"}
    assert faults(lambda: x.index_add(0, twice, x)) == {"index_add"}
    assert faults(lambda: x.scatter_add(0, x.long(), x)) == {"scatter_add"}


def test_the_warm_up():
    assert not faults(lambda: warm_up("cpu"))


@pytest.mark.parametrize(
    "request_",
    [
        *(with_policy(each | SHORT, "deep", **FEW, train_steps=8) for each in SMALL.values()),
        *(with_policy(SMALL["electricity"], each, **FEW) for each in POLICIES[1:]),
        *(
            SMALL[name] | QUICK | terms | SHORT | {"settings": FEW}
            for name, terms in zip(("spiky", "bergomi") * 2, VOLUME_TERMS, strict=True)
        ),
        SMALL["black_scholes"]
        | QUICK
        | {"exercise": "american", "exercise_dates": None, "settings": FEW, "greeks": True},
    ],
)
def test_a_request(request_):
    assert not faults(lambda: roughstop.price(request_, threads=1))


@pytest.mark.parametrize("name", ["spiky", "bergomi"])
def test_options_that_depend_on_the_path(name):
    for request in one_of_each(SMALL[name] | {"upper_bound": False}):
        request |= {"greeks": False}
        assert not faults(lambda r=request: roughstop.price(r, threads=1))


def test_your_own_paths():
    paths = 1 + torch.rand(256, 5, 2, generator=torch.Generator().manual_seed(0)).numpy()
    request = {"model": {"type": "paths"}, "strikes": [1.5], "maturity": 1, "accuracy": "fast"}
    request |= {"settings": {"train_steps": 8}}
    for changes in ({}, {"swing": {"total": [1, 2]}, "settings": {}}):
        assert not faults(lambda r=request | changes: roughstop.price(r, paths=paths, threads=1))

"""Dearer cases of the suite's own tests."""

import subprocess
import sys

import pytest

from benchmarks import books
from tests.app.api.test_openapi import fuzz
from tests.roughstop.calibration import test_recovery
from tests.roughstop.engine import test_decisions, test_gpu_shape
from tests.roughstop.kernels import test_kernels
from tests.support.chains import americans
from tests.test_examples import EXAMPLES


def test_schemathesis_covers_every_field(tmp_path):
    fuzz(tmp_path, "examples,coverage,fuzzing", 25)


@pytest.mark.parametrize("model", [books.BERGOMI, books.HESTON], ids=["bergomi", "heston"])
def test_fifty_rough_strikes_with_greeks_share_their_operations(model):
    test_gpu_shape.test_fifty_strikes_take_at_most_twice_the_operations_of_one(model, True)


@pytest.mark.parametrize("name", ["heston", "spiky", "fbm"])
def test_waits_do_not_grow_with_the_steps(name):
    test_gpu_shape.test_waits_do_not_grow_with_the_steps(name)


@pytest.mark.parametrize("name", ["rings", "call"])
def test_the_torch_forms_give_a_whole_price(name):
    test_kernels.test_a_whole_price(name)


def test_following_a_deep_policy_earns_its_price():
    test_decisions.test_paths_made_elsewhere_earn_the_quoted_price("deep")


def test_fitted_american_heston_is_what_prices():
    test_recovery.test_what_was_fitted_is_what_prices(americans)


def test_the_moving_average_gains_from_the_past():
    command = [sys.executable, EXAMPLES / "moving_average.py", "65536"]
    lines = subprocess.check_output(command, text=True).splitlines()
    today, *_, both = (float(line.split()[-3]) for line in lines)
    assert 4.2 < today < both < 4.4

"""Dearer cases of the suite's own tests."""

import subprocess
import sys

import pytest

import roughstop
from references import books, published
from references.sample_paths import FBM as IDENTITY
from references.sample_paths import fbm_paths
from tests.app.api.test_openapi import fuzz
from tests.roughstop.calibration import test_recovery
from tests.roughstop.engine import test_decisions, test_gpu_shape, test_swing
from tests.roughstop.kernels import test_kernels
from tests.support.chains import americans
from tests.support.library import SIGMAS, SMALL, assert_agrees
from tests.test_examples import EXAMPLES
from tests.worker import test_devices


def test_schemathesis_covers_every_field(tmp_path):
    fuzz(tmp_path, "examples,coverage,fuzzing", 25)


@pytest.mark.parametrize("model", [books.BERGOMI, books.HESTON], ids=["bergomi", "heston"])
def test_fifty_rough_strikes_with_greeks_share_their_operations(model):
    test_gpu_shape.test_fifty_strikes_take_at_most_twice_the_operations_of_one(
        model, "american", True
    )


@pytest.mark.parametrize("name", ["bergomi", "heston", "spiky", "fbm"])
def test_waits_do_not_grow_with_the_steps(name):
    # Each chunk waits, and a long rough Bergomi option's Europeans take many.
    maturity = 0.02 if name == "bergomi" else SMALL[name]["maturity"]
    test_gpu_shape.test_waits_do_not_grow_with_the_steps(SMALL[name] | {"maturity": maturity})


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


def test_fbm_paths_price_near_the_papers_value():
    result = roughstop.price(IDENTITY, paths=fbm_paths(65_536, 0.1, 100))
    (priced,) = result.prices
    assert 1.04 - 2 * priced.price.stderr <= priced.price.value
    assert priced.price.value <= published.FBM_BOUNDS[0.1][1] + SIGMAS * priced.price.stderr
    assert (priced.upper, priced.delta, result.warnings) == (None, None, [])
    assert_agrees(priced.european, 0)


def test_a_gpu_that_crashes_its_process_gives_way_to_the_cpu(tmp_path):
    test_devices.assert_falls_back_to_the_cpu(tmp_path, "os._exit(139)")


def test_a_rough_swings_torch_forms():
    test_swing.test_the_torch_forms_agree_with_the_kernels("bergomi")

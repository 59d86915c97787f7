"""A store that is away, mistyped, refuses to delete, or cannot replace a file in one step."""

import time

import fsspec
import numpy as np
import pytest

from models_store import ModelsStore
from models_store.breaker import Breaker
from models_store.checks import check_store
from roughstop.errors import StoreError
from roughstop.storage import StoredPolicy
from tests.support.clients import held_port
from tests.support.stack import eventually

POLICY = StoredPolicy("a1", {}, {"weights": np.ones(3)})


def test_a_delete_that_is_refused_is_not_reported_as_done(gateway, endpoint, caplog):
    store = ModelsStore(url := endpoint(gateway.server_port)).of("me")
    store.save_policy(POLICY)
    paths = store.save_paths(np.zeros((2, 3, 1)), max_total_mb=1)
    gateway.fault = "no deletes"
    for delete, name in ((store.delete_policy, "a1"), (store.delete_paths, paths.id)):
        with pytest.raises(StoreError, match="cannot delete from the store: Access Denied"):
            delete(name)
    assert store.load_policy("a1")
    check_store(url)
    assert "cannot delete" in caplog.records[-1].cause


def test_an_outage_is_waited_for_once_and_its_end_is_noticed(gateway, endpoint):
    store = ModelsStore(endpoint(gateway.server_port)).of("me")
    store.save_policy(POLICY)
    gateway.fault = "away"
    assert store.load_policy("a1") is None
    gateway.asked.clear()
    for _ in range(10):
        assert store.load_policy("a1") is None
        with pytest.raises(StoreError, match="cannot write to the store"):
            store.save_policy(POLICY)
    assert all(address.endswith("/probe") for address in gateway.asked)
    gateway.fault = None
    eventually(lambda: store.load_policy("a1"), "the store to be used again")


def test_the_first_call_after_an_outage_finds_even_a_slow_store(caplog):
    caplog.set_level("INFO")
    breaker = Breaker(probe=lambda: time.sleep(0.5))
    breaker.trip("it was away")
    eventually(lambda: "answers again" in caplog.text, "the probe")
    breaker.check("read")


def test_a_store_that_is_away_at_the_start_is_a_warning(endpoint, caplog):
    with held_port(listening=False) as port:
        check_store(endpoint(port))
    assert "the store does not work" in caplog.text


def test_a_mistyped_bucket_is_not_an_empty_store(s3):
    store = ModelsStore("s3://bukcet/desk").of("me")
    for call in (store.path_shape, store.load_paths, store.delete_paths, store.policy_info):
        with pytest.raises(StoreError, match="bucket does not exist"):
            call("a1")


def test_a_sound_store_passes_in_silence_and_stays_empty(url, caplog):
    check_store(url)
    assert not [record for record in caplog.records if record.name.startswith("models_store")]
    system, root = fsspec.core.url_to_fs(url)
    assert system.find(root) == []


def test_a_scheme_that_may_tear_a_file_is_warned_of_and_works(tmp_path, caplog):
    check_store(url := f"simplecache::{tmp_path}")
    assert ["atomically" in record.message for record in caplog.records] == [True]
    store = ModelsStore(url).of("me")
    store.save_policy(POLICY)
    assert store.load_policy("a1")

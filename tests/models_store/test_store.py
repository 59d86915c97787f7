"""The store, on a folder and on S3."""

import os
import subprocess
import sys
import time

import fsspec
import numpy as np
import pytest

from models_store import ModelsStore, QuotaExceeded, formats
from roughstop.errors import StoreError
from roughstop.storage import PathShape, StoredPolicy
from tests.support.stack import ROOT

META = {"request": {"maturity": 0.1 + 0.2}, "strike": 40.0, "rule": "policy"}


def policy(policy_id="a1", size=10, fill=1.0):
    return StoredPolicy(policy_id, META, {"weights": np.full(size, fill, np.float32)})


def test_a_policy_comes_back_exactly(url):
    tensors = {
        "transposed": np.arange(6.0).reshape(2, 3).T,
        "scalar": np.array(3, np.int64),
        "empty": np.zeros((0, 4), np.float32),
        "mask": np.array([True, False]),
    }
    meta = {**META, "long": "x" * 50_000}
    ModelsStore(url).of("me").save_policy(StoredPolicy("a1", meta, tensors))
    store = ModelsStore(url).of("me")
    loaded = store.load_policy("a1")
    assert (loaded.meta, set(loaded.tensors)) == (meta, set(tensors))
    for name, tensor in tensors.items():
        np.testing.assert_array_equal(loaded.tensors[name], tensor, strict=True)
        assert loaded.tensors[name].flags.writeable  # or torch warns
    assert store.list_policies(10).policies == [store.policy_info("a1")]


def test_owners_are_apart_and_ids_cannot_reach_across(url):
    store = ModelsStore(url)
    store.of("me").save_policy(policy())
    other = store.of("m")
    for policy_id in ("a1", "../../me/policies/a1", "*", ""):
        assert other.load_policy(policy_id) is other.policy_info(policy_id) is None
        assert not other.delete_policy(policy_id)
    assert other.list_policies(10).policies == []
    assert not store.of("me").delete_policy("a")
    assert store.of("me").load_policy("a1")


def test_rows_live_and_die_with_the_very_policy_that_priced_them(url):
    store = ModelsStore(url).of("me")
    store.save_policy(policy())
    store.save_row("a1", "any/key", {"price": 1.5})
    assert (store.load_row("a1", "any/key"), store.load_row("a1", "b")) == ({"price": 1.5}, None)
    store.save_policy(policy(fill=2))
    assert store.load_row("a1", "any/key") is None
    assert store.delete_policy("a1")
    store.save_row("a1", "late", {"price": 1.5})
    assert fsspec.core.url_to_fs(url, use_listings_cache=False)[0].find(url) == []


def test_path_sets(url):
    store = ModelsStore(url).of("me")
    paths = np.random.default_rng(0).normal(size=(1024, 64, 2)).astype(np.float32)  # 0.5 MB
    info = store.save_paths(paths, max_total_mb=0.75)
    assert store.save_paths(paths.copy(), max_total_mb=0.75) == info
    assert store.path_shape(info.id) == PathShape(1024, 63, 2)
    np.testing.assert_array_equal(store.load_paths(info.id), paths, strict=True)
    with pytest.raises(QuotaExceeded, match=r"limit of 0\.75 MB"):
        store.save_paths(paths + 1, max_total_mb=0.75)
    assert (store.delete_paths(info.id), store.delete_paths(info.id)) == (True, False)
    assert store.load_paths(info.id) is store.path_shape(info.id) is None
    assert store.save_paths(paths + 1, max_total_mb=0.75).id != info.id


def test_the_least_recently_used_policy_of_any_owner_is_evicted(url):
    tick = 1.05 if url.startswith("s3:") else 0.02  # the resolution of file times
    store = ModelsStore(url, max_policies_mb=1)
    mine, yours = store.of("me"), store.of("you")
    uploaded = mine.save_paths(np.zeros((1000, 500, 1)), max_total_mb=10)
    mine.save_policy(policy("a", 100_000))
    yours.save_policy(policy("b", 100_000))
    time.sleep(tick)
    mine.load_policy("a")
    mine.save_policy(policy("c", 100_000))
    assert [info.id for info in mine.list_policies(10).policies] == ["a", "c"]
    assert yours.load_policy("b") is None
    assert mine.path_shape(uploaded.id)


def test_the_cap_holds_over_many_small_writes(tmp_path):
    store = ModelsStore(str(tmp_path), max_policies_mb=0.05).of("me")
    for index in range(100):
        store.save_policy(policy(f"p{index}", 200))
        assert sum(f.stat().st_size for f in tmp_path.rglob("*.*")) <= 0.05 * 2**20
    assert len(store.list_policies(100).policies) > 35


def test_no_truncation_and_no_flipped_bit_goes_unnoticed(tmp_path):
    store = ModelsStore(str(tmp_path)).of("me")
    store.save_policy(policy())
    store.save_row("a1", "key", {"price": 1.5})

    def load_policy():
        found = store.load_policy("a1")
        return found and (found.meta, {name: v.tobytes() for name, v in found.tensors.items()})

    for pattern, load, intact in [
        ("*.safetensors", load_policy, (META, {"weights": policy().tensors["weights"].tobytes()})),
        ("*.json", lambda: store.load_row("a1", "key"), {"price": 1.5}),
    ]:
        (file,) = tmp_path.rglob(pattern)
        data = file.read_bytes()
        for at in range(len(data)):
            for damaged in (data[:at], data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]):
                file.write_bytes(damaged)
                # The last digit of a float can change and still spell the same float.
                assert load() in (None, intact)
        file.write_bytes(data)
        assert load() == intact


def test_a_later_format_is_not_misread(tmp_path, monkeypatch):
    store = ModelsStore(str(tmp_path)).of("me")
    with monkeypatch.context() as later:
        later.setattr(formats, "FORMAT_VERSION", 2)
        store.save_policy(policy())
    assert store.load_policy("a1") is None
    assert store.list_policies(10).policies == []


def test_a_store_that_cannot_be_used_says_so(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StoreError, match="cannot write to the store: Not a directory"):
        ModelsStore(str(tmp_path / "file")).of("me").save_policy(policy())
    with pytest.raises(StoreError, match="cannot open the store"):
        ModelsStore("nonesuch://bucket")


def test_a_policy_is_served_even_if_its_use_cannot_be_recorded(tmp_path):
    store = ModelsStore(str(tmp_path)).of("me")
    store.save_policy(policy())
    (tmp_path / "me" / "policies" / "a1" / "used").mkdir()  # unlike a mode, this stops root too
    assert store.load_policy("a1").meta == META


def test_eviction_clears_abandoned_drafts_and_spares_what_is_not_the_stores(tmp_path):
    abandoned, fresh = (tmp_path / f"used.{digit * 32}.part" for digit in "01")
    foreign = [tmp_path / "film.part", tmp_path / "hr" / "policies" / "2020" / "leave.txt"]
    foreign[1].parent.mkdir(parents=True)
    for file in (abandoned, *foreign):
        file.write_bytes(bytes(5000))
        os.utime(file, (0, 0))
    fresh.touch()
    ModelsStore(str(tmp_path), max_policies_mb=0.0001).of("me").save_policy(policy())
    assert [file.exists() for file in (abandoned, fresh, *foreign)] == [False, True, True, True]


def test_path_sets_are_listed_in_pages(url):
    store = ModelsStore(url).of("me")
    sets = [store.save_paths(np.zeros((count, 3, 1)), max_total_mb=1) for count in (1, 2, 3)]
    first = store.list_paths(2)
    second = store.list_paths(2, first.next_cursor)
    assert first.paths + second.paths == sorted(sets, key=lambda each: each.id)
    assert second.next_cursor is None
    assert ModelsStore(url).of("m").list_paths(2).paths == []


WRITER = """
import sys
import numpy as np
from models_store import ModelsStore
from roughstop.storage import StoredPolicy

store, size = ModelsStore(sys.argv[1]).of("me"), int(sys.argv[2])
store.load_policy("a1")
print(flush=True)
input()
for _ in range(20):
    store.save_policy(StoredPolicy("a1", {}, {"weights": np.full(size, size, np.float32)}))
"""


def test_two_processes_writing_one_policy_never_corrupt_it(url):
    store, sizes = ModelsStore(url).of("me"), (100_000, 200_000)
    store.save_policy(policy("a1", sizes[0], sizes[0]))
    first, second = (
        subprocess.Popen(
            [sys.executable, "-c", WRITER, url, str(size)],
            cwd=ROOT,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        )
        for size in sizes
    )
    with first, second:
        assert first.stdout.readline() == second.stdout.readline() == b"\n"
        first.stdin.write(b"\n")
        second.stdin.write(b"\n")
        while first.poll() is None or second.poll() is None:
            weights = store.load_policy("a1").tensors["weights"]
            assert (weights == len(weights)).all()
    assert (first.returncode, second.returncode) == (0, 0)

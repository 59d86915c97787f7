"""Workers share a store without locks, so any file may come or go between two of one's steps."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from models_store import ModelsStore, local
from roughstop.storage import StoredPolicy

POLICY = StoredPolicy("a1", {}, {"weights": np.ones(3)})
SHEET = StoredPolicy("a" * 20, {"request": {}, "fit": "f" * 32}, POLICY.tensors)
FIRST = f"{SHEET.id}{0:012}"


def save_row(store, strike):
    store.save_sheet(
        SHEET, "plain", {f"{SHEET.id}{strike:012}": {"strike": strike, "rule": "policy"}}
    )


def test_a_folder_that_appears_just_after_it_was_listed_is_no_outage(gateway, endpoint, caplog):
    url = endpoint(gateway.server_port)
    mine, other = ModelsStore(url).of("me"), ModelsStore(url).of("me")
    gateway.meanwhile.append(lambda: save_row(other, 0))
    save_row(mine, 1)
    assert [each.strike for each in mine.list_policies(10).policies] == [0, 1]
    assert "store unreachable" not in caplog.text


def test_policies_are_found_though_their_pages_are_merged_after_the_listing(gateway, endpoint):
    url = endpoint(gateway.server_port)
    other = ModelsStore(url).of("me")
    for strike in range(16):
        save_row(other, strike)
    gateway.meanwhile.append(lambda: save_row(other, 16))
    assert ModelsStore(url).of("me").load_policy(FIRST).meta["strike"] == 0
    assert len(other._sheets._listed(SHEET.id)) == 1


@pytest.mark.parametrize(
    "finds",
    [
        lambda store: store.load_policy(FIRST),
        lambda store: FIRST in store.load_sheet(SHEET.id, "plain"),
        lambda store: not store.absent_policies([FIRST]),
        lambda store: store.delete_policy(FIRST) and not store.load_policy(FIRST),
    ],
    ids=["load", "rows", "absent", "delete"],
)
def test_every_reader_follows_a_merge(tmp_path, monkeypatch, finds):
    other = ModelsStore(str(tmp_path)).of("me")
    for strike in range(16):
        save_row(other, strike)
    read = local.read

    def read_after_a_merge(path, length):
        if path.endswith(".json"):
            monkeypatch.undo()
            save_row(other, 16)
        return read(path, length)

    monkeypatch.setattr(local, "read", read_after_a_merge)
    assert finds(ModelsStore(str(tmp_path)).of("me"))
    assert len(other._sheets._listed(SHEET.id)) == 1


def test_a_listing_has_the_file_that_replaced_one_while_it_ran(tmp_path):
    for name in "ab":
        (tmp_path / name).touch()
    listing = local.below(str(tmp_path))
    found = [next(listing)]
    (tmp_path / "b").rename(tmp_path / "c")
    assert [Path(path).name for path, _ in [*found, *listing]] == ["a", "c"]


def test_saving_and_deleting_one_policy_at_once_both_succeed(tmp_path):
    store = ModelsStore(str(tmp_path)).of("me")

    def work(turn):
        for _ in range(200):
            store.save_policy(POLICY) if turn % 2 else store.delete_policy(POLICY.id)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    store.save_policy(POLICY)
    assert store.load_policy(POLICY.id)
    assert store.delete_policy(POLICY.id)
    assert list((tmp_path / "me" / "policies").iterdir()) == []


def test_a_removal_does_not_follow_a_link_out_of_the_store(tmp_path):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    (elsewhere / "mine").touch()
    store = ModelsStore(str(tmp_path / "store")).of("me")
    store.save_policy(POLICY)
    (folder := tmp_path / "store/me/policies/a1").joinpath("link").symlink_to(elsewhere)
    assert store.delete_policy(POLICY.id)
    assert not folder.exists()
    assert (elsewhere / "mine").exists()

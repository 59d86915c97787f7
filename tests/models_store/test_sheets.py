"""Policies that share a sheet are each whole, listed, and deleted alone."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from models_store import ModelsStore
from roughstop.storage import SheetStore, StoredPolicy

FIT = StoredPolicy("f" * 32, {"grids": 1}, {"value.outer": np.ones(3, np.float32)})
SHEET = StoredPolicy("a" * 20, {"request": {"seed": 1}, "fit": FIT.id}, FIT.tensors)


def rows(*strikes):
    return {f"{SHEET.id}{k:012}": {"strike": k, "rule": "policy", "price": k / 2} for k in strikes}


@pytest.fixture
def store(url):
    return ModelsStore(url).of("public")


def listed(store):
    found, cursor = [], ""
    while cursor is not None:
        page = store.list_policies(2, cursor)
        found, cursor = found + page.policies, page.next_cursor
    return found


def test_each_policy_is_whole_and_rows_are_kept_by_key(store):
    assert isinstance(store, SheetStore)
    store.save_sheet(SHEET, "plain", rows(90, 100))
    store.save_sheet(SHEET, "plain", rows(110))
    store.save_sheet(SHEET, "greeks", rows(100))
    assert store.load_sheet(SHEET.id, "plain") == rows(90, 100, 110)
    assert store.load_sheet(SHEET.id, "greeks") == rows(100)
    policy = store.load_policy(*rows(110))
    assert policy.meta["request"] == {"seed": 1, "strikes": [110]}
    assert (policy.meta["strike"], policy.tensors.keys()) == (110, SHEET.tensors.keys())
    assert store.load_policy(*rows(95)) is store.load_policy(SHEET.id) is None


def test_a_sheets_policies_are_listed_in_order_among_the_others_and_a_fit_is_not(store):
    store.save_fit(FIT)
    store.save_sheet(SHEET, "plain", rows(90, 100, 110))
    for name in ("0" * 32, "b" * 32):
        store.save_policy(StoredPolicy(name, {"strike": 1}, FIT.tensors))
    found = listed(store)
    assert [each.id for each in found] == ["0" * 32, *rows(90, 100, 110), "b" * 32]
    assert found[2] == store.policy_info(*rows(100))
    assert store.policy_info(*rows(95)) is None


def test_deleting_one_leaves_the_others_and_the_last_leaves_nothing(store):
    store.save_fit(FIT)
    store.save_sheet(SHEET, "plain", rows(90, 100))
    store.save_sheet(SHEET, "greeks", rows(100))
    assert not store.delete_policy(*rows(95))
    assert store.load_fit(FIT.id)
    assert store.delete_policy(*rows(100))
    assert store.load_policy(*rows(100)) is store.load_fit(FIT.id) is None
    assert store.load_policy(*rows(90)).meta["strike"] == 90
    assert store.load_sheet(SHEET.id, "plain") == rows(90)
    assert store.delete_policy(*rows(90))
    assert store._paths._files.below() == []


def test_workers_that_save_at_once_lose_nothing_and_pages_are_merged(url):
    def save(strike):
        ModelsStore(url).of("public").save_sheet(SHEET, "plain", rows(strike))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(save, range(40)))
    store = ModelsStore(url).of("public")
    assert store.load_sheet(SHEET.id, "plain") == rows(*range(40))
    assert len(store._paths._files.below()) < 25


def test_rows_of_another_fit_are_not_served(store):
    store.save_sheet(SHEET, "plain", rows(90))
    other = StoredPolicy(SHEET.id, SHEET.meta, {"value.outer": np.zeros(3, np.float32)})
    store.save_sheet(other, "plain", rows(100))
    assert store.load_sheet(SHEET.id, "plain") == rows(100)
    assert store.load_policy(*rows(90))


def test_sheets_and_fits_count_towards_the_cap(tmp_path):
    store = ModelsStore(str(tmp_path), max_policies_mb=0.05).of("public")
    tensors = {"value.outer": np.ones(2500, np.float32)}
    for number in range(10):
        store.save_fit(StoredPolicy(f"{number:032}", {}, tensors))
        store.save_sheet(StoredPolicy(f"{number:020}", SHEET.meta, tensors), "plain", {})
    assert sum(each.size for each in store._paths._files.below()) < 0.06 * 2**20
    assert store.load_fit(f"{9:032}")
    assert not store.load_fit(f"{0:032}")


def test_policies_that_another_process_removed_are_absent_though_this_one_saved_them(url, store):
    store.save_sheet(SHEET, "plain", rows(90, 100))
    assert store.absent_policies(rows(90, 100, 110)) == set(rows(110))
    other = ModelsStore(url).of("public")
    assert other.delete_policy(*rows(90))
    assert store.absent_policies(rows(90, 100)) == set(rows(90))
    assert store.load_sheet(SHEET.id, "plain") == rows(100)
    assert other.delete_policy(*rows(100))
    assert store.absent_policies(rows(90, 100)) == set(rows(90, 100))


def test_an_id_that_can_name_no_policy_is_absent(store):
    assert store.absent_policies(["Not an id", ""]) == {"Not an id", ""}


def test_a_row_keeps_every_digit_and_a_changed_digit_is_noticed(tmp_path):
    store = ModelsStore(str(tmp_path)).of("public")
    rng = np.random.default_rng(0)
    numbers = (rng.standard_normal(500) * 10.0 ** rng.integers(-300, 300, 500)).tolist()
    saved = {name: row | {"numbers": [0.125, *numbers]} for name, row in rows(90).items()}
    store.save_sheet(SHEET, "plain", saved)
    assert store.load_sheet(SHEET.id, "plain") == saved
    (page,) = tmp_path.rglob("*.json")
    page.write_bytes(page.read_bytes().replace(b"0.125,", b"0.126,"))
    assert store.load_sheet(SHEET.id, "plain") == {}

"""Each policy id of a fresh result answers, or the result says that it was evicted."""

import pytest

import roughstop
from models_store import ModelsStore
from tests.support.clients import PUT

SWINGS = PUT | {"swing": {"total": [1, 3]}, "exercise_dates": 4}
BOOK = PUT | {"strikes": None, "exercise_dates": 4}
BOOK["options"] = [{"strike": 40, "maturity": maturity} for maturity in (0.25, 0.5, 0.75, 1)]


@pytest.mark.parametrize("request_", [SWINGS, BOOK], ids=["whole policies", "sheets"])
@pytest.mark.parametrize("cap", [0.01, 256])
def test_the_warning_names_exactly_those_that_are_gone(tmp_path, request_, cap):
    store = ModelsStore(str(tmp_path), max_policies_mb=cap).of("desk")
    result = roughstop.price(request_, store=store, threads=1)
    gone = [at for at, row in enumerate(result.prices) if not store.load_policy(row.policy_id)]
    warned = [each.rows for each in result.warnings if each.code == "policies_evicted"]
    assert warned == ([gone] if cap < 1 else [])
    assert bool(gone) == (cap < 1)

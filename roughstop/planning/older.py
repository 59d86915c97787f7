"""Reading the description of a stored policy, whichever release wrote it."""

from typing import Any

from roughstop.simulation.grid import Grid

_FIRST_SHARED_FIT = 3  # the method version from which strikes share a value function


def stored_grid(meta: dict[str, Any]) -> Grid:
    """Returns the grid that a policy was trained on. The first release's were all even."""
    if "grid" in meta:
        return Grid.from_json(meta["grid"])
    request, dates = meta["request"], meta["request"]["exercise_dates"]
    stride = meta["shape"][1] // dates if meta["shape"] else request["settings"]["steps_per_date"]
    return Grid.even(request["maturity"], dates, stride)


def described(meta: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Returns a policy's request and grid as JSON, in the form that they would be stored in today.

    A `deep` policy that was stored without the setting has no memory.
    """
    request = meta["request"]
    if request["policy"] == "deep":
        request = request | {"settings": {"memory": "none"} | request["settings"]}
    return request, stored_grid(meta).to_json()


def is_per_strike(meta: dict[str, Any]) -> bool:
    """Whether a policy's value function is one of methods/regression/per_strike.py."""
    return bool(meta["method_version"] < _FIRST_SHARED_FIT)

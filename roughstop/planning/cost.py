"""Rough core time of pricing, on a current server core."""

from roughstop.grid import Grid
from roughstop.methods.method import Method
from roughstop.schema.request import MAX_PRICE_PATHS

MAX_TOLERANCE_SECONDS = 300  # per strike
NANOSECOND = 1e-9


def network_weights(method: Method) -> int:
    if "width" not in method.kind.settings:
        return method.features
    return method.width * (method.features + method.width * (method.hidden_layers - 1) + 1)


def seconds_per_pricing_path(method: Method, grid: Grid) -> float:
    """Rough core time to simulate one path and value one strike on it."""
    simulation = grid.steps * (20 + 0.1 * grid.steps + 20 * method.sizes.branches)
    signature = grid.steps * 15 * method.features
    values = (method.sizes.branches or 12) * (10 + 2 * method.sizes.fit_units)
    valuation = grid.dates * (values + network_weights(method) / 15)
    return (simulation + signature + valuation) * NANOSECOND


def most_pricing_paths(method: Method, grid: Grid) -> int:
    """Where pricing to a tolerance gives up. It must not depend on the other strikes."""
    return min(MAX_PRICE_PATHS, int(MAX_TOLERANCE_SECONDS / seconds_per_pricing_path(method, grid)))

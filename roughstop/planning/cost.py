"""Rough core time of pricing, on a current server core, and the memory of fitting."""

from roughstop.grid import Grid
from roughstop.methods.method import Method
from roughstop.schema.request import MAX_PRICE_PATHS

MAX_TOLERANCE_SECONDS = 300  # per strike
NANOSECOND = 1e-9
TRAINING_OVERHEAD = 10  # numbers per path and date that training holds beside the policy's inputs

MAX_MEMORY_BYTES = 4 * 2**30
BASE_BYTES = 700 * 2**20  # the interpreter, torch, and the chunks in flight
BYTES_PER_NUMBER = 6  # float32, and half as much again that the allocator cannot give back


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


def numbers_of_a_model(grid: Grid) -> int:
    return 10 * grid.steps**2


def numbers_per_fit_path(method: Method, grid: Grid) -> int:
    kept = (grid.dates + 1) * 2 * TRAINING_OVERHEAD + 12 * grid.steps
    return kept + 600 + 16 * method.sizes.branches


def most_fit_paths(method: Method, grid: Grid) -> int:
    """As many as the limit on memory allows, in whole blocks."""
    room = (MAX_MEMORY_BYTES - BASE_BYTES) // BYTES_PER_NUMBER - numbers_of_a_model(grid)
    return max(room // numbers_per_fit_path(method, grid) // 256, 1) * 256

"""Rough core time of each step of pricing on a current server core, and the memory of fitting."""

import math

from roughstop.methods.method import Method
from roughstop.schema.request import MAX_PRICE_PATHS
from roughstop.simulation.grid import Grid

MAX_TOLERANCE_SECONDS = 300  # per strike
NANOSECOND = 1e-9
_USUAL_NODES = 12  # of value tables, that take further paths together
TRAINING_OVERHEAD = 10  # numbers per path and date that training holds beside the policy's inputs

MAX_MEMORY_BYTES = 4 * 2**30
BASE_BYTES = 700 * 2**20  # the interpreter, torch, and the chunks in flight
BYTES_PER_NUMBER = 6  # float32, and half as much again that the allocator cannot give back


def network_weights(method: Method) -> int:
    if "width" not in method.kind.settings:
        return method.features
    return method.width * (method.features + method.width * (method.hidden_layers - 1) + 1)


def _states(method: Method, grid: Grid) -> float:
    """Returns the number of states at which V is evaluated, for each path and stage."""
    sizes = method.sizes
    if not sizes.inner_paths:
        tables = 3 if method.channels > 2 else 1  # spikes are an exact model's second channel
        return 22 * tables * (1 + (grid.steps > grid.stages))
    return sizes.cubature_nodes + 3 if grid.steps == grid.stages else sizes.inner_paths + 4


def seconds_per_shared_path(method: Method, grid: Grid) -> float:
    """Returns the time to simulate one path with its inner samples and signatures."""
    continuing = 15 * _states(method, grid) if method.sizes.inner_paths else 150
    return grid.steps * (40 + 0.15 * grid.steps + continuing + 15 * method.features) * NANOSECOND


def seconds_per_row_path(method: Method, grid: Grid) -> float:
    """Returns the time to value one strike on one path."""
    values = _states(method, grid) * (1.5 + 0.25 * method.sizes.fit_units)
    policy = 30 + network_weights(method) / 15 if method.features else 0
    return (grid.stages * values + grid.dates * policy) * NANOSECOND


def seconds_per_table_path(method: Method, grid: Grid, branches: int, spots: float) -> float:
    """Returns the time to branch one path at each step, and look each branch up at some spots."""
    features = method.table_sizes.features
    shared = (0.15 * grid.steps + 40 * branches) if features > 1 else 10 * branches
    return grid.steps * (shared + branches * spots * (5 + 0.3 * features)) * NANOSECOND


def seconds_per_pricing_path(method: Method, grid: Grid) -> float:
    if method.by_tables:
        return seconds_per_table_path(method, grid, method.table_sizes.branches + 2, _USUAL_NODES)
    return seconds_per_shared_path(method, grid) + seconds_per_row_path(method, grid)


def seconds_per_node_path(method: Method, grid: Grid, inner_paths: int = 0) -> float:
    """Returns the time for one move at one node of a swing, with `inner_paths` if it has any."""
    states = inner_paths or (_states(method, grid) if method.sizes.upper_paths else 0)
    return (15 + states * (1 + 0.12 * method.sizes.fit_units)) * NANOSECOND


def fit_seconds(method: Method, grid: Grid) -> float:
    """Returns the time to fit one value function."""
    sizes = method.sizes
    weights = 7 * sizes.fit_units + 8
    step = 500_000 + sizes.fit_paths * (0.03 * weights**2 + 3 * weights)
    steps = grid.stages * (sizes.fit_iterations + 0.5) + 12 * math.log(grid.stages)
    walking = sizes.fit_paths * seconds_per_pricing_path(method, grid)
    return bool(sizes.fit_units) * (steps * step * NANOSECOND + walking)


def most_pricing_paths(method: Method, grid: Grid) -> int:
    """Returns where pricing to a tolerance gives up. It must not depend on the other strikes."""
    return min(MAX_PRICE_PATHS, int(MAX_TOLERANCE_SECONDS / seconds_per_pricing_path(method, grid)))


def numbers_of_a_model(grid: Grid) -> int:
    return 10 * grid.steps**2


def numbers_per_fit_path(method: Method, grid: Grid) -> int:
    kept = (grid.dates + 1) * 2 * TRAINING_OVERHEAD + 16 * grid.steps
    return kept + 600 + 16 * method.sizes.inner_paths


def most_fit_paths(method: Method, grid: Grid) -> int:
    """Returns as many fitting paths as the limit on memory allows, in whole blocks."""
    room = (MAX_MEMORY_BYTES - BASE_BYTES) // BYTES_PER_NUMBER - numbers_of_a_model(grid)
    return max(room // numbers_per_fit_path(method, grid) // 256, 1) * 256

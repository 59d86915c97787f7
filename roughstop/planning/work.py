"""The estimated core time of a plan. It orders the work, paces progress, and enforces limits."""

import math
from dataclasses import replace
from typing import NamedTuple

from roughstop.contracts.terms import volume_grid_of
from roughstop.contracts.volumes import Nodes
from roughstop.methods.policies.batches import IMITATION_ROWS, USUAL_ROWS, WIDEST_ROWS
from roughstop.methods.presets import (
    own_paths_for_a_swing,
    paths_for_the_dual,
)
from roughstop.planning.buckets import buckets_of
from roughstop.planning.cost import (
    MAX_TOLERANCE_SECONDS,
    NANOSECOND,
    fit_seconds,
    network_weights,
    seconds_per_node_path,
    seconds_per_pricing_path,
    seconds_per_row_path,
    seconds_per_shared_path,
    seconds_per_table_path,
)
from roughstop.planning.plan import Plan
from roughstop.simulation.grid import Grid

_ROW_SECONDS = 1e-3  # for the figures of a row, however few its paths
_GREEK_WALKS, _DELTA_WALKS = 6.5, 2.5  # over the paths of each
_PATH_WALK, _BRIDGED_WALK = 2.0, 4.0  # beside a plain option's
_PATH_GREEK_WALKS = 9.0
_SWING_WALK, _SWING_FIT = 2.0, 2.0  # beside those of one right, whatever the volume grid
_SWING_NODES = 20  # the cost of a stage of the dual, in nodes
TABLE_NUMBERS = 2**26  # of all value tables that are held at once
_NODES_OF_A_ROW, _NODES_OF_A_BUCKET = 4, 9  # the latter at a spacing of one standard deviation
_TABLE_REFINING = 4  # times the least paths, that a table's nodes take on average
_REFINING = 1.5  # times the least paths, that an American's rows take on average


class Work(NamedTuple):
    """Seconds for one fit, and for each of some rows: its European, policy, price and Greeks.

    Value tables also sample their strike `nodes`, once for all rows.
    """

    fit: float
    european: float
    training: float
    pricing: float
    greeks: float
    nodes: float = 0.0

    @property
    def per_row(self) -> float:
        return self.european + self.training + self.pricing + self.greeks


def batch_rows(plan: Plan) -> int:
    """Returns at least the number of (path, date) pairs in a gradient step."""
    if plan.method.kind.on_the_value:
        return max(WIDEST_ROWS, 16 * plan.grid.dates) if plan.shape else IMITATION_ROWS
    return max(
        WIDEST_ROWS if plan.shape else USUAL_ROWS, (32 if plan.shape else 8) * plan.grid.dates
    )


def work_of(plan: Plan, rows: int, held: bool = False) -> Work:
    """Returns the work for a number of rows that share their paths, or are `held` to maturity."""
    method, grid, sizes = plan.method, plan.grid, plan.method.sizes
    grids = plan.grids.both
    if plan.contract.limits:
        return _swing_work(plan, volume_grid_of(plan.contract.limits), grids)
    if plan.contract.path and not plan.shape:
        return _path_work(plan, grids)
    sharing = rows / math.ceil(rows / method.rows_at_once(grid))
    own, *others = (
        seconds_per_shared_path(method, each) / sharing + seconds_per_row_path(method, each)
        for each in grids
    )
    both = own + sum(others)
    european = _ROW_SECONDS + sizes.european_paths * NANOSECOND * (
        30 + 15 * min(grid.steps, 192) / sharing
    )
    greeks = sizes.greek_paths * _GREEK_WALKS * both * method.greeks
    if held or (grid.dates == 1 and not plan.shape):
        return Work(0.0, european, 0.0, 0.0, 2 * european * method.greeks)
    if method.table:
        tables = _table_work(plan, rows, grids, european)
        if method.by_tables:
            return tables
        greeks = (tables.fit + tables.nodes) / sharing * method.greeks + tables.greeks
    return _stopping_work(plan, grids, own, both)._replace(european=european, greeks=greeks)


def _path_work(plan: Plan, grids: list[Grid]) -> Work:
    """Returns the work for one path-dependent row. Its European takes a fit and paths again."""
    method, sizes = plan.method, plan.method.sizes
    cost = _BRIDGED_WALK if plan.contract.bridged else _PATH_WALK
    own, *others = (cost * seconds_per_pricing_path(method, each) for each in grids)
    both = own + sum(others)
    found = _stopping_work(plan, grids, own, both)
    european = _ROW_SECONDS + found.fit + sizes.price_paths * both
    greeks = (found.fit + sizes.greek_paths * _PATH_GREEK_WALKS * both) * method.greeks
    return found._replace(european=european, greeks=greeks)


def _stopping_work(plan: Plan, grids: list[Grid], own: float, both: float) -> Work:
    """Returns the fit, training and pricing of a row, whose path takes these seconds.

    They are for its `own` grid, and for `both` grids.
    """
    method, sizes = plan.method, plan.method.sizes
    paths = sizes.price_paths * (_REFINING if method.aim else 1) + sizes.delta_paths * _DELTA_WALKS
    pricing = paths * both + (MAX_TOLERANCE_SECONDS if method.tolerance else 0)
    if method.upper_bound and sizes.inner_paths:
        pricing += own * sizes.upper_paths * sizes.upper_inner_paths / (sizes.cubature_nodes + 3)
    training = (sizes.validation_paths + bool(method.features) * sizes.train_paths / 4) * own
    if "train_steps" in method.kind.settings:
        step = (batch_rows(plan) + 8 * method.width + method.features) * network_weights(method) / 6
        training += sizes.train_steps * (500_000 + step) * NANOSECOND
    elif method.features:  # an expected signature of up to three channels
        training += sizes.train_paths * 6 * 3**method.level * NANOSECOND
    return Work(sum(fit_seconds(method, each) for each in grids), 0.0, training, pricing, 0.0)


def table_numbers(plan: Plan) -> int:
    """Returns the numbers of one value table, on both grids."""
    sizes, steps = plan.method.table_sizes, sum(each.steps + 1 for each in plan.grids.both)
    return steps * (sizes.inside + sizes.outside + 6) * 2 * sizes.features


def _table_work(plan: Plan, rows: int, grids: list[Grid], european: float) -> Work:
    """Returns the work for rows that value tables price."""
    method, sizes = plan.method, plan.method.table_sizes
    nodes = min(_NODES_OF_A_ROW * rows, _NODES_OF_A_BUCKET / sizes.spacing)
    tables = nodes if plan.market.dividends else 1
    nodes = tables if plan.market.dividends else _NODES_OF_A_BUCKET / sizes.spacing
    spots, branches = sizes.inside + sizes.outside + 6, 1 + 4 * sizes.fit_circles

    def walk(grid: Grid, branches: int, spots: float) -> float:
        return seconds_per_table_path(method, grid, branches, spots)

    fit = sum(sizes.fit_paths * walk(each, branches, tables * spots) for each in grids)
    paths = sizes.price_paths * (_TABLE_REFINING if sizes.aim else 1)
    sampled = sum(paths * walk(each, sizes.branches + 2, nodes) for each in grids)
    sampled += (
        sizes.dual_paths * walk(plan.grid, sizes.dual_branches + 2, nodes) * method.upper_bound
    )
    sampled += MAX_TOLERANCE_SECONDS if method.tolerance else 0
    shown = sizes.shown_paths * walk(plan.grid, 2, rows) / rows
    greeks = (3 * fit / rows + 2 * european) * method.greeks
    return Work(fit, european, 0.0, shown, greeks, sampled)


def _swing_work(plan: Plan, volume_grid: Nodes, grids: list[Grid]) -> Work:
    """Returns the work for one swing. Its fit is its own, and so counts as training."""
    method, grid, sizes = plan.method, plan.grid, plan.method.sizes
    visits, fit_paths = volume_grid.visits, sizes.train_paths
    if plan.shape:
        fit_paths = own_paths_for_a_swing(sizes, int(volume_grid.sizes.max()))
    method = replace(method, sizes=replace(sizes, fit_paths=fit_paths))
    path = sum(_SWING_WALK * seconds_per_pricing_path(method, each) for each in grids)
    fit = sum(
        _SWING_FIT * fit_seconds(method, each)
        + visits * fit_paths * seconds_per_node_path(method, each)
        for each in grids
    )
    pricing = sizes.price_paths * path + (MAX_TOLERANCE_SECONDS if method.tolerance else 0)
    if method.upper_bound:
        nodes = visits + _SWING_NODES * grid.stages
        each = path + nodes * seconds_per_node_path(method, grid, sizes.upper_inner_paths)
        pricing += paths_for_the_dual(sizes, int(volume_grid.sizes.sum())) * each
    greeks = (3 * fit + sizes.greek_paths * _GREEK_WALKS * path) * method.takes_greeks
    return Work(0.0, 0.0, fit + sizes.validation_paths * path, pricing, greeks)


def estimated_seconds(plan: Plan) -> float:
    """Returns the core seconds of a whole plan, from a cold cache."""
    sizes = [len(bucket.payoffs) for bucket in buckets_of(plan)]
    return sum(
        (work := work_of(plan, rows)).fit + work.nodes + rows * work.per_row for rows in sizes
    )

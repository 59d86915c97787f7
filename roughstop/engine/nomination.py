"""How much of a swing or a storage to nominate today, given the path and the volumes so far."""

import math

import numpy as np
import torch
from numpy.typing import ArrayLike

from roughstop.arrays import Array
from roughstop.contracts.lattice import Lattice
from roughstop.contracts.swing import Choices
from roughstop.contracts.volumes import ROUNDED, SAME_VOLUME, Limits, VolumeGrid
from roughstop.errors import InvalidRequest
from roughstop.methods.swing.forecasts import Forecasting
from roughstop.methods.swing.martingale import SwingGridFit, choose
from roughstop.schema.result import Rule
from roughstop.simulation.paths import Paths

_DIGITS = 12


def volume_to_nominate(
    fit: SwingGridFit, forwards: Array, rule: Rule, paths: Paths, date: int, taken: ArrayLike | None
) -> float:
    """Returns the volume for a date of the grid. It keeps within the limits, whatever was `taken`.

    The volumes so far need not be those of the policy, so the fitted values are interpolated to a
    volume grid through their sum. The rule `hold` follows the best plan for the `forwards`.
    """
    swing, limits = fit.claim, fit.claim.limits
    exercise = swing.today + date - 1
    volumes = _volumes(taken, max(exercise, 0))
    if exercise < 0:
        return 0.0
    if isinstance(fit.model, Forecasting):
        paths = fit.model.with_state(paths)
    if not isinstance(limits, Limits):
        return _on_a_lattice(fit, forwards, rule, paths, volumes)
    _check_each(limits, volumes)
    cumulative, wait = _state(limits, volumes)
    volume_grid = VolumeGrid(limits, cumulative)
    node = int(volume_grid.locate(exercise, np.array([cumulative]), np.array([wait])).below[0])
    if rule == "hold":
        fraction = float(volume_grid.best_plan(swing.payoffs_at(forwards), exercise, node)[0][0])
    else:
        stage, step = int(swing.stages[exercise]), volume_grid.step(exercise)
        values = fit.stage_fit(fit.value.core, stage, paths)
        outer = swing.volume_grids.spread(exercise + 1, values.outer, volume_grid)
        choices = Choices.of(step, paths.underlying.device).at(torch.tensor([node]))
        payoff = swing.payoff(stage, paths.underlying_at(stage))
        rounded = float(choose(choices, payoff, outer, values.seen(paths, stage))[0])
        fraction = float(min(step.volumes[:, node], key=lambda exact: abs(exact - rounded)))
    return _within(limits, volumes, fraction * limits.unit)


def _on_a_lattice(
    fit: SwingGridFit, forwards: Array, rule: Rule, paths: Paths, volumes: Array
) -> float:
    """Returns the next volume of a contract whose earlier `volumes` must lead to a node."""
    swing, exercise, lattice = fit.claim, len(volumes), fit.claim.volume_grids.whole
    assert isinstance(lattice, Lattice)
    if (node := lattice.node_of(exercise, lattice.rules.state_after(volumes))) is None:
        raise InvalidRequest.at(
            "/taken", "leaves limits that the dates to come cannot meet. Price the rest anew"
        )
    if rule == "hold":
        sold = swing.best_plan(forwards, exercise, node)[0][:1]
    else:
        stage, step = int(swing.stages[exercise]), lattice.step(exercise)
        values = fit.stage_fit(fit.value.core, stage, paths)
        choices = Choices.of(step, paths.underlying.device, swing.cash(exercise, step))
        payoff, seen = swing.payoff(stage, paths.underlying_at(stage)), values.seen(paths, stage)
        pick = choose(choices.at(torch.tensor([node])), payoff, values.outer, seen).picks
        sold = step.volumes[pick.tolist(), node]
    return float(f"{swing.in_volumes(sold)[0]:.{_DIGITS}g}") + 0.0


def _volumes(taken: ArrayLike | None, count: int) -> Array:
    """Returns the volumes that were taken on the `count` earlier dates."""
    try:
        volumes = np.asarray([] if taken is None else taken)
    except ValueError:  # ragged
        volumes = np.empty((0, 0))
    if volumes.dtype.kind not in "iuf" or volumes.shape != (count,):
        raise InvalidRequest.at(
            "/taken",
            f"must list a volume for each exercise date before the path's last point: {count:,} "
            "in all, with 0 where nothing was taken",
        )
    return volumes.astype(np.float64)


def _check_each(limits: Limits, volumes: Array) -> None:
    (least, most), slack = limits.per_date, ROUNDED * limits.unit
    if (bad := np.flatnonzero(~((least - slack <= volumes) & (volumes <= most + slack)))).size:
        raise InvalidRequest.at(
            f"/taken/{bad[0]}", f"must be in [{least:g}, {most:g}], as per_date"
        )


def _state(limits: Limits, volumes: Array) -> tuple[float, int]:
    """Returns the cumulative volume and the wait, or refuses if the limits cannot be met."""
    nominations, done = np.flatnonzero(volumes > SAME_VOLUME * limits.unit), len(volumes)
    if (close := np.flatnonzero(np.diff(nominations) < limits.gap)).size:
        raise InvalidRequest.at(
            f"/taken/{nominations[close[0] + 1]}",
            f"follows a nomination by less than min_gap, {limits.gap}",
        )
    wait = max(int(nominations[-1]) + limits.gap - done, 0) if nominations.size else 0
    wait, total = min(wait, limits.exercises - 1), float(volumes.sum())
    left, slack = int(limits.nominations_after(done, wait)), ROUNDED * limits.unit
    least = total + (limits.exercises - done) * limits.per_date[0]
    if least > limits.total[1] + slack or least + left * limits.full < limits.total[0] - slack:
        raise InvalidRequest.at(
            "/taken",
            f"sums to {total:g}, from which the dates that are left cannot reach a total in "
            f"[{limits.total[0]:g}, {limits.total[1]:g}]. Price the rest as a new contract",
        )
    low, high = limits.ends
    cumulative = max(limits.in_nominations(total, done), low - left, 0.0)
    return min(cumulative, high, len(nominations)), wait


def _within(limits: Limits, volumes: Array, volume: float) -> float:
    """Returns the volume without the grid's rounding, so that a caller's sum meets the limits."""
    (least, most), left = limits.per_date, limits.exercises - len(volumes) - 1
    volume, before = float(f"{volume:.{_DIGITS}g}"), volumes.tolist()
    # What is still to come, if each end of the total is to be just met.
    forced = [most] * (left // limits.gap), [least] * left
    for end, side, later in zip(limits.total, (-1, 1), forced, strict=True):
        excess = sum([*before, volume, *later]) - end
        if volume > SAME_VOLUME * limits.unit and abs(excess) < ROUNDED * limits.unit:
            volume -= excess
            while side * (sum([*before, volume, *later]) - end) > 0:
                volume -= side * math.ulp(end)
    return min(max(volume, least), most)

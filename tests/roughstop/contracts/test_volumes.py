"""The ladder of a swing's volumes, against a mixed-integer program."""

import math

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from roughstop.contracts.volumes import Limits, VolumeGrid
from roughstop.planning.swing import limit_faults


def random_limits(rng):
    exercises, gap = int(rng.integers(1, 14)), int(rng.choice([1, 1, 2, 3, 20]))
    least = float(rng.choice([0, 0.7])) if gap == 1 else 0.0
    most = least + float(rng.choice([1, 2.5, 0])) or 1.0
    ends = np.sort(rng.uniform(0, 1.2, 2)) * most * math.ceil(exercises / gap)
    ends = rng.choice([ends, np.round(ends), ends * [0, 1], ends[[1, 1]]])
    return Limits((least, most), tuple(ends.tolist()), gap, exercises)


def best_by_a_program(limits, payoffs):
    """Its unknowns are the volumes, and for each date whether there is a take."""
    count, (least, most) = limits.exercises, limits.per_date
    one, none = np.eye(count), np.zeros((count, count))
    near = np.tril(np.triu(np.ones((count, count))), limits.gap - 1)
    constraints = [
        LinearConstraint(np.r_[np.ones(count), np.zeros(count)], *limits.total),
        LinearConstraint(np.c_[one, -most * one], ub=0),
        LinearConstraint(np.c_[none, near], ub=1),
    ]
    found = milp(
        -np.r_[payoffs, np.zeros(count)],
        constraints=constraints,
        integrality=np.repeat([0, 1], count),
        bounds=Bounds(np.repeat([least, 0], count), np.repeat([most, 1], count)),
        options={"mip_rel_gap": 0},
    )
    return -found.fun if found.success else None


def test_the_best_plan_is_that_of_a_program_and_only_impossible_limits_are_refused():
    rng, refused = np.random.default_rng(0), 0
    for _ in range(400):
        limits = random_limits(rng)
        payoffs = rng.normal(rng.normal(), 1, limits.exercises)
        best = best_by_a_program(limits, payoffs)
        if list(limit_faults(limits)):
            assert best is None or limits.total[1] == 0, limits
            refused += 1
            continue
        plan = VolumeGrid(limits, 0.0).best_plan(payoffs)[0] * limits.unit
        assert plan @ payoffs == pytest.approx(best, abs=1e-5), limits
        assert limits.total[0] - 1e-9 <= plan.sum() <= limits.total[1] + 1e-9
    assert 20 < refused < 200


def test_without_a_gap_the_value_is_linear_between_the_levels_of_the_core():
    rng = np.random.default_rng(1)
    for limits in (random_limits(rng) for _ in range(200)):
        if limits.gap == 1 and not list(limit_faults(limits)):
            payoffs, core = rng.normal(0, 1, limits.exercises), VolumeGrid(limits)
            below, above, share = (
                each[0] for each in core.locate(0, np.zeros(1), np.zeros(1, int))
            )
            ends = [core.best_plan(payoffs, 0, node)[1] for node in (below, above)]
            whole = VolumeGrid(limits, 0.0).best_plan(payoffs)[1]
            assert ends[0] + share * (ends[1] - ends[0]) == pytest.approx(whole, abs=1e-9), limits


def test_limits_that_cannot_bind_need_one_node():
    assert set(VolumeGrid(Limits((1, 6), (0, math.inf), 1, 2500)).sizes) == {1}

"""Estimates as arrays […, WIDTH]: a value, its sampling error by batch, and its allowance.

The whole array scales with a position's units, so the allowance has a sign until `summed`.
"""

from collections.abc import Sequence

import numpy as np

from roughstop.arrays import Array
from roughstop.engine.findings import Finding, errors_by_batch
from roughstop.simulation.estimates import BATCHES

WIDTH = BATCHES + 2
VALUE, BY_BATCH, ALLOWANCE = 0, slice(1, -1), -1


def exact(values: Array | float, allowances: Array | float = 0.0) -> Array:
    """Returns estimates that have no sampling error."""
    found = np.zeros((*np.shape(values), WIDTH))
    found[..., VALUE], found[..., ALLOWANCE] = values, allowances
    return found


def of_findings(findings: Sequence[Finding], name: str) -> Array:
    """Returns one figure of finished rows: `fair_value`, `european` or a Greek."""
    fields = [each.estimate(name) for each in findings]
    values, allowances = (
        np.array([each.get(part, 0.0) for each in fields]) for part in ("value", "bias_allowance")
    )
    found = exact(values, allowances)
    found[:, BY_BATCH] = errors_by_batch(findings, name)
    return found


def _errors_of(estimates: Array) -> Array:
    """Returns the sampling errors."""
    return np.asarray(np.linalg.norm(estimates[..., BY_BATCH], axis=-1))


def stderrs_of(estimates: Array) -> Array:
    """Returns the standard errors: the sampling errors and the allowances, added in squares."""
    return np.asarray(np.hypot(_errors_of(estimates), estimates[..., ALLOWANCE]))


def difference(after: Array, before: Array, apart: Array | float = 1.0) -> Array:
    """Returns after − before, on common random numbers.

    Their biases are alike, except for the fraction by which their markets are `apart`.
    """
    found = after - before
    found[..., ALLOWANCE] = apart * np.hypot(after[..., ALLOWANCE], before[..., ALLOWANCE])
    return found


def summed(estimates: Array, units: Array) -> Array:
    """Returns Σ units·estimates over the last axis but one, for the options of one series.

    As in a book's totals, their biases are taken to be alike, and to add to those of other series
    in the worst way.
    """
    found = (estimates * units[:, None]).sum(-2)
    found[..., ALLOWANCE] = np.abs(found[..., ALLOWANCE])
    return np.asarray(found)


def brief(estimates: Array) -> Array:
    """Returns […, 3]: the values, their sampling errors and their allowances."""
    parts = estimates[..., VALUE], _errors_of(estimates), np.abs(estimates[..., ALLOWANCE])
    return np.stack(parts, -1)

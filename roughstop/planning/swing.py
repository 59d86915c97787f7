"""Checking a swing: that it can be priced so, that its limits can be met, and its size."""

import math
from collections.abc import Iterator
from functools import lru_cache

from roughstop.contracts.volumes import SAME_VOLUME, Limits, VolumeGrid
from roughstop.errors import FieldError
from roughstop.schema.request import PriceRequest

MAX_NODES, MAX_NODES_IN_ALL = (
    2000,
    500_000,
)  # of the volume grid: on one date, and summed over the dates

volume_grid_of = lru_cache(maxsize=8)(VolumeGrid)


def swing_faults(request: PriceRequest) -> Iterator[FieldError]:
    if request.swing is None:
        return
    if request.payoff not in ("put", "call"):
        yield FieldError("/payoff", "must be 'put' or 'call' in a swing contract")
    if request.policy != "regression":
        yield FieldError(
            "/policy",
            f"must be regression for a swing: the {request.policy} policy reads a signature to "
            "stop once, and cannot choose volumes. Leave policy out",
        )


def limit_faults(limits: Limits) -> Iterator[FieldError]:
    """Yields the first thing that keeps the limits from being met, or from being priced."""
    (least, most), (low, high), count = limits.per_date, limits.total, limits.exercises
    dates = f"{count:,} exercise date{'s' * (count > 1)}"
    if least and limits.gap > 1 and count > 1:
        yield FieldError(
            "/swing/min_gap",
            f"must be 1, since per_date demands {least:g} on each date; or start per_date at 0",
        )
    elif count * least > high + SAME_VOLUME * least:
        yield FieldError(
            "/swing/total/1",
            f"cannot be met: {dates} of at least {least:g} make {count * least:g}. Raise it, or "
            "lower the least volume on a date (per_date)",
        )
    elif limits.nominations * most < low - SAME_VOLUME * most:
        remedy = "lower min_gap" if limits.gap > 1 else "add dates"
        allowed = (
            dates
            if limits.gap == 1
            else f"the {limits.nominations:,} exercise dates that min_gap leaves"
        )
        yield FieldError(
            "/swing/total/0",
            f"cannot be met: {allowed} of at most {most:g} make {limits.nominations * most:g}. "
            f"Lower it, raise the most on a date (per_date), or {remedy}",
        )
    elif limits.unit <= 0:
        yield FieldError("/swing/total/1", "allows no volume at all; raise it")
    else:
        yield from _size_faults(limits)


def _size_faults(limits: Limits) -> Iterator[FieldError]:
    widest = min(limits.gap, limits.exercises)  # at least
    every = widest * limits.exercises
    if every <= MAX_NODES_IN_ALL:
        sizes = volume_grid_of(limits).sizes
        widest, every = int(sizes.max()), int(sizes.sum())
    if widest <= MAX_NODES and every <= MAX_NODES_IN_ALL:
        return
    remedies = ["use fewer exercise dates, each with a larger per_date"]
    if limits.gap > 1:
        remedies.append("lower min_gap")
    if any(SAME_VOLUME < end % 1 < 1 - SAME_VOLUME for end in limits.ends if math.isfinite(end)):
        start = limits.exercises * limits.per_date[0]
        remedies.append(
            f"make both ends of total {f'{start:g} plus ' if start else ''}a multiple of "
            f"{limits.full:g}"
        )
    yield FieldError(
        "/swing",
        f"needs {every:,} nodes of its volume grid over all dates and {widest:,} on one, or "
        f"more; the limits are {MAX_NODES_IN_ALL:,} and {MAX_NODES:,}. To need fewer, "
        f"{', or '.join(remedies)}",
    )

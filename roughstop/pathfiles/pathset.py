"""A set of paths with what its file said about it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from roughstop.errors import InvalidRequest
from roughstop.pathfiles.arrays import check_paths
from roughstop.storage import PathShape

MAX_NAME = 100  # characters
_DIGITS = 12  # of a share, so that the unit of the times does not change a set's id
_LEAST_STEP = 1e-8  # as a share of all


@dataclass(frozen=True, eq=False)
class PathSet:
    """Sample paths, for `roughstop.price` and `Client.upload_paths`.

    Attributes:
        values: [paths, points, channels], or [paths, points].
        times: Of the points, in any unit; None if they are evenly spaced. They are scaled to run
            from today to the request's maturity.
        names: Of the channels.
        calendar: Where the dates lie that count as even, such as months. `exercise` may name them.
        notes: What was worked out in reading a file, for the user to check.

    >>> PathSet(np.ones((16, 3)), times=[10, 11, 14]).checked().times
    (0.0, 0.25, 1.0)
    """

    values: NDArray[Any]
    times: Sequence[float] | None = None
    names: Sequence[str] | None = None
    calendar: Sequence[float] | None = None
    notes: Sequence[str] = ()

    def checked(self) -> Self:
        """With three axes, and times as shares of the last; or raise `InvalidRequest`."""
        values = check_paths(self.values)
        _, points, channels = values.shape
        if self.names is not None and len(self.names) != channels:
            raise InvalidRequest.at("/names", f"must name each of the {channels} channels")
        return replace(
            self,
            values=values,
            times=_uneven_shares(self.times, points),
            names=None if self.names is None else tuple(str(n)[:MAX_NAME] for n in self.names),
            calendar=_uneven_shares(self.calendar, points),
        )


def as_path_set(paths: ArrayLike | PathSet) -> PathSet:
    """Either, checked."""
    return paths.checked() if isinstance(paths, PathSet) else PathSet(check_paths(paths))


class TimedShape(PathShape):
    """A `PathShape`, which stays a triple, with the `times` and the `calendar` of its set."""

    times: Sequence[float] | None = None
    calendar: Sequence[float] | None = None

    def at(self, times: Sequence[float] | None, calendar: Sequence[float] | None) -> Self:
        self.times, self.calendar = times, calendar
        return self

    @classmethod
    def of(cls, paths: PathSet) -> Self:
        count, points, channels = paths.values.shape
        return cls(count, points - 1, channels).at(paths.times, paths.calendar)


def _uneven_shares(times: Sequence[float] | None, points: int) -> tuple[float, ...] | None:
    if times is None:
        return None
    try:
        given = np.array(times, dtype=np.float64)
    except (TypeError, ValueError):
        raise InvalidRequest.at("/times", "must be a list of numbers") from None
    if given.shape != (points,):
        raise InvalidRequest.at(
            "/times", f"has {given.size:,} entries, but each path has {points:,} points"
        )
    with np.errstate(all="ignore"):
        shares = (given - given[0]) / abs(given[-1] - given[0])
        if not (np.diff(shares) >= _LEAST_STEP).all():
            raise InvalidRequest.at(
                "/times", f"must be finite, and each rise by {_LEAST_STEP:g} of their span or more"
            )
    even = np.abs(shares * (points - 1) - np.arange(points)).max() < 1e-6
    return None if even else tuple(shares.round(_DIGITS).tolist())

"""A set of the user's own sample paths, and the checks that it must pass whatever its source."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from roughstop.errors import InvalidRequest
from roughstop.files.text import refusal
from roughstop.storage import PathShape

MIN_PATHS = 16
MAX_CHANNELS = 7
MAX_VALUES = 2**26
# Pricing works in single precision, where the squares of much larger numbers overflow.
MAX_MAGNITUDE = 1e15

_LAYOUT = "paths × points or paths × points × channels"
MAX_NAME = 100  # characters
_DIGITS = 12  # kept of a scaled time, so that the unit of the times does not change a set's id
_LEAST_STEP = 1e-8  # as a fraction of the span of all times


def check_paths(array: ArrayLike) -> NDArray[np.float64]:
    """Check [paths, points] or [paths, points, channels] and return the latter, contiguous.

    The result may share memory with `array`.

    Raises:
        InvalidRequest: naming the fault, and the place of a value that is not a finite number.

    >>> check_paths(np.ones((16, 5))).shape
    (16, 5, 1)
    """
    if np.ma.is_masked(array):
        raise refusal("the array has masked values; fill the gaps or leave those paths out")
    try:
        values = np.asarray(array)
    except (ValueError, TypeError, RuntimeError) as error:
        raise refusal(f"the paths must form one array, {_LAYOUT}: {error}") from error
    check_layout(values.shape, values.dtype)
    values = values if values.ndim == 3 else values[:, :, None]
    paths, points, channels = values.shape
    if channels:
        check_orientation(values[:, :, 0])
    if points < 2:
        raise refusal(
            f"a path needs at least 2 points, today's and a later one, but has {points}; "
            "give one row per path and one column per time"
        )
    if paths < MIN_PATHS:
        raise refusal(
            f"at least {MIN_PATHS} paths are needed, but there are {paths}, of {points:,} points"
            + ("; if paths and points are swapped, see transpose" if points >= MIN_PATHS else "")
        )
    if not 1 <= channels <= MAX_CHANNELS:
        raise refusal(
            f"there are {channels:,} channels; 1 to {MAX_CHANNELS} are allowed, on the last axis"
        )
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.ascontiguousarray(values, dtype=np.float64)
    if not in_range(values):
        usable = (values >= -MAX_MAGNITUDE) & (values <= MAX_MAGNITUDE)
        path, point, channel = np.unravel_index(usable.argmin(), values.shape)
        raise refusal(
            f"path {path}, point {point}, channel {channel} (counting from 0) is "
            f"{values[path, point, channel]}; values must be finite and within ±{MAX_MAGNITUDE:g}"
        )
    return values


def in_range(values: NDArray[np.float64]) -> bool:
    """Whether all values are finite and of a usable size."""
    return bool(values.min(initial=0) >= -MAX_MAGNITUDE and values.max(initial=0) <= MAX_MAGNITUDE)


def check_layout(shape: tuple[int, ...], dtype: np.dtype[np.generic]) -> None:
    """Refuse an array by its shape and type, before any value is read."""
    if dtype.kind not in "fiu":
        raise refusal(f"the paths must be real numbers, not of type {dtype.name}")
    if len(shape) not in (2, 3) or min(shape) < 0:
        raise refusal(f"the shape must be {_LAYOUT}, not {shape}")
    if np.prod([max(size, 1) for size in shape], dtype=object) > MAX_VALUES:
        raise refusal(f"the shape {shape} is above the limit of {MAX_VALUES:,} values")


def check_orientation(values: NDArray[np.float64]) -> None:
    """Refuse values [paths, points] that seem transposed.

    The sign is a constant first path, which is really the common start of all paths.
    """
    if min(values.shape) < 3 or not (values[0] == values[0, 0]).all():
        return
    others_move = (values[1:65] != values[1:65, :1]).any(axis=1).all()
    if others_move and np.isfinite(values[:, 0]).all() and (values[:, 0] != values[0, 0]).any():
        raise InvalidRequest.at(
            "/transpose",
            f"the first path stays at {values[0, 0]:g} while the others start elsewhere, so paths "
            "and points seem to be swapped. Set transpose=true if each column is a path, and "
            "transpose=false if each row is; transpose an array before passing it",
        )


@dataclass(frozen=True, eq=False)
class PathSet:
    """Sample paths, for `roughstop.price` and `Client.upload_paths`.

    Attributes:
        values: [paths, points, channels], or [paths, points].
        times: The points' times, in any unit; None if they are evenly spaced. They are scaled to
            run from today to the request's maturity.
        names: The channels' names.
        calendar: The true times of points that are priced as evenly spaced, such as consecutive
            months. A request's `exercise` may name them.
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
        """The set with three axes and its times scaled to [0, 1]; or raise `InvalidRequest`."""
        values = check_paths(self.values)
        _, points, channels = values.shape
        if self.names is not None and len(self.names) != channels:
            raise InvalidRequest.at("/names", f"must name each of the {channels} channels")
        return replace(
            self,
            values=values,
            times=_uneven_fractions(self.times, points),
            names=None if self.names is None else tuple(str(n)[:MAX_NAME] for n in self.names),
            calendar=_uneven_fractions(self.calendar, points),
        )


def as_path_set(paths: ArrayLike | PathSet) -> PathSet:
    """A checked `PathSet`, from an array or from a set."""
    return paths.checked() if isinstance(paths, PathSet) else PathSet(check_paths(paths))


class TimedShape(PathShape):
    """A `PathShape`, which stays a triple, with the `times` and the `calendar` of its set."""

    times: Sequence[float] | None = None
    calendar: Sequence[float] | None = None

    def at(self, times: Sequence[float] | None, calendar: Sequence[float] | None) -> Self:
        """Set the times and the calendar, and return the shape itself."""
        self.times, self.calendar = times, calendar
        return self

    @classmethod
    def of(cls, paths: PathSet) -> Self:
        count, points, channels = paths.values.shape
        return cls(count, points - 1, channels).at(paths.times, paths.calendar)


def _uneven_fractions(times: Sequence[float] | None, points: int) -> tuple[float, ...] | None:
    """The times as (t − t_first)/(t_last − t_first), or None if they are evenly spaced."""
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
        fractions = (given - given[0]) / abs(given[-1] - given[0])
        if not (np.diff(fractions) >= _LEAST_STEP).all():
            raise InvalidRequest.at(
                "/times", f"must be finite, and each rise by {_LEAST_STEP:g} of their span or more"
            )
    even = np.abs(fractions * (points - 1) - np.arange(points)).max() < 1e-6
    return None if even else tuple(fractions.round(_DIGITS).tolist())

"""What a set of paths must be, wherever it comes from."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from roughstop.errors import InvalidRequest

MIN_PATHS = 16
MAX_CHANNELS = 7
MAX_VALUES = 2**26
# Pricing works in single precision, where the squares of much larger numbers overflow.
MAX_MAGNITUDE = 1e15

_LAYOUT = "paths × points or paths × points × channels"


def refusal(detail: str) -> InvalidRequest:
    """The error for a fault in the data itself, which no option can mend."""
    return InvalidRequest.at("", detail)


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
    """Refuse what can be told to be wrong before any value is read."""
    if dtype.kind not in "fiu":
        raise refusal(f"the paths must be real numbers, not of type {dtype.name}")
    if len(shape) not in (2, 3) or min(shape) < 0:
        raise refusal(f"the shape must be {_LAYOUT}, not {shape}")
    if np.prod([max(size, 1) for size in shape], dtype=object) > MAX_VALUES:
        raise refusal(f"the shape {shape} is above the limit of {MAX_VALUES:,} values")


def check_orientation(values: NDArray[np.float64]) -> None:
    """Refuse [paths, points] whose common starting value runs along the first path instead."""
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

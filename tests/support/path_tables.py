"""One small set of power and gas prices, in the layouts that people save."""

import io

import numpy as np
import pandas as pd

NAMES = ("power", "gas")
MONTHS = pd.date_range("2027-01-01", periods=7, freq="MS")
DAYS = [0, 1, 2, 7, 30, 180, 365]
UNEVEN = pd.Timestamp("2027-01-01") + pd.to_timedelta(DAYS, "D")


def prices(count=24, points=7, starts=(85, 35), seed=0):
    """Random walks of shape [count, points, channels], one channel for each of `starts`."""
    steps = np.random.default_rng(seed).normal(0, 3, (count, points, len(starts)))
    steps[:, 0] = starts
    return steps.cumsum(1).round(2)


def long(values, times, names=NAMES, time="date"):
    """A row for each path and time, and a column for each channel."""
    index = pd.MultiIndex.from_product([range(len(values)), times], names=["path", time])
    return pd.DataFrame(values.reshape(len(index), -1), index, names)


def frames(values, times, names=NAMES):
    """A table for each channel, with a row for each path and a column for each time."""
    return {name: pd.DataFrame(values[:, :, i], columns=times) for i, name in enumerate(names)}


def two_headers(values, times, names=NAMES):
    """The channels' tables side by side, under a header row of names and one of times."""
    return pd.concat(frames(values, times, names), axis=1)


def joined(values, times, form="{0}_{1}", names=NAMES):
    """The channels' tables side by side, with the name and the time in one heading."""
    frame = two_headers(values, times, names)
    return frame.set_axis([form.format(*column) for column in frame.columns], axis=1)


def stacked(values, times, names=NAMES, name="commodity"):
    """The channels' tables one above the other."""
    return pd.concat(frames(values, times, names), names=[name, "path"])


def workbook(sheets, **options):
    with pd.ExcelWriter(file := io.BytesIO()) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, **options)
    return file.getvalue()

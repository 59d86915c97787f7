"""The user's own sample paths: from CSV, `.npy` or an array to checked numbers, without torch."""

from roughstop.pathfiles.arrays import MAX_CHANNELS, MAX_VALUES, MIN_PATHS, check_paths
from roughstop.pathfiles.reader import MAX_BYTES, read_paths

__all__ = ["MAX_BYTES", "MAX_CHANNELS", "MAX_VALUES", "MIN_PATHS", "check_paths", "read_paths"]

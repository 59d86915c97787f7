"""The user's own sample paths: from CSV, `.xlsx`, `.npy` or an array to checked numbers."""

from roughstop.files.paths.reader import MAX_BYTES, read_path_set, read_paths
from roughstop.files.pathset import MAX_CHANNELS, MAX_VALUES, MIN_PATHS, PathSet, check_paths

__all__ = [
    "MAX_BYTES",
    "MAX_CHANNELS",
    "MAX_VALUES",
    "MIN_PATHS",
    "PathSet",
    "check_paths",
    "read_path_set",
    "read_paths",
]

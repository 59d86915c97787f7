"""Read an uploaded file of paths into the store. For a large one the API runs this as a process."""

from pathlib import Path

import numpy as np

from models_store import ModelsStore, QuotaExceeded
from roughstop.errors import InvalidRequest, StoreError
from roughstop.files.paths.options import times_from_text
from roughstop.pathfiles import PathSet, read_path_set
from worker.child import Message, Parent
from worker.problems import invalid_request, problem

_PREVIEW_PATHS, _PREVIEW_POINTS = 16, 250


def save_upload(upload: Message, store: ModelsStore) -> Message:
    """Read a file of paths, and store them as a path set.

    `upload` has `file`, `layout`, `owner`, `max_total_mb` and `preview`. The answer has either the
    set's `info` or an `error`.
    """
    try:
        layout = upload["layout"]
        layout |= {"times": None if layout["times"] is None else times_from_text(layout["times"])}
        paths = read_path_set(Path(upload["file"]).read_bytes(), **layout)
        info = store.of(upload["owner"]).save_paths(paths, max_total_mb=upload["max_total_mb"])
    except InvalidRequest as error:
        fault = invalid_request(error)
    except QuotaExceeded as error:
        fault = problem(413, "quota_exceeded", str(error))
    except StoreError as error:
        fault = problem(503, "store_unavailable", str(error))
    else:
        return {
            "info": info.model_dump() | {"preview": _preview(paths) if upload["preview"] else None}
        }
    return {"error": fault.model_dump()}


def _preview(paths: PathSet) -> list[Message]:
    """For each channel, the first few paths at a limited number of points, for a plot."""
    points = paths.values.shape[1]
    kept = np.linspace(0, points - 1, min(points, _PREVIEW_POINTS)).round().astype(np.intp)
    times = np.array(paths.times or np.linspace(0, 1, points))[kept].tolist()
    channels = np.atleast_3d(paths.values)[:_PREVIEW_PATHS, kept].transpose(2, 0, 1)
    return [{"times": times, "values": each} for each in channels.tolist()]


def main() -> None:
    """Save one upload for the parent."""
    parent = Parent()
    parent.send(save_upload(parent.inbox.get(), ModelsStore(parent.config.store_url)))


if __name__ == "__main__":
    main()

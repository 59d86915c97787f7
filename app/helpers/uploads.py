"""Read an uploaded file of paths into the store. For a large one the API runs this as a process."""

from pathlib import Path

from models_store import ModelsStore, QuotaExceeded
from roughstop.errors import InvalidRequest, StoreError
from roughstop.pathfiles import read_path_set
from roughstop.pathfiles.options import times_from_text
from worker.child import Message, Parent
from worker.problems import invalid_request, problem


def save_upload(upload: Message, store: ModelsStore) -> Message:
    """From `{"file", "layout", "owner", "max_total_mb"}` to one `info` or `error`."""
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
        return {"info": info.model_dump()}
    return {"error": fault.model_dump()}


def main() -> None:
    """Save one upload for the parent."""
    parent = Parent()
    parent.send(save_upload(parent.inbox.get(), ModelsStore(parent.config.store_url)))


if __name__ == "__main__":
    main()

"""The check of the store that `serve` and `worker` make at start-up."""

import logging
import uuid

from models_store.files import Files, NoSuchBucket
from roughstop.errors import StoreError

_log = logging.getLogger(__name__)


def check_store(url: str) -> None:
    """Write, read and delete a test file.

    A wrong URL or a missing bucket raises `StoreError`. Any other failure is only logged, because
    pricing works without a store.
    """
    files = Files(url)
    if not files.atomic:
        _log.warning(
            "the store is not known to replace a file atomically: a policy or a path set can seem "
            "absent while another process writes it. Prefer a folder or an object store"
        )
    draft = f"check.{uuid.uuid4().hex}.part"  # if it is left behind, eviction removes it
    try:
        files.below(draft)
        files.write(draft, b"check")
        if files.read(draft) != b"check":
            raise StoreError("the store does not give back what was written to it")
        files.remove(draft)
    except NoSuchBucket:
        raise StoreError(
            "the store's bucket does not exist: create it, or correct --store"
        ) from None
    except StoreError as error:
        _log.warning(
            "the store does not work: jobs will run, but policies and path sets may not be kept",
            extra={"cause": str(error)},
        )

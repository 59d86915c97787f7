"""The label of a request's Asian, lookback or barrier, which only a book's rows carry."""

from collections.abc import Mapping
from typing import Any

from roughstop.schema.path_options import Asian, Barrier, Lookback, PathField

_FIELDS: dict[str, type[PathField]] = {"asian": Asian, "lookback": Lookback, "barrier": Barrier}


def path_label(request: Mapping[str, Any]) -> str | None:
    """How a valid request depends on the path, such as down-and-out at 80; None if it does not."""
    given = (
        kind.model_validate(request[name]) for name, kind in _FIELDS.items() if request.get(name)
    )
    return next((each.label for each in given), None)

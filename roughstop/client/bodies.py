"""What the client sends: a request as JSON, and paths as a `.npy` file."""

import io
import json
from collections.abc import Mapping
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from roughstop.errors import InvalidRequest
from roughstop.schema.forwards import Forward
from roughstop.schema.history import PastPrice
from roughstop.schema.plain import plain_value
from roughstop.schema.quotes import Quote
from roughstop.schema.result import ResultWarning


def as_json(body: object) -> bytes:
    # NaN is sent on purpose: the service's refusal says which field holds it.
    return json.dumps(body, default=_json_data).encode()


def _json_data(value: object) -> object:
    if hasattr(value, "tolist"):
        return plain_value(value)
    if isinstance(value, Quote | PastPrice | Forward | ResultWarning):
        return value.model_dump()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range):
        return list(value)
    raise InvalidRequest.at("", f"a {type(value).__name__} cannot be sent as JSON")


def as_npy(paths: ArrayLike) -> bytes:
    file = io.BytesIO()
    try:
        np.save(file, np.asarray(paths), allow_pickle=False)
    except ValueError as cause:
        raise InvalidRequest.at("", "the paths must be a rectangular array of numbers") from cause
    return file.getvalue()

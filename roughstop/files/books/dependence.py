"""The cells of a book that make its options Asians, lookbacks or barriers."""

import ast
import re
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from roughstop.errors import InvalidRequest
from roughstop.schema.fields import Part
from roughstop.schema.jsonio import decode_json
from roughstop.schema.messages import explain
from roughstop.schema.path_options import Asian, Barrier, Lookback

KINDS: dict[str, type[Part]] = {"asian": Asian, "lookback": Lookback, "barrier": Barrier}
# What a result calls such an option. That does not give its terms.
LABEL = re.compile(r"(floating-strike )?(Asian( on the last \d+)?|lookback)|\w+-and-\w+ at \S+")


def read_terms(name: str, cell: str) -> dict[str, Any]:
    """Returns the field `name` of an option from JSON, or from a dict as a DataFrame writes it.

    Raises:
        ValueError: with what is wrong.
    """
    try:
        data = _decoded(cell)
        return KINDS[name].model_validate(data).model_dump(mode="json", exclude_defaults=True)
    except InvalidRequest as error:
        detail = f"must be a JSON object, with dates as text: {error.errors[0].detail}"
    except ValidationError as error:
        fault = explain(error.errors(include_url=False)[0], KINDS[name], {})
        detail = f"{fault.pointer[1:]} {fault.detail.removeprefix('the request ')}".strip()
    raise ValueError(detail)


def _decoded(cell: str) -> object:
    if cell.startswith("{'"):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return ast.literal_eval(cell)
    return decode_json(cell.encode(errors="replace"))

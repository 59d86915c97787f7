"""Turns pydantic's errors into JSON pointers and sentences that say what is allowed."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from roughstop.errors import FieldError, InvalidRequest
from roughstop.schema.fields import describe
from roughstop.schema.models import MODELS
from roughstop.schema.request import PriceRequest, Settings

MAX_ERRORS = 20

_LONGEST_ECHO = 60
_UNION_TAGS = ("<number>", "<curve>", "<name>", "<list>")

# What people write for a field, where the spelling alone would not find it.
_SYNONYMS = {
    "h": "hurst",
    "k": "strikes",
    "t": "maturity",
    "r": "rate",
    "q": "dividend_yield",
    "s0": "spot",
    "vol": "sigma",
    "volatility": "sigma",
    "expiry": "maturity",
    "today": "valuation_date",
    "ex_date": "time",
    "date": "time",
    "qty": "quantity",
    "ticker": "underlying",
    "tz": "timezone",
    "level": "N",
    "n": "N",
}


def explain(
    error: ErrorDetails,
    request: type[BaseModel] = PriceRequest,
    models: Mapping[str, type[BaseModel]] = MODELS,
) -> FieldError:
    """One of pydantic's errors as a JSON pointer and a sentence for the user.

    `request` is the type that was validated, and `models` has the types that its `model` may name.
    """
    location, owner = list(error["loc"]), request
    if len(location) > 1 and location[0] == "model" and location[1] in models:
        owner = models[str(location.pop(1))]
    path = [part for part in location if part not in _UNION_TAGS]
    kind, context = error["type"], error.get("ctx", {})
    if kind == "extra_forbidden":
        return _unknown_field(path, owner, request, bool(models))
    if kind.startswith("union_tag"):
        hint = _suggestion(str(context.get("tag", "")), models)
        return FieldError("/model/type", f"must be one of {', '.join(models)}{hint}")
    details = {
        "value_error": str(context.get("error")),
        "missing": "is required",
        "literal_error": f"must be {context.get('expected')}",
        "too_long": f"may have at most {context.get('max_length')} entries",
        "too_short": f"needs at least {context.get('min_length')} entry",
        "list_type": f"must be a list, not {describe(error['input'])}",
        "bool_type": "must be true or false",
        "string_unicode": "holds text that is not valid Unicode",
        "model_type": f"must be an object, not {describe(error['input'])}",
        "model_attributes_type": f"must be an object, not {describe(error['input'])}",
    }
    detail = details.get(kind, error["msg"])
    return FieldError(pointer(path), detail if path else f"the request {detail}")


def refusal(
    error: ValidationError, request: type[BaseModel], models: Mapping[str, type[BaseModel]]
) -> InvalidRequest:
    """The `InvalidRequest` that explains the first `MAX_ERRORS` of pydantic's errors."""
    errors = error.errors(include_url=False)[:MAX_ERRORS]
    return InvalidRequest(explain(each, request, models) for each in errors)


def pointer(path: Iterable[str | int]) -> str:
    """The JSON pointer of a location (RFC 6901), safe to print whatever the keys hold."""
    parts = (str(part)[:_LONGEST_ECHO].encode(errors="replace").decode() for part in path)
    return "".join("/" + part.replace("~", "~0").replace("/", "~1") for part in parts)


def field_names(model: type[BaseModel]) -> list[str]:
    """The fields of a type, as they are spelled in JSON."""
    return [field.alias or name for name, field in model.model_fields.items()]


def _unknown_field(
    path: list[str | int], owner: type[BaseModel], request: type[BaseModel], tagged: bool
) -> FieldError:
    """The fault for an unknown field, with the field or the place that was probably meant.

    `owner` is the type in which the search along `path` begins. If models are `tagged` by their
    type, the caller has already resolved `model` to that owner.
    """
    for part in path[:-1]:
        if isinstance(part, str) and part in owner.model_fields and (part != "model" or not tagged):
            owner = _part_within(owner.model_fields[part].annotation) or owner
    name, known = str(path[-1]), field_names(owner)
    hint = _suggestion(name, known)
    if request is PriceRequest and owner is not Settings and name in field_names(Settings):
        hint = "; it belongs in 'settings'"
    elif owner is not request and name in field_names(request):
        hint = "; it belongs at the top of the request"
    return FieldError(pointer(path), f"unknown field{hint or '; known are ' + ', '.join(known)}")


def _part_within(annotation: Any) -> type[BaseModel] | None:
    """The first pydantic type in an annotation, such as `Swing` in `Swing | None`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_part_within, get_args(annotation))), None)


def _suggestion(name: str, known: Iterable[str]) -> str:
    name, names = name[:_LONGEST_ECHO].lower(), list(known)
    nearest = get_close_matches(_SYNONYMS.get(name, name), names, n=1)
    return f"; did you mean '{nearest[0]}'?" if nearest else ""

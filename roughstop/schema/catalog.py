"""The models described as data, from which clients build their forms."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from roughstop.schema.models import MODELS


class ParameterInfo(BaseModel):
    """One parameter of a model."""

    name: str
    required: bool
    default: Any = Field(description="Null if there is none.")
    description: str
    kind: Literal[
        "number",
        "choice",
        "boolean",
        "string",
        "curve",
        "number_or_curve",
        "dividends",
        "forwards",
        "link",
        "recent_prices",
        "numbers",
        "object",
    ]
    choices: list[str] = Field([], description="Only for the kind `choice`.")
    range: str | None = Field(description="For people to read, such as `(0, 1]`.")
    parameters: list["ParameterInfo"] = Field([], description="Only for the kind `object`.")


class ModelInfo(BaseModel):
    """A model that requests can name."""

    type: str
    title: str
    description: str
    equation: str
    parameters: list[ParameterInfo]
    exercise_dates: int = Field(
        description="The number of exercise dates if a request gives none; not for `paths`."
    )
    example: dict[str, Any] = Field(description="A whole request.")


def describe_models() -> list[dict[str, Any]]:
    """Each model as the data of a `ModelInfo`."""
    return [
        {
            "type": name,
            "title": model.title,
            "description": model.__doc__,
            "equation": model.equation,
            "parameters": _parameters(schema := model.model_json_schema(), schema.get("$defs", {})),
            "exercise_dates": model.default_dates,
            "example": {**model.example, "model": {"type": name, **model.example["model"]}},
        }
        for name, model in MODELS.items()
    ]


def _parameters(schema: dict[str, Any], parts: dict[str, Any]) -> list[dict[str, Any]]:
    """The `ParameterInfo` data of an object's JSON schema, required parameters first.

    `parts` holds the definitions to which the schema refers.
    """
    parameters = [
        {
            "name": name,
            "required": name in schema["required"],
            "default": field.get("default"),
            "description": field["description"],
            **_kind(field, parts),
        }
        for name, field in schema["properties"].items()
        if name != "type"
    ]
    return sorted(parameters, key=lambda parameter: not parameter["required"])


def _options(field: dict[str, Any]) -> list[dict[str, Any]]:
    """The alternatives of a field's schema, with nested unions flattened."""
    members = field.get("anyOf", field.get("oneOf"))
    return [option for member in members for option in _options(member)] if members else [field]


def _kind(field: dict[str, Any], parts: dict[str, Any]) -> dict[str, Any]:
    """The `kind` and `range` of a field's schema, with its choices or parameters if it has any."""
    options = {option.get("type"): option for option in _options(field)}
    if part := options.get(None):
        members = _parameters(parts[part["$ref"].rpartition("/")[2]], parts)
        return {"kind": "object", "range": None, "parameters": members}
    if "enum" in field:
        return {"kind": "choice", "choices": field["enum"], "range": ", ".join(field["enum"])}
    if number := options.get("number"):
        low = f"[{number['minimum']:g}" if "minimum" in number else None
        high = f"{number['maximum']:g}]" if "maximum" in number else None
        low = low or f"({number['exclusiveMinimum']:g}"
        high = high or f"{number['exclusiveMaximum']:g})"
        kind = "number_or_curve" if "array" in options else "number"
        return {"kind": kind, "range": f"{low}, {high}"}
    if array := options.get("array"):
        if "$ref" not in array["items"]:
            return {"kind": "numbers", "range": None}
        item = array["items"]["$ref"].rpartition("/")[2]
        kinds = {"Dividend": "dividends", "Forward": "forwards", "LinkPoint": "link"}
        kinds |= {"RecentPrice": "recent_prices"}
        return {"kind": kinds.get(item, "curve"), "range": None}
    return {"kind": "boolean" if "boolean" in options else "string", "range": None}

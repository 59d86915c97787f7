"""The parts of the OpenAPI document that FastAPI cannot infer.

Routes read their own bodies, in order to limit the size and to explain bad JSON, so the bodies are
described here. So are the errors, which have a media type of their own.
"""

from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from app.api.problems import MEDIA_TYPE
from roughstop.schema.calibration import CalibrationRequest
from roughstop.schema.history import HistoryRequest
from roughstop.schema.job import Job, Problem
from roughstop.schema.request import PriceRequest
from roughstop.schema.risk import RiskRequest

REQUESTS = (PriceRequest, CalibrationRequest, HistoryRequest, RiskRequest)  # of jobs

_REFERENCE = "#/components/schemas/{model}"
_MEANINGS = {
    401: "The API key is missing or unknown.",
    403: "The service has no keys, and the call came from another site's web page.",
    404: "It does not exist, or belongs to another API key.",
    409: "The job has not finished.",
    410: "The job's file in the store is missing or damaged.",
    413: "Too large; the answer names the limit.",
    415: "The wrong Content-Type.",
    422: "Invalid input; `errors` names each field.",
    429: "The queue is full; see Retry-After.",
    503: "Unavailable for now; see Retry-After.",
}


def errors(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that may answer with these problems."""
    content = {MEDIA_TYPE: {"schema": {"$ref": _REFERENCE.format(model=Problem.__name__)}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def json_body(examples: dict[str, object], *models: type[BaseModel]) -> dict[str, Any]:
    """The `openapi_extra` of a route whose body is any one of `models`.

    Pass the same models to `add_schemas`, which defines what this refers to.
    """
    media = {
        "schema": _any_of(*models),
        "examples": {name: {"value": value} for name, value in examples.items()},
    }
    return {"requestBody": {"required": True, "content": {"application/json": media}}}


def add_schemas(app: FastAPI, *models: type[BaseModel]) -> None:
    """Build the document, which FastAPI then keeps, and add the models that bodies refer to."""
    _, schema = models_json_schema([(m, "validation") for m in models], ref_template=_REFERENCE)
    document = app.openapi()
    document["components"]["schemas"] = schemas = (
        schema["$defs"] | document["components"]["schemas"]
    )
    # `Job.request` is typed only here. In Python it is plain data, so that a client can read the
    # jobs of a newer service.
    job = schemas[Job.__name__]["properties"]
    kinds = _any_of(*REQUESTS)
    job["request"] = kinds | {"description": job["request"]["description"]}


def _any_of(*models: type[BaseModel]) -> dict[str, Any]:
    references = [{"$ref": _REFERENCE.format(model=each.__name__)} for each in models]
    return {"anyOf": references} if references[1:] else references[0]

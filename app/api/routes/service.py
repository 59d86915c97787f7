"""Routes about the service itself: its models, its health and its metrics."""

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from app.api import metrics
from app.api.access import Owner
from app.api.openapi import errors
from app.api.problems import ApiError
from app.api.services import Shared
from roughstop import __version__
from roughstop.schema.catalog import ModelInfo, describe_models
from worker.problems import problem

router = APIRouter(tags=["service"])


@router.get("/models", response_model_exclude_unset=True)
def list_models() -> list[ModelInfo]:
    """Each model with its parameters, their ranges, its equation and an example request."""
    return list(map(ModelInfo.model_validate, describe_models()))


@router.head("/healthz", include_in_schema=False)  # some monitors ask this way
@router.get("/healthz")
async def health() -> dict[str, str]:
    """The API process is alive."""
    return {"status": "ok", "version": __version__}


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=errors(503))
async def readiness(services: Shared) -> dict[str, str | int]:
    """Redis answers, and at least one worker is ready."""
    census = await services.ask_redis(services.jobs.census)
    if not census.workers:
        detail = "no worker is ready; jobs are accepted, and wait until one is"
        raise ApiError(problem(503, "no_workers", detail))
    return {"status": "ready", "workers": len(census.workers)}


@router.get("/metrics", response_class=PlainTextResponse, responses=errors(401, 403, 503))
async def prometheus_metrics(_: Owner, services: Shared) -> Response:
    """Queue depth, waits, job durations, cache hits and failures, over all keys."""
    census = await services.ask_redis(services.jobs.census)
    return Response(metrics.render(census), media_type=CONTENT_TYPE_PLAIN_0_0_4)

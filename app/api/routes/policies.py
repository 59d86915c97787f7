"""Routes that list and delete stored policies, and ask them for exercise decisions."""

from fastapi import APIRouter, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ConfigDict, Field

from app.api.access import CallersStore, Owner
from app.api.bodies import json_bytes
from app.api.openapi import errors, json_body
from app.api.paging import Cursor, Limit
from app.api.problems import ApiError
from app.api.services import Shared
from roughstop.errors import FieldError, InvalidRequest
from roughstop.schema.job import PolicyInfo, PolicyPage
from roughstop.schema.jsonio import decode_json
from roughstop.schema.messages import pointer
from roughstop.schema.result import Decision
from worker.problems import no_such_policy

router = APIRouter(prefix="/policies", tags=["policies"], responses=errors(401, 403, 422, 503))

_EXAMPLES: dict[str, object] = {
    "two dates on": {"path": [100, 97.5, 91.2]},
    "a storage, after an injection and a withdrawal": {"path": [70, 88.5, 64], "taken": [1, -2]},
}


class ObservedPath(BaseModel):
    """The path observed so far, and for a swing or a storage the volumes already nominated."""

    model_config = ConfigDict(extra="forbid")

    path: list[float] | list[list[float]] = Field(
        description="The underlying at each of the policy's `times`, from time 0 to an exercise "
        "date. For a model with several channels, a row for each point. An average, an extreme or "
        "a barrier's hit is worked out from it, and is not sent."
    )
    taken: list[float] | None = Field(
        default=None,
        description="For a swing or a storage, the volume of each earlier exercise date. A "
        "storage's is above 0 for an injection, and below 0 for a withdrawal.",
    )


@router.get("")
def list_policies(store: CallersStore, limit: Limit = 100, cursor: Cursor = "") -> PolicyPage:
    """Your stored policies, and what each was trained for."""
    return store.list_policies(limit, cursor)


@router.get("/{policy_id}", responses=errors(404))
def get_policy(policy_id: str, store: CallersStore) -> PolicyInfo:
    """What a policy was trained for. Its id is the `policy_id` of a result row.

    A decision's path has an entry for each of `times`, which include any fixings and the times at
    which a barrier is looked at.
    """
    if info := store.policy_info(policy_id):
        return info
    raise ApiError(no_such_policy())


@router.delete("/{policy_id}", status_code=204, responses=errors(404))
def delete_policy(policy_id: str, store: CallersStore) -> None:
    """Remove a policy. The next request that needs it trains it again."""
    if not store.delete_policy(policy_id):
        raise ApiError(no_such_policy())


@router.post(
    "/{policy_id}/decision",
    responses=errors(404, 413, 415),
    openapi_extra=json_body(_EXAMPLES, ObservedPath),
)
async def decide(policy_id: str, request: Request, owner: Owner, services: Shared) -> Decision:
    """Whether to exercise now, or what volume to nominate, given the path so far."""
    seen = await run_in_threadpool(_observed, await json_bytes(request))
    return await services.decider.decide(owner, policy_id, seen)


def _observed(data: bytes) -> dict[str, object]:
    """The body's `path` and `taken`, checked for type. The library checks their shapes."""
    body = decode_json(data)
    if not isinstance(body, dict):
        raise InvalidRequest.at("", 'must be an object such as {"path": [100, 97.5, 91.2]}')
    unknown = [name for name in body if name not in ObservedPath.model_fields]
    faults = [
        FieldError(
            pointer([name]), "is unknown; send only path, and for a swing or a storage taken"
        )
        for name in unknown
    ]
    if not isinstance(body.get("path"), list):
        faults.append(FieldError("/path", "must be a list of the values observed since time 0"))
    if not isinstance(taken := body.get("taken"), list | None):
        faults.append(FieldError("/taken", "must be a list of the volumes taken so far"))
    if faults:
        raise InvalidRequest(faults)
    for index, point in enumerate(body["path"]):
        # NumPy would quietly read true as 1.
        if any(type(value) not in (int, float) for value in _listed(point)):
            raise InvalidRequest.at(f"/path/{index}", "must be a number, or a row of numbers")
    for index, volume in enumerate(taken or []):
        if type(volume) not in (int, float):
            raise InvalidRequest.at(f"/taken/{index}", "must be a number")
    return {"path": body["path"], "taken": taken}


def _listed(point: object) -> list[object]:
    return point if isinstance(point, list) else [point]

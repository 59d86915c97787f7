"""Routes that upload, list and delete sets of the user's own sample paths."""

from functools import partial
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from app.api.access import CallersStore, Owner
from app.api.openapi import errors
from app.api.paging import Cursor, Limit
from app.api.problems import ApiError
from app.api.services import Shared
from app.api.uploads import Reader, file_body, read_upload
from app.helpers.paths import save_upload
from roughstop.pathfiles import MAX_BYTES, MAX_CHANNELS, MIN_PATHS
from roughstop.schema.job import PathSetInfo, PathSetPage, UploadedPathSet
from worker.child import Message
from worker.problems import problem

router = APIRouter(prefix="/paths", tags=["paths"], responses=errors(401, 403, 422, 503))

_SMALL_BYTES = 2**20
_NOT_FOUND = problem(404, "not_found", "no such path set; POST /paths uploads one")
_EXAMPLE = "".join(f"100,{95 + row % 11},{92 + 5 * row % 17}\n" for row in range(MIN_PATHS))
_BODY = file_body("A table as CSV or .xlsx, or .npy of paths × points [× channels].", _EXAMPLE)


class Layout(BaseModel):
    """How to read the file. What is left out is worked out, or asked for if it is ambiguous."""

    model_config = ConfigDict(extra="forbid")  # a misspelt option would misread the file

    transpose: bool = Field(False, description="Each column is a path.")
    header: bool | None = Field(None, description="The first row holds labels, even if numeric.")
    index: bool | None = Field(None, description="The first column holds labels, even if numeric.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark of a CSV file.")
    channels: int | None = Field(
        None, ge=1, le=MAX_CHANNELS, description="The number of prices at each point of a path."
    )
    times: str | None = Field(
        None,
        description="The points' times, separated by commas; or true or false, for whether the "
        "labels are times.",
    )
    day_first: bool | None = Field(None, description="The order of dates such as 03/04/2027.")
    sheet: str | None = Field(
        None, max_length=100, description="The name of the only worksheet to read."
    )
    preview: bool = Field(False, description="Answer with a few of the paths too, for a plot.")


@router.post("", status_code=201, responses=errors(413, 415), openapi_extra=_BODY)
async def upload_paths(
    request: Request,
    response: Response,
    owner: Owner,
    services: Shared,
    layout: Annotated[Layout, Query()],
) -> UploadedPathSet:
    """Store sample paths for the `paths` model. The same values and times get the same id."""
    here = partial(save_upload, store=services.store)
    reader = Reader("app.helpers.paths", here, _SMALL_BYTES, MAX_BYTES)
    order: Message = {"layout": layout.model_dump(exclude={"preview"}), "owner": owner}
    order |= {"preview": layout.preview}
    answer = await read_upload(
        request, services, reader, order | {"max_total_mb": services.settings.max_paths_mb}
    )
    info = UploadedPathSet(**answer["info"])
    response.headers["Location"] = f"/paths/{info.id}"
    return info


@router.get("")
def list_paths(store: CallersStore, limit: Limit = 100, cursor: Cursor = "") -> PathSetPage:
    """Your uploaded sets, and their sizes."""
    return store.list_paths(limit, cursor)


@router.get("/{set_id}", responses=errors(404))
def get_paths(set_id: str, store: CallersStore) -> PathSetInfo:
    """The size of an uploaded set, the names of its channels, and its times."""
    if info := store.path_info(set_id):
        return info
    raise ApiError(_NOT_FOUND)


@router.delete("/{set_id}", status_code=204, responses=errors(404))
def delete_paths(set_id: str, store: CallersStore) -> None:
    """Remove an uploaded set. Policies that were trained on it stay."""
    if not store.delete_paths(set_id):
        raise ApiError(_NOT_FOUND)

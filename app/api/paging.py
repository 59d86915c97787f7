"""The query parameters by which a caller pages through its policies or its path sets."""

from typing import Annotated

from fastapi import Query

Limit = Annotated[int, Query(ge=1, le=1000)]
Cursor = Annotated[str, Query(pattern="^[0-9a-z]{0,128}$")]

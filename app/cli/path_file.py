"""The file of sample paths that `--paths` names."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from roughstop.errors import FieldError, InvalidRequest

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from roughstop.client import Client


@dataclass(frozen=True)
class PathFile:
    """Its contents, and the options of `read_paths` that the user gave."""

    name: str
    data: bytes
    layout: dict[str, Any]

    def read(self) -> "NDArray[Any]":
        """The array [paths, points, channels]."""
        from roughstop.pathfiles import read_paths

        with self._naming_flags():
            return read_paths(self.data, **self.layout)

    def upload(self, client: "Client") -> str:
        """The id of these paths on the service."""
        with self._naming_flags():
            return client.upload_paths(self.data, **self.layout).id

    @contextlib.contextmanager
    def _naming_flags(self) -> Iterator[None]:
        """The reader's advice, such as "set index=false", is reworded as "set --no-index"."""
        try:
            yield
        except InvalidRequest as refusal:
            errors = [FieldError(self.name, _as_flags(detail)) for _, detail in refusal.errors]
            raise InvalidRequest(errors) from None


def _as_flags(detail: str) -> str:
    detail = re.sub(r"\b(transpose|header|index)=true\b", r"--\1", detail)
    detail = re.sub(r"\b(transpose|header|index)=false\b", r"--no-\1", detail)
    return re.sub(r"\bdecimal to\b", "--decimal to", detail)

"""The file of sample paths that `--paths` names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from app.cli.faults import Rewording, rewording
from app.cli.files import tell
from roughstop.errors import FieldError

if TYPE_CHECKING:
    from roughstop.client import Client
    from roughstop.pathfiles import PathSet


@dataclass(frozen=True)
class PathFile:
    """A file of paths: its name, its bytes, and the user's options for `read_path_set`."""

    name: str
    data: bytes
    layout: dict[str, Any]

    def read(self) -> "PathSet":
        from roughstop.pathfiles import read_path_set

        with self._naming_flags():
            found = read_path_set(self.data, **self._options())
        self._tell(found.notes)
        return found

    def upload(self, client: "Client") -> str:
        """Upload the paths to a service, and return their id there."""
        with self._naming_flags():
            found = client.upload_paths(self.data, **self._options())
        self._tell(found.notes)
        return found.id

    def _options(self) -> dict[str, Any]:
        from roughstop.files.paths.options import times_from_text

        times = self.layout.get("times")
        return self.layout | ({} if times is None else {"times": times_from_text(times)})

    def _tell(self, notes: Sequence[str]) -> None:
        for note in notes:
            tell("note", f"{self.name}: {note}")

    def _naming_flags(self) -> Rewording:
        """The reader's advice, such as "set index=false", is reworded as "set --no-index"."""
        return rewording(lambda fault: FieldError(self.name, _as_flags(fault.detail)))


def _as_flags(detail: str) -> str:
    detail = re.sub(r"\b(transpose|header|index)=true\b", r"--\1", detail)
    detail = re.sub(r"\b(transpose|header|index)=false\b", r"--no-\1", detail)
    detail = detail.replace("day_first=true", "--day-first").replace(
        "day_first=false", "--month-first"
    )
    detail = re.sub(r"\b(channels|times)=", r"--\1 ", detail)
    return re.sub(r"(?<=[Ss]et )(decimal|sheet|channels) to\b", r"--\1 to", detail)

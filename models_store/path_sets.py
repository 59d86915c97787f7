"""Uploaded sets of sample paths. Unlike policies, they are not a cache and are never evicted."""

from typing import Any

from models_store import formats
from models_store.files import Files
from models_store.formats import Document
from models_store.shelf import NAME, checked, last_part, read_document, read_header
from roughstop.errors import StoreError
from roughstop.files.pathset import PathSet, TimedShape
from roughstop.schema.job import PathSetInfo, PathSetPage

_MB = 2**20


class QuotaExceeded(StoreError):
    """The owner's path sets would take more room than allowed."""


class PathSets:
    """One owner's path sets.

    A set's id is a digest of its values and, if they are uneven, of its times. Channel names, dates
    and the reader's notes are stored with the set, but do not affect its id.
    """

    def __init__(self, files: Files, owner: str) -> None:
        self._files, self._folder = files, f"{owner}/paths"

    def save(self, paths: PathSet, max_total_mb: float) -> PathSetInfo:
        """Store a set, unless the owner's sets would then exceed `max_total_mb`.

        If the same set was uploaded before, new channel names and dates replace the stored ones.
        Where the new upload has none, the stored ones stay.
        """
        content: dict[str, Any] = TimedShape.of(paths)._asdict()
        content |= {"times": paths.times} if paths.times else {}
        tensors, size = {"paths": paths.values}, paths.values.nbytes
        set_id = Document(content, tensors).checksum()[:32]
        name = self._file(set_id)
        held = sum(each.size for each in self._files.below(self._folder) if each.name != name)
        if held + size > max_total_mb * _MB:
            raise QuotaExceeded(
                f"this set takes {size / _MB:.3g} MB and your other path sets "
                f"{held / _MB:.3g} MB, over the limit of {max_total_mb:g} MB: delete some"
            )
        before = self._content(set_id) or {}
        for field in ("names", "calendar"):
            if known := getattr(paths, field) or before.get(field):
                content[field] = known
        content |= {"notes": paths.notes} if paths.notes else {}
        self._files.write(name, formats.encode_tensors(Document(content, tensors)))
        return _info(set_id, content)

    def load(self, set_id: str) -> PathSet | None:
        if not NAME.fullmatch(set_id):
            return None
        if found := read_document(self._files, self._file(set_id), formats.decode_tensors):
            times, names, calendar = map(found.content.get, ("times", "names", "calendar"))
            return PathSet(found.tensors["paths"], times, names, calendar)
        return None

    def shape(self, set_id: str) -> TimedShape | None:
        if (content := self._content(set_id)) is None:
            return None
        shape = TimedShape(*(content[each] for each in TimedShape._fields))
        return shape.at(content.get("times"), content.get("calendar"))

    def info(self, set_id: str) -> PathSetInfo | None:
        content = self._content(set_id)
        return _info(set_id, content) if content else None

    def page(self, limit: int, after: str) -> PathSetPage:
        """Up to `limit` sets whose ids sort after `after`."""
        files, sets = self._files.below(self._folder), list[PathSetInfo]()
        for set_id in sorted(last_part(file).removesuffix(".safetensors") for file in files):
            if set_id > after and (info := self.info(set_id)):
                if len(sets) == limit:
                    return PathSetPage(paths=sets, next_cursor=sets[-1].id)
                sets.append(info)
        return PathSetPage(paths=sets)

    def delete(self, set_id: str) -> bool:
        if not NAME.fullmatch(set_id) or self._files.read(self._file(set_id), 1) is None:
            return False
        self._files.remove(self._file(set_id))
        return True

    def _content(self, set_id: str) -> dict[str, Any] | None:
        """A set's description, read from its file's header alone."""
        header = read_header(self._files, self._file(set_id)) if NAME.fullmatch(set_id) else None
        return header[0] if header else None

    def _file(self, set_id: str) -> str:
        return f"{self._folder}/{checked(set_id)}.safetensors"


def _info(set_id: str, content: dict[str, Any]) -> PathSetInfo:
    return PathSetInfo(id=set_id, **{k: v for k, v in content.items() if k != "calendar"})

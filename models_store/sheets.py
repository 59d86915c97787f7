"""Sheets: policies that differ only in strike and rule, and so share one copy of their tensors.

A sheet's folder holds the shared tensors, and pages (JSON files) of finished rows. A policy exists
for as long as some page has a row of it. Saving adds a page and overwrites no other, so workers
that save at the same time lose nothing.

A page has the `strike` and `rule` of each policy, and its whole row as the text `json`. Only a
request that is priced again has to parse that. Older pages have the row's fields in its place.
"""

import hashlib
import json
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import pydantic_core

from models_store import formats
from models_store.formats import Document
from models_store.shelf import Shelf, document_of, last_part
from roughstop.storage import SHEET_ID_LENGTH, Rows, StoredPolicy

_KEY_LENGTH = 12  # characters of its key's digest with which a page's name begins
# Once a key has this many pages of fewer than this many bytes, the next save merges them.
_MOST_SMALL_PAGES, _SMALL_PAGE = 16, 2**15

_MOST_REMEMBERED = 1024  # pages

_deleting = threading.Lock()

_Read = TypeVar("_Read")


def sheet_of(policy_id: str) -> str:
    """The id of the sheet that would hold this policy."""
    return policy_id[:SHEET_ID_LENGTH]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _entry(row: dict[str, Any]) -> dict[str, Any]:
    text = pydantic_core.to_json(row).decode()  # which writes floats ten times as fast as `json`
    return {"strike": row["strike"], "rule": row["rule"], "json": text}


def _row(entry: dict[str, Any]) -> dict[str, Any]:
    row: dict[str, Any] = pydantic_core.from_json(entry["json"]) if "json" in entry else entry
    return row


class Sheets:
    """One owner's sheets."""

    def __init__(self, shelf: Shelf) -> None:
        self.shelf = shelf
        # The ids on the pages that were last read or written. A page's name is a digest of them.
        self._ids: dict[str, list[str]] = {}

    def rows(self, sheet_id: str, key: str) -> Rows:
        """The rows saved under `key`, except any that were priced with other tensors."""
        pages = self._every(self._page, sheet_id, key).values()
        if not pages or (sheet := self.shelf.read(sheet_id)) is None:
            return {}
        self.shelf.mark_used(sheet_id)
        checksum = sheet.checksum()
        kept = (page.content for page in pages if page.content["policy_sha256"] == checksum)
        return {policy_id: _row(each) for page in kept for policy_id, each in page["rows"].items()}

    def save(self, sheet: StoredPolicy, key: str, rows: Rows) -> None:
        """Add a page of rows under `key`, and write the sheet unless it is stored unchanged."""
        listed, there = self._listed(sheet.id, key), self.shelf.read(sheet.id)
        checksum = there.checksum() if there else None
        if checksum is None or checksum != document_of(sheet).checksum():
            checksum = self.shelf.save(sheet)
        small = [name for name, size in listed.items() if size < _SMALL_PAGE]
        merged = {
            name: page.content["rows"]
            for name in (small if len(small) >= _MOST_SMALL_PAGES else [])
            if (page := self._page(sheet.id, name)) and page.content["policy_sha256"] == checksum
        }
        entries = {k: each for page in merged.values() for k, each in page.items()}
        entries |= {k: _entry(row) for k, row in rows.items()}
        written = self._write(sheet.id, _digest(key), checksum, entries)
        for name in merged.keys() - {written}:
            self.shelf.remove(sheet.id, name)

    def ids(self, sheet_id: str) -> set[str]:
        """The ids of the sheet's policies."""
        found = {each for ids in self._every(self._ids_on, sheet_id).values() for each in ids}
        return found if found and self.shelf.header(sheet_id) else set()

    def members(self, sheet_id: str, only: str | None = None) -> dict[str, StoredPolicy]:
        """The sheet's policies by id, each complete with its tensors; or `only` one of them."""
        pages = self._every(self._page, sheet_id).values()
        rows = {k: row for page in pages for k, row in page.content["rows"].items()}
        rows = {k: row for k, row in rows.items() if only in (None, k)}
        if not rows or (document := self.shelf.read(sheet_id)) is None:
            return {}
        sheet = StoredPolicy(sheet_id, document.content, dict(document.tensors))
        return {k: sheet.member(k, row["strike"], row["rule"]) for k, row in rows.items()}

    def delete(self, policy_id: str) -> bool:
        """Remove a policy's rows, and the sheet if no other policy is left; False if absent."""
        sheet_id, found, others = sheet_of(policy_id), False, False
        with _deleting:
            for name, page in self._every(self._page, sheet_id).items():
                rest = {k: row for k, row in page.content["rows"].items() if k != policy_id}
                others |= bool(rest)
                if len(rest) < len(page.content["rows"]):
                    found = True
                    if rest:
                        digest = name.removeprefix("rows/")
                        self._write(sheet_id, digest, page.content["policy_sha256"], rest)
                    self.shelf.remove(sheet_id, name)
            if found and not others:
                self.shelf.remove(sheet_id)
        return found

    def _listed(self, sheet_id: str, key: str | None = None) -> dict[str, int]:
        """The size of each of the sheet's pages by name: all of them, or those of one key."""
        start = "" if key is None else _digest(key)[:_KEY_LENGTH]
        pages = (each for each in self.shelf.files(sheet_id) if each.name.endswith(".json"))
        return {f"rows/{last_part(p)}": p.size for p in pages if last_part(p).startswith(start)}

    def _every(
        self, read: Callable[[str, str], _Read | None], sheet_id: str, key: str | None = None
    ) -> dict[str, _Read]:
        """What `read` gives for each page that is intact, by name.

        A page that goes after it was listed may have been merged into a new one. That is always
        written first, so the next listing has it.
        """
        found: dict[str, _Read | None] = {}
        while True:
            names = [name for name in self._listed(sheet_id, key) if name not in found]
            found |= {name: read(sheet_id, name) for name in names}
            if all(found[name] is not None for name in names):
                return {name: each for name, each in found.items() if each is not None}

    def _page(self, sheet_id: str, name: str) -> Document | None:
        if page := self.shelf.read(sheet_id, name):
            self._remember(name, page)
        return page

    def _ids_on(self, sheet_id: str, name: str) -> list[str] | None:
        if known := self._ids.get(name):
            return known
        page = self._page(sheet_id, name)
        return list(page.content["rows"]) if page else None

    def _remember(self, name: str, page: Document) -> None:
        if len(self._ids) >= _MOST_REMEMBERED:
            self._ids.clear()
        self._ids[name] = list(page.content["rows"])

    def _write(self, sheet_id: str, key_digest: str, checksum: str, rows: Rows) -> str:
        """Write a page, named after its key and its policies' ids, and return that name."""
        name = (
            f"rows/{key_digest[:_KEY_LENGTH]}{_digest(json.dumps(list(rows)))[_KEY_LENGTH:]}.json"
        )
        page = Document({"policy_sha256": checksum, "rows": rows})
        self.shelf.write(sheet_id, name, formats.encode_json(page))
        self._remember(name, page)
        return name

"""Move the large documents of finished jobs from the memory of Redis to the store ("filing").

A request stays in Redis until its job has finished, so that no job needs the store to run. The
worker then files the request and the result, if they are large. Whatever it cannot file stays in
Redis, until the API's `Archivist` finds the store working again.

The store holds a random token, its mark, of which Redis keeps a copy. Nothing is filed in a store
without that mark. Otherwise results could go to a worker's private folder, or to the empty folder
that a lost mount leaves, where no API could read them.
"""

import logging
import math
import threading
import time
from collections.abc import Mapping

from models_store.job_files import JobFiles
from roughstop.errors import StoreError
from worker.connection import Outages
from worker.jobs import JobQueue
from worker.steps import MAX_HELD_BYTES

_log = logging.getLogger(__name__)

_PAUSE_SECONDS = 0.5
_RETRY_SECONDS = 5
_SWEEP_SECONDS = 3600


def large(documents: Mapping[str, bytes]) -> dict[str, bytes]:
    """The documents that are too large to stay in Redis."""
    return {name: data for name, data in documents.items() if len(data) > MAX_HELD_BYTES}


def file_large(
    files: JobFiles, job_id: str, documents: Mapping[str, bytes], keep_seconds: float
) -> dict[str, str]:
    """Save the large documents in the store, and return the file name of each."""
    return {name: files.save(job_id, data, keep_seconds) for name, data in large(documents).items()}


class Archivist:
    """Files the large documents still in Redis, and removes the files of expired jobs.

    At start-up it compresses the large jobs of format 1, which could otherwise fill Redis. Those
    are not filed, because the store was only a cache when they were written. Each API process runs
    an archivist, and any number may run at once.
    """

    def __init__(self, jobs: JobQueue, files: JobFiles, retention_seconds: float) -> None:
        self._jobs = jobs
        self._files = files
        self._sweep_seconds = min(retention_seconds, _SWEEP_SECONDS)
        self._mark_seconds = retention_seconds + 2 * _SWEEP_SECONDS  # outlasts every filed job
        self._swept, self._repacked = -math.inf, False
        self._outages = Outages("cannot look for jobs to file")

    def run(self, stopping: threading.Event) -> None:
        failing = False
        while not stopping.is_set():
            try:
                with self._outages:
                    self._tick()
                failing = False
            except Exception as error:
                if not failing:
                    cause = None if isinstance(error, StoreError) else error
                    _log.warning("jobs not filed", extra={"cause": str(error)}, exc_info=cause)
                failing = True
            stopping.wait(_RETRY_SECONDS if failing else _PAUSE_SECONDS)

    def _tick(self) -> None:
        if not self._repacked:
            for old in self._jobs.large_plain_jobs():
                if old.readable and old.plain:
                    self._jobs.repack(old)
            self._repacked = True
        if time.monotonic() - self._swept > self._sweep_seconds:  # first, in case the store is full
            self._check_mark()
            for job_id, name in self._files.expired():
                if not self._jobs.exists(job_id):  # its result may have waited for Redis
                    self._files.remove(name)
            self._swept = time.monotonic()
        while record := self._jobs.next_unfiled():
            self._check_mark()
            keep = float(record.fields["retention_seconds"])
            names = file_large(self._files, record.id, record.documents, keep)
            kept = self._jobs.note_filed(record.id, names)
            for name in set(names.values()) - kept:  # the job was deleted, or filed by another API
                self._files.remove(name)

    def _check_mark(self) -> None:
        """Raise `StoreError` unless the store has the mark that Redis remembers.

        If neither has a mark yet, make one.
        """
        known = self._jobs.store_mark(own := self._files.mark(), self._mark_seconds)
        if not known:
            known = self._jobs.store_mark(own := self._files.new_mark(), self._mark_seconds)
        if own != known:
            raise StoreError(
                "this store is not the one that holds the large jobs: bring back its folder "
                f"jobs/, or if that is gone for good, write {known} into the file jobs/mark"
            )

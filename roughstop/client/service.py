"""The Python client of the service. It does not import torch."""

import os
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from numpy.typing import ArrayLike

from roughstop.client.bodies import as_json, as_npy
from roughstop.client.polling import SUMMARY, await_end, await_result, job_path
from roughstop.client.transport import Transport, route_of
from roughstop.errors import InvalidRequest
from roughstop.files.inputs import Inputs
from roughstop.files.paths.options import times_as_text
from roughstop.files.pathset import PathSet
from roughstop.files.sheets import Source, bytes_of
from roughstop.schema.books import ReadBook
from roughstop.schema.fitted import CalibrationResult
from roughstop.schema.forwards import Forwards
from roughstop.schema.history import History
from roughstop.schema.job import (
    Job,
    JobPage,
    JobState,
    JobStatus,
    JobSummary,
    JobSummaryPage,
    ListedKinds,
    PathSetInfo,
    PathSetPage,
    PolicyInfo,
    PolicyPage,
)
from roughstop.schema.quotes import Chain
from roughstop.schema.report import RiskResult
from roughstop.schema.request import PriceRequest
from roughstop.schema.result import Decision, PriceResult
from roughstop.schema.risk import RiskRequest

__all__ = ["Client"]

_Page = TypeVar("_Page", JobPage, JobSummaryPage, PolicyPage, PathSetPage)
_State = TypeVar("_State", Job, JobSummary)
_File = TypeVar("_File", Chain, History, ReadBook, Forwards, PathSetInfo)

_PAGE_SIZE = 100
_CHECK_SECONDS = 0.005  # allowed beyond the timeout, for the service to check one position
_JSON = {"Content-Type": "application/json"}


class Client:
    """A connection to a roughstop service, which threads may share.

        with Client("http://127.0.0.1:8000") as client:
            result = client.price(request)

    `timeout` is the seconds to wait for one HTTP answer, with 5 more for each 1,000 positions of a
    risk report. A call that meets a broken connection, a full queue or an unavailable service is
    repeated for `retry_for` seconds; none does its work twice. Input that the service refuses
    raises `InvalidRequest`, and any other failed call `ServiceError`.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout: float = 30.0,
        retry_for: float = 30.0,
    ) -> None:
        self._transport = Transport(url, api_key, timeout, retry_for)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections. Jobs go on running."""
        self._transport.close()

    def price(
        self,
        request: Mapping[str, Any] | PriceRequest,
        *,
        timeout: float | None = None,
        progress: Callable[[str, float], None] | None = None,
    ) -> PriceResult:
        """Submit a request and `wait` for its result. Ctrl-C cancels the job.

        Raises `PricingError` if the job fails, and `Canceled` if somebody cancels it.
        """
        job = self._submit("price", request, JobSummary)
        return await_result(self._transport, job, PriceResult, timeout, progress)

    def submit(
        self, request: Mapping[str, Any] | PriceRequest, *, idempotency_key: str | None = None
    ) -> Job:
        """Queue a request, and return its job at once.

        Submitting it again with the same `idempotency_key` returns the same job. The default is
        a new key, which covers this call's own retries.
        """
        return self._submit("price", request, Job, idempotency_key)

    def read_quotes(
        self,
        file: Source,
        *,
        decimal: str | None = None,
        day_first: bool | None = None,
        payoff: str | None = None,
        maturity: str | None = None,
        volatilities: bool | None = None,
    ) -> Chain:
        """Have the service read a chain, given as a path, bytes or a DataFrame.

        The options are those of `roughstop.read_quotes`.
        """
        options = {"decimal": decimal, "day_first": day_first, "payoff": payoff}
        options |= {"maturity": maturity, "volatilities": volatilities}
        return self._post_file("quotes", Chain, file, options)

    def read_history(
        self,
        file: Source,
        *,
        period: str = "day",
        column: str | None = None,
        time_column: str | None = None,
        where: str | None = None,
        decimal: str | None = None,
        day_first: bool | None = None,
    ) -> History:
        """Have the service read a price history, with the options of `roughstop.read_history`."""
        options = {"period": period, "column": column, "decimal": decimal, "day_first": day_first}
        options |= {"time_column": time_column, "where": where}
        return self._post_file("history", History, file, options)

    def read_book(
        self,
        file: Source,
        *,
        underlying: str | None = None,
        valuation_date: str | None = None,
        timezone: str | None = None,
        decimal: str | None = None,
        day_first: bool | None = None,
        positions: bool = False,
    ) -> ReadBook:
        """Have the service read a book, with the options of `roughstop.read_book`."""
        options = {"underlying": underlying, "decimal": decimal, "day_first": day_first}
        options |= {"valuation_date": valuation_date, "timezone": timezone}
        options["positions"] = positions or None  # an older service would refuse the name
        return self._post_file("options", ReadBook, file, options)

    def read_forwards(
        self,
        file: Source,
        *,
        column: str | None = None,
        decimal: str | None = None,
        day_first: bool | None = None,
    ) -> Forwards:
        """Have the service read forward quotes, with the options of `roughstop.read_forwards`."""
        options = {"column": column, "decimal": decimal, "day_first": day_first}
        return self._post_file("forwards", Forwards, file, options)

    def calibrate(
        self,
        request: Mapping[str, Any],
        *,
        timeout: float | None = None,
        progress: Callable[[str, float], None] | None = None,
    ) -> CalibrationResult:
        """Fit a model to quotes or a history, and wait for the result. Ctrl-C cancels the job."""
        job = self._submit("calibrate", request, JobSummary)
        return await_result(self._transport, job, CalibrationResult, timeout, progress)

    def submit_calibration(
        self, request: Mapping[str, Any], *, idempotency_key: str | None = None
    ) -> Job:
        """Queue a calibration, and return its job at once. `idempotency_key` is as in `submit`."""
        return self._submit("calibrate", request, Job, idempotency_key)

    def risk(
        self,
        request: Mapping[str, Any] | RiskRequest,
        *,
        timeout: float | None = None,
        progress: Callable[[str, float], None] | None = None,
    ) -> RiskResult:
        """Submit a request as `roughstop.risk` takes it, and wait. Ctrl-C cancels the job."""
        job = self._submit("risk", request, JobSummary)
        return await_result(self._transport, job, RiskResult, timeout, progress)

    def submit_risk(
        self, request: Mapping[str, Any] | RiskRequest, *, idempotency_key: str | None = None
    ) -> Job:
        """Queue a risk report, and return its job at once. `idempotency_key` is as in `submit`."""
        return self._submit("risk", request, Job, idempotency_key)

    def job(self, job: JobState | str) -> Job:
        """The present state of a job, given as an earlier state or by its id."""
        return self._transport.call("GET", job_path(job), Job)

    def summary(self, job: JobState | str) -> JobSummary:
        """A job's state and title, without its request and its result, which can be large."""
        return self._transport.call("GET", job_path(job), JobSummary, params=SUMMARY)

    def download(self, job: JobState | str, file_type: Literal["json", "csv", "xlsx"]) -> bytes:
        """A job's result as the bytes of a file. A calibration's result comes only as JSON."""
        return self._transport.content(f"{job_path(job)}/result", params={"format": file_type})

    def wait(
        self,
        job: JobState | str,
        *,
        timeout: float | None = None,
        progress: Callable[[str, float], None] | None = None,
    ) -> Job:
        """Wait until a job has succeeded, failed or been canceled, and return it.

        Calls `progress(stage, fraction)` about once a second. After `timeout` seconds it raises
        `WaitTimeout`, and the job goes on running.
        """
        return self.job(await_end(self._transport, job, timeout, progress))

    def cancel(self, job: JobState | str) -> Job:
        """Cancel a job. One that has already ended is returned as it is."""
        return self._transport.call("POST", f"{job_path(job)}/cancel", Job)

    def list_jobs(
        self,
        *,
        status: JobStatus | None = None,
        limit: int | None = None,
        kind: ListedKinds = "price",
    ) -> list[Job]:
        """Your jobs of a kind, newest first: all of them, or the first `limit`.

        The kind `all` is prices and calibrations, and `any` adds risk reports.
        """
        pages = self._pages("jobs", JobPage, status=status, limit=_page_size(limit), kind=kind)
        return list(islice((job for page in pages for job in page.jobs), limit))

    def list_summaries(
        self,
        *,
        status: JobStatus | None = None,
        limit: int | None = None,
        kind: ListedKinds = "price",
    ) -> list[JobSummary]:
        """Summaries of your jobs of a kind, newest first. It is quick however large they are."""
        query = {"status": status, "limit": _page_size(limit), "kind": kind, **SUMMARY}
        pages = self._pages("jobs", JobSummaryPage, **query)
        return list(islice((job for page in pages for job in page.jobs), limit))

    def delete_job(self, job: JobState | str) -> None:
        """Remove a finished job and its result. One that has not finished raises `ServiceError`."""
        self._transport.delete(job_path(job))

    def upload_paths(
        self,
        paths: ArrayLike | PathSet | str | os.PathLike[str],
        *,
        transpose: bool = False,
        header: bool | None = None,
        index: bool | None = None,
        decimal: str | None = None,
        channels: int | None = None,
        times: bool | Sequence[float] | None = None,
        day_first: bool | None = None,
        sheet: str | None = None,
    ) -> PathSetInfo:
        """Upload sample paths, and return the `id` by which the `paths` model names them.

        `paths` is an array [paths, points] or [paths, points, channels], or a CSV, `.xlsx` or
        `.npy` file, given by its name or as bytes. Of a `PathSet`, the values and times are sent.
        The options are those of `pathfiles.read_path_set`.
        """
        if isinstance(paths, PathSet):
            times, paths = paths.times if times is None else times, paths.values
        layout = {"transpose": transpose, "header": header, "index": index, "decimal": decimal}
        layout |= {"times": times_as_text(times), "day_first": day_first, "sheet": sheet}
        if isinstance(paths, str | os.PathLike):
            paths = Path(paths).read_bytes()
        # An id is a digest of the values, so a repeated upload stores nothing new.
        content = paths if isinstance(paths, bytes) else as_npy(paths)
        return self._post_file("paths", PathSetInfo, content, layout | {"channels": channels})

    def list_paths(self) -> list[PathSetInfo]:
        """Your uploaded sets of sample paths."""
        return [each for page in self._pages("paths", PathSetPage) for each in page.paths]

    def delete_paths(self, paths: PathSetInfo | str) -> None:
        """Remove an uploaded set of paths. Policies that were trained on it stay."""
        self._transport.delete(route_of("paths", paths if isinstance(paths, str) else paths.id))

    def list_policies(self) -> list[PolicyInfo]:
        """Your stored policies."""
        return [each for page in self._pages("policies", PolicyPage) for each in page.policies]

    def policy(self, policy_id: str) -> PolicyInfo:
        """What a stored policy was trained for, and when its decisions observe the path."""
        return self._transport.call("GET", route_of("policies", policy_id), PolicyInfo)

    def delete_policy(self, policy: PolicyInfo | str) -> None:
        """Remove a stored policy. The next request that needs it trains it again."""
        self._transport.delete(
            route_of("policies", policy if isinstance(policy, str) else policy.id)
        )

    def decide(self, policy_id: str, path: ArrayLike, taken: ArrayLike | None = None) -> Decision:
        """Whether a stored policy exercises now, given the path from time 0 to an exercise date.

        For a swing or a storage, `taken` has the nomination on each earlier exercise date. A
        storage's withdrawal is below 0, there and in the decision's `volume`.
        """
        route = route_of("policies", policy_id) + "/decision"
        body = as_json({"path": path} | ({} if taken is None else {"taken": taken}))
        return self._transport.call("POST", route, Decision, headers=_JSON, content=body)

    def _post_file(
        self, route: str, answer: type[_File], file: Source, options: Mapping[str, Any]
    ) -> _File:
        return self._transport.call(
            "POST",
            route,
            answer,
            params={name: value for name, value in options.items() if value is not None},
            headers={"Content-Type": "application/octet-stream"},
            content=bytes_of(
                Path(file).read_bytes() if isinstance(file, str | os.PathLike) else file
            ),
        )

    def _submit(
        self,
        route: str,
        request: Mapping[str, Any] | PriceRequest | RiskRequest,
        answer: type[_State],
        idempotency_key: str | None = None,
    ) -> _State:
        body = request.to_json() if isinstance(request, PriceRequest | RiskRequest) else request
        key = uuid.uuid4().hex if idempotency_key is None else idempotency_key
        if not (key and key.isascii() and key.isprintable() and key == key.strip()):
            raise InvalidRequest.at("", "an idempotency key is a word of printable ASCII")
        headers, inputs = _JSON | {"Idempotency-Key": key}, Inputs(body)
        with inputs.naming_rows():
            content, view = as_json(inputs.data), SUMMARY if answer is JobSummary else None
            positions = inputs.data.get("positions") if isinstance(inputs.data, dict) else None
            work = _CHECK_SECONDS * len(positions) if isinstance(positions, list) else 0
            return self._transport.call(
                "POST", route, answer, params=view, headers=headers, content=content, work=work
            )

    def _pages(self, route: str, answer: type[_Page], **query: object) -> Iterator[_Page]:
        """Yield each page of a listing, following the service's cursors."""
        params = {name: value for name, value in query.items() if value is not None}
        while True:
            page = self._transport.call("GET", route, answer, params=params)
            yield page
            if page.next_cursor is None:
                return
            params["cursor"] = page.next_cursor


def _page_size(limit: int | None) -> int:
    return max(1, min(_PAGE_SIZE, _PAGE_SIZE if limit is None else limit))

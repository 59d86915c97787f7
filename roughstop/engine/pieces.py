"""Pricing a book piece by piece, in any processes, with the numbers of `price`."""

import time
import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import pydantic_core

from roughstop.contracts.terms import Payoff
from roughstop.engine.findings import Details, Finding
from roughstop.engine.part import PartResult, parts_of
from roughstop.engine.pricing import TimeSpent, assembled, planned, price_parts
from roughstop.runtime.devices import reporting_memory
from roughstop.runtime.heap import without_collections
from roughstop.runtime.progress import Listener, ProgressMeter
from roughstop.runtime.threads import running
from roughstop.schema.request import PriceRequest
from roughstop.schema.result import PriceResult, ResultWarning, SamplePaths
from roughstop.storage import Store

_COMPRESSION = 1


class BookJob:
    """A planned book, whose pieces `planning.cutting` has named."""

    def __init__(self, request: PriceRequest, store: Store | None, device: str) -> None:
        with running(threads=1), reporting_memory():
            self._book, self._resources = planned(request, device, store, None)
        self._parts = parts_of(self._book)

    def part(
        self,
        plans: Sequence[int],
        *,
        threads: int | None = None,
        progress: Listener | None = None,
        canceled: Callable[[], bool] | None = None,
    ) -> bytes:
        """Prices the plans with these indexes, and returns what they found as compressed JSON."""
        began, meter = time.perf_counter(), ProgressMeter(progress)
        whole = sum(self._parts[each].fraction for each in plans)
        parts = [self._parts[i]._replace(fraction=self._parts[i].fraction / whole) for i in plans]
        with running(threads, canceled) as runner, reporting_memory():
            results = price_parts(parts, self._resources, runner, meter)
        found = {
            "results": [[at, _to_json(each)] for at, each in zip(plans, results, strict=True)],
            "stages": meter.seconds,
            "seconds": time.perf_counter() - began,
            "device": str(self._resources.device),
        }
        return zlib.compress(pydantic_core.to_json(found), _COMPRESSION)

    def assemble(
        self,
        pieces: Sequence[bytes],
        *,
        threads: int | None = None,
        progress: Listener | None = None,
        canceled: Callable[[], bool] | None = None,
    ) -> PriceResult:
        """Returns the result from those of all pieces, in any order. Their times are added up."""
        began, stages = time.perf_counter(), defaultdict[str, float](float)
        with without_collections():
            found = [pydantic_core.from_json(zlib.decompress(each)) for each in pieces]
            by_plan = {at: _from_json(each) for piece in found for at, each in piece["results"]}
        for piece in found:
            began -= piece["seconds"]
            for name, seconds in piece["stages"].items():
                stages[name] += seconds
        device = ", ".join(sorted({piece["device"] for piece in found}))
        results = [by_plan[at] for at in range(len(self._parts))]
        spent, meter = TimeSpent(began, stages, device), ProgressMeter(progress)
        with running(threads, canceled) as runner, reporting_memory():
            return assembled(self._book, results, self._resources.store, spent, runner, meter)


def _to_json(result: PartResult) -> dict[str, Any]:
    rows = [
        [payoff, finding.row, finding.details, result.by_row[payoff]]
        for payoff, finding in result.findings.items()
    ]
    rest = {name: getattr(result, name) for name in ("warnings", "failures", "sample_paths")}
    return {"rows": rows, **rest}


def _from_json(data: dict[str, Any]) -> PartResult:
    def warnings(listed: list[object]) -> list[ResultWarning]:
        return list(map(ResultWarning.model_validate, listed))

    paths = data["sample_paths"] and SamplePaths.model_validate(data["sample_paths"])
    result = PartResult({}, warnings(data["warnings"]), {}, warnings(data["failures"]), paths)
    for (name, strike, terminal, running_part), row, details, own in data["rows"]:
        payoff = Payoff(name, strike, tuple(terminal), tuple(running_part))
        result.findings[payoff] = Finding(row, Details(*details))
        result.by_row[payoff] = warnings(own)
    return result
